/** What a walk from a function finds. */
import type { Route } from "../closures/routes.ts";
import type { FileFacts } from "../files/facts.ts";
import type { Regional } from "../syntax/regional.ts";
import type { Variable } from "./program.ts";

/** One named piece of what a function reaches, for telling the user which one changed. */
export interface Item {
  what: string;
  file?: string;
  hash: string;
}

/** A variable, or code, whose value the source does not fix. */
export interface Unseen {
  name?: string;
  file: string;
  line: number;
  why: string;
  /** The program writes to it. */
  mayChange?: boolean;
  /** The live values that would fix it. */
  routes?: Route[];
}

/** `atLoad` marks what is read while a captured constant is made, and not during the call. */
export interface Input {
  name: string;
  atLoad?: boolean;
  /** For a variable read then: something is done with its value, so it may name a file that was read too. */
  acting?: boolean;
}

/** A variable that may have another value in each run, but is no error. */
export interface Doubt extends Unseen {
  name: string;
  /** What to do, where a key made of the variable's present value would not do. */
  fix?: string;
}

export type Reason = Pick<Doubt, "why" | "mayChange" | "fix">;

export function findingAbout({ module, binding: { name, line } }: Variable, reason: Reason): Doubt {
  return { name, file: module.path, line, ...reason };
}

export type Global = [name: string, member?: string];

export interface Reach {
  hash: string;
  items: Item[];
  variables: Input[];
  /**
   * Strings that may name files. `inModuleFolder` ones are absolute, and move with the project. `isReadAgain` ones go
   * into a variable of a function or a loop.
   */
  paths: (Input & { inModuleFolder?: boolean; isReadAgain?: boolean })[];
  /** Globals that the program defines, each with the property read from it. They are followed by their values. */
  globals: Global[];
  /** Each exported object that a notebook could change. They too are followed by their values. */
  exposed: { file: string; name: string }[];
  /** The property names and operators in its functions. */
  words: string[];
  /** The built-ins with a patch that the source shows, and that the hash has. */
  patchedTypes: string[];
  regional: Regional[];
  unseen: Unseen[];
  /** The call runs without the cache. */
  doubts: Doubt[];
  /** The files whose text decided all this. */
  files: string[];
  /** Absent for code that cannot be read. */
  fileFacts?: FileFacts;
}

export type Findings = Omit<Reach, "hash" | "items" | "fileFacts">;

const LISTS: (keyof Findings)[] = [
  "variables",
  "paths",
  "globals",
  "exposed",
  "words",
  "patchedTypes",
  "regional",
  "unseen",
  "doubts",
  "files",
];

/** Makes each of the lists in the same way. */
export function findingsFrom(make: (list: keyof Findings) => unknown[]): Findings {
  return Object.fromEntries(LISTS.map((list) => [list, make(list)])) as Findings;
}
