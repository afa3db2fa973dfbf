/** Turns the file accesses of one run into what its result depends on. */
import process from "node:process";
import { dirname, fs, isAbsolute, resolve, SEPARATOR, type Stats } from "../../../deps.ts";
import { isSettled, statOf } from "../../base/file_state.ts";
import { ifPossible } from "../../base/io.ts";
import { MAX_WATCHED_PATHS } from "../../base/limits.ts";
import { isBelow, isSystemPath, pathKey, plainPath, shortPath } from "../../base/system.ts";
import {
  type Access,
  type Action,
  CHANGES,
  type ContentTakers,
  type Glob,
  isNotice,
  type Question,
} from "../../watch/access.ts";
import { seeInput } from "../../watch/declare.ts";
import type { Answer } from "../kind.ts";
import type { Place } from "../place.ts";
import { isCacheFile, isLoadingCode } from "./own_files.ts";
import { ABSENT, answerTo, contentDigest, fileDigest, type Input, quickState, settle } from "./state.ts";

/** All that a run did with one path. Only the first look counts: a later one sees the same, or the run's own work. */
export interface PathRecord {
  path: string;
  /** The path as the function first gave it. A relative one makes the entry depend on the working folder. */
  given: string;
  input?: Input;
  answers?: Map<string, { question: Question | Glob; answer: Answer }>;
  /** `replaced` is written, moved or removed: the path and all below it are then the run's own work. */
  change?: "replaced" | "appended" | "touched" | "made folder";
  existedBefore?: boolean;
  wasWritten?: boolean;
  wasAppended?: boolean;
  wasRemoved?: boolean;
  wasTouched?: boolean;
  /** The source, an argument or a command line names it. */
  isNamed?: boolean;
  /** Code that is not watched may change it at any moment of the run. */
  mayChange?: boolean;
  /** What it was like after the run's latest change, if that was a write of the whole file. */
  asWritten?: string;
}

const CHANGE_BY_ACTION = {
  write: { change: "replaced", wasWritten: true },
  remove: { change: "replaced", wasRemoved: true },
  made: { change: "replaced", wasWritten: true, existedBefore: false },
  append: { change: "appended", wasWritten: true, wasAppended: true },
  touch: { change: "touched", wasTouched: true },
  makeFolder: { change: "made folder", wasWritten: true },
} as const;

const isChanging = (action: Action): action is keyof typeof CHANGE_BY_ACTION => action in CHANGE_BY_ACTION;

/** A `stat` adds a third to the read of a small file. After a row of those, a run keeps their content in its place. */
const SMALL_FILE_BYTES = 2048;
const MANY_SMALL_FILES = 100;

/** Standard input, and what a shell gives for `<(command)`. */
const OPEN_INPUT = /^\/(dev\/stdin$|(dev|proc\/self)\/fd\/)/;
const READS: ReadonlySet<string> = new Set<Action>(["read", "readAll"]);

/** What `mkdtemp` adds to a name. */
const RANDOM_LETTERS = 6;

/** Links may lead in a circle. */
const MAX_LINKS = 40;

export class AccessLog {
  /** By `pathKey`. */
  readonly records = new Map<string, PathRecord>();
  /** Why the result cannot be stored. */
  problem?: string;
  /** The process may have read a file before that changed, so the result holds for no other. */
  isProcessOnly = false;
  readonly cwd = process.cwd();
  /** The paths that the user has declared as outputs. */
  readonly #outputs = new Set<string>();
  #hasReplaced = false;
  #smallFilesInRow = 0;
  /** The beginnings of temporary folders whose names were not reported, each with the names that were there before. */
  readonly #temporary = new Map<string, Set<string>>();

  constructor(readonly place: Place) {}

