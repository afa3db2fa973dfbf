/** A format as the store uses it. For a plug-in, missing members get their defaults and what it packs is checked. */
import { Buffer } from "node:buffer";
import { concat, encodeText } from "../base/bytes.ts";
import { builtin } from "../base/runtime.ts";
import { fromJsonTree, toJsonTree } from "../value/json_tree.ts";
import { Unstorable, type Written } from "../value/to_tree.ts";
import type { Format, FormatContext, Packed, Stored } from "./format.ts";

export type { Packed, Stored };

/** A format with every member that the store calls. */
export type Codec =
  & Required<Omit<Format, "encode" | "decode" | "exact" | "unpackOutput">>
  & Pick<Format, "unpackOutput">;

const BYTES_IN_CBOR: Pick<Codec, "packBytes" | "unpackBytes"> = {
  packBytes(bytes) {
    return { head: (header) => cborHead(encodeText(header), itemHead(MAJOR.bytes, bytes.length)), parts: [[bytes]] };
  },
  unpackBytes: ({ parts: [bytes] }) => bytes,
};

/** For a plug-in that has `packEntry`. */
export function codecFromEntries(format: Format): Codec {
  return {
    name: format.name,
    extension: format.extension,
    packEntry(value, context) {
      const packed = format.packEntry!(value, context);
      if (!format.exact) requireUnchanged(format.unpackEntry!(asStored(packed), context), value);
      return packed;
    },
    unpackEntry: format.unpackEntry!.bind(format),
    unpackOutput: format.unpackOutput?.bind(format),
    packBytes: format.packBytes?.bind(format) ?? BYTES_IN_CBOR.packBytes,
    unpackBytes: format.unpackBytes?.bind(format) ?? BYTES_IN_CBOR.unpackBytes,
  };
}

/** Uses `encode` and `decode` alone. Their bytes become the `value` of a CBOR entry. */
export function codecFromBytes(format: Format): Codec {
  return {
    name: format.name,
    extension: format.extension,
    packEntry(result, context) {
      const written = treeIfCustom(result, context);
      const value = written ? written.tree : result;
      const bytes = format.encode(value);
      if (!(bytes instanceof Uint8Array)) throw new Error("its encode() did not return a Uint8Array");
      if (written || !format.exact) requireUnchanged(format.decode(concat([bytes])), value);
      const packed = BYTES_IN_CBOR.packBytes(bytes);
      return written ? { ...packed, layout: { isTree: true }, ...written.needs } : packed;
    },
    unpackEntry({ parts: [bytes], layout }, context) {
      const decoded = format.decode(concat([bytes]));
      return Object(layout).isTree ? fromJsonTree(decoded, context) : decoded;
    },
    ...BYTES_IN_CBOR,
  };
}

/** `encode` knows nothing of `types`, so a value that holds one of them reaches it as the tree of the JSON format. */
function treeIfCustom(value: unknown, context: FormatContext): Written | undefined {
  if (context.types.length === 0) return;
  try {
    const written = toJsonTree(value, { ...context, bodies: undefined });
    return written.needs.types && written;
  } catch (error) {
    // The plug-in may take what the library does not.
    if (!(error instanceof Unstorable)) throw error;
  }
}

function asStored({ head, parts, layout }: Packed): Stored {
  const header = JSON.stringify({ layout });
  return { head: head(header), parts: parts.map(concat), layout: JSON.parse(header).layout };
}

function requireUnchanged(decoded: unknown, value: unknown): void {
  if (!builtin("node:util").isDeepStrictEqual(decoded, value)) throw new Error("it would come back changed");
}

/** The bytes of a value that may hold text. A format may keep some of them in the head. */
export function textBytesOf({ head, parts, numbers }: Packed): Uint8Array[] {
  const skipped = new Set(numbers);
  return [head("{}"), ...parts.flat().filter((chunk) => !skipped.has(chunk))];
}

// The few bytes of CBOR around a header and a body that are already encoded.

export const MAJOR = { bytes: 2, text: 3, array: 4, map: 5 } as const;
export const ITEM_HEAD_BYTES = 5;

/** The head of a string item, always with a four-byte length so that its size is known. */
export function itemHead(major: number, length: number): Uint8Array {
  return Uint8Array.of(major << 5 | 26, length >>> 24, length >>> 16, length >>> 8, length);
}

/** The shortest head of an array or a map with fewer than 256 items. */
export function collectionHead(major: number, count: number): Uint8Array {
  return count < 24 ? Uint8Array.of(major << 5 | count) : Uint8Array.of(major << 5 | 24, count);
}

const MAP_AND_HEADER_KEY = Buffer.from("\xa2\x66header", "latin1");
const VALUE_KEY = encodeText("\x65value");

/** Opens the map `{ header, value }`, up to where the value begins. */
export function cborHead(header: Uint8Array, valueHead: Uint8Array = new Uint8Array()): Uint8Array {
  return Buffer.concat([MAP_AND_HEADER_KEY, itemHead(MAJOR.text, header.length), header, VALUE_KEY, valueHead]);
}

// A body that is whole only with some bytes before and after it, as the batches of an Arrow file are. It is read into a
// buffer with room for those, which spares it a copy.

export interface Margins {
  /** What goes before the body and after it, in base64. */
  around?: string[];
}

const withRoom = new WeakSet<Uint8Array>();

const marginsOf = ({ around = [] }: Margins) => around.map((text) => Buffer.from(text, "base64"));

/** Memory of its own for one part of a body. */
export function bufferForPart(size: number, layout: unknown): Buffer {
  const [before, after] = marginsOf(layout ?? {});
  if (!after) return Buffer.allocUnsafeSlow(size);
  const whole = Buffer.allocUnsafeSlow(before.length + size + after.length);
  whole.set(before);
  whole.set(after, before.length + size);
  const part = whole.subarray(before.length, before.length + size);
  withRoom.add(part);
  return part;
}

/** The body between its margins, in one buffer. */
export function withMargins(parts: readonly Uint8Array[], layout: Margins): Uint8Array {
  if (parts.length === 1 && withRoom.has(parts[0])) return new Uint8Array(parts[0].buffer);
  const [before, after] = marginsOf(layout);
  return concat([before, ...parts, after]);
}
