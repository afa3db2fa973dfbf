/**
 * A body that is written or read in pieces: the items of a stream, and the outputs of a tuple or a record. See
 * docs/file-layout.md.
 */
import { Buffer } from "node:buffer";
import { fs, join } from "../../deps.ts";
import { asBuffer, bytesOf, concat, totalLength } from "../base/bytes.ts";
import { checksum, randomToken } from "../base/hash.ts";
import { ifPossible, readAt, removeFile, writeChunks } from "../base/io.ts";
import { builtin } from "../base/runtime.ts";
import type { Task } from "../base/task.ts";
import type { Codec, Packed, Stored } from "../format/codec.ts";
import {
  type Entry,
  hasIntactBody,
  type Header,
  headerFields,
  type ListedOutput,
  splitParts,
  stamped,
  storedOf,
} from "./entry.ts";
import { type CacheFolder, temporaryName } from "./folder.ts";
import { findHead } from "./reader.ts";
import type { Body, Storage } from "./storage.ts";

/** The body of a stream's entry has one frame for each item, laid out and checked like an entry of its own. */
interface FrameHeader extends Pick<Header, "gzip" | "parts" | "layout"> {
  /** Counts from 0. The last frame holds what the generator returned. */
  item: number;
  /** The item did not fit the entry's format, so the value is a byte array of CBOR. */
  isCbor?: boolean;
}

export interface ItemFrame {
  header: FrameHeader;
  stored: Stored;
  end: number;
}

/** A smaller body is read and checked whole, so that it holds no descriptor and any damage is a miss. */
const SMALL_BODY = 2 ** 20;

export function frameChunks(header: FrameHeader, packed: Packed): Uint8Array[] {
  return stamped(header, { ...packed, needsVersion2: true }).chunks;
}

export function* openBody(storage: Storage, entry: Entry): Task<Body | undefined> {
  if (storage.open && entry.stamp.bodyLength > SMALL_BODY) return yield* storage.open(entry);
  const stored = yield* storage.read(entry);
  return stored && bodyOf(stored.parts[0]);
}

export function bodyOf(bytes: Uint8Array): Body {
  const buffer = asBuffer(bytes);
  return { size: buffer.length, peek: (offset, length) => buffer.subarray(offset, offset + length), close() {} };
}

/** Nothing if the frame is cut, damaged or not the one that is wanted. */
export function readFrame(body: Body, offset: number, item: number): ItemFrame | undefined {
  const { stamp, head } = findHead(body, offset) ?? {};
  const header = stamp && ifPossible(() => headerFields(head!, stamp) as FrameHeader);
  if (!stamp || header?.item !== item) return;
  const length = stamp.headLength + stamp.bodyLength;
  if (offset + length > body.size) return;
  const stored = storedOf({ stamp, header }, body.peek(offset, length));
  return hasIntactBody({ stamp }, stored) ? { header, stored, end: offset + length } : undefined;
}

/** Gives each output's bytes, cut where the body's parts are. Nothing if they cannot be read alone, or are damaged. */
export function* readOutputs(
  storage: Storage,
  entry: Entry,
  outputs: readonly ListedOutput[],
): Task<Uint8Array[][] | undefined> {
  const body = yield* openForOutputs(storage, entry);
  if (!body) return;
  try {
    const all = outputs.map(([, from, to]) => piecesOf(entry, from, to).map(([at, length]) => body.peek(at, length)));
    const areIntact = outputs.every(([, , , before, after], i) => checksum(all[i], before) === after);
    return areIntact ? all : undefined;
  } finally {
    body.close();
  }
}

function* openForOutputs(storage: Storage, entry: Entry): Task<Body | undefined> {
  if (!entry.bytes) return storage.open && (yield* storage.open(entry));
  const held = entry.bytes.subarray(entry.stamp.headLength);
  // Copies, which the decoded value may keep.
  return { size: held.length, peek: (at, length) => asBuffer(concat([held.subarray(at, at + length)])), close() {} };
}

