/** From the `format` option or an entry's header to a codec, and from there to a value. */
import { arrow } from "../../formats/arrow.ts";
import { cbor } from "../../formats/cbor.ts";
import { json } from "../../formats/json.ts";
import { type Codec, codecFromBytes, codecFromEntries, type Stored } from "../format/codec.ts";
import { decompress } from "../store/compression.ts";
import type { Header } from "../store/entry.ts";
import type { Custom } from "../value/custom.ts";
import type { Settings } from "./options.ts";

export const BUILT_IN: ReadonlyMap<string, Codec> = new Map(
  [cbor, json, arrow].map((format) => [format.name, format as Codec]),
);

/** Takes what another format cannot. */
export const FALLBACK: Codec = BUILT_IN.get("cbor")!;

export function codecOf(format: Settings["format"] = "cbor"): Codec {
  if (typeof format === "string") return BUILT_IN.get(format)!;
  if (BUILT_IN.get(format.name) === format) return format as Codec;
  // In a copy such as `{ ...json, encode }`, it is `encode` that is meant to count.
  const isCopy = [...BUILT_IN.values()].some(({ packEntry }) => packEntry === format.packEntry);
  const codec = format.packEntry && !isCopy ? codecFromEntries(format) : codecFromBytes(format);
  // A plug-in may borrow a built-in's name, and must not be taken for it.
  return { ...codec, name: BUILT_IN.has(format.name) ? `${format.name} plug-in` : format.name };
}

export function decodeEntry(codec: Codec, { gzip }: Header, stored: Stored, custom: Custom): unknown {
  return codec.unpackEntry(gzip ? decompress(codec, stored, gzip) : stored, custom);
}
