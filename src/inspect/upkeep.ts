/** Prunes, clears, removes and verifies. */
import type { Task } from "../base/task.ts";
import { byteCountOf, millisecondsOf } from "../base/validate.ts";
import { logOnce } from "../call/events.ts";
import type { Location } from "../call/location.ts";
import { dependenciesOf, isSameVersion } from "../dependencies/dependencies.ts";
import { manifestKey } from "../dependencies/kinds/code.ts";
import { earliestDate } from "../dependencies/kinds/expiry.ts";
import { callDigestOf, noteReplacement } from "../dependencies/kinds/nested_result.ts";
import { forgetReplacements } from "../dependencies/replacements.ts";
import { addressOf, type Entry } from "../store/entry.ts";
import type { Storage } from "../store/storage.ts";
import { hasName, infoOf, listEntries, statusChecker, totalsOf } from "./entries.ts";
import type { ClearFilter, EntryInfo, PruneOptions, Removal, Verification } from "./types.ts";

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
  const statusOf = statusChecker(folder);
  const picked = listed.filter(({ entry, info }) =>
    isPicked(info) || (options.stale && statusOf(entry).state === "stale")
  );
  const victims = new Set(picked.map(({ entry }) => entry));
  const rest = () => listed.map(({ entry }) => entry).filter((entry) => !victims.has(entry));
  const unusedMs = millisecondsOf(options.unusedFor);
  for (const entry of unusedMs === undefined ? [] : storage.unusedSince(rest(), Date.now() - unusedMs)) {
    victims.add(entry);
  }
  let bytes = rest().reduce((sum, { length }) => sum + length, 0);
  for (const entry of bytes > maxBytes ? storage.byLastUse(rest()) : []) {
    if (bytes > maxBytes) victims.add(entry);
    bytes -= entry.length;
  }
  if (!options.dryRun) {
    yield* storage.remove([...victims]);
    yield* storage.repair();
    const oldest = rest().reduce((time, { header }) => Math.min(time, earliestDate(header.createdAt)), Infinity);
    if (folder) forgetReplacements(folder.path, oldest);
    folder?.removeNotes(Date.now() - NOTE_LIFE_MS, rest().map((entry) => manifestKey(dependenciesOf(entry).code)));
  }
  return removalOf(listed.filter(({ entry }) => victims.has(entry)).map(({ info }) => info));
}

export function* clearAll({ storage, folder }: Location): Task<Entry[]> {
  storage.removals?.note([{}]);
  const removed = yield* storage.remove(yield* storage.list());
  yield* storage.repair();
  folder?.removeNotes();
  if (folder) forgetReplacements(folder.path, Infinity);
  return removed;
}

export function* clearNamed(storage: Storage, name: string): Task<Entry[]> {
  storage.removals?.note([{ name }]);
  const entries = yield* storage.list();
  return yield* storage.remove(entries.filter(({ header }) => header.name === name || header.alias === name));
}

export function matchesFilter({ name, tag, where }: ClearFilter, info: EntryInfo): boolean {
  return (name === undefined || hasName(info, name)) && (tag === undefined || info.tags.includes(tag)) &&
    (where === undefined || Boolean(where(info)));
}

export function* clearMatching(location: Location, filter: ClearFilter): Task<Entry[]> {
  const { storage } = location;
  // A call that is still running has no entry for `where` to look at.
  if (!filter.where) storage.removals?.note([{ name: filter.name, tag: filter.tag }]);
  const matching = (yield* listEntries(storage)).filter(({ info }) => matchesFilter(filter, info));
  return yield* removeEverywhere(location, matching.map(({ entry }) => entry));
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
 * Removes entries on purpose, unlike pruning, which only makes room. Their versions go from the remote too, and the
 * callers that used them run again. Gives the local entries that went.
 */
export function* removeEverywhere({ storage, folder, remote }: Location, entries: Entry[]): Task<Entry[]> {
  const calls = entries.map(callDigestOf);
  storage.removals?.note(calls.map((call) => ({ call })));
  const removed = yield* storage.remove(entries);
  for (const entry of entries) noteReplacement(folder?.path, addressOf(entry), undefined);
  for (const entry of remote ? entries : []) {
    const isCopy = (other: Entry) =>
      callDigestOf(other) === callDigestOf(entry) && isSameVersion(dependenciesOf(other), dependenciesOf(entry));
    yield* remote!.withdraw(addressOf(entry), isCopy, logOnce);
  }
  return removed;
}
