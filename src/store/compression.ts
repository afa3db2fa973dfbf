/** A compressed entry is an ordinary entry whose value is a byte array: the gzip of a plain entry in the same format. */
import { bytesOf, concat, totalLength } from "../base/bytes.ts";
import { builtin } from "../base/runtime.ts";
import type { Codec, Packed, Stored } from "../format/codec.ts";
import { splitParts } from "./entry.ts";

interface Layouts {
  inner?: unknown;
  outer?: unknown;
}

export function compress(codec: Codec, packed: Packed): { packed: Packed; gzip: number[] } {
  const { gzipSync } = builtin("node:zlib");
  const head = packed.head('{"compressed":true}');
  const bytes = bytesOf(gzipSync(concat([head, ...packed.parts.flat()]), { level: 3 }));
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
  const { gunzipSync } = builtin("node:zlib");
  const { inner, outer } = stored.layout as Layouts;
  const bytes = codec.unpackBytes({ ...stored, layout: outer });
  const plain = gunzipSync(bytes, { maxOutputLength: sizes.reduce((sum, size) => sum + size, headLength) });
  const body = plain.subarray(headLength);
  return {
    head: plain.subarray(0, headLength),
    parts: sizes.length > 1 ? splitParts(body, sizes) : [body],
    layout: inner,
  };
}
