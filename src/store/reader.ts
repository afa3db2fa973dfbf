/** Reads one entry file through one descriptor, so that a rewrite by another process cannot mix two files. */
import { Buffer } from "node:buffer";
import { fs } from "../../deps.ts";
import { getOrMake } from "../base/collections.ts";
import { signatureOf } from "../base/file_state.ts";
import { checksum } from "../base/hash.ts";
import { readAt } from "../base/io.ts";
import { bun } from "../base/runtime.ts";
import { bufferForPart, type Stored } from "../format/codec.ts";
import {
  type Address,
  addressOf,
  beginsLikeEntry,
  type Entry,
  findStamp,
  FORMAT_VERSION,
  hasIntactBody,
  idOf,
  isIntactHead,
  keyOf,
  MAX_HEAD_BYTES,
  parseHeader,
  slotOf,
  type Stamp,
  STAMP_END,
  storedOf,
} from "./entry.ts";
import type { ByteSource, ReadingSpace } from "./storage.ts";

/** A smaller file is read whole, with one system call and no `stat`. */
const SMALL_FILE = 8192;
const SLAB_BYTES = 16 * SMALL_FILE;
const CHECKED_BYTES = 2 ** 20;
/** The files of several functions of `cachedEach`, each of which goes through all of its own again and again. */
const MAX_INDEXES = 1024;

interface Index extends FileContent {
  signature: string;
  bySlot: Map<string, Entry[]>;
}

/** What the readers of one folder share. */
export class ReaderCache {
  /** The walks of large files, so that only what was appended since is walked again. */
  readonly indexes = new Map<string, Index>();
  #slab = Buffer.alloc(0);
  #used = 0;

  /** Reads up to `SMALL_FILE` bytes into memory that is never used again, at less cost than a buffer of their own. */
  readSome(fd: number, position: number): Buffer {
    if (this.#used + SMALL_FILE > this.#slab.length) {
      this.#slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
      this.#used = 0;
    }
    const start = this.#used;
    this.#used += fs.readSync(fd, this.#slab, start, SMALL_FILE, position);
    return this.#slab.subarray(start, this.#used);
  }
}

export class FileReader implements ByteSource {
  readonly size: number;
  /** Only for a large file. */
  readonly #signature?: string;
  #window: Buffer;
  #windowAt = 0;
  /** This reader has checked the heads from here on. */
  #walkedFrom = Infinity;
  #walk?: FileContent | Index;

  constructor(private readonly fd: number, private readonly file: string, private readonly cache: ReaderCache) {
    this.#window = cache.readSome(fd, 0);
    this.size = this.#window.length;
    if (this.size < SMALL_FILE) return;
    const stats = fs.fstatSync(fd);
    this.size = stats.size;
    this.#signature = signatureOf(stats);
  }

