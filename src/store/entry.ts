/** An entry's header, and the stamp in it that gives its version, lengths and checksums. See docs/file-layout.md. */
import { Buffer } from "node:buffer";
import { resolve } from "../../deps.ts";
import { asBuffer, totalLength } from "../base/bytes.ts";
import { checksum, crc32 } from "../base/hash.ts";
import type { Packed, Stored } from "../format/codec.ts";

/** The latest version. An entry that version 1 can express is written as that, so that release 1 still reads it. */
export const FORMAT_VERSION = 2;
export const MAGIC = '{"load-or-run":"';

/** The stamp's fields, as hexadecimal digits with a colon after each but the last. */
const WIDTHS = [2, 8, 8, 8, 12, 8, 8];
const STAMP_LENGTH = WIDTHS.reduce((sum, width) => sum + width + 1, -1);
const STAMP = new RegExp(WIDTHS.map((width) => `([0-9a-f]{${width}})`).join(":"));
export const STAMP_END = MAGIC.length + STAMP_LENGTH;

/** No real header comes near this, so a damaged length causes no large read. */
export const MAX_HEAD_BYTES = 32 * 2 ** 20;

export interface Header {
  name: string;
  /** What the source calls a function that has no name of its own. */
  alias?: string;
  uid: string;
  /** The parsed key of the arguments. */
  args: unknown;
  captures?: unknown;
  /** The names of the function's parameters. That of a pattern is empty. */
  parameters?: string[];
  /** The first argument is one item of the list that a function of `cachedEach` was given. */
  isItem?: boolean;
  tags?: string[];
  /** The cached calls whose results were among its arguments. Without a digest, it is a list of their results. */
  sources?: [name: string, call?: string][];
  /** Tells apart functions of the same name. */
  origin?: string;
  format: string;
  /** The format that was asked for, if the result did not fit it. */
  wanted?: string;
  createdAt: number;
  computeMs: number;
  /** The value is what the function threw. */
  thrown?: boolean;
  /** Why it ran, if the call had an entry before. */
  why?: { reason: string; detail: string };
  /** Those of the call's `types` that the value holds, each with a digest of its code. */
  types?: [name: string, code: string][];
  /** For a compressed entry: the lengths of the head and parts inside. */
  gzip?: number[];
  /** The lengths of the body's parts, if it has several. */
  parts?: number[];
  layout?: unknown;
  outputs?: ListedOutput[];
  /** The body is the items of a generator or a stream. */
  stream?: StreamFacts;
  /** What the result was made from. The store does not look inside. */
  dependencies?: unknown;
}

/** Where in the body one output of a tuple or a record is, and the body's checksum up to each of the two places. */
export type ListedOutput = [key: string, from: number, to: number, checksumBefore: number, checksumAfter: number];

export type StreamKind = "generator" | "async generator" | "stream" | "byte stream";

export interface StreamFacts {
  kind: StreamKind;
  items: number;
  /** Where in the body the first item begins. */
  start: number;
  /** The names of the classes that its items may hold. */
  classes: string[];
}

export interface Stamp {
  version: number;
  /** Bytes of the head before the header. */
  lead: number;
  headerLength: number;
  headLength: number;
  bodyLength: number;
  bodyChecksum: number;
  headChecksum: number;
}

export interface Entry {
  file: string;
  offset: number;
  length: number;
  stamp: Stamp;
  header: Header;
  key: string;
  /** Its bytes, if they were so few that the storage read them along with its header. */
  bytes?: Uint8Array;
}

/** Where a storage looks for a call. Many calls may share a `file`, which is only a label. */
export interface Address {
  file: string;
  name: string;
  key: string;
  captures?: string;
  /** In memory, where each function object is a function of its own, it is part of the address. */
  origin?: string;
}

export function addressOf({ file, key, header: { name, captures, origin } }: Entry): Address {
  return { file, name, key, captures: captures === undefined ? undefined : keyOf(captures), origin };
}

/** What an index of a file goes by, since any number of its entries may have the same arguments. */
export function slotOf({ key, captures }: Pick<Address, "key" | "captures">): string {
  return captures === undefined ? key : key + captures;
}

export const isAt = (address: Address, entry: Entry): boolean => entry.file === address.file && isOf(address, entry);