/** An output that ends with a large array still reaches into the next part, for no bytes. */
function piecesOf({ header, stamp }: Entry, from: number, to: number): [offset: number, length: number][] {
  const pieces: [number, number][] = [];
  let start = 0;
  for (const size of header.parts ?? [stamp.bodyLength]) {
    const end = start + size;
    if (end > from && start <= to) pieces.push([Math.max(start, from), Math.min(end, to) - Math.max(start, from)]);
    start = end;
  }
  return pieces;
}

const BLOCK_BYTES = 2 ** 20;
/** Once there is a file, this much is worth a write. Copies of large items would pile up until they are collected. */
const WRITTEN_BYTES = 2 ** 16;

/** Holds the body of an entry while it grows, since the head that goes before it is known only at the end. */
export class Spool implements Iterable<Uint8Array> {
  length = 0;
  checksum = 0;
  #pending: Uint8Array[] = [];
  #written = 0;
  #file?: { fd: number; path: string };

  /** Without a folder, all of it stays in memory. */
  constructor(private readonly folder: CacheFolder | undefined) {}

  /** The chunks may change as soon as this returns. */
  add(chunks: readonly Uint8Array[]): void {
    this.length += totalLength(chunks);
    this.checksum = checksum(chunks, this.checksum);
    const held = this.#file ? WRITTEN_BYTES : BLOCK_BYTES;
    if (!this.folder || this.length - this.#written < held) return void this.#pending.push(concat(chunks));
    const { fd } = this.#file ??= openUnnamed(this.folder);
    writeChunks(fd, [concat(this.#pending), ...chunks]);
    this.#pending = [];
    this.#written = this.length;
  }

  /** Each chunk is valid until the next is asked for. */
  *[Symbol.iterator](): Iterator<Uint8Array> {
    const block = this.#file && Buffer.allocUnsafeSlow(BLOCK_BYTES);
    for (let at = 0; at < this.#written; at += BLOCK_BYTES) yield readAt(this.#file!.fd, block!, at);
    yield concat(this.#pending);
  }

  discard(): void {
    const file = this.#file;
    this.#pending = [];
    this.#file = undefined;
    if (!file) return;
    fs.closeSync(file.fd);
    ifPossible(() => removeFile(file.path));
  }
}

/** The name goes at once where the system allows, so that a process which is killed leaves nothing. */
function openUnnamed(folder: CacheFolder): { fd: number; path: string } {
  const path = join(folder.path, temporaryName(randomToken()));
  const fd = folder.creating(path, () => fs.openSync(path, "w+"));
  ifPossible(() => fs.unlinkSync(path));
  return { fd, path };
}

// A compressed entry is an ordinary entry whose value is a byte array: the gzip of a plain entry in the same format.

interface Layouts {
  inner?: unknown;
  outer?: unknown;
}

export function compress(codec: Codec, packed: Packed): { packed: Packed; gzip: number[] } {
  const head = packed.head('{"compressed":true}');
  const bytes = bytesOf(builtin("node:zlib").gzipSync(concat([head, ...packed.parts.flat()]), { level: 3 }));
  const outer = codec.packBytes(bytes);
  return {
    packed: {
      ...outer,
      needsVersion2: packed.needsVersion2,
      layout: { inner: packed.layout, outer: outer.layout } satisfies Layouts,
    },
    gzip: [head.length, ...packed.parts.map(totalLength)],
  };
}

export function decompress(codec: Codec, stored: Stored, [headLength, ...sizes]: number[]): Stored {
  const { inner, outer } = stored.layout as Layouts;
  const bytes = codec.unpackBytes({ ...stored, layout: outer });
  const { gunzipSync } = builtin("node:zlib");
  const plain = gunzipSync(bytes, { maxOutputLength: sizes.reduce((sum, size) => sum + size, headLength) });
  const body = plain.subarray(headLength);
  return {
    head: plain.subarray(0, headLength),
    parts: sizes.length > 1 ? splitParts(body, sizes) : [body],
    layout: inner,
  };
}