  peek(offset: number, length: number): Buffer {
    const wanted = Math.max(0, Math.min(length, this.size - offset));
    if (offset < this.#windowAt || offset + wanted > this.#windowAt + this.#window.length) {
      this.#window = wanted <= SMALL_FILE
        ? this.cache.readSome(this.fd, offset)
        : readAt(this.fd, Buffer.allocUnsafe(wanted), offset);
      this.#windowAt = offset;
    }
    if (wanted === this.#window.length) return this.#window;
    return this.#window.subarray(offset - this.#windowAt, offset - this.#windowAt + wanted);
  }

  /** Reads the whole file at once, if that costs less than a read for each of so many entries. */
  prepareFor(count: number, space: ReadingSpace = { bytes: Buffer.alloc(0) }): void {
    if (!this.#signature || this.size > 2 * count * SMALL_FILE) return;
    if (space.bytes.length < this.size) space.bytes = Buffer.allocUnsafeSlow(Math.ceil(1.25 * this.size));
    this.#window = readAt(this.fd, space.bytes.subarray(0, this.size), 0);
    this.#windowAt = 0;
  }

  /** What the file holds, as far as this process remembers it. */
  get content(): FileContent | Index {
    return this.#walk ??= this.#signature ? this.#index(this.#signature) : walkEntries(this.file, this);
  }

  /** For a caller that must not rely on what was remembered. */
  walkAgain(): FileContent {
    this.cache.indexes.delete(this.file);
    this.#walk = undefined;
    return this.content;
  }

  /** The entries with that key and those captures, and perhaps others with the key. */
  near(call: Pick<Address, "key" | "captures">): readonly Entry[] {
    const { content } = this;
    if ("bySlot" in content) return content.bySlot.get(slotOf(call)) ?? [];
    return content.entries.filter((entry) => entry.key === call.key);
  }

  /** Gives the entries with their bytes, where those are few, which spares them a second opening. */
  preloaded(entries: Entry[]): Entry[] {
    if (this.#signature) return entries.map((entry) => this.#withBytesIfSmall(entry));
    for (const entry of entries) entry.bytes = this.peek(entry.offset, entry.length);
    return entries;
  }

  /** A copy, since the index lives long. The index may also be older than the bytes. */
  #withBytesIfSmall(entry: Entry): Entry {
    const bytes = entry.length <= SMALL_FILE ? this.peek(entry.offset, entry.length) : undefined;
    const isIntact = bytes &&
      (entry.offset >= this.#walkedFrom || isIntactHead(bytes.subarray(0, entry.stamp.headLength), entry.stamp));
    if (!isIntact) return entry;
    const { file, offset, length, stamp, header, key } = entry;
    return { file, offset, length, stamp, header, key, bytes };
  }

  /** The entry may have moved since it was found. */
  locate(wanted: Entry): Entry | undefined {
    return this.near(addressOf(wanted)).find((other) => other === wanted || idOf(other) === idOf(wanted));
  }

  /** Reads the body a block at a time, however long it is. */
  isIntact({ offset, length, stamp }: Entry): boolean {
    let crc = 0;
    for (let at = stamp.headLength; at < length; at += CHECKED_BYTES) {
      crc = checksum([this.peek(offset + at, Math.min(CHECKED_BYTES, length - at))], crc);
    }
    return crc === stamp.bodyChecksum && isIntactHead(this.peek(offset, stamp.headLength), stamp);
  }

  read(wanted: Entry): Stored | undefined {
    const entry = this.locate(wanted);
    if (!entry) return;
    const stored = this.#load(entry);
    if (hasIntactBody(entry, stored) && isIntactHead(stored.head, entry.stamp)) return stored;
    this.cache.indexes.delete(this.file);
  }

  async readInParallel(wanted: Entry): Promise<Stored | undefined> {
    const entry = this.locate(wanted);
    if (!entry) return;
    const head = this.peek(entry.offset, entry.stamp.headLength);
    const parts = isIntactHead(head, entry.stamp) ? await readBodyInParallel(this.fd, entry) : undefined;
    return parts && { head, parts, layout: entry.header.layout };
  }

  isOurs(): boolean {
    return beginsLikeEntry(this.peek(0, SMALL_FILE)) ||
      (this.size > SMALL_FILE && beginsLikeEntry(this.peek(0, 2 ** 20)));
  }

  #load(entry: Entry): Stored {
    const { offset, length, stamp, header } = entry;
    if (length <= SMALL_FILE) return storedOf(entry, this.peek(offset, length));
    const head = this.peek(offset, stamp.headLength);
    let at = offset + stamp.headLength;
    const parts = (header.parts ?? [stamp.bodyLength]).map((size) => {
      const part = readAt(this.fd, bufferForPart(size, header.layout), at);
      at += size;
      return part;
    });
    return { head, parts, layout: header.layout };
  }

  #index(signature: string): Index {
    const { indexes } = this.cache;
    const known = indexes.get(this.file);
    if (known?.signature === signature) return known;
    const index = known && this.#hasOnlyGrown(known) ? known : { entries: [], bySlot: new Map() };
    const last = index.entries.at(-1);
    this.#walkedFrom = last ? last.offset + last.length : 0;
    const { entries, damaged, newer } = walkEntries(this.file, this, this.#walkedFrom);
    const updated: Index = { ...index, signature, damaged, newer };
    for (const entry of entries) {
      updated.entries.push(entry);
      getOrMake(updated.bySlot, slotOf(addressOf(entry)), () => []).push(entry);
    }
    indexes.delete(this.file);
    if (indexes.size >= MAX_INDEXES) indexes.delete(indexes.keys().next().value!);
    indexes.set(this.file, updated);
    return updated;
  }

  /** A rewrite puts another entry first or moves the last one. */
  #hasOnlyGrown({ entries, damaged }: Index): boolean {
    const isInPlace = ({ offset, length, stamp }: Entry) =>
      offset + length < this.size && isIntactHead(this.peek(offset, stamp.headLength), stamp);
    return entries.length > 0 && !damaged && isInPlace(entries[0]) && isInPlace(entries.at(-1)!);
  }
}

// Finds the entries in a file by their stamps. It reads no body, and steps over damage to the next stamp.

interface FileContent {
  entries: Entry[];
  /** Some bytes belong to no entry. */
  damaged: boolean;
  /** The file holds an entry of a later format version. */
  newer: boolean;
}

function walkEntries(file: string, source: ByteSource, from = 0): FileContent {
  const entries: Entry[] = [];
  let damaged = source.size === 0;
  let end = from;
  for (let found = nextHead(source, end); found; found = nextHead(source, end)) {
    const { stamp, head, offset } = found;
    if (stamp.version > FORMAT_VERSION) return { entries, damaged, newer: true };
    const length = stamp.headLength + stamp.bodyLength;
    const header = offset + length <= source.size ? parseHeader(head, stamp) : undefined;
    if (header) entries.push({ file, offset, length, stamp, header, key: keyOf(header.args), bytes: undefined });
    damaged ||= !header || offset !== end;
    end = offset + (header ? length : 1);
  }
  return { entries, damaged: damaged || end !== source.size, newer: false };
}

/** The intact head that begins at exactly this offset, if there is one. */
export function findHead(source: ByteSource, offset: number): { stamp: Stamp; head: Buffer } | undefined {
  const found = nextHead(source, offset);
  return found?.offset === offset ? found : undefined;
}

/** The first intact head from an offset on. */
function nextHead(source: ByteSource, from: number): { stamp: Stamp; head: Buffer; offset: number } | undefined {
  for (let at = from, step = 32; at + STAMP_END <= source.size; step = Math.min(step * 8, 2 ** 16)) {
    const found = findStamp(source.peek(at, step + STAMP_END));
    if (!found) {
      at += step;
      continue;
    }
    const { stamp } = found;
    const offset = at + found.at - stamp.lead;
    const head = offset >= from && stamp.headLength <= MAX_HEAD_BYTES && source.peek(offset, stamp.headLength);
    if (head && isIntactHead(head, stamp)) return { stamp, head, offset };
    at += found.at + 1;
  }
}

// Reads a large entry on the runtime's threads, and checks each block while the later ones arrive. Most of a read goes
// to touching new memory, which several cores do side by side.

const PARALLEL_BLOCK_BYTES = 4 * 2 ** 20;
const MIN_PARALLEL_BYTES = 4 * PARALLEL_BLOCK_BYTES;

/** For the whole process. One read keeps the threads busy, and each more would hold a file open while it waits. */
let isReading = false;

/** Deno gains little by it. */
export function suitsParallelRead({ length }: Entry): boolean {
  return bun !== undefined && length >= MIN_PARALLEL_BYTES && !isReading;
}

/** Gives the parts of the body, or nothing if they do not have its checksum. */
async function readBodyInParallel(fd: number, entry: Entry): Promise<Uint8Array[] | undefined> {
  const { offset, stamp, header } = entry;
  const parts = (header.parts ?? [stamp.bodyLength]).map((size) => bufferForPart(size, header.layout));
  const reads = [];
  let position = offset + stamp.headLength;
  for (const block of parts.flatMap(blocksOf)) {
    reads.push(fill(fd, block, position));
    position += block.length;
  }
  isReading = true;
  let isWhole = true;
  let crc = 0;
  // Even after a failure, since the file has to stay open for the other reads.
  for (const read of reads) {
    const block = await read;
    if (block) crc = checksum([block], crc);
    else isWhole = false;
  }
  isReading = false;
  return isWhole && crc === stamp.bodyChecksum ? parts : undefined;
}

function blocksOf(part: Uint8Array): Uint8Array[] {
  const blocks = [];
  for (let at = 0; at < part.length; at += PARALLEL_BLOCK_BYTES) {
    blocks.push(part.subarray(at, at + PARALLEL_BLOCK_BYTES));
  }
  return blocks;
}

function fill(fd: number, block: Uint8Array, position: number): Promise<Uint8Array | undefined> {
  return new Promise((resolve) => {
    fs.read(
      fd,
      block,
      0,
      block.length,
      position,
      (_error, count) => resolve(count === block.length ? block : undefined),
    );
  });
}
