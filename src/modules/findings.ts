/** What the analyser is asked about a function, and what it finds. The findings are JSON, and kept in notes. */
import { digest, randomToken } from "../base/hash.ts";
import type { Notes } from "../base/notes.ts";
import type { CallSite } from "./call_site.ts";
import type { Regional } from "./globals.ts";
import type { Formula } from "./paths.ts";

/** Raise this whenever a summary, or anything derived from one, would come out differently. */
export const ANALYSIS_VERSION = 37;

export interface Query {
  site: CallSite;
  /** It is the function being cached, not one among the arguments. */
  isRoot: boolean;
  captured: readonly string[];
  notes: Notes;
  canWait: boolean;
  countsOwnWrites?: boolean;
  hidden?: Hidden;
  /** It is the class of a value that is keyed, so what its constructor has read is in the key already. */
  isOfInstance?: boolean;
}

/** The values that an option stands in for. Their code still counts. */
export interface Hidden {
  /** Those of the names in `captures` that are given another value than the variable has. */
  variables: string[];
  /** The classes in them, and the properties that hold functions. `*` stands for whatever was not looked at. */
  names: string[];
}

export interface Analysis {
  located?: Code;
  /** Why it has no source. */
  problem?: string;
  /** Why nothing can be said of any function of the program. */
  tooLarge?: string;
  /** The failure may be the work of an edit since the process started. */
  isEditedSinceStart?: boolean;
  /** What another function with the same text must share with this one for the outcome to hold for it too. */
  holdsFor?: "caller" | "stack";
  /** It follows from the files and the stack alone. */
  isRepeatable?: boolean;
}

/** One named piece of what a function reaches, for telling the user which one changed. */
export interface Item {
  what: string;
  file?: string;
  hash: string;
}

/** The way from a running function to a live value. */
export interface Route {
  /** Each is an outside name of the function before it, with the members of a namespace. All but the last are helpers. */
  steps: string[][];
  /** Set if this name in `captures` would stand for the value, and for no other. */
  capture?: string;
  /** It leads to the variable itself, which the function may fill as a memo. */
  isOnlyFilled?: boolean;
  /** The code that can use that name, unless it is exported or the call surely can. */
  scope?: { file: string; from: LineAndColumn; to: LineAndColumn };
}

/** Both count from 1, as in a stack trace. */
export interface LineAndColumn {
  line: number;
  column: number;
}

export interface Explanation {
  /** Completes "which ...". */
  why: string;
  /** The source leaves no doubt of it, so the call is refused where the value is hidden. Else it runs with a warning. */
  isEvident?: boolean;
  /** The program writes to it. */
  mayChange?: boolean;
  /** The function itself does. */
  isOwnState?: boolean;
  /** The function does nothing to it but fill it as a memo. */
  isOnlyFilled?: boolean;
  /** What to do, where a key made of the variable's present value would not do. */
  fix?: string;
}

/** A variable, or code, whose value the source does not fix. */
export interface Unseen extends Explanation {
  name?: string;
  file: string;
  line: number;
  at?: number;
  routes?: Route[];
  /** For `this`: the name of its class. */
  instanceOf?: string;
  /** It is plain data, which counts by the members that are read. */
  isSettings?: boolean;
  /** The code only calls its methods, so its fields may be anything. It counts only if it gives its value as JSON. */
  isHandle?: boolean;
}

/** `atLoad` marks what is read while a captured constant is made, and not during the call. */
export interface NamedInput {
  name: string;
  atLoad?: boolean;
  /** For a variable read then: something is done with its value, so it may name a file that was read too. */
  acting?: boolean;
}

/** A variable that no look at its value would settle. */
export type DoubtedVariable = Unseen & { name: string };

export type Global = [name: string, member?: string];

