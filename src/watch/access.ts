/** What the watcher reports, and to whom. */
import { AsyncLocalStorage } from "node:async_hooks";
import { fromFileUrl, resolve } from "../../deps.ts";
import { asBuffer } from "../base/bytes.ts";
import { realPath } from "../base/io.ts";

/** What a function can ask of a path without reading its content. */
export type Question =
  | "kind"
  | "link"
  | "target"
  | "names"
  | "tree"
  | "size"
  | "mtime"
  | "ctime"
  | "birthtime"
  | "mode"
  /** What a database has yet to move into its main file. */
  | "journal";

export type Action =
  | Question
  | "read"
  /** Reads a file, or all that is in a folder. */
  | "readAll"
  /** Takes a handle that the runtime may read from unseen, as `new Response(Bun.file(path))` does. */
  | "hold"
  /** Code that is not watched may read or write it. */
  | "mayUse"
  | "write"
  | "append"
  /** Changes a file's rights or times. */
  | "touch"
  | "makeFolder"
  /** Has just made a path under a random name. */
  | "made"
  /** Is about to make a path that begins with this one, whose name will not be reported. */
  | "makeLike"
  | "remove";

export const CHANGES: ReadonlySet<string> = new Set<Access["action"]>([
  "write",
  "append",
  "touch",
  "makeFolder",
  "made",
  "makeLike",
  "remove",
  "output",
  "wrote",
]);

export interface Glob {
  engine: "node" | "bun" | "own";
  pattern: string | string[];
  options?: object;
}

/** Each is reported just before it happens, except `made`. A relative path is relative to the working folder. */
export type Access =
  | { action: Action; path: string }
  | { action: "glob"; path: string; glob: Glob }
  | { action: "unnamed"; path: string }
  /** A write of the whole file has just ended. */
  | { action: "wrote"; path: string }
  /** The user has declared it. An input may be a glob. */
  | { action: "input"; path: string }
  | { action: "output"; path: string }
  | { action: "unstorable"; path: string; problem: string }
  | Notice;

/** What a run has to answer for by itself. The outcome reaches its caller with its record. */
export type Notice =
  | { action: "program"; path: string; words: string[]; unclear?: string }
  | { action: "unseen"; path: string; problem: string; fix?: string }
  /** The user has said what there is to see. */
  | { action: "answered"; path: string }
  /** By a `Bun.Glob` whose pattern is not known. */
  | { action: "scan"; path: string; options: object }
  /** A read of a file that is open already. */
  | { action: "descriptor"; path: string; inode: number }
  /** Of SQLite, prepared before the watching began. */
  | { action: "statement"; path: string };

const NOTICES = new Set(["program", "unseen", "answered", "scan", "descriptor", "statement"]);

export const isNotice = (access: Access): access is Notice => NOTICES.has(access.action);

/** Those who want what a read gives add themselves. If the read fails, they get nothing. */
export type ContentTakers = ((content: string | Uint8Array | undefined) => void)[];

export interface Observer {
  /** `takers` comes with a read that gives a whole file at once. */
  observe(access: Access, takers?: ContentTakers): void;
}

/** For the whole process, and shared by all copies of the library, so that each function is wrapped once. */
interface Shared {
  context: AsyncLocalStorage<Observer | undefined>;
  /** The functions that are being watched just now. While there is none, a wrapper does not even ask whose call it is. */
  activeRuns: number;
  /** Set while a wrapper is at work, so that a file function made of others is reported once. */
  isBusy: boolean;
  isInstalled: boolean;
  /** Named imports have been given the wrappers, where the runtime allows it. That waits while a mock is in place. */
  areImportsUpdated?: boolean;
  /** The wrappers were in place before any package loaded. */
  isPreloaded: boolean;
  /** The files of the modules that had loaded before the wrappers, as far as the runtime lists them. */
  earlyModules?: Set<string>;
  /** The files of the native addons, as they were last listed. */
  addons?: string[];
  originals: WeakMap<object, object>;
  wrappers: WeakMap<object, object>;
}

const SHARED = Symbol.for("load-or-run.watcher.1");

if (!(SHARED in globalThis)) {
  const flags = { isBusy: false, isInstalled: false, isPreloaded: false };
  const maps = { originals: new WeakMap<object, object>(), wrappers: new WeakMap<object, object>() };
  const value: Shared = { context: new AsyncLocalStorage(), activeRuns: 0, ...flags, ...maps };
  Object.defineProperty(globalThis, SHARED, { value });
}

export const shared: Shared = Reflect.get(globalThis, SHARED);

/** The function itself, for one that the watcher has wrapped. */
export function unwatched<Value>(value: Value): Value {
  return shared.originals.get(value as object) as Value ?? value;
}

/** Reports what a call does with one of its arguments. Whatever is no path, such as a descriptor, is passed over. */
export function see(observer: Observer, action: Action, argument: unknown): void {
  const path = pathOf(argument);
  if (!path) return;
  const isText = !(argument instanceof Uint8Array) || !path.includes("\ufffd");
  observer.observe({ action: isText ? action : "unnamed", path });
}

export function pathOf(argument: unknown): string | undefined {
  if (typeof argument === "string") return argument;
  if (argument instanceof Uint8Array) return asBuffer(argument).toString();
  if (argument instanceof URL && argument.protocol === "file:") return fromFileUrl(argument);
}

/** For a use of files that cannot be followed. `fix` is one other than declaring them. */
export function cannotSee(observer: Observer, problem: string, fix?: string): void {
  observer.observe({ action: "unseen", path: "", problem, fix });
}

/** For SQLite and DuckDB, which keep their latest changes beside the file that a link leads to. */
export function seeDatabase(observer: Observer, given: string): void {
  if (given === "" || given.startsWith(":memory:")) return;
  const path = given.replace(/^file:(\/\/)?([^?]*).*$/, "$2");
  const real = realPath(resolve(path));
  see(observer, "mayUse", path);
  if (real !== resolve(path)) see(observer, "target", path);
  const stem = real === resolve(path) ? path : real;
  for (const ending of ["-wal", ".wal", "-journal"]) see(observer, "journal", stem + ending);
}

/** What is to be done once no function is being watched. */
export const afterRuns: (() => void)[] = [];

/** Makes the wrappers report, until the function that this gives is called. */
export function countRun(): () => void {
  shared.activeRuns++;
  return () => {
    shared.activeRuns--;
    if (shared.activeRuns === 0) afterRuns.splice(0).forEach((action) => action());
  };
}
