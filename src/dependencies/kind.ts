/** The interface of a kind of dependency, and the record that the kinds share. */
import type { Witness } from "../code/closures/follow.ts";
import type { LiveValue } from "../code/live_values.ts";
import type { Anchor, Code } from "../modules/findings.ts";
import type { Setting } from "../modules/globals.ts";
import type { Access, ContentTakers, Glob, Question } from "../watch/access.ts";
import type { Place } from "./place.ts";

export interface DependencyKind {
  /** The first thing of this kind that is not as the entry recorded it. */
  findChange?(entry: Recorded, present: Present): Change | undefined;
  /** Called just before a function runs. */
  startRecording(present: Present): Recorder;
  /** Entries of a call for which every kind gives the same are one version, and replace each other. */
  versionOf?(stored: Dependencies): unknown;
  /** One line for each thing that the entry depends on. */
  describe?(stored: Dependencies, place: Place): string[];
  /** Why results of this call will serve this process only, if that is so. */
  whyProcessOnly?(present: Present): string | undefined;
}

export interface Recorder {
  /** Takes in a cached call that the running function made, whether that ran or hit. */
  merge?(nested: NestedCall): void;
  /** Takes in what the running function is about to do with a file. */
  observe?(access: Access, takers?: ContentTakers): void;
  /** After `finish`: why the result must not be stored, and what to do about it. */
  readonly whyUnstorable?: string;
  /** After `finish`: what the user should know of a result that is stored. Each follows the name of the function. */
  readonly warnings?: readonly string[];
  /** Called just after the run. Gives this kind's fields. */
  finish(): Dependencies;
}

/** What an entry's header records of the things that its result was made from. */
export interface Dependencies {
  /** The fingerprint. Absent if it was stored with `onDependencyChange: "ignore"`. */
  code?: string;
  /** The same without loggers and unread settings, if it has any. Either one proves the code unchanged. */
  readCode?: string;
  version?: string;
  /** The checksum of the function's running text. */
  text?: number;
  /** What the run changed of its arguments and `this`. */
  changed?: string;
  /** Cached functions under this one that its own source does not lead to. */
  nested?: NestedCode[];
  /** Why it was out of date from the start. */
  stale?: string;
  /** Says that it was made by other code than it counts for, or from such a result. */
  accepted?: string;
  variables?: [key: string, digest: string][];
  /** The values of outside variables that a package may have changed. */
  witnesses?: (readonly [label: string, digest: string])[];
  /** Files that were parsed at load, and the digest of what was read of them. They hold while either does. */
  settings?: { files: [name: string, state: string][]; values?: string };
  /** Each reached package, with the digest of the versions that it depends on. */
  packages?: [id: string, digest: string, folder: string][];
  /** The hashes of the top-level calls that may set those packages up. */
  packageSetup?: string;
  region?: [setting: Setting, value: string][];
  /** The digest of Bun's `define` settings, if there are any. */
  defines?: string;
  /** Whether its files were watched. Absent in entries of release 1, and `true` in those of release 2, which saw less. */
  watched?: boolean | "all";
  /** The files that it read, each with the digest of its content before the run. */
  files?: [name: string, state: string][];
  /** The listings, sizes and so on that it asked for. */
  answers?: [name: string, question: Question | Glob, answer: Answer][];
  /** The files that it wrote or removed, as it left them. */
  outputs?: [name: string, state: string][];
  /** Files that it changed and does not depend on, so that a string which names one is not taken for a new input. */
  logs?: string[];
  /** What it read, if it tracks nothing itself. */
  reads?: Access[];
  /** The working folder of the run, from the cache's folder, if a file is named from there. */
  cwd?: string;
  /** It holds only in that working folder. */
  needsCwd?: boolean;
  /** The digest of the project's path, if it holds only there. */
  project?: string;
  /** The modules whose own path the code reads, from the project's folder. */
  places?: string[];
  /** The only process that it holds for, since that one may have read a file before the file changed. */
  process?: string;
  /** When a nested result expires. */
  expiresAt?: number;
  maxAge?: number;
  /** `maxAge` is what a function of the result gave. */
  hasOwnLife?: boolean;
  /** The cached functions that it called directly. */
  calls?: string[];
  /** The results that it used, at any depth. */
  results?: UsedResult[];
}

export interface NestedCode extends Anchor {
  name: string;
  hash: string;
  readHash?: string;
}

/** A listing is its names, so that a miss can say which is new. A long one is their digest. */
export type Answer = string | string[];

export interface UsedResult {
  name: string;
  /** That function's cache, from this entry's. Absent for one in memory. */
  folder?: string;
  /** The checksum of each value, by the digest of its call. */
  values: Record<string, string>;
}

export interface Recorded {
  dependencies: Dependencies;
  createdAt: number;
  /** False for an entry of another function with the same name. */
  isSameFunction: boolean;
}

/** What an entry is judged against. */
export interface Present {
  /** `status` has no function and no arguments at hand, only the files on disk. */
  asker: "call" | "status";
  kinds: readonly DependencyKind[];
  place: Place;
  /** The code of the function, and then that of the functions among its arguments. */
  codes: readonly Code[];
  /** Their fingerprint. */
  hash?: string;
  readHash?: string;
  witnesses?: readonly Witness[];
  readParsed?(): LiveValue[] | undefined;
  version?: string;
  maxAge?: number | "by result";
  inputs: Inputs;
}

/** What a call's arguments and options say of its files. */
export interface Inputs {
  args?: readonly unknown[];
  /** Strings in the arguments. */
  strings: readonly string[];
  /** Strings in arguments that `key` or `uid` stands in for. A file among them is tracked but never looked for. */
  unkeyed: readonly string[];
  /** What the `files` option lists, if it is given. */
  declared?: readonly string[];
  /** What the `outputs` option lists. One that is no path is left as it is, for the warning. */
  outputs?: readonly unknown[];
  /** False with `files: false`. */
  detects: boolean;
}

export interface NestedCall {
  /** Absent if it went without the cache. */
  name?: string;
  dependencies: Dependencies;
  place: Place;
  codes: readonly Code[];
  createdAt?: number;
  /** Why nothing that is made from its result may be stored. */
  whyUnstorable?: string;
  /** The same, where the user has asked for that and needs no warning. */
  isRejected?: boolean;
}

export interface Change {
  /** Only `status` can be left with `unknown`. */
  reason: "code" | "file" | "expired" | "unknown";
  /** Worked out only for someone who asks. */
  detail(): string;
}

/** Whether an entry was made from this code, as far as that decides a result. */
export function hasSameCode(
  { code, readCode }: Dependencies,
  { hash, readHash }: Pick<Present, "hash" | "readHash">,
): boolean {
  return code === hash || (readCode !== undefined && readCode === readHash);
}