export interface Reach {
  hash: string;
  /** The same without loggers and the settings that it does not read. Absent if it has none of those. */
  readHash?: string;
  items: Item[];
  variables: NamedInput[];
  /**
   * Strings that may name files. `inModuleFolder` ones are absolute, and move with the project. `isReadAgain` ones go
   * into a variable of a function or a loop.
   */
  paths: (NamedInput & { inModuleFolder?: boolean; isReadAgain?: boolean })[];
  /** Globals that the program defines, each with the property read from it. They are followed by their values. */
  globals: Global[];
  /** Each exported object that a notebook could change. They too are followed by their values. */
  exposed: { file: string; name: string }[];
  /** The hash of the earlier calls that may set up its packages. Release 2's fingerprints lack those. */
  packageSetup: string[];
  /** The modules whose own path it reads. */
  places: string[];
  /** The property names and operators in its functions. */
  words: string[];
  /** The built-ins with a patch that the source shows, and that the hash has. */
  patchedTypes: string[];
  regional: Regional[];
  unseen: Unseen[];
  /** The call runs without the cache. */
  doubts: DoubtedVariable[];
  /** Fixed as far as the source shows. Where values are shown, an entry keeps their digests. */
  witnessed: Unseen[];
  /** The variables that were made from files at load. Their routes end at the members that are read. */
  parsed: Unseen[];
  /** Of a class. */
  staticData: string[];
  /** What each method of a class reads of `this`, where `*` is all. A function goes under the empty name. */
  fieldsOfThis: [method: string, field: string][];
  /** The properties that it reads and that a logger has too, such as `level`. */
  loggerAnswers: string[];
  /** The variables that count the function's runs, and reach its result. */
  counters: string[];
  /** Captured variables that the program assigns again, and whether the call that captures them is awaited. */
  unsteady: { name: string; isAwaited?: boolean }[];
  /** The files whose text decided all this. */
  files: string[];
  /** Absent for code that cannot be read. */
  fileFacts?: FileFacts;
}

export type Findings = Omit<Reach, "hash" | "readHash" | "items" | "fileFacts">;

const LISTS: (keyof Findings)[] = [
  "variables",
  "paths",
  "globals",
  "exposed",
  "packageSetup",
  "places",
  "words",
  "patchedTypes",
  "regional",
  "unseen",
  "doubts",
  "witnessed",
  "parsed",
  "fieldsOfThis",
  "staticData",
  "loggerAnswers",
  "counters",
  "unsteady",
  "files",
];

/** Makes each of the lists in the same way. */
export function findingsFrom(make: (list: keyof Findings) => unknown[]): Findings {
  return Object.fromEntries(LISTS.map((list) => [list, make(list)])) as Findings;
}

/** What it takes to work a fingerprint out again without the function. */
export interface Anchor {
  file: string;
  own: string;
  entries: string[];
  captured: readonly string[];
  hidden?: Hidden;
  isOfInstance?: boolean;
}

export interface Code extends Reach {
  /** The hash of the function's own text. */
  own: string;
  file?: string;
  /** Its name in the source, where a bundler may have given it another. */
  name?: string;
  /** Its name within the file, or its package. */
  origin: string;
  anchor?: Anchor;
  /** The code of the functions in the globals that it reads. */
  parts?: Code[];
  /** Why the hash is one that no other process can have. */
  whyProcessOnly?: string;
}

export function jointHash(codes: readonly Pick<Reach, "hash">[]): string {
  return codes.length === 1 ? codes[0].hash : digest(codes.map(({ hash }) => hash).join());
}

export function jointReadHash(codes: readonly Reach[]): string | undefined {
  if (codes.every(({ readHash }) => readHash === undefined)) return undefined;
  return jointHash(codes.map(({ hash, readHash = hash }) => ({ hash: readHash })));
}

export const anonymousName = ({ own }: Pick<Code, "own">): string => `anonymous-${own.slice(0, 8)}`;

/** Code that is known by a name and no more. */
export function opaqueCode(what: string, identity: string): Code {
  const hash = digest(identity);
  return { ...findingsFrom(() => []), hash, own: hash, origin: what, items: [{ what, hash }] };
}

export function forThisProcessOnly(located: Code, why: string): Code {
  return { ...located, hash: digest(randomToken()), readHash: undefined, anchor: undefined, whyProcessOnly: why };
}

// What the source of a function says of its files. It is the same data on every runtime.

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
  /** The same, and it may have moved or deleted a file since. */
  isBeforeRemoval?: boolean;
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
  /** What is neither watched nor known to touch no file. A member of the runtime comes with its owner. */
  unjudged: (Pick<FileUse, "phase" | "file" | "line"> & { what: string; builtIn?: [owner: string, member: string] })[];
  /** It fills a memo by calling what it was handed, which may be a function among its arguments. */
  fillsFromGivenCode?: boolean;
  /** It has a way to read a file with no call of a watched function. */
  mayHideReads: boolean;
  /** The environment variables that it reads through another name for a global. */
  variablesByAlias: NamedInput[];
  /** It has a property named `cache`, which is how a package is told to remember files. */
  asksForCache: boolean;
  usesWorkingFolder: boolean;
  /** It reads a property that a `stat` has, such as `size`. */
  readsStats: boolean;
}

/** Takes the name of a file function. */
export const readsContent = (name: string): boolean => /\.read(Text)?File|^Bun\.file$/.test(name);
