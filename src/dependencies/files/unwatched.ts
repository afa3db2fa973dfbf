/** Adds to a run's log what code that no wrapper sees may do: held functions, native code and other programs. */
import { basename, createRequire, isAbsolute, join, resolve } from "../../../deps.ts";
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import { statOf } from "../../base/file_state.ts";
import { ifPossible } from "../../base/io.ts";
import { isGranted } from "../../base/runtime.ts";
import { pathKey, shortPath } from "../../base/system.ts";
import { loadAnalyser } from "../../code/load_analyser.ts";
import { hasNativeCode, isOwnModule, reachedPackages, withoutVersion } from "../../modules/packages.ts";
import { possiblePaths } from "../../modules/paths.ts";
import { type Access, CHANGES, type Notice } from "../../watch/access.ts";
import { setBreakpoints } from "../../watch/breakpoints.ts";
import { loadedAddons, NATIVE_PACKAGES, wrapNativeCode } from "../../watch/install.ts";
import type { Present } from "../kind.ts";
import type { AccessLog } from "./access_log.ts";
import { globPatterns, type HeldFunction, heldFunctions } from "./held.ts";
import { existingFiles, factsOf, type FileHints, isEditedSinceStart, looksLikePath, namedPaths } from "./named.ts";
import { isCalledByPackage } from "./own_files.ts";

const MAX_ABSENT = 32;

const DECLARE = "List what it reads in `files` or with `dependsOn`, or add `files: []` if it reads none";

export class UnwatchedUses {
  /** Strings that may be the names of files which such code reads or writes. */
  readonly #named: string[] = [];
  /** They are logged after the run, since their moment is not known. */
  readonly #changes: Access[] = [];
  readonly #heldByNested: HeldFunction[] = [];
  readonly #held: HeldFunction[];
  /** The native packages that are being watched. */
  readonly #watchedPackages: string[];
  /** Of the files that were read through a descriptor that the run may not have opened. */
  readonly #inodes = new Set<number>();
  #removeBreakpoints?: () => void;
  /** The first thing that cannot be seen. It counts unless the user says what there is to see, at any time of the run. */
  #doubt?: string;
  #isAnswered: boolean;

  constructor(private readonly present: Present, private readonly hints: FileHints, private readonly log: AccessLog) {
    this.#addNamed(namedPaths(present, hints));
    if (hints.mayHideReads) this.#addNamed(present.inputs.unkeyed);
    this.#isAnswered = present.inputs.declared !== undefined || present.inputs.outputs !== undefined;
    this.#held = heldFunctions(present);
    this.#addHeld(this.#held);
    loadWatchablePackages(present);
    this.#watchedPackages = wrapNativeCode();
    this.#checkClosures();
  }

