/**
 * The CBOR format, which is the default: a CBOR sequence of `{ header, value }` maps.
 *
 * @module
 */
import { loadCbor } from "../deps.ts";
import { bytesOf, concat, encodeText, exactBuffer, indexOfBytes, isPlainText } from "../src/base/bytes.ts";
import { LARGE_BYTES } from "../src/base/limits.ts";
import { cborHead, collectionHead, ITEM_HEAD_BYTES, itemHead, MAJOR } from "../src/format/codec.ts";
import type { Format, FormatContext, Packed } from "../src/format/format.ts";
import { NO_CUSTOM } from "../src/value/custom.ts";
import { fromTree } from "../src/value/from_tree.ts";
import { isPlainObject } from "../src/value/properties.ts";
import { type Dialect, toTree } from "../src/value/to_tree.ts";
import { TYPED_ARRAYS, type TypedArray, typedArrayName } from "../src/value/typed_array.ts";

/** The little-endian tags of RFC 8746 that cbor-x reads. */
const TAGS = new Map(Object.entries({
  Uint8Array: 64,
  Uint8ClampedArray: 68,
  Uint16Array: 69,
  Uint32Array: 70,
  BigUint64Array: 71,
  Int8Array: 72,
  Int16Array: 77,
  Int32Array: 78,
  BigInt64Array: 79,
  Float32Array: 85,
  Float64Array: 86,
}));
const TYPES = new Map([...TAGS].map(([name, tag]) => [tag, TYPED_ARRAYS.get(name)!]));
const TAG_HEAD = 0xd8;
const MAX_OUTPUTS = 100;

/** cbor-x looks these up on the object that it encodes. */
const RESERVED_KEYS = new Set(["constructor", "hasOwnProperty", "toJSON"]);

const rules: Omit<Dialect, "binary"> = {
  keepsPrimitive(value) {
    if (typeof value === "number") return !Object.is(value, -0);
    if (typeof value === "string") return isPlainText(value);
    if (typeof value === "bigint") return BigInt.asIntN(63, value) === value;
    return typeof value === "boolean" || value === undefined;
  },
  keepsKey: (key) => isPlainText(key) && !RESERVED_KEYS.has(key),
  // A CBOR date counts seconds in a double, which holds milliseconds only so far from 1970.
  keepsObject: (typeName, object) => typeName === "Date" ? Math.abs(Number(object)) < 2 ** 48 : TAGS.has(typeName),
  columnsFrom: 1000,
};

/** Per process: an encoder is slow to make, and keeps its buffer. */
let shared: InstanceType<ReturnType<typeof loadCbor>["Encoder"]> | undefined;

function serializer(): NonNullable<typeof shared> {
  const options = { useRecords: false, mapsAsObjects: true, variableMapSize: true, tagUint8Array: false };
  return shared ??= new (loadCbor().Encoder)(options);
}

/** A body as alternating parts: CBOR, a large array's bytes, CBOR, and so on. */
class BodyWriter {
  readonly parts: Uint8Array[][] = [[]];
  readonly numbers: Uint8Array[] = [];
  length = 0;
  readonly #large: { marker: Uint8Array; tag: number; bytes: Uint8Array }[] = [];
  #written = 0;

  /** cbor-x would copy a large array, so it encodes a random marker in its place and the output is cut there. */
  readonly binary = (array: TypedArray): unknown => {
    const tag = TAGS.get(typedArrayName(array)) ?? TAGS.get("Uint8Array")!;
    const bytes = bytesOf(array);
    if (bytes.length < LARGE_BYTES) return new (TYPES.get(tag)!)(concat([bytes]).buffer);
    const marker = crypto.getRandomValues(new Uint8Array(16));
    if (array.BYTES_PER_ELEMENT > 1) this.numbers.push(bytes);
    this.#large.push({ marker, tag, bytes });
    return marker;
  };

  addChunk(chunk: Uint8Array): void {
    this.parts.at(-1)!.push(chunk);
    this.length += chunk.length;
  }

  addItem(tree: unknown): void {
    let rest: Uint8Array = serializer().encode(tree);
    for (; this.#written < this.#large.length; this.#written++) {
      const { marker, tag, bytes } = this.#large[this.#written];
      const at = indexOfBytes(rest, marker);
      if (at === -1) break;
      // The byte before the marker is its own length.
      this.addChunk(rest.subarray(0, at - 1));
      this.addChunk(Uint8Array.of(TAG_HEAD, tag, ...itemHead(MAJOR.bytes, bytes.length)));
      this.parts.push([bytes], []);
      this.length += bytes.length;
      rest = rest.subarray(at + marker.length);
    }
    this.addChunk(rest);
  }
}

