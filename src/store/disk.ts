/** The storage in a folder, which many processes may share. */
import { fs } from "../../deps.ts";
import { groupBy } from "../base/collections.ts";
import { messageOf } from "../base/errors.ts";
import { statOf } from "../base/file_state.ts";
import { randomToken } from "../base/hash.ts";
import { listFolder } from "../base/io.ts";
import { done, type Task, waitFor } from "../base/task.ts";
import type { Stored } from "../format/codec.ts";
import { mayHoldName } from "../key/label.ts";
import {
  type Address,
  addressOf,
  callOf,
  type Draft,
  type Entry,
  fileOfId,
  hasIntactBody,
  idOf,
  isAt,
  isOf,
  storedOf,
} from "./entry.ts";
import { EntryFiles } from "./entry_files.ts";
import type { CacheFolder } from "./folder.ts";
import { Locks } from "./locks.ts";
import { type FileReader, suitsParallelRead } from "./reader.ts";
import { removalsOnDisk } from "./removals.ts";
import type {
  AddOptions,
  Body,
  Check,
  Lead,
  Limits,
  ReadingSpace,
  Removals,
  RunLabel,
  Storage,
  Versions,
  Waiting,
} from "./storage.ts";
import { isLimited, Ledger, RecentFiles, UseTimes } from "./usage.ts";

const NO_VERSIONS: Versions = { entries: [] };

export class DiskStorage implements Storage {
  readonly location: string;
  readonly removals: Removals;
  readonly #files: EntryFiles;
  readonly #uses: UseTimes;
  readonly #locks: Locks;
  readonly #ledger: Ledger;
  readonly #recent = new RecentFiles((name) => this.#filesNamed(name));

  constructor(readonly folder: CacheFolder) {
    this.location = folder.path;
    this.#files = new EntryFiles(folder);
    this.removals = removalsOnDisk(folder);
    const scan = () => this.#files.entriesIn(this.#files.names());
    this.#uses = new UseTimes(folder, scan);
    this.#locks = new Locks(folder);
    this.#ledger = new Ledger(folder, scan);
  }

  pathOf(file: string): string {
    return this.#files.pathOf(file);
  }