  observe(access: Access, takers?: ContentTakers, linksFollowed = 0): void {
    if (isNotice(access) || access.action === "unstorable") return;
    if (access.action === "wrote") return this.#noteWritten(access.path);
    if (access.action === "input") return seeInput(this, access.path);
    if (access.action === "output") return this.#expectOutput(access.path);
    if (access.action === "unnamed") {
      this.problem ??= `it uses ${access.path}, whose name is not valid UTF-8. Rename the file`;
      return;
    }
    if (READS.has(access.action) && OPEN_INPUT.test(access.path)) {
      this.problem ??= `it reads ${access.path}, which cannot be read again. Pass the content as an argument`;
    }
    if (access.action === "makeLike") return this.#expectTemporary(access.path);
    const record = this.recordOf(access.path, access.action === "mayUse" ? undefined : isLoadingCode);
    if (!record) return;
    if (access.action === "glob") this.ask(record, access.glob);
    else if (takers && this.#smallFilesInRow >= MANY_SMALL_FILES) {
      takers.push((read) => this.#takeContent(record, read));
    } else this.#apply(record, access.action);
    if (!this.#hasReplaced || CHANGES.has(access.action) || linksFollowed === MAX_LINKS) return;
    // A link that the run made is its own work, but what it leads to need not be.
    const path = behindLink(record.path, (each) => this.#isReplaced(each) || this.isBelowReplaced({ path: each }));
    if (path) this.observe({ ...access, path }, undefined, linksFollowed + 1);
  }

  /** For a change that the source predicts. It is observed after the run, since its moment is not known. */
  expectChange(path: string): void {
    const record = this.recordOf(path);
    if (!record) return;
    record.mayChange = true;
    record.existedBefore ??= statOf(record.path) !== undefined;
    if (record.input) this.settle(record);
  }

  #noteWritten(given: string): void {
    const record = this.records.get(pathKey(resolve(given)));
    if (record?.change === "replaced") record.asWritten = quickState(record.path);
  }

  /** An output that is not as the run's last write left it, though the run has no other known way to change it. */
  findOverwritten(): string | undefined {
    const isOverwritten = (record: PathRecord) =>
      record.asWritten !== undefined && !record.mayChange && !this.isBelowReplaced(record) &&
      record.asWritten !== quickState(record.path);
    return [...this.records.values()].find(isOverwritten)?.path;
  }

  #expectOutput(path: string): void {
    this.expectChange(path);
    this.#outputs.add(path);
  }

  /** After the run, since it may have read an output before it wrote it. */
  takeOutputs(): void {
    for (const path of this.#outputs) {
      this.observe({ action: "write", path });
      if (!statOf(path)) this.problem ??= `it did not write ${path}, which it declares as an output`;
    }
  }

  #expectTemporary(given: string): void {
    const prefix = resolve(`${given}_`).slice(0, -1);
    const folder = dirname(`${prefix}_`);
    const names = ifPossible(() => fs.readdirSync(folder)) ?? [];
    if (!this.#temporary.has(prefix)) this.#temporary.set(prefix, new Set(names.map((name) => resolve(folder, name))));
  }

  #findTemporary(path: string): void {
    for (const [prefix, older] of this.#temporary) {
      const folder = path.slice(0, prefix.length + RANDOM_LETTERS);
      const isLike = path.startsWith(prefix) && (path === folder || isBelow(path, folder));
      if (!isLike || folder.length < prefix.length + RANDOM_LETTERS || older.has(folder)) continue;
      older.add(folder);
      this.observe({ action: "made", path: folder });
    }
  }

  /** Nothing for a path that does not count. */
  recordOf(given: string, isExempt?: (path: string) => boolean): PathRecord | undefined {
    const cwd = isAbsolute(given) ? undefined : process.cwd();
    const path = absolutePath(given, cwd);
    if (leavesThroughLink(given) && !isExempt?.(path)) {
      this.problem ??= `it uses ${given}, which has \`..\` after a link. Use the real path`;
    }
    if (this.#temporary.size > 0) this.#findTemporary(path);
    const known = this.records.get(pathKey(path));
    if (known) return known;
    if (isSystemPath(path) || isCacheFile(path, this.place.cache) || isExempt?.(path)) return;
    if (this.records.size >= MAX_WATCHED_PATHS) {
      this.problem ??= `it uses more than ${MAX_WATCHED_PATHS} paths. Split it up, or set \`files: false\``;
      return;
    }
    const record = { path, given: cwd === this.cwd ? given : path };
    this.records.set(pathKey(path), record);
    return record;
  }

  #apply(record: PathRecord, action: Exclude<Action, "makeLike">): void {
    if (action === "read") return this.#read(record, statOf(record.path));
    if (action === "readAll") return this.readAll(record);
    if (action === "mayUse") Object.assign(record, { isNamed: true, asWritten: undefined });
    if (action === "mayUse" || action === "hold") return this.#read(record, statOf(record.path), { isUnseen: true });
    if (!isChanging(action)) return this.ask(record, action);
    const { change, ...marks } = CHANGE_BY_ACTION[action];
    Object.assign(record, marks);
    this.change(record, change);
  }

  #takeContent(record: PathRecord, content: string | Uint8Array | undefined): void {
    if (content === undefined) return this.#read(record, statOf(record.path));
    if (!this.#needsInput(record)) return;
    if (content.length <= SMALL_FILE_BYTES) {
      // The function may change its bytes.
      record.input = { content: typeof content === "string" ? content : new Uint8Array(content) };
      return;
    }
    this.#smallFilesInRow = 0;
    record.input = { content };
    this.settle(record);
  }