const head = (header: string) => cborHead(encodeText(header));

function packEntry(value: unknown, context: FormatContext): Packed {
  const body = new BodyWriter();
  const { tree, needs, referring } = toTree(value, { ...rules, binary: body.binary }, context);
  const keys = outputKeys(tree);
  if (!keys) {
    body.addItem(tree);
    return { head, parts: body.parts, numbers: body.numbers, ...needs };
  }
  const outputs: Packed["outputs"] = [];
  body.addChunk(collectionHead(Array.isArray(tree) ? MAJOR.array : MAJOR.map, keys.length));
  for (const key of keys) {
    if (!Array.isArray(tree)) body.addItem(key);
    const from = body.length;
    body.addItem(Reflect.get(tree as object, key));
    if (!referring.has(key)) outputs.push([key, from, body.length]);
  }
  const isWorthListing = body.length >= LARGE_BYTES && outputs.length > 0;
  return { head, parts: body.parts, numbers: body.numbers, outputs: isWorthListing ? outputs : undefined, ...needs };
}

/** The keys of a tree that is a tuple or a record, and has few enough outputs to list them in a header. */
function outputKeys(tree: unknown): string[] | undefined {
  const hasOutputs = Array.isArray(tree) ? tree.length <= MAX_OUTPUTS : isPlainObject(tree) && !("$type" in tree);
  const keys = hasOutputs ? Object.keys(tree as object) : [];
  return keys.length > 1 && keys.length <= MAX_OUTPUTS ? keys : undefined;
}

const LIST_HEADS = { upTo255: 0x98, upTo65535: 0x99 };
const DOUBLE = { head: 0xfb, bytes: 9 };

/** A list of fractions alone, such as an embedding, is read several times faster than by cbor-x. */
function decodeDoubles(bytes: Uint8Array): number[] | undefined {
  if (bytes[0] !== LIST_HEADS.upTo255 && bytes[0] !== LIST_HEADS.upTo65535) return;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const [start, count] = bytes[0] === LIST_HEADS.upTo255 ? [2, view.getUint8(1)] : [3, view.getUint16(1)];
  if (bytes.length !== start + count * DOUBLE.bytes) return;
  const numbers = new Array<number>(count);
  for (let i = 0, at = start; i < count; i++, at += DOUBLE.bytes) {
    if (bytes[at] !== DOUBLE.head) return;
    numbers[i] = view.getFloat64(at + 1);
  }
  return numbers;
}

function decodeParts(parts: Uint8Array[], context: FormatContext): unknown {
  const doubles = parts.length === 1 ? decodeDoubles(parts[0]) : undefined;
  if (doubles) return doubles;
  const large: TypedArray[] = [];
  const chunks = [];
  for (let i = 0; i + 1 < parts.length; i += 2) {
    const tagAt = parts[i].length - ITEM_HEAD_BYTES - 1;
    chunks.push(parts[i].subarray(0, tagAt - 1), serializer().encode({ $type: "part", value: large.length }));
    large.push(new (TYPES.get(parts[i][tagAt])!)(exactBuffer(parts[i + 1])));
  }
  const readBinary = (node: object): TypedArray | undefined => {
    // cbor-x gives views on its input.
    if (ArrayBuffer.isView(node)) return new (TYPED_ARRAYS.get(typedArrayName(node))!)(concat([bytesOf(node)]).buffer);
    const { $type, value } = node as { $type?: string; value: number };
    return $type === "part" ? large.at(value) : undefined;
  };
  const item = large.length === 0 ? parts[0] : concat([...chunks, parts.at(-1)!]);
  return fromTree(serializer().decode(item), readBinary, context);
}

/** Everything that `structuredClone` keeps, and URLs, Buffers and Arrow tables. Files end in `.cbor`. */
export const cbor: Format = Object.freeze<Format>({
  name: "cbor",
  extension: "cbor",
  encode: (value) => concat(packEntry(value, NO_CUSTOM).parts.flat()),
  decode: (bytes) => decodeParts([bytesOf(bytes)], NO_CUSTOM),
  packEntry,
  unpackEntry: ({ parts }, context) => decodeParts(parts, context),
  unpackOutput: decodeParts,
  packBytes: (bytes) => packEntry(bytes, NO_CUSTOM),
  unpackBytes: ({ parts }) => decodeParts(parts, NO_CUSTOM) as Uint8Array,
});