  find(address: Address): Task<Versions> {
    const versions = this.#files.open(address.file, (reader) => {
      const entries = reader.near(address).filter((entry) => isAt(address, entry));
      return { entries: reader.preloaded(entries), isDamaged: reader.content.damaged };
    });
    return done(versions ?? NO_VERSIONS);
  }

  findMany(file: string, calls: readonly Omit<Address, "file">[], space?: ReadingSpace): Task<Entry[][]> {
    const found = this.#files.open(file, (reader) => {
      reader.prepareFor(calls.length, space);
      return calls.map((call) => reader.preloaded(reader.near(call).filter((entry) => isOf(call, entry))));
    });
    return done(found ?? []);
  }

  read(entry: Entry, options?: { canWait: boolean }): Task<Stored | undefined> {
    if (options?.canWait && suitsParallelRead(entry)) return this.#readInParallel(entry);
    if (!entry.bytes) return done(this.#files.open(entry.file, (reader) => reader.read(entry)));
    const stored = storedOf(entry, entry.bytes);
    return done(hasIntactBody(entry, stored) ? stored : undefined);
  }

  open(entry: Entry): Task<Body | undefined> {
    return done(this.#files.openBody(entry));
  }

  *add(draft: Draft, options: AddOptions): Task<void> {
    const replaced = yield* this.#locks.withFile(draft.file, () => this.#write(draft, options));
    this.#ledger.changed([draft], replaced);
    this.#recent.add(draft.header.name, draft.file);
    if (isLimited(options)) yield* this.#removeIds(this.#ledger.takeExcess(options));
  }

  *append(drafts: readonly Draft[], options: Omit<AddOptions, "keep">): Task<void> {
    for (const [file, group] of groupBy(drafts, ({ file }) => file)) {
      yield* this.#locks.withFile(file, () => this.#append(file, group, options));
    }
    this.#ledger.changed(drafts, []);
    if (isLimited(options)) yield* this.#removeIds(this.#ledger.takeExcess(options));
  }

  *promote(entries: readonly Entry[]): Task<void> {
    const promoted = new Set(entries.map(idOf));
    const rank = (entry: Entry) => promoted.has(idOf(entry)) ? 0 : 1;
    const plan = (reader: FileReader) => {
      const { entries, newer, damaged } = reader.walkAgain();
      return newer || damaged ? undefined : { entries: entries.toSorted((a, b) => rank(a) - rank(b)) };
    };
    for (const file of new Set(entries.map(({ file }) => file))) {
      yield* this.#locks.withFile(file, () => this.#files.rewrite(file, plan));
    }
  }

  remove(entries: readonly Entry[]): Task<Entry[]> {
    return this.#removeIds(entries.map(idOf));
  }

  touch(entry: Entry, limits: Limits): void {
    this.#ledger.used(entry, limits);
    this.#uses.note(entry);
    this.#recent.add(entry.header.name, entry.file);
  }

  lead(callId: string, waiting: Waiting): Task<Lead> {
    return this.#locks.lead(callId, waiting);
  }

  runsElsewhere(): RunLabel[] {
    return this.#locks.running();
  }

  list(): Task<Entry[]> {
    return done(this.#files.entriesIn(this.#files.names()));
  }

  recent(address: Address, options: { rescan?: boolean }): Task<Entry[]> {
    const entries = this.#files.entriesIn(this.#recent.near(address, options));
    return done(entries.filter(({ header }) => header.name === address.name));
  }

  byLastUse(entries: Entry[]): Entry[] {
    return this.#ledger.byLastUse(entries);
  }

  unusedSince(entries: Entry[], time: number): Entry[] {
    return this.#uses.unusedSince(entries, time);
  }

  check(): Task<Check> {
    // In a folder that the library made, a file named like an entry file counts even if nothing in it is recognised.
    const named = this.folder.isOwn()
      ? listFolder(this.location).filter((file) => /\.(cbor|jsonl|arrows)$/.test(file))
      : [];
    return done(this.#check([...new Set([...this.#files.names(), ...named])].sort()));
  }

  *repair(): Task<void> {
    for (const [file, damage] of groupBy(this.#check(this.#files.names()).damaged, ({ file }) => file)) {
      const ids = damage.flatMap(({ entry }) => entry ? idOf(entry) : []);
      yield* this.#removeFrom(file, new Set(ids));
    }
    this.#locks.sweep();
    this.#uses.shorten();
    this.#files.removeLeftovers();
  }

  /** After any trouble, the plain read has the last word. */
  *#readInParallel(entry: Entry): Task<Stored | undefined> {
    return (yield* waitFor(this.#files.readInParallel(entry))) ?? (yield* this.read(entry));
  }

  #check(files: string[]): Check {
    const result: Check = { intact: 0, damaged: [], newer: [] };
    const checkFile = (file: string, reader: FileReader) => {
      const { entries, damaged, newer } = reader.content;
      if (newer) return result.newer.push(file);
      if (damaged) result.damaged.push({ file, problem: "it is cut short, or holds bytes that belong to no entry" });
      for (const entry of entries) {
        if (reader.isIntact(entry)) result.intact++;
        else result.damaged.push({ file, problem: "an entry fails its checksum", entry });
      }
    };
    for (const file of files) {
      try {
        this.#files.open(file, (reader) => checkFile(file, reader));
      } catch (error) {
        result.damaged.push({ file, problem: messageOf(error) });
      }
    }
    return result;
  }

  /** Gives the entries that the new one replaced. */
  #write(draft: Draft, { keep, warn }: AddOptions): Entry[] {
    const isVersion = (entry: Entry) => entry.key === draft.key && callOf(entry) === callOf(draft);
    let size = 0;
    const replaced = this.#files.rewrite(draft.file, (reader) => {
      size = reader.size;
      if (reader.content.newer) throw new Error(`${this.pathOf(draft.file)} is from a newer version of load-or-run`);
      if (!reader.content.damaged && !reader.near(addressOf(draft)).some(isVersion)) return;
      const { entries, damaged } = reader.walkAgain();
      if (damaged) warn(this.#rescue(draft.file, reader));
      const kept = keep(entries.filter(isVersion));
      return { draft, entries: entries.filter((entry) => !isVersion(entry) || kept.includes(entry)) };
    });
    if (!replaced) this.#files.append(draft, size);
    return replaced ?? [];
  }

  /** What follows a torn entry would be taken for its body, so a damaged file is repaired first. */
  #append(file: string, drafts: Draft[], options: Omit<AddOptions, "keep">): void {
    const before = this.#files.open(
      file,
      ({ size, content }) => ({ size, isSound: !content.damaged && !content.newer }),
    );
    if (before?.isSound === false) {
      for (const draft of drafts) this.#write(draft, { ...options, keep: (versions) => versions });
    } else this.#files.append({ file, chunks: drafts.flatMap(({ chunks }) => [...chunks]) }, before?.size ?? 0);
  }

  /** A file with no trace of an entry may be the user's own, so it is kept under another name. Gives the warning. */
  #rescue(file: string, reader: FileReader): string {
    const path = this.pathOf(file);
    const isOurs = reader.size === 0 || reader.content.entries.length > 0 || reader.isOurs();
    if (isOurs) return `Repaired the damaged file ${path}`;
    const backup = `${path}.${randomToken().slice(0, 8)}.bak`;
    fs.copyFileSync(path, backup);
    return `Replaced ${path}, which is damaged or no cache file. Its content is now in ${backup}`;
  }

  *#removeIds(ids: string[]): Task<Entry[]> {
    const removed: Entry[][] = [];
    for (const [file, unwanted] of groupBy(ids, fileOfId)) {
      // An id may come from the usage log, which anyone could have written.
      if (!/[/\\]/.test(file)) removed.push(yield* this.#removeFrom(file, new Set(unwanted)));
    }
    return removed.flat();
  }

  /** Damaged bytes go too. */
  *#removeFrom(file: string, unwanted: Set<string>): Task<Entry[]> {
    const plan = (reader: FileReader) => {
      const { entries, newer, damaged } = reader.walkAgain();
      if (newer || (entries.length === 0 && !reader.isOurs())) return;
      const kept = entries.filter((entry) => !unwanted.has(idOf(entry)));
      return kept.length < entries.length || damaged ? { entries: kept } : undefined;
    };
    const removed = yield* this.#locks.withFile(file, () => this.#files.rewrite(file, plan));
    if (removed) this.#ledger.changed([], removed);
    return removed ?? [];
  }

  #filesNamed(name: string): string[] {
    const files = listFolder(this.location).filter(mayHoldName(name)).slice(-1000);
    const dated = files.reverse().map((file) => ({ file, time: statOf(this.pathOf(file))?.mtimeMs ?? 0 }));
    return dated.sort((a, b) => b.time - a.time).map(({ file }) => file);
  }
}