  #read(record: PathRecord, stats: Stats | undefined, { isUnseen }: { isUnseen?: boolean } = {}): void {
    // Reading a folder fails, and opening one shows nothing of what is in it.
    if (stats?.isDirectory()) return isUnseen ? undefined : this.ask(record, "kind");
    if (!this.#needsInput(record, isUnseen)) return;
    record.input = { stats, isUnseen };
    if (stats) this.#smallFilesInRow = stats.size <= SMALL_FILE_BYTES ? this.#smallFilesInRow + 1 : 0;
    if (!stats) record.input.state = ABSENT;
    else if (record.mayChange || !isSettled(stats)) {
      record.input.state = fileDigest(record.path, stats, this.place.notes);
    }
  }

  /** `state` is given where a nested call has found it already. */
  readAll(record: PathRecord, state?: string): void {
    const stats = state === undefined ? statOf(record.path) : undefined;
    if (stats?.isFile()) return this.#read(record, stats);
    if (this.#needsInput(record)) record.input = { state: state ?? contentDigest(record.path, this.place) };
  }

  #needsInput(record: PathRecord, isUnseen?: boolean): boolean {
    if (this.#isOwnWork(record)) return false;
    if (!isUnseen) this.#refuseIfAppended(record);
    if (record.input && !isUnseen) record.input.isUnseen = false;
    return !record.input;
  }

  ask(record: PathRecord, question: Question | Glob, answer?: Answer): void {
    const key = typeof question === "string" ? question : JSON.stringify(question);
    if (record.answers?.has(key) || this.#isOwnWork(record)) return;
    if (question === "size") this.#refuseIfAppended(record);
    record.answers ??= new Map();
    record.answers.set(key, { question, answer: answer ?? answerTo(question, record.path, this.place) });
  }

  #refuseIfAppended({ change, path }: PathRecord): void {
    if (change === "appended") {
      this.problem ??= `it reads ${shortPath(path)} after appending to it, so each run differs`;
    }
  }

  change(record: PathRecord, change: NonNullable<PathRecord["change"]>): void {
    record.asWritten = undefined;
    if (record.change === "replaced") return;
    const stats = statOf(record.path);
    record.existedBefore ??= stats !== undefined;
    // The run is about to destroy the evidence.
    const isWhole = change === "replaced" && stats?.isDirectory();
    const affected = isWhole ? [...this.records.values()].filter(({ path }) => isBelow(path, record.path)) : [];
    for (const each of [record, ...affected]) {
      if (each.input?.isUnseen) each.input = undefined;
      if (each.input) this.settle(each);
    }
    if (change === "replaced") this.#hasReplaced = true;
    if (change !== "touched" || !record.change) record.change = change;
  }

  /** The state of its input before the run. */
  settle({ path, input }: PathRecord): string {
    return settle(path, input!, this.place.notes);
  }

  #isOwnWork(record: PathRecord): boolean {
    return record.change === "replaced" || this.isBelowReplaced(record);
  }

  #isReplaced(path: string): boolean {
    return this.records.get(pathKey(path))?.change === "replaced";
  }

  isBelowReplaced({ path }: Pick<PathRecord, "path">): boolean {
    if (!this.#hasReplaced) return false;
    for (let folder = dirname(path); folder !== dirname(folder); folder = dirname(folder)) {
      if (this.#isReplaced(folder)) return true;
    }
    return false;
  }
}

/** `resolve` takes longer than the read of a small file, and most paths have nothing for it to tidy. */
function absolutePath(given: string, cwd: string | undefined): string {
  const joined = cwd === undefined ? given : `${cwd}/${given}`;
  return SEPARATOR === "/" && !/\/\.{0,2}(\/|$)/.test(joined) ? joined : resolve(cwd ?? "", plainPath(given));
}

function isLink(path: string): boolean {
  return ifPossible(() => fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) ?? false;
}

/** The system takes `link/..` for the parent of the link's target. Windows and `resolve` go by the text. */
function leavesThroughLink(given: string): boolean {
  if (SEPARATOR !== "/" || !given.includes("/..")) return false;
  return [...given.matchAll(/\/\.\.(?=\/|$)/g)].some(({ index }) => isLink(resolve(given.slice(0, index + 1))));
}

/** The path with its last link followed once. Only the path and the folders above it that `isCandidate` count. */
function behindLink(path: string, isCandidate: (path: string) => boolean): string | undefined {
  for (let link = path; isCandidate(link); link = dirname(link)) {
    if (!isLink(link)) continue;
    const target = fs.readlinkSync(link);
    const whole = isAbsolute(target) ? target : dirname(link) + SEPARATOR + target;
    return whole + path.slice(link.length);
  }
}
