/** Prunes, clears, removes and verifies. */
import type { Task } from "../base/task.ts";
import { byteCountOf, millisecondsOf } from "../base/validate.ts";
import { logOnce } from "../call/events.ts";
import type { Location } from "../call/location.ts";
import { dependenciesOf, isSameVersion } from "../dependencies/dependencies.ts";
import {
  addressOf,
  callDigestOf,
  forgetReplacements,
  noteReplacement,
  valueDigest,
} from "../dependencies/kinds/nested_result.ts";
import { manifestKey } from "../dependencies/manifest.ts";
import type { Entry } from "../store/entry.ts";
import type { Storage } from "../store/storage.ts";
import { infoOf, listEntries, totalsOf } from "./entries.ts";
import type { EntryInfo, PruneOptions, Removal, Verification } from "./types.ts";

/** Notes on code that no entry was made from are kept this long, since a running script may still want them. */
const NOTE_LIFE_MS = 86_400_000;

export function removalOf(removed: EntryInfo[]): Removal {
  return { removed, bytes: totalsOf(removed).bytes };
}

/** The test for the entries that go however much room there is. */
export function pruneTest({ olderThan, superseded }: PruneOptions): (info: EntryInfo) => boolean {
  const cutoff = olderThan instanceof Date ? +olderThan - 1 : Date.now() - (millisecondsOf(olderThan) ?? Infinity);
  return (info) => +info.createdAt <= cutoff || (superseded === true && info.superseded);
}

export function* prune({ storage, folder }: Location, options: PruneOptions): Task<Removal> {
  const maxBytes = byteCountOf(options.maxBytes) ?? Infinity;
  const listed = yield* listEntries(storage);
  const isPicked = pruneTest(options);
  const picked = listed.filter(({ info }) => isPicked(info));
  const victims = new Set(picked.map(({ entry }) => entry));
  const rest = () => listed.map(({ entry }) => entry).filter((entry) => !victims.has(entry));
  let bytes = rest().reduce((sum, { length }) => sum + length, 0);
  for (const entry of bytes > maxBytes ? storage.byLastUse(rest()) : []) {
    if (bytes > maxBytes) victims.add(entry);
    bytes -= entry.length;
  }
  if (!options.dryRun) {
    yield* storage.remove([...victims]);
    yield* storage.repair();
    const oldest = rest().reduce((time, { header }) => Math.min(time, header.createdAt), Infinity);
    if (folder) forgetReplacements(folder.path, oldest);
    folder?.removeNotes(Date.now() - NOTE_LIFE_MS, rest().map((entry) => manifestKey(dependenciesOf(entry).code)));
  }
  return removalOf(listed.filter(({ entry }) => victims.has(entry)).map(({ info }) => info));
}

export function* clearAll({ storage, folder }: Location): Task<Entry[]> {
  const removed = yield* storage.remove(yield* storage.list());
  yield* storage.repair();
  folder?.removeNotes();
  if (folder) forgetReplacements(folder.path, Infinity);
  return removed;
}

export function* clearNamed(storage: Storage, name: string): Task<Entry[]> {
  const entries = yield* storage.list();
  return yield* storage.remove(entries.filter(({ header }) => header.name === name || header.alias === name));
}

export function* verify(storage: Storage): Task<Verification> {
  const { intact, damaged, newer } = yield* storage.check();
  const withSecrets = (yield* listEntries(storage)).map(({ info }) => info).filter(({ hasSecret }) => hasSecret);
  return {
    intact,
    damaged: damaged.map(({ file, problem, entry }) => ({
      file: storage.pathOf(file),
      problem,
      ...entry && { entry: infoOf(storage, entry) },
    })),
    newer: newer.map((file) => storage.pathOf(file)),
    ...withSecrets.length > 0 && { withSecrets },
  };
}

/**
 * Removes one entry on purpose, unlike pruning, which only makes room. Its version goes from the remote too, and the
 * callers that used it run again. Gives the local entries that went.
 */
export function* removeEverywhere({ storage, folder, remote }: Location, entry: Entry): Task<Entry[]> {
  const removed = yield* storage.remove([entry]);
  noteReplacement(folder?.path, callDigestOf(entry), valueDigest(undefined));
  const isCopy = (other: Entry) =>
    callDigestOf(other) === callDigestOf(entry) && isSameVersion(dependenciesOf(other), dependenciesOf(entry));
  if (remote) yield* remote.withdraw(addressOf(entry), isCopy, logOnce);
  return removed;
}
