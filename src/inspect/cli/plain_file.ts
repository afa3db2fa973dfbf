/** A value as a file for other tools, with no header of ours. */
import { type Arrow, loadArrow } from "../../../deps.ts";
import { arrow } from "../../../formats/arrow.ts";
import { readStream } from "../../../formats/arrow/stream.ts";
import { cbor } from "../../../formats/cbor.ts";
import { concat, encodeText } from "../../base/bytes.ts";
import { messageOf } from "../../base/errors.ts";
import { type Class, shapeOf } from "../../value/shape.ts";
import { toCsv } from "./csv.ts";

export function plainFile(format: string, value: unknown, classes: Class[]): Uint8Array {
  try {
    if (format === "cbor") return concat(cbor.packEntry!(value, { classes, types: [] }).parts.flat());
    if (format === "csv") return encodeText(toCsv(value, (cell) => JSON.stringify(cell, plainJson)));
    if (format === "json") return encodeText(`${JSON.stringify(value, plainJson) ?? "null"}\n`);
    return loadArrow().tableToIPC(readStream(arrow.encode(value)), "file");
  } catch (error) {
    throw new Error(`Cannot export the value as ${format}: ${messageOf(error).split("\n")[0]}. CBOR takes any value.`);
  }
}

/** What JSON has no form for becomes the nearest thing that it has, with all its data. */
function plainJson(this: object, key: string, converted: unknown): unknown {
  const value = Reflect.get(this, key);
  if (typeof value === "bigint" || value instanceof RegExp) return String(value);
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (typeof value !== "object" || value === null) return converted;
  const { kind } = shapeOf(value);
  if (kind === "ArrowTable") return (value as Arrow.Table).toArray();
  if (kind === "ArrayBuffer" || kind === "DataView") return [...new Uint8Array(value.buffer ?? value)];
  if (value instanceof Error) return { ...value, name: value.name, message: value.message };
  const isList = ArrayBuffer.isView(value) || kind === "Map" || kind === "Set";
  return isList ? Array.from(value as Iterable<unknown>) : converted;
}
