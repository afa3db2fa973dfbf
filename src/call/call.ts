/** What the steps of a call hand to each other: a request, the call that it comes to, a hit or a miss, and a result. */
import type { Notes } from "../base/notes.ts";
import { waitsSoFar } from "../base/task.ts";
import type { Fingerprinter } from "../code/fingerprint.ts";
import type { Recording } from "../dependencies/dependencies.ts";
import type { Change, Dependencies, Present } from "../dependencies/kind.ts";
import type { Codec, Packed } from "../format/codec.ts";
import type { Callable, FunctionNamer } from "../key/key_writer.ts";
import type { CallSite } from "../modules/call_site.ts";
import type { Address, Entry, Header, LongBody, StreamFacts } from "../store/entry.ts";
import type { CacheFolder } from "../store/folder.ts";
import type { Versions } from "../store/storage.ts";
import type { Bodies } from "../value/bodies.ts";
import type { Custom } from "../value/custom.ts";
import type { Location, LocationResolver } from "./location.ts";
import type { Settings } from "./options.ts";
import type { FunctionStats, Reason } from "./types.ts";

/** A call as the user made it. */
export interface CallRequest {
  fn: Callable;
  args: readonly unknown[];
  /** The `this` of a method that uses it. */
  self?: unknown;
  settings: Settings;
  site: CallSite;
  locate: LocationResolver;
  isSync: boolean;
  /** It comes from a `cached` function. */
  isWrapped?: boolean;
  /** The first argument is one item, and the function takes a list of them. */
  isItem?: boolean;
  tallies: readonly FunctionStats[];
  /** The record of the cached function that is making this call. */
  caller?: Recording;
}

/** A request that has been prepared. */
export interface Call extends Address, Location {
  kind: "call";
  request: CallRequest;
  /** The same, with the variables that were read from the running function among its `captures`. */
  keyed: CallRequest;
  settings: Settings;
  codec: Codec;
  custom: Custom;
  /** Those of the Blobs and Responses in its arguments. */
  bodies: Bodies;
  identity: Identity;
  origin?: string;
  uid: string;
  /** The file's name without its extension. */
  stem: string;
  /** Its key has paths inside the project. */
  hasProjectPath: boolean;
  /** Its key has the hash of a table. */
  hasTable: boolean;
  /** Its key has a stand-in for a secret. */
  hasSecret: boolean;
  secrets: readonly string[];
  /** Gives the keys that release 2 had for it, where those are others. */
  keysOfRelease2?(): Keys;
  /** Why a version in the remote did not serve. */
  remoteCause?: Miss["cause"];
  tags?: string[];
  /** Kept by `legacyAddresses`. */
  legacyAddresses?: LegacyAddress[];
  /** Gives or throws what the storage gave the short route, until the full one has taken that. */
  firstLook?(): Versions;
  present: Present;
  /** The abort signals among the arguments. */
  signals?: AbortSignal[];
  /** `waitsSoFar()` when the arguments were read. */
  waitsBefore: number;
}

/** Where an older release would have stored a call. */
export interface LegacyAddress extends Address {
  stem: string;
}

/** What a call's arguments and captures come to in its entry. */
export interface Keys {
  key: string;
  captures?: string;
  /** A label for people. */
  uid: string;
}

/** A call that has to go without the cache. */
export interface Uncached {
  kind: "uncached";
  why: string;
  /** Release 1 cached such a call, so a batch must not refuse it. */
  isDoubt?: boolean;
}

export interface Identity {
  name: string;
  /** Absent where only the name is known. */
  origin?: string;
  nameArgument: FunctionNamer;
  /** Of the entries with the call's name and arguments, those that may be its own, the likeliest first. */
  rank(entries: Entry[], call: Call): Entry[];
  source?: { fingerprinter: Fingerprinter; notes: Notes; folder: CacheFolder };
}

export interface Hit {
  kind: "hit";
  entry: Entry;
  value: unknown;
  /** With `onDependencyChange: "warn"`: what changed since it was stored. */
  change?: Change;
  /** It is an older version of the call that holds again, after an edit was undone. */
  isOlderVersion?: boolean;
  /** It has just come from the remote. */
  isRemote?: boolean;
}

export interface Miss {
  kind: "miss";
  /** Absent if the call has no entry. A near one may then explain why. */
  cause?: { reason: Reason | "unknown"; detail(): string };
  /** The entry that would hit, if it were not too old or a run were not forced. */
  overdue?: Entry;
  /** The latest result of the call, whatever is wrong with it. */
  previous?: Entry;
}

export interface RunResult extends Pick<Header, "createdAt" | "computeMs" | "thrown" | "why" | "tags" | "sources"> {
  value: unknown;
  dependencies: Dependencies;
  /** In place of the value, for a stream whose items are encoded already. */
  stream?: { facts: StreamFacts; spool: LongBody; placeholder: Packed; showsProject: boolean };
}

/** Whether other code may have had a turn since the call was prepared. */
export const hasWaited = (call: Call): boolean => call.waitsBefore !== waitsSoFar();

export function isAborted({ settings, signals }: Call): boolean {
  return settings.signal?.aborted || signals?.some(({ aborted }) => aborted) || false;
}

/** False in memory, and with `onDependencyChange: "ignore"`. */
export const isTracked = (call: Call): boolean => call.identity.source !== undefined;

/** Equal for calls that would give the same result. */
export function idOfCall({ stem, name, key, captures, origin, present, settings }: Call): string {
  const code = settings.version === undefined ? present.hash ?? origin : `${origin} ${settings.version}`;
  return JSON.stringify([stem, name, captures, code]) + key;
}

export function isSameFunction({ origin }: Call, { header }: Entry): boolean {
  return header.origin === origin || header.origin === undefined || origin === undefined;
}
