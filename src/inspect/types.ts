/** The public types for looking into a cache. */
import type { Duration, Size } from "../base/validate.ts";

/** One stored result. */
export interface EntryInfo {
  /** A short name for the entry, which the command line takes. */
  id: string;
  /** The function's name, or the `name` option. */
  name: string;
  /** For a function with no name, the one that its `cached` wrapper has in the source. */
  alias?: string;
  /** The readable label of the arguments. */
  uid: string;
  /** The path of the file that holds it. */
  file: string;
  /** The format that it is stored in. */
  format: string;
  /** The arguments. One that was stored as its digest, or that is no plain data, is an object with a `$type`. */
  args: unknown[];
  /** What the option `tags` gave. */
  tags: string[];
  /** Its size, with its header. */
  bytes: number;
  /** When the function returned. */
  createdAt: Date;
  /** How long the function ran. */
  computeMs: number;
  /** The same call has a newer version. */
  superseded: boolean;
  /** Release 1 wrote a secret into it, and perhaps into the name of its file. */
  hasSecret?: boolean;
}

/** Whether an entry would still hit. */
export interface Status {
  /** It is `unknown` for code with no source file. */
  state: "fresh" | "stale" | "unknown";
  /** What has changed. */
  reason?: "code" | "file" | "expired";
  /** Names the helper or the file. */
  detail?: string;
  /** It is not stale, but an argument is the result of a call that is, or that may run again itself. */
  mayRunAgain?: boolean;
}

/** One call in a table, by the names of its columns. */
export type TableRow = Record<string, unknown>;

/** An entry goes if it matches all that is given. */
export interface ClearFilter {
  /** The name of its function. */
  name?: string;
  /** One of its tags. */
  tag?: string;
  /** A test. */
  where?: (entry: EntryInfo) => boolean;
}

/** A function's name, fields that must be equal, or a test. */
export type EntryFilter =
  | string
  | Partial<Pick<EntryInfo, "name" | "uid" | "format">>
  | ((entry: EntryInfo) => boolean);

/** The size of some entries. */
export interface Totals {
  /** How many there are. */
  entries: number;
  /** Their size. */
  bytes: number;
  /** How long they took to compute. */
  computeMs: number;
}

/** What a cache holds, and what this object's calls have done with it. */
export interface CacheStats extends Totals {
  /** The number of files that hold entries. */
  files: number;
  /** The totals of each function, by name. */
  functions: (Totals & { name: string })[];
  /** Calls that loaded their result. */
  hits: number;
  /** Calls that ran their function. */
  misses: number;
  /** The time that the hits had once taken to compute. */
  savedMs: number;
}

/** An entry goes if any of these picks it. With none, only damaged bytes and leftovers go. */
export interface PruneOptions {
  /** An age, or a date. */
  olderThan?: Duration | Date;
  /** Removes the least recently used until the rest fit. */
  maxBytes?: Size;
  /** Removes the older versions of each call. */
  superseded?: boolean;
  /** Removes what `status` calls stale, expired entries among them. */
  stale?: boolean;
  /** Removes what was neither made nor loaded for this long. */
  unusedFor?: Duration;
  /** Only says what would go. */
  dryRun?: boolean;
  /** Prunes the remote, and not the local cache. */
  remote?: boolean;
}

/** What `push` or `pull` did. */
export interface Transfer {
  /** The entries that were copied. */
  copied: EntryInfo[];
  /** Their size. */
  bytes: number;
  /** The number of entries that the other side had already. */
  present: number;
  /** The entries that cannot be copied. */
  skipped: { file: string; why: string }[];
}

/** What `prune` or `clear` removed. */
export interface Removal {
  /** The entries. */
  removed: EntryInfo[];
  /** Their size. */
  bytes: number;
}

/** What `verify` found. */
export interface Verification {
  /** The number of entries whose checksums hold. */
  intact: number;
  /** `entry` is absent where the damage lies outside any readable header. */
  damaged: { file: string; problem: string; entry?: EntryInfo }[];
  /** Files from a later format version, which were not checked. */
  newer: string[];
  /** Entries into which release 1 wrote a secret. Absent if there are none. */
  withSecrets?: EntryInfo[];
}

/** One cached function. */
export interface GraphNode {
  /** The function's name. */
  name: string;
  /** The number of its entries. */
  entries: number;
  /** Their size. */
  bytes: number;
  /** The time saved by loading each of its calls once. */
  savedMs: number;
  /** The number of its calls that would run again. */
  stale: number;
  /** Why the first of them would. */
  detail?: string;
  /** The number of its other calls that were given the result of a stale one, at any remove. Absent if none. */
  mayRunAgain?: number;
}

/** Which cached function calls which. Shows as a picture in Jupyter, and as a tree in a console. */
export interface Graph {
  /** The functions, by name. */
  nodes: GraphNode[];
  /** From the caller to the function that it called, or whose result it was given. */
  edges: { from: string; to: string }[];
  /** A picture that needs no other file. */
  toSvg(): string;
  /** The source of a Mermaid flowchart. */
  toMermaid(): string;
  /** An indented tree. */
  toString(): string;
}

/** The means to look into a cache and to tidy it. None of them runs a cached function. */
export interface Inspection {
  /** The entries, without decoding a result. Shows as a table in Jupyter and in a console. */
  list(filter?: EntryFilter): Promise<EntryInfo[]>;
  /** For each call, whether it would hit, and if not, why. */
  status(filter?: EntryFilter): Promise<(EntryInfo & Status)[]>;
  /** One row for each call: its arguments, the plain values of its result, and `id`, `state` and its times. */
  table(filter?: EntryFilter): Promise<TableRow[]>;
  /** The value of an entry, fresh or not. A stream gives the array of its items. */
  load(id: string): Promise<unknown>;
  /** Which function calls which, and what is stale. */
  graph(): Promise<Graph>;
  /** Totals. */
  stats(): Promise<CacheStats>;
  /** Removes some entries, damaged bytes, and what crashed processes left. */
  prune(options?: PruneOptions): Promise<Removal>;
  /** Uploads the entries that the remote lacks. */
  push(filter?: EntryFilter): Promise<Transfer>;
  /** Downloads the entries that the local cache lacks. */
  pull(filter?: EntryFilter): Promise<Transfer>;
  /** Checks every checksum, and changes nothing. */
  verify(): Promise<Verification>;
  /** Removes the entries of a function, those with a name, or all. Other files in the folder stay. */
  clear(functionOrName?: string | ((...args: never) => unknown)): Promise<Removal>;
  /** Removes the entries that match, as `forget` does: from the remote too, and their cached callers run again. */
  clear(filter: ClearFilter): Promise<Removal>;
}
