/**
 * An entry as a store holds it: a label, the entry's own bytes, and a seal. The label vouches for the key and the
 * entry's head, so that a header is checked before anything is done with it, and the seal for all of the bytes.
 */
import { Buffer } from "node:buffer";
import { encodeText } from "../base/bytes.ts";
import { checksum, createSha256, digest } from "../base/hash.ts";
import { ifPossible } from "../base/io.ts";
import { MAX_RESULT_BYTES } from "../base/limits.ts";
import { builtin } from "../base/runtime.ts";
import { dependenciesOf, versionOf } from "../dependencies/dependencies.ts";
import { variableDigest } from "../dependencies/environment.ts";
import { stateOf } from "../dependencies/files/state.ts";
import type { Dependencies } from "../dependencies/kind.ts";
import { expiryOf } from "../dependencies/kinds/expiry.ts";
import { callDigestOf, portableOrigin, valueDigest } from "../dependencies/kinds/nested_result.ts";
import type { Place } from "../dependencies/place.ts";
import {
  type Address,
  addressOf,
  type Entry,
  FORMAT_VERSION,
  keyOf,
  MAX_HEAD_BYTES,
  parseHeader,
} from "../store/entry.ts";
import { findHead } from "../store/reader.ts";
import type { ByteReader } from "./transport.ts";

/** Where an entry was made, as digests. */
export interface Checkout {
  id: string;
  /** The folders inside which its record names paths as the project's own. */
  roots: string[];
  /** Its result spells out one of them, as `import.meta.dirname` would. */
  isInResult: boolean;
}

type SigningKey = string | Uint8Array | undefined;

/** The mark, the digest and the signature of the label and head, and the length of the label's JSON. */
const OPENING = /^load-or-run parcel 1 ([0-9a-f]{64}) ([0-9a-f]{64}) ([0-9a-f]{4})\n$/;
const OPENING_BYTES = 156;
/** A CRC-32 and a signature. */
const SEAL_BYTES = 8 + 64;
const UNSIGNED = "0".repeat(64);

interface Label {
  file: string;
  headLength: number;
  site: Checkout;
}

/** What is known of a parcel before its body is read. */
export interface Opened {
  key: string;
  entry: Entry;
  checkout: Checkout;
  head: Buffer;
  label: Buffer;
}

const PROBLEMS = {
  damaged: "is damaged, or was renamed",
  unsigned: "is not signed with the signing key",
  newer: "is from a newer version of load-or-run",
  large: "is larger than a result may be",
};

/** The store works, but what it holds under a key is not to be used. */
export class BadParcel extends Error {
  constructor(readonly problem: keyof typeof PROBLEMS) {
    super(PROBLEMS[problem]);
  }
}

/** `purpose` keeps one signature from standing in for the other. */
function signerOf(signingKey: SigningKey, purpose: "head" | "all", key: string) {
  if (signingKey !== undefined) {
    return builtin("node:crypto").createHmac("sha256", signingKey).update(`${purpose} ${key}\n`);
  }
}

function isSameSignature(a: string, b: string): boolean {
  return builtin("node:crypto").timingSafeEqual(Buffer.from(a, "latin1"), Buffer.from(b, "latin1"));
}

function vouchFor(key: string, label: Uint8Array, head: Uint8Array, signingKey: SigningKey): string[] {
  const signature = signerOf(signingKey, "head", key)?.update(label).update(head).digest("hex");
  return [createSha256().update(key).update(label).update(head).digest("hex"), signature ?? UNSIGNED];
}

function startSeal(key: string, label: Uint8Array, signingKey: SigningKey) {
  const signer = signerOf(signingKey, "all", key)?.update(label);
  let crc = 0;
  return {
    add(chunk: Uint8Array): void {
      crc = checksum([chunk], crc);
      signer?.update(chunk);
    },
    finish: () => crc.toString(16).padStart(8, "0") + (signer?.digest("hex") ?? UNSIGNED),
  };
}