export function isOf({ name, key, captures }: Omit<Address, "file">, entry: Entry): boolean {
  const { header } = entry;
  const entryCaptures = header.captures === undefined ? undefined : keyOf(header.captures);
  return entry.key === key && header.name === name && entryCaptures === captures;
}

/** An entry that is not in a file yet. */
export interface Draft extends Entry {
  /** Its bytes. Each chunk is valid until the next is asked for. */
  chunks: Iterable<Uint8Array>;
  /** A file in the cache's folder with just those bytes, which the storage may take over. */
  path?: string;
}

/** Equal for equal arguments. Parsing moves integer-like keys first, so both sides of a comparison are parsed. */
export function keyOf(args: unknown): string {
  return JSON.stringify(args);
}

/** Equal for the versions of one call. The first of them in a file is the current one. */
export function callOf({ header, key }: Entry): string {
  return JSON.stringify([header.name, header.origin, header.captures]) + key;
}

/** The source file of an entry's function, if it has one. Its origin names that from the cache's folder. */
export function moduleOf(cachePath: string, { header }: Entry): string | undefined {
  const [module] = String(header.origin ?? "").split(/#(?=[^/]*$)/);
  return module ? resolve(cachePath, module) : undefined;
}

/** Names an entry wherever in its file it moves to. */
export function idOf({ stamp, header, file }: Entry): string {
  return `${stamp.headChecksum.toString(36)}.${header.createdAt.toString(36)}/${file}`;
}

export function fileOfId(id: string): string {
  return id.slice(id.indexOf("/") + 1);
}

export function splitParts(body: Uint8Array, sizes: readonly number[]): Uint8Array[] {
  let end = 0;
  return sizes.map((size) => {
    end += size;
    return new Uint8Array(body.subarray(end - size, end));
  });
}

/** Cuts an entry's bytes into its head and the parts of its body. */
export function storedOf(
  { stamp, header }: { stamp: Stamp; header: Pick<Header, "parts" | "layout"> },
  bytes: Uint8Array,
): Stored {
  const body = bytes.subarray(stamp.headLength);
  const parts = header.parts ? splitParts(body, header.parts) : [body];
  return { head: bytes.subarray(0, stamp.headLength), parts, layout: header.layout };
}

export function hasIntactBody({ stamp }: { stamp: Stamp }, { parts }: Stored): boolean {
  return checksum(parts) === stamp.bodyChecksum;
}

/** The checksum of a head covers all of it but the checksum's own digits. */
function headChecksum(head: Uint8Array, lead: number): number {
  return crc32(head.subarray(lead + STAMP_END), crc32(head.subarray(0, lead + STAMP_END - 8)));
}

const BLANK = `${MAGIC}${"0".repeat(STAMP_LENGTH)}",`;

/** A body that is too long to hold at once. */
export interface LongBody extends Iterable<Uint8Array> {
  length: number;
  checksum: number;
}

export function draftEntry(file: string, fields: Header, packed: Packed, longBody?: LongBody): Draft {
  const { stamp, header, chunks } = stamped(fields, packed, longBody);
  function* withLongBody(): Generator<Uint8Array> {
    yield chunks[0];
    yield* longBody!;
  }
  const length = stamp.headLength + stamp.bodyLength;
  const all = longBody ? { [Symbol.iterator]: withLongBody } : chunks;
  return { file, offset: 0, length, stamp, header, key: keyOf(header.args), chunks: all };
}

/** The head and then the body of an entry or a frame. `longBody` stands in for the body of `packed`. */
export function stamped<Fields extends object>(
  fields: Fields,
  packed: Packed,
  longBody?: LongBody,
): { stamp: Stamp; header: Fields; chunks: Uint8Array[] } {
  const parts = packed.parts.length > 1 ? packed.parts.map(totalLength) : undefined;
  const body = packed.parts.flat();
  const { outputs, bodyChecksum } = checksumsOf(body, packed.outputs);
  const header = { ...fields, parts, layout: packed.layout, ...outputs && { outputs } };
  const text = BLANK + JSON.stringify(header).slice(1);
  const head = asBuffer(packed.head(text));
  if (head.length > MAX_HEAD_BYTES) throw new Error(`its header is over the limit of ${MAX_HEAD_BYTES} bytes`);
  const lead = head.indexOf(BLANK, 0, "latin1");
  if (lead === -1) throw new Error("its format left the header out of the head");
  const stamp: Stamp = {
    version: packed.needsVersion2 || longBody ? 2 : 1,
    lead,
    headerLength: Buffer.byteLength(text),
    headLength: head.length,
    bodyLength: longBody?.length ?? totalLength(body),
    bodyChecksum: longBody?.checksum ?? bodyChecksum,
    headChecksum: 0,
  };
  const digits = Object.values(stamp).map((field, i) => field.toString(16).padStart(WIDTHS[i], "0"));
  head.write(digits.join(":"), lead + MAGIC.length, "latin1");
  stamp.headChecksum = headChecksum(head, lead);
  head.write(stamp.headChecksum.toString(16).padStart(8, "0"), lead + STAMP_END - 8, "latin1");
  return { stamp, header, chunks: [head, ...body] };
}

/** One pass serves the body and its outputs, each of which begins and ends between two chunks. */
function checksumsOf(
  body: Uint8Array[],
  ranges: Packed["outputs"],
): { outputs?: ListedOutput[]; bodyChecksum: number } {
  if (!ranges) return { bodyChecksum: checksum(body) };
  const upTo = new Map([[0, 0]]);
  let [end, crc] = [0, 0];
  for (const chunk of body) {
    end += chunk.length;
    crc = checksum([chunk], crc);
    upTo.set(end, crc);
  }
  return {
    outputs: ranges.map(([key, from, to]) => [key, from, to, upTo.get(from)!, upTo.get(to)!]),
    bodyChecksum: crc,
  };
}

/** All of a draft's bytes in one buffer. */
export function bytesOfDraft({ length, chunks }: Draft): Uint8Array {
  const bytes = new Uint8Array(length);
  let at = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, at);
    at += chunk.length;
  }
  return bytes;
}

