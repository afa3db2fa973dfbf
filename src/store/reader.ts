/** Reads one entry file through one descriptor, so that a rewrite by another process cannot mix two files. */
import { Buffer } from "node:buffer";
import { fs } from "../../deps.ts";
import { signatureOf } from "../base/file_state.ts";
import { checksum } from "../base/hash.ts";
import { readAt } from "../base/io.ts";
import type { Stored } from "../format/codec.ts";
import { bufferForPart } from "../format/margins.ts";
import { beginsLikeEntry, type Entry, hasIntactBody, idOf, isIntactHead, storedOf } from "./entry.ts";
import { readBodyInParallel } from "./parallel_read.ts";
import { type Source, type Walk, walk } from "./walk.ts";

/** A smaller file is read whole, with one system call and no `stat`. */
const SMALL_FILE = 8192;
const SLAB_BYTES = 16 * SMALL_FILE;
const CHECKED_BYTES = 2 ** 20;
const MAX_INDEXES = 64;

interface Index extends Walk {
  signature: string;
  byKey: Map<string, Entry[]>;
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

export class FileReader implements Source {
  readonly size: number;
  /** Only for a large file. */
  readonly #signature?: string;
  #window: Buffer;
  #windowAt = 0;
  #walk?: Walk | Index;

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

  /** What the file holds, as far as this process remembers it. */
  get content(): Walk | Index {
    return this.#walk ??= this.#signature ? this.#index(this.#signature) : walk(this.file, this);
  }

  /** For a caller that must not rely on what was remembered. */
  walkAgain(): Walk {
    this.cache.indexes.delete(this.file);
    this.#walk = undefined;
    return this.content;
  }

  withKey(key: string): readonly Entry[] {
    const { content } = this;
    return "byKey" in content ? content.byKey.get(key) ?? [] : content.entries.filter((entry) => entry.key === key);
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
    return bytes && isIntactHead(bytes.subarray(0, entry.stamp.headLength), entry.stamp) ? { ...entry, bytes } : entry;
  }

  /** The entry may have moved since it was found. */
  locate(wanted: Entry): Entry | undefined {
    return this.withKey(wanted.key).find((other) => other === wanted || idOf(other) === idOf(wanted));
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
    const index = known && this.#hasOnlyGrown(known) ? known : { entries: [], byKey: new Map() };
    const last = index.entries.at(-1);
    const { entries, damaged, newer } = walk(this.file, this, last ? last.offset + last.length : 0);
    const updated: Index = { ...index, signature, damaged, newer };
    for (const entry of entries) {
      updated.entries.push(entry);
      updated.byKey.set(entry.key, [...updated.byKey.get(entry.key) ?? [], entry]);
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
