/**
 * The JSON format: one line an entry, with `args` and `value` fields.
 *
 * @module
 */
import { decodeText, encodeText } from "../src/base/bytes.ts";
import { MAX_JSON_BYTES } from "../src/base/limits.ts";
import type { Format, FormatContext, Packed, Stored } from "../src/format/format.ts";
import { NO_CUSTOM } from "../src/value/custom.ts";
import { fromJsonTree, toJsonTree, tooLargeForJson } from "../src/value/json_tree.ts";

const END = encodeText("}\n");

function packEntry(value: unknown, context: FormatContext): Packed {
  const { tree, needs } = toJsonTree(value, context);
  return {
    head: (header) => encodeText(`${header.slice(0, -1)},"value":`),
    parts: [[encodeTree(tree), END]],
    ...needs,
  };
}

function unpackEntry({ parts: [body] }: Stored, context: FormatContext): unknown {
  return decode(body.subarray(0, -END.length), context);
}

function encodeTree(tree: unknown): Uint8Array {
  const bytes = encodeText(JSON.stringify(tree));
  if (bytes.length > MAX_JSON_BYTES) throw tooLargeForJson();
  return bytes;
}

function decode(bytes: Uint8Array, context: FormatContext): unknown {
  return fromJsonTree(JSON.parse(decodeText(bytes)), context);
}

/** Plain data as plain JSON, and everything else with `$type` tags. Files end in `.jsonl`. */
export const json: Format = Object.freeze<Format>({
  name: "json",
  extension: "jsonl",
  encode: (value) => encodeTree(toJsonTree(value, NO_CUSTOM).tree),
  decode: (bytes) => decode(bytes, NO_CUSTOM),
  packEntry,
  unpackEntry,
  packBytes: (bytes) => packEntry(bytes, NO_CUSTOM),
  unpackBytes: (stored) => unpackEntry(stored, NO_CUSTOM) as Uint8Array,
});