  observe(access: Access): void {
    switch (access.action) {
      case "program":
        return this.#addProgram(access);
      case "unseen":
        return this.#cannotSee(access.problem, access.fix);
      case "answered":
        return void (this.#isAnswered = true);
      case "scan":
        return this.#addScan(access);
      case "descriptor":
        return void this.#inodes.add(access.inode);
      case "statement":
        if (this.#held.some(({ accesses }) => accesses?.some(({ action }) => action === "journal"))) return;
        return this.#cannotSee("it runs a statement that other code prepared", "prepare it in the function");
      default:
        return this.log.observe(access);
    }
  }

  /** For a nested call that reads no source, and so cannot answer for the functions that it holds. */
  answerForNested(): void {
    for (const held of this.#heldByNested.splice(0)) this.#presume(held);
  }

  /** Gives the warnings for a result that may be stored all the same. */
  finish(): string[] {
    this.#removeBreakpoints?.();
    this.#checkDescriptors();
    for (const access of this.#changes) this.observe(access);
    for (const path of existingFiles(this.#named)) {
      const record = this.log.recordOf(path);
      const isNew = record && !record.input && !record.change && !record.answers;
      if (isNew) this.log.change(record, "replaced");
    }
    // A caller cannot see this call's arguments, so it has to be told of the files that were not there.
    const strings = this.hints.mayHideReads ? this.present.inputs.strings : [];
    for (const path of strings.filter(looksLikePath).slice(0, MAX_ABSENT)) {
      if (!statOf(path)) this.log.observe({ action: "mayUse", path });
    }
    if (this.#isAnswered) return [];
    this.log.problem ??= this.#doubt ?? this.#describeOverwritten();
    return newNativePackages(this.present, this.#watchedPackages).map((name) =>
      `uses the native code of ${name}, whose files are not seen, so an edit to one may give an old result. ${DECLARE}`
    );
  }

  #describeOverwritten(): string | undefined {
    const path = this.log.findOverwritten();
    return path && `another writer changed ${shortPath(path)} after it wrote that, which a hit would not undo. ` +
        "Give each call a file of its own, or list it in `outputs` if the function makes that change";
  }

  #checkDescriptors(): void {
    if (this.#inodes.size === 0) return;
    for (const { path, input, change } of this.log.records.values()) {
      if (input || change) this.#inodes.delete(statOf(path)?.ino ?? NaN);
    }
    if (this.#inodes.size > 0) this.#cannotSee("it reads a file descriptor that other code opened", "pass the path");
  }

  /** It may be any of the globs that the source makes. */
  #addScan({ path, options }: Notice & { action: "scan" }): void {
    const patterns = globPatterns(this.present);
    if (!patterns) {
      this.#cannotSee("it scans a Glob whose pattern is not known", "make it with `new Bun.Glob` in the function");
    }
    for (const pattern of patterns ?? []) {
      this.log.observe({ action: "glob", path, glob: { engine: "bun", pattern, options } });
    }
  }

  /** Each closure may hold other content of a file, if that changes while the process runs. */
  #checkClosures(): void {
    const paths = this.present.codes.flatMap(({ paths }) => paths.filter(({ isReadAgain }) => isReadAgain));
    const edited = existingFiles(possiblePaths(paths.map(({ name }) => name))).find(isEditedSinceStart);
    if (!edited) return;
    this.log.problem ??= `${edited} changed after this process started, and a closure may hold what it had before. ` +
      "Read it inside the function, or name the variable in `captures`";
  }

  #addNamed(strings: readonly string[]): void {
    for (const text of strings) this.#named.push(text);
    for (const path of existingFiles(strings)) this.log.observe({ action: "mayUse", path });
  }

  #addProgram({ path: cwd, words, unclear }: Notice & { action: "program" }): void {
    const paths = words.map((word) => isAbsolute(word) || cwd === "." ? word : join(cwd, word));
    const scripts = existingFiles(paths).map((path) => resolve(path)).filter(isOwnModule);
    const imported = scripts.flatMap((path) => [...loadAnalyser().packageGraph(path, isOwnModule)?.keys() ?? []]);
    this.#addNamed([...paths, ...imported]);
    const isFolder = (path: string) => path !== "" && statOf(path)?.isDirectory();
    // The first word is the program itself, whose own file says nothing of what it reads.
    const isKnown = existingFiles(paths.slice(1)).length > 0 && !paths.some(isFolder);
    const program = basename(words[0]?.trim().split(/\s/)[0] ?? "");
    const syntax = unclear ? ` with ${JSON.stringify(unclear)} in a line for a shell` : "";
    if (!isKnown || unclear) {
      this.#cannotSee(`it starts the program ${program}${syntax}, whose files cannot be watched`);
    }
  }

  #addHeld(all: HeldFunction[]): void {
    // A breakpoint is slow, and the source may say all that there is to say.
    const needsBreakpoints = all.some(({ accesses, watchable }) => !accesses && watchable.length > 0);
    if (needsBreakpoints) this.#removeBreakpoints = setBreakpoints(all.flatMap(({ watchable }) => watchable));
    for (const held of all) {
      const isWatched = this.#removeBreakpoints && held.watchable.length > 0;
      const isNamed = !held.accesses && held.mayBeNamed && this.#namesFileBesides(all);
      if (isWatched || isNamed) continue;
      if (held.isNested) this.#heldByNested.push(held);
      else this.#presume(held);
    }
  }

  #namesFileBesides(all: HeldFunction[]): boolean {
    const explained = new Set(all.flatMap(({ accesses = [] }) => accesses.map(({ path }) => resolve(path))));
    return existingFiles(this.#named).some((path) => !explained.has(resolve(path)));
  }

  #presume({ accesses, problem, fix, isEarlier }: HeldFunction): void {
    if (!accesses) return this.#cannotSee(problem, fix);
    for (const access of accesses) {
      if (CHANGES.has(access.action) && access.action !== "makeLike") {
        this.log.expectChange(access.path);
        this.#changes.push(access);
      } else this.observe(access);
      if (isEarlier && isEditedSinceStart(access.path)) this.log.isProcessOnly = true;
    }
  }

  #cannotSee(problem: string, otherFix?: string): void {
    this.#doubt ??= `${problem}. ${DECLARE}${otherFix ? `. Or ${otherFix}` : ""}`;
  }
}

/** A package that the function imports as it runs would be loaded too late to be wrapped. */
function loadWatchablePackages({ codes }: Present): void {
  for (const { id, folder } of reachedPackages(codes)) {
    const isWatchable = NATIVE_PACKAGES.has(withoutVersion(id)) && isGranted({ name: "ffi" });
    if (isWatchable) ifPossible(() => createRequire(join(folder, "_"))(folder));
  }
}

/** For the whole process: each function with each package that it has been warned of. */
const warned = new Set<string>();

function newNativePackages({ codes }: Present, watched: string[]): string[] {
  const ids = new Set(
    factsOf(codes).flatMap(({ packages }) => packages.flatMap(({ id, phase }) => phase === "nested" ? [] : id)),
  );
  if (ids.size === 0) return [];
  const addons = loadedAddons();
  const reached = reachedPackages(codes).filter(({ id }) => ids.has(id));
  const native = reached.filter(({ folder }) => hasNativeCode(folder, addons, watched));
  return native.filter(({ id }) => isFirstVisit(warned, `${codes[0].hash} ${id}`)).map(({ id }) => withoutVersion(id));
}

// Adds the files that a package uses with no call of a file function: those it remembers, and modules it imports.

/** The state of each file when a package last read it, by its path. */
type Remembered = Map<string, string>;

const perProcess = new Map<string, Remembered>();
const rememberedBy = (keeper: string) => getOrMake(perProcess, keeper, () => new Map());

/** Asking who reads takes a stack trace. Where nothing says that a package remembers, the first reads are enough. */
const FIRST_READS = 32;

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
