/** One item of a stream as a frame, and back. */
import { concat } from "../../base/bytes.ts";
import { type Codec, type Packed, textBytesOf } from "../../format/codec.ts";
import { bodyOf, compress, decompress, frameChunks, type ItemFrame, readFrame } from "../../store/body.ts";
import type { Entry } from "../../store/entry.ts";
import type { Body } from "../../store/storage.ts";
import type { Bodies } from "../../value/bodies.ts";
import type { Custom } from "../../value/custom.ts";
import type { Call } from "../call.ts";
import { FALLBACK } from "../codecs.ts";

interface EncodedItem {
  chunks: Uint8Array[];
  /** The same before compression. */
  plain: Uint8Array[];
  /** The names of those of the call's `types` that it holds. */
  types: string[];
}

/** Throws if the item fits no format. */
export function encodeItem(call: Call, value: unknown, item: number, bodies: Bodies): EncodedItem {
  const { packed, isCbor } = packItem(call.codec, value, { ...call.custom, bodies });
  const compressed = call.settings.compress ? compress(call.codec, packed) : undefined;
  const chunks = frameChunks({ item, isCbor, gzip: compressed?.gzip }, compressed?.packed ?? packed);
  return { chunks, plain: compressed ? textBytesOf(packed) : chunks, types: packed.types ?? [] };
}

function packItem(codec: Codec, value: unknown, custom: Custom): { packed: Packed; isCbor?: true } {
  try {
    return { packed: codec.packEntry(value, custom) };
  } catch (error) {
    if (codec === FALLBACK) throw error;
    const { parts, types } = FALLBACK.packEntry(value, custom);
    return { packed: { ...codec.packBytes(concat(parts.flat())), types }, isCbor: true };
  }
}

/** Throws if a type's `decode` does. On a hit it would be too late to run the function instead. */
export function requireDecodable({ codec, custom }: Call, { chunks }: EncodedItem, item: number): void {
  decodeItem(codec, readFrame(bodyOf(concat(chunks)), 0, item)!, custom);
}

function decodeItem(codec: Codec, { header, stored }: ItemFrame, custom: Custom): unknown {
  const plain = header.gzip ? decompress(codec, stored, header.gzip) : stored;
  if (!header.isCbor) return codec.unpackEntry(plain, custom);
  return FALLBACK.unpackEntry({ head: plain.head, parts: [codec.unpackBytes(plain)] }, custom);
}

/** The items of a stream's entry. It throws at damage, and so never ends early. */
export function* readItems(entry: Entry, body: Body, codec: Codec, custom: Custom): Generator<unknown, unknown> {
  const { items, start } = entry.header.stream!;
  for (let item = 0, offset = start;; item++) {
    const frame = readFrame(body, offset, item);
    if (!frame) throw new Error(`item ${item + 1} of ${items} is damaged`);
    offset = frame.end;
    if (item === items) return decodeItem(codec, frame, custom);
    yield decodeItem(codec, frame, custom);
  }
}

export function classNames({ custom }: Call): string[] {
  return custom.classes.map(({ name }) => name);
}
