/** The entries in a store, as one local cache sees them. Every method throws if the store fails. */
import { Buffer } from "node:buffer";
import { fs, join } from "../../deps.ts";
import { getOrMake } from "../base/collections.ts";
import { messageOf } from "../base/errors.ts";
import { randomToken } from "../base/hash.ts";
import { ifPresent, readAt, removeFile, writeChunks } from "../base/io.ts";
import { runAsync } from "../base/task.ts";
import { dependenciesOf } from "../dependencies/dependencies.ts";
import { ANY_VALUE, valueDigest } from "../dependencies/kinds/nested_result.ts";
import { addressOf, type Draft, type Entry } from "../store/entry.ts";
import { type CacheFolder, temporaryName } from "../store/folder.ts";
import { FileReader, ReaderCache } from "../store/reader.ts";
import type { AddOptions, Storage } from "../store/storage.ts";
import { checkoutOf } from "./admission.ts";
import { parseS3Url, type RemoteConfig, type RemoteStore } from "./config.ts";
import { folderStore } from "./folder_store.ts";
import {
  BadParcel,
  isEntryKey,
  keyOfEntry,
  markOf,
  marksAgainst,
  marksPrefix,
  needsMark,
  type Opened,
  openParcel,
  packParcel,
  readParcel,
} from "./parcel.ts";
import { s3 } from "./s3_store.ts";
import { mapFewAtATime, TimedStore } from "./transport.ts";

/** The listings of marks that one job has asked for, by their prefixes. */
export type KnownMarks = Map<string, Promise<Set<string>>>;

function storeOf(store: RemoteConfig["store"], folder: CacheFolder): RemoteStore {
  if (typeof store !== "string") return store;
  const address = parseS3Url(store);
  return address ? s3(address) : folderStore(store, folder);
}

/** Completes "it ...". */
export function whyUnshareable(entry: Entry): string | undefined {
  const { process, stale, accepted } = dependenciesOf(entry);
  if (process !== undefined || stale !== undefined) return "holds only in the process that made it";
  return accepted && "was accepted after an edit, or made from a result that was";
}

export class Remote {
  readonly name: string;
  readonly isReadOnly: boolean;
  readonly store: TimedStore;
  readonly #signingKey: RemoteConfig["signingKey"];
  readonly #readers = new ReaderCache();
  /** Only for taking marks back, where one that is overlooked costs no more than a run. */
  readonly #ownMarks: KnownMarks = new Map();

  constructor(config: RemoteConfig, readonly local: Storage, readonly folder: CacheFolder) {
    const store = storeOf(config.store, folder);
    this.name = typeof store.name === "string" ? store.name : "plug-in";
    this.isReadOnly = config.readOnly;
    this.store = new TimedStore(store, config.timeoutMs);
    this.#signingKey = config.signingKey;
  }

  /** Why an operation failed. `fetch` hides that in the cause of its error. */
  causeOf(error: unknown): string {
    const cause = Object(error).cause;
    const text = messageOf(error) + (cause instanceof Error ? ` (${cause.message || Object(cause).code})` : "");
    return text.replace(/\.$/, "");
  }

  async keys(prefix: string): Promise<string[]> {
    return (await this.store.list(prefix)).filter(isEntryKey);
  }

