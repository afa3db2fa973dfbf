/** Finds the statements that change a built-in or a package before the first cached call, and doubts later changes. */
import { isFirstVisit } from "../../base/collections.ts";
import type { Findings } from "../../modules/findings.ts";
import { findingAbout, type Mention, type Module, type Piece } from "../link/module.ts";
import { GENERATOR, isLoggerPackage, LIKE_FS } from "../link/platform.ts";
import {
  changesFirst,
  patchesIn,
  REPLACED,
  replacementsOf,
  settingsOf,
  statementAround,
  usesOfPackage,
} from "../link/replacements.ts";
import type { Binding, Effect, Use } from "../syntax/summary.ts";
import { type Context, timesOfGlobalWrite } from "./facts.ts";
import type { Reads } from "./reads.ts";

/** Each method gives the statements that the walk has to take in. One that it has taken bears on the timing of the next. */
export class GlobalSetup {
  /** Those whose answers the walk has seen used. */
  readonly #packages = new Set<string>();
  readonly #usedGlobals = new Set<string>();
  readonly #packageNames = new Set<Binding>();

  constructor(private readonly context: Context, private readonly found: Findings, private readonly reads: Reads) {}

  get reachesPackages(): boolean {
    return this.#packageNames.size > 0;
  }

  patchesIn(module: Module): Piece[] {
    const patches = patchesIn(module);
    this.found.patchedTypes.push(...patches.map(({ name }) => name));
    return patches.map((use) => statementAround(module, use));
  }

  *replacementsOf(global: string): Iterable<Piece> {
    if (!isFirstVisit(this.#usedGlobals, global)) return;
    for (const mention of replacementsOf(this.context.program, global)) {
      const { module, use } = mention;
      const { setup, otherwise, inCall } = timesOfGlobalWrite(mention, this.context);
      this.reads.isLenient = true;
      yield* setup;
      if (otherwise && !inCall) {
        this.found.doubts.push({ name: global, file: module.path, line: use.line, ...REPLACED });
      }
    }
  }

  *settingsOf(packageId: string, module: Module, imported: Use): Iterable<Piece> {
    if (!imported.effects.every(isBareCall)) this.#packages.add(packageId);
    const binding = module.bindings[imported.binding!];
    if (!isFirstVisit(this.#packageNames, binding)) return;
    const { program, root } = this.context;
    const settings = settingsOf(program, packageId, { module, use: imported, path: [] });
    this.reads.isLenient ||= settings.some(({ use }) => use.binding !== imported.binding);
    for (const setting of settings) yield statementAround(setting.module, setting.use);
    const isUsedInCall = root.span.fn !== undefined && imported.host !== -1;
    if (isUsedInCall && settings.some(seeds) && !isSeededInCall(module, imported)) {
      this.found.doubts.push(findingAbout({ module, binding }, GENERATOR));
    }
  }

  /**
   * What else the program tells a package before the first cached call, as in `Handlebars.registerHelper(...)`. Calls
   * of loggers and file systems have their effect outside the package.
   */
  *callsOnPackages(): Iterable<Piece> {
    const ids = [...this.#packages].filter((id) => !isLoggerPackage(id) && !LIKE_FS.test(id));
    for (const call of ids.flatMap((id) => usesOfPackage(this.context.program, id, isThereForEffect))) {
      const { setup, inCall } = timesOfGlobalWrite(call, this.context);
      if (!inCall) yield* setup;
    }
  }
}

const seeds = ({ path }: { path: string[] }) => path.at(-1) === "seed";

function isSeededInCall({ uses }: Module, imported: Use): boolean {
  return uses.some((use) => use.binding === imported.binding && use.host !== -1 && seeds(use));
}

/** Its result is dropped at once. */
const isBareCall = ({ kind, discarded }: Effect) => /^(call|method)$/.test(kind) && discarded;

function isThereForEffect({ module, use }: Pick<Mention, "module" | "use">): boolean {
  return use.effects.some((effect) => isBareCall(effect) || changesFirst(module, effect));
}
