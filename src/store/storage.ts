/** What a call needs of a place that keeps entries. Every step that may have to wait is a task. */
import type { Buffer } from "node:buffer";
import type { Task } from "../base/task.ts";
import type { Stored } from "../format/codec.ts";
import type { Address, Draft, Entry } from "./entry.ts";

export interface Storage {
  /** What to call the storage, and one of its files, when talking to the user. */
  readonly location: string;
  pathOf(file: string): string;
  /** The limit that holds where a call sets none. */
  readonly defaultMaxBytes?: number;

  /** The entries at an address. The current version of a call comes before its older ones. */
  find(address: Address): Task<Versions>;
  /**
   * The same for many calls in one file. It may give an empty list if there is no such file. With `space`, the entries
   * can be read only until that is used again.
   */
  findMany(file: string, calls: readonly Omit<Address, "file">[], space?: ReadingSpace): Task<Entry[][]>;
  /** Nothing if the entry is gone or damaged. Only with `canWait` may the task wait for a promise. */
  read(entry: Entry, options?: { canWait: boolean }): Task<Stored | undefined>;
  /** For a storage that can read a long body piece by piece. Its reader checks the pieces. */
  open?(entry: Entry): Task<Body | undefined>;
  /** Adds an entry as the current version of its call, and evicts what is then over the limits. */
  add(draft: Draft, options: AddOptions): Task<void>;
  /** Adds entries and replaces none, so no file is rewritten. It evicts as `add` does. */
  append(drafts: readonly Draft[], options: Omit<AddOptions, "keep">): Task<void>;
  /** Makes each of these versions the current one of its call. */
  promote(entries: readonly Entry[]): Task<void>;
  /** Gives those of the entries that were still there. */
  remove(entries: readonly Entry[]): Task<Entry[]>;
  /** Records a hit. */
  touch(entry: Entry, limits: Limits): void;
  /** Waits until no other process runs the call with this id. Others then wait until the lead is released. */
  lead(callId: string, waiting: Waiting): Task<Lead>;
  /** What other processes have announced, and are still running. */
  runsElsewhere?(): RunLabel[];
  readonly removals?: Removals;

  list(): Task<Entry[]>;
  /** Some of the latest entries with this name, found cheaply. With `rescan`, also those of other processes. */
  recent(address: Address, options: { rescan?: boolean }): Task<Entry[]>;
  /** The same entries, least recently used first. */
  byLastUse(entries: Entry[]): Entry[];
  /** Those of the entries that were neither made nor loaded after a time. */
  unusedSince(entries: Entry[], time: number): Entry[];
  /** Reads everything, and changes nothing. */
  check(): Task<Check>;
  /** Removes damage, and what dead processes left. */
  repair(): Task<void>;
}

/** The calls that match all that is given. */
export interface RemovalScope {
  name?: string;
  origin?: string;
  tag?: string;
  /** The digest of one call. */
  call?: string;
}

export interface Removals {
  /** To be called before the entries go. */
  note(scopes: readonly RemovalScope[]): void;
  /** Gives a function that says what has been noted since. */
  watch(): () => RemovalScope[];
}

/** Memory that serves one read after another. Most of the time of a read goes to touching new memory. */
export interface ReadingSpace {
  bytes: Buffer;
}

export type Warn = (message: string) => void;

/** It stays readable until it is closed, whatever becomes of its entry. */
export interface Body extends ByteSource {
  close(): void;
}

export interface Versions {
  entries: readonly Entry[];
  /** Some bytes at the address belong to no entry. */
  isDamaged?: boolean;
}

export interface Limits {
  maxBytes?: number;
  maxEntries?: number;
}

export interface AddOptions extends Limits {
  /** Gets the earlier versions of the call, and picks those that stay. */
  keep(versions: Entry[]): Entry[];
  warn: Warn;
}

export interface Waiting {
  signal?: AbortSignal;
  /** The ids of the calls in this process that cannot end before this wait does. */
  blocked(): readonly string[] | "all";
  /** Called again and again for as long as the wait lasts. */
  onWait(holder: string, waitedMs: number): "wait" | "give up";
}

export interface Lead {
  /** For a holder that awaits: shows other processes that this one lives. */
  keepAlive(): void;
  /** Tells other processes which call is running. */
  announce?(label: RunLabel): void;
  release(): void;
}

/** The lead of a storage that no other process shares. */
export const UNSHARED_LEAD: Lead = { keepAlive() {}, release() {} };

export interface Check {
  intact: number;
  damaged: { file: string; problem: string; entry?: Entry }[];
  /** Files from a later format version. */
  newer: string[];
}

export interface ByteSource {
  size: number;
  /** Up to `length` bytes. */
  peek(offset: number, length: number): Buffer;
}

export interface RunLabel {
  name: string;
  alias?: string;
  key: string;
  captures?: string;
  /** For a chunk of `cachedEach`: a checksum of each item's call. */
  items?: readonly number[];
}