  /** Reads no further than the head. */
  peek(key: string): Promise<Opened | BadParcel | undefined> {
    return this.store.read(key, (reader) => openParcel(key, reader, this.#signingKey)).catch(keepBadParcel);
  }

  /** Adds the entry to the local cache, in the file that `admit` gives after it has seen the head, if it gives one. */
  async download(
    key: string,
    admit: (opened: Opened) => Promise<string | undefined>,
    options: AddOptions,
  ): Promise<Entry | BadParcel | undefined> {
    const began = Date.now();
    let arrival: Arrival | undefined;
    let hasEnded = false;
    try {
      const draft = await this.store.read(key, async (reader) => {
        const opened = await openParcel(key, reader, this.#signingKey);
        const file = await admit(opened);
        if (file === undefined || hasEnded) return;
        arrival = new Arrival(this.folder, { ...opened.entry, file });
        await readParcel(opened, reader, this.#signingKey, (chunk) => arrival!.write(chunk));
        return arrival.finish();
      });
      if (!draft || await this.#isOvertaken(draft, began)) return;
      await runAsync(this.local.add(draft, options));
      return draft;
    } catch (error) {
      return keepBadParcel(error);
    } finally {
      hasEnded = true;
      arrival?.discard();
    }
  }

  /** Puts a local entry in the place of `old`, which is what its key holds. Gives whether it was still there to send. */
  async upload(entry: Entry, old: Opened | BadParcel | undefined): Promise<boolean> {
    const key = keyOfEntry(entry);
    const isSent = await withLocalBytes(this.folder, this.#readers, entry, async (head, body) => {
      if (isOpened(old) && valueDigest(old.entry) !== valueDigest(entry)) await this.#mark(old.entry);
      const checkout = checkoutOf(entry, this.folder, body);
      const { length, chunks } = packParcel(key, { entry, checkout, head, body }, this.#signingKey);
      await this.store.write(key, length, chunks);
      return true;
    });
    return isSent === true;
  }

  /** Removes an entry, and rules out those that were made from its value. */
  async withdraw({ key, entry }: Opened): Promise<void> {
    await this.#mark(entry);
    await this.store.delete(key);
  }

  /** For a value that a run has just given: it is good again, if it was withdrawn. */
  async reinstate(entry: Entry): Promise<void> {
    const marks = await this.#marks(marksPrefix(entry.header.name), this.#ownMarks);
    if (marks.has(markOf(entry))) await this.store.delete(markOf(entry));
    marks.delete(markOf(entry));
  }

  async usesWithdrawnValue(entry: Entry, known: KnownMarks): Promise<boolean> {
    const verdicts = await mapFewAtATime(marksAgainst(entry), async ([prefix, against]) => {
      const marks = await this.#marks(prefix, known);
      return against.some((mark) => mark.endsWith(`.${ANY_VALUE}`) ? marks.size > 0 : marks.has(mark));
    });
    return verdicts.includes(true);
  }

  /** Whether a run here has stored a result of the call during the download. */
  async #isOvertaken(entry: Entry, began: number): Promise<boolean> {
    const { entries } = await runAsync(this.local.find(addressOf(entry)));
    return entries.some(({ header }) => header.createdAt > Math.max(began, entry.header.createdAt));
  }

  async #mark(entry: Entry): Promise<void> {
    if (!needsMark(entry)) return;
    await this.store.write(markOf(entry), 0, []);
    this.#ownMarks.delete(marksPrefix(entry.header.name));
  }

  #marks(prefix: string, known: KnownMarks): Promise<Set<string>> {
    return getOrMake(known, prefix, () => {
      const marks = this.store.list(prefix).then((keys) => new Set(keys));
      marks.catch(() => known.delete(prefix));
      return marks;
    });
  }
}

export const isOpened = (found: Opened | BadParcel | undefined): found is Opened =>
  found !== undefined && !(found instanceof BadParcel);

function keepBadParcel(error: unknown): BadParcel {
  if (error instanceof BadParcel) return error;
  throw error;
}

// An entry's bytes on their way out of the local cache, and into it.

const BLOCK_BYTES = 2 ** 20;

function* blocksOf(fd: number, from: number, end: number): Generator<Uint8Array> {
  for (let at = from; at < end; at += BLOCK_BYTES) {
    const length = Math.min(BLOCK_BYTES, end - at);
    const block = readAt(fd, Buffer.allocUnsafe(length), at);
    if (block.length < length) throw new Error("the local entry is cut short");
    yield block;
  }
}

/** Gives nothing if the entry has gone meanwhile. */
async function withLocalBytes<Result>(
  folder: CacheFolder,
  readers: ReaderCache,
  wanted: Entry,
  use: (head: Uint8Array, body: Iterable<Uint8Array>) => Promise<Result>,
): Promise<Result | undefined> {
  const fd = ifPresent(() => fs.openSync(join(folder.path, wanted.file), "r"));
  if (fd === undefined) return;
  try {
    const reader = new FileReader(fd, wanted.file, readers);
    const entry = reader.locate(wanted);
    if (!entry) return;
    const { offset, length, stamp: { headLength } } = entry;
    const body = { [Symbol.iterator]: () => blocksOf(fd, offset + headLength, offset + length) };
    return await use(reader.peek(offset, headLength), body);
  } finally {
    fs.closeSync(fd);
  }
}

/** Holds a download until its seal is checked: in memory if it is small, else in a hidden file in the cache. */
class Arrival {
  readonly #chunks: Uint8Array[] = [];
  readonly #path?: string;
  #fd?: number;

  constructor(folder: CacheFolder, private readonly entry: Entry) {
    if (entry.length <= BLOCK_BYTES) return;
    const path = this.#path = join(folder.path, temporaryName(randomToken()));
    this.#fd = folder.creating(path, () => fs.openSync(path, "wx"));
  }

  write(chunk: Uint8Array): void {
    if (this.#path === undefined) this.#chunks.push(chunk);
    else writeChunks(this.#fd!, [chunk]);
  }

  finish(): Draft {
    this.#close();
    const [entry, path] = [this.entry, this.#path];
    if (path === undefined) return { ...entry, chunks: this.#chunks };
    function* read(): Generator<Uint8Array> {
      const fd = fs.openSync(path!, "r");
      try {
        yield* blocksOf(fd, 0, entry.length);
      } finally {
        fs.closeSync(fd);
      }
    }
    return { ...entry, path, chunks: { [Symbol.iterator]: read } };
  }

  discard(): void {
    this.#close();
    if (this.#path !== undefined) removeFile(this.#path);
  }

  #close(): void {
    if (this.#fd !== undefined) fs.closeSync(this.#fd);
    this.#fd = undefined;
  }
}