interface Contents {
  entry: Entry;
  checkout: Checkout;
  head: Uint8Array;
  body: Iterable<Uint8Array>;
}

export function packParcel(
  key: string,
  { entry, checkout, head, body }: Contents,
  signingKey: SigningKey,
): { length: number; chunks: Iterable<Uint8Array> } {
  const labelled: Label = { file: entry.file, headLength: head.length, site: checkout };
  const label = encodeText(`${JSON.stringify(labelled)}\n`);
  const fields = [...vouchFor(key, label, head, signingKey), label.length.toString(16).padStart(4, "0")];
  function* chunks(): Generator<Uint8Array> {
    const seal = startSeal(key, label, signingKey);
    seal.add(head);
    yield Buffer.concat([encodeText(`load-or-run parcel 1 ${fields.join(" ")}\n`), label, head]);
    for (const chunk of body) {
      seal.add(chunk);
      yield chunk;
    }
    yield encodeText(seal.finish());
  }
  return { length: OPENING_BYTES + label.length + entry.length + SEAL_BYTES, chunks: chunks() };
}

/** Reads up to the end of the entry's head. */
export async function openParcel(key: string, reader: ByteReader, signingKey: SigningKey): Promise<Opened> {
  const opening = (await reader.take(OPENING_BYTES)).toString("latin1");
  const [, sum, signature, labelLength] = OPENING.exec(opening) ?? [];
  if (!sum) throw new BadParcel(/^load-or-run parcel [2-9] /.test(opening) ? "newer" : "damaged");
  const label = await reader.take(parseInt(labelLength, 16));
  const { file, headLength, site: checkout } = Object(ifPossible(() => JSON.parse(label.toString()))) as Label;
  const isTyped = typeof file === "string" && typeof checkout?.id === "string" && Array.isArray(checkout.roots);
  if (!isTyped || !Number.isInteger(headLength) || headLength > MAX_HEAD_BYTES) throw new BadParcel("damaged");
  const head = await reader.take(headLength);
  const [ownSum, ownSignature] = vouchFor(key, label, head, signingKey);
  if (sum !== ownSum) throw new BadParcel("damaged");
  if (signingKey !== undefined && !isSameSignature(signature, ownSignature)) throw new BadParcel("unsigned");
  return { key, entry: entryOf(key, file, head), checkout, head, label };
}

function entryOf(key: string, file: string, head: Buffer): Entry {
  const { stamp } = findHead({ size: head.length, peek: (at, length) => head.subarray(at, at + length) }, 0) ?? {};
  if (stamp && stamp.version > FORMAT_VERSION) throw new BadParcel("newer");
  const header = stamp?.headLength === head.length ? parseHeader(head, stamp) : undefined;
  if (!stamp || !header) throw new BadParcel("damaged");
  const entry = { file, offset: 0, length: head.length + stamp.bodyLength, stamp, header, key: keyOf(header.args) };
  if (ifPossible(() => keyOfEntry(entry)) !== key) throw new BadParcel("damaged");
  if (!fitsInMemory(entry)) throw new BadParcel("large");
  return entry;
}

/** Only a stream is read piece by piece. */
function fitsInMemory({ stamp, header: { stream, gzip = [] } }: Entry): boolean {
  const unpacked = Array.isArray(gzip) ? gzip.reduce((sum, size) => sum + (size >= 0 ? size : NaN), 0) : NaN;
  const limit = MAX_RESULT_BYTES + MAX_HEAD_BYTES;
  return unpacked <= limit && (Boolean(stream) || stamp.bodyLength <= limit);
}