const MAGIC_AND_STAMP = new RegExp(`\\${MAGIC}${STAMP.source}`);

/** The first stamp in the bytes, and where its magic is. Nothing in it is verified yet. */
export function findStamp(bytes: Buffer): { stamp: Stamp; at: number } | undefined {
  const found = MAGIC_AND_STAMP.exec(bytes.toString("latin1"));
  if (!found) return;
  const stamp = {
    version: parseInt(found[1], 16),
    lead: parseInt(found[2], 16),
    headerLength: parseInt(found[3], 16),
    headLength: parseInt(found[4], 16),
    bodyLength: parseInt(found[5], 16),
    bodyChecksum: parseInt(found[6], 16),
    headChecksum: parseInt(found[7], 16),
  };
  return { stamp, at: found.index };
}

/** Whether a file that begins so was written by the library, though a byte of it may be wrong or the rest cut off. */
export function beginsLikeEntry(bytes: Uint8Array): boolean {
  const text = asBuffer(bytes).toString("latin1");
  const stamp = STAMP.exec(text);
  if (stamp && parseInt(stamp[2], 16) === stamp.index - MAGIC.length) return true;
  const at = text.indexOf(MAGIC);
  const digits = text.slice(at + MAGIC.length, at + STAMP_END);
  return (at === 0 || (at > 0 && /^[\xa2\xff]/.test(text))) &&
    digits.replace(/[0-9a-f:]/g, "").length <= (digits.length < STAMP_LENGTH ? 0 : 1);
}

export function isIntactHead(head: Uint8Array, stamp: Stamp): boolean {
  return head.length === stamp.headLength && headChecksum(head, stamp.lead) === stamp.headChecksum;
}

export function headerFields(head: Buffer, { lead, headerLength }: Stamp): unknown {
  return JSON.parse(`{${head.toString("utf8", lead + BLANK.length, lead + headerLength - 1)}}`);
}

export function parseHeader(head: Buffer, stamp: Stamp): Header | undefined {
  try {
    const header = headerFields(head, stamp) as Header;
    const addsUp = !header.parts ||
      header.parts.reduce((sum, size) => sum + (size >= 0 ? size : NaN), 0) === stamp.bodyLength;
    const typed = typeof header.name === "string" && typeof header.format === "string" && "args" in header &&
      typeof header.createdAt === "number" && typeof header.computeMs === "number";
    return addsUp && typed ? header : undefined;
  } catch {
    return undefined;
  }
}
