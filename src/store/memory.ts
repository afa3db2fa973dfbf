/** The storage in memory. It keeps bytes, so that each hit decodes a value of its own. */
import { getOrMake } from "../base/collections.ts";
import { done } from "../base/task.ts";
import type { Stored } from "../format/codec.ts";
import { mayHoldName } from "../key/label.ts";
import { type Address, addressOf, bytesOfDraft, type Draft, type Entry, slotOf, storedOf } from "./entry.ts";
import { removalsInMemory } from "./removals.ts";
import { type AddOptions, type Storage, UNSHARED_LEAD } from "./storage.ts";
import { Recency, RecentFiles } from "./usage.ts";

interface HeldEntry extends Entry {
  stored?: Stored;
  usedAt?: number;
}

const idInFile = (call: Omit<Address, "file">) => `${call.origin} ${slotOf(call)}`;

export function memoryStorage(): Storage {
  /** By file, and then by call. */
  const files = new Map<string, Map<string, Entry[]>>();
  const recency = new Recency<Entry>();
  const recent = new RecentFiles((name) => [...files.keys()].filter(mayHoldName(name)).reverse());

  const versionsOf = (file: string, call: Omit<Address, "file">) =>
    files.get(file)?.get(idInFile(call))?.filter(({ header }) => header.name === call.name) ?? [];
  const entriesIn = (file: string) => [...files.get(file)?.values() ?? []].flat();

  function put(entry: Entry, place: "first" | "last"): void {
    const byCall = getOrMake(files, entry.file, () => new Map<string, Entry[]>());
    const id = idInFile(addressOf(entry));
    const others = byCall.get(id)?.filter((other) => other !== entry) ?? [];
    byCall.set(id, place === "first" ? [entry, ...others] : [...others, entry]);
  }

  function drop(entry: Entry): void {
    const byCall = files.get(entry.file)!;
    const id = idInFile(addressOf(entry));
    const others = byCall.get(id)!.filter((other) => other !== entry);
    if (others.length > 0) byCall.set(id, others);
    else byCall.delete(id);
    if (byCall.size === 0) files.delete(entry.file);
    recency.remove(entry);
  }

  function add(given: Draft, place: "first" | "last", options: AddOptions): void {
    const { chunks: _, ...draft } = given;
    const bytes = bytesOfDraft(given);
    const entry: HeldEntry = { ...draft, bytes, stored: draft.header.parts ? undefined : storedOf(draft, bytes) };
    const versions = versionsOf(entry.file, addressOf(entry));
    const kept = options.keep(versions);
    versions.filter((old) => !kept.includes(old)).forEach(drop);
    put(entry, place);
    recent.add(entry.header.name, entry.file);
    recency.add(entry, entry.length);
    recency.excess(options).forEach(drop);
  }

  return {
    removals: removalsInMemory(),
    location: "memory",
    pathOf: (file) => file,
    defaultMaxBytes: 256 * 2 ** 20,
    find: (address) => done({ entries: versionsOf(address.file, address) }),
    read(entry) {
      if (!recency.sizes.has(entry)) return done(undefined);
      // Each of several parts is a copy, which the decoded value may keep.
      return done(entry.header.parts ? storedOf(entry, entry.bytes!) : (entry as HeldEntry).stored);
    },
    findMany: (file, calls) => done(calls.map((call) => versionsOf(file, call))),
    add: (draft, options) => done(add(draft, "first", options)),
    append: (drafts, options) =>
      done(drafts.forEach((draft) => add(draft, "last", { ...options, keep: (all) => all }))),
    promote: (entries) =>
      done(entries.filter((entry) => recency.sizes.has(entry)).forEach((entry) => put(entry, "first"))),
    remove(entries) {
      const held = entries.filter((entry) => recency.sizes.has(entry));
      held.forEach(drop);
      return done(held);
    },
    touch(entry: HeldEntry) {
      entry.usedAt = Date.now();
      recency.touch(entry);
    },
    lead: () => done(UNSHARED_LEAD),
    list: () => done([...files.keys()].flatMap(entriesIn)),
    recent: (address, options) =>
      done(recent.near(address, options).flatMap(entriesIn).filter(({ header }) => header.name === address.name)),
    byLastUse: (entries) => recency.sort(entries, (entry) => entry),
    unusedSince: (entries: HeldEntry[], time) =>
      entries.filter(({ usedAt, header }) => (usedAt ?? header.createdAt) <= time),
    check: () => done({ intact: recency.sizes.size, damaged: [], newer: [] }),
    repair: () => done(undefined),
  };
}