/** Passes on all of the entry's bytes. They may be used only if this does not throw. */
export async function readParcel(
  { key, entry, head, label }: Opened,
  reader: ByteReader,
  signingKey: SigningKey,
  write: (chunk: Uint8Array) => void,
): Promise<void> {
  const seal = startSeal(key, label, signingKey);
  seal.add(head);
  write(head);
  for await (const piece of reader.pieces(entry.stamp.bodyLength)) {
    seal.add(piece);
    write(piece);
  }
  // One byte more, to reach the end of the reply, so that its connection can serve again.
  const [given, own] = [(await reader.take(SEAL_BYTES + 1)).toString("latin1"), seal.finish()];
  if (given.length !== SEAL_BYTES || given.slice(0, 8) !== own.slice(0, 8)) throw new BadParcel("damaged");
  if (signingKey !== undefined && !isSameSignature(given, own)) throw new BadParcel("unsigned");
}

// The names of things in a store. An entry is at `entries/<function>/<call>/<code>.<inputs>.<rest>`, so one listing
// gives the versions of a call that were made from the present code, and two versions never share a key.

export const ENTRIES = "entries/";

const ENTRY_KEY = /^entries\/[\w-]{1,60}\/[0-9a-f]{24}\/[0-9a-f]{16}\.([0-9a-f]{16})\.[0-9a-f]{16}$/;

const short = (value: unknown) => digest(JSON.stringify([value])).slice(0, 16);

/** A listing may hold anything. */
export const isEntryKey = (key: string): boolean => ENTRY_KEY.test(key);

/** Readable, and safe in any file system and URL. */
export function functionFolder(name: string): string {
  return `${name.replace(/\W+/g, "_").slice(0, 40)}-${short(name).slice(0, 8)}/`;
}

export function callPrefix({ name, key, captures }: Omit<Address, "file">): string {
  return `${ENTRIES}${functionFolder(name)}${digest(JSON.stringify([name, key, captures]))}/`;
}

export function codePrefix(address: Omit<Address, "file">, { code, readCode, version }: Dependencies): string {
  return `${callPrefix(address)}${short(version === undefined ? readCode ?? code : { version })}.`;
}

/** The format is no part of it, so that a new result replaces the old one in any format. */
export function keyOfEntry(entry: Entry): string {
  const made = dependenciesOf(entry);
  const rest = [portableOrigin(entry.header.origin), versionOf(made)];
  return `${codePrefix(addressOf(entry), made)}${inputsDigest(made)}.${short(rest)}`;
}

function inputsDigest({ files = [], variables = [] }: Dependencies): string {
  return short([files.toSorted(), variables.toSorted()]);
}

/** Tests for the keys of versions that read the same files and variables as this one, as they are now. */
export function hasPresentInputs({ files = [], variables = [] }: Dependencies, place: Place): (key: string) => boolean {
  const now = inputsDigest({
    files: files.map(([name]) => [name, stateOf(name, place)]),
    variables: variables.map(([key]) => [key, variableDigest(key)]),
  });
  return (key) => ENTRY_KEY.exec(key)?.[1] === now;
}

// Marks for the values that were replaced or removed on purpose. An entry that was made from such a value is not
// loaded, on any machine. A mark is an empty object whose key says it all, so no clock is trusted.

export const marksPrefix = (name: string): string => `withdrawn/${functionFolder(name)}`;

export function markOf(entry: Entry): string {
  return `${marksPrefix(entry.header.name)}${callDigestOf(entry)}.${valueDigest(entry)}`;
}

/** What was made from an expired value has expired with it. */
export function needsMark(entry: Entry): boolean {
  const made = dependenciesOf(entry);
  return expiryOf(made, entry.header.createdAt, made.maxAge) > Date.now();
}

/** The marks that would rule an entry out, by the prefix that lists them. */
export function marksAgainst(entry: Entry): [prefix: string, marks: string[]][] {
  return (dependenciesOf(entry).results ?? []).map(({ name, values }) => {
    const prefix = marksPrefix(name);
    return [prefix, Object.entries(values).map(([call, value]) => `${prefix}${call}.${value}`)];
  });
}
