/** Adds the files that a package uses with no call of a file function: those it remembers, and modules it imports. */
import { resolve } from "../../../deps.ts";
import { getOrMake } from "../../base/collections.ts";
import { statOf } from "../../base/file_state.ts";
import { pathKey } from "../../base/system.ts";
import { loadAnalyser } from "../../code/load_analyser.ts";
import { PACKAGE_PATH } from "../../modules/packages.ts";
import type { Access } from "../../watch/access.ts";
import type { Present } from "../kind.ts";
import type { AccessLog } from "./access_log.ts";
import { factsOf, isEditedSinceStart } from "./named.ts";
import { isCalledByPackage } from "./own_files.ts";

/** The state of each file when a package last read it, by its path. */
type Remembered = Map<string, string>;

const perProcess = new Map<string, Remembered>();
const rememberedBy = (keeper: string) => getOrMake(perProcess, keeper, () => new Map());

/** Asking who reads takes a stack trace. Where nothing says that a package remembers, the first reads are enough. */
const FIRST_READS = 32;

const isOwnModule = (path: string) => /\.[cm]?[jt]s$/.test(path) && !PACKAGE_PATH.test(path);

export class PackageReads {
  /** One for each lasting object of a package, such as a template engine, that the function reaches. */
  readonly #ofObjects: Remembered[];
  readonly #ofFunction: Remembered;
  readonly #read = new Set<string>();
  readonly #modules = new Set<string>();
  #readCount = 0;

  constructor({ codes }: Present, private readonly log: AccessLog) {
    const lasting = factsOf(codes).flatMap(({ packages, asksForCache }) =>
      packages.filter(({ isKept }) => isKept || asksForCache)
    );
    this.#ofObjects = [...new Set(lasting.map(({ id, from }) => `${id} ${from}`))].map(rememberedBy);
    this.#ofFunction = rememberedBy(codes[0].hash);
  }

  observe({ action, path }: Access): void {
    if (action === "read") this.#readCount++;
    const mayRemember = action === "read" && (this.#ofObjects.length > 0 || this.#readCount <= FIRST_READS);
    // A loader of settings looks for its module before it imports that.
    const mayImport = (action === "read" || action === "kind") && isOwnModule(path);
    if (!(mayRemember || mayImport) || !isCalledByPackage()) return;
    if (mayRemember) this.#read.add(resolve(path));
    if (mayImport) this.#modules.add(resolve(path));
  }

  finish(): void {
    this.#addRemembered();
    this.#addModules();
  }

  /** What packages read under earlier calls counts for this one, and what they read under this one for later ones. */
  #addRemembered(): void {
    const { log } = this;
    for (const path of this.#read) {
      const record = log.records.get(pathKey(path));
      if (!record?.input || record.change) continue;
      for (const remembered of [this.#ofFunction, ...this.#ofObjects]) remembered.set(path, log.settle(record));
    }
    // A package that read under an earlier call of the function, and not under this one, has a cache of its own.
    const hasStoppedReading = this.#read.size === 0 && this.#readCount <= FIRST_READS;
    const applying = hasStoppedReading ? [...this.#ofObjects, this.#ofFunction] : this.#ofObjects;
    for (const [path, state] of applying.flatMap((remembered) => [...remembered])) {
      const record = log.recordOf(path);
      if (!record || (record.input && !record.input.isUnseen)) continue;
      record.input = undefined;
      log.readAll(record, state);
    }
  }

  #addModules(): void {
    const found = new Set<string>();
    const isNew = (path: string) => isOwnModule(path) && !found.has(path);
    for (const entry of this.#modules) {
      if (found.has(entry) || !statOf(entry)?.isFile()) continue;
      for (const path of loadAnalyser().packageGraph(entry, isNew)?.keys() ?? [entry]) found.add(path);
    }
    const inputs = [...found].filter((path) => !this.log.records.get(pathKey(path))?.change);
    for (const path of inputs) this.log.observe({ action: "read", path });
    // The runtime loads a module only once.
    this.log.isProcessOnly ||= inputs.some(isEditedSinceStart);
  }
}
