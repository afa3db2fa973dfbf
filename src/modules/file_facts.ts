/** What the source of a function says of its files. It is the same data on every runtime. */
import type { Formula } from "./paths.ts";

/** `nested` code runs only under another cached call, which answers for it. `load` code has run before the call. */
export type Phase = "run" | "nested" | "load";

/**
 * How code gets a function. `member` looks it up on the module's object or a global at each call, `import` is a named
 * or a namespace import, and `copy` took it before the call. `exported` is a copy on the default export of an ES module,
 * which the watcher can replace in Bun. `global` is a name that only its value can explain.
 */
export type FunctionRoute = "member" | "import" | "copy" | "exported" | "global";

export interface FileUse {
  /** Such as `fs.readFileSync`, `fs.*` for any of the module's functions, `database` or `Worker`. */
  name: string;
  route: FunctionRoute;
  /** An import that is copied is both. */
  isImported?: boolean;
  phase: Phase;
  /** What it gives may stay in a variable, so that a later call gets it with no use of the file. */
  isKept?: boolean;
  /** It ran while a module loaded, and the program may have changed its working folder since. */
  isBeforeChdir?: boolean;
  /** Absent where the function is passed on. */
  args?: Formula[];
  file: string;
  line: number;
}

export type PackageFunction = Pick<FileUse, "name" | "route" | "isImported">;

export interface PackageUse {
  id: string;
  specifier: string;
  /** The module that imports it. */
  from: string;
  /** The export, or `*`. */
  name: string;
  phase: Phase;
  /** An object of the package outlives the call, and may remember the files that it has read. */
  isKept?: boolean;
}

export interface FileFacts {
  uses: FileUse[];
  packages: PackageUse[];
  /** It has a way to read a file with no call of a watched function. */
  mayHideReads: boolean;
  /** It has a property named `cache`, which is how a package is told to remember files. */
  asksForCache: boolean;
  usesWorkingFolder: boolean;
  /** It reads a property that a `stat` has, such as `size`. */
  readsStats: boolean;
}
