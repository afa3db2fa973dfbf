/** A value as a file for other tools, with no header of ours. */
import { type Arrow, loadArrow } from "../../../deps.ts";
import { arrow } from "../../../formats/arrow.ts";
import { readStream } from "../../../formats/arrow/columns.ts";
import { cbor } from "../../../formats/cbor.ts";
import { concat, encodeText } from "../../base/bytes.ts";
import { messageOf } from "../../base/errors.ts";
import type { Custom } from "../../value/custom.ts";
import { isObject, isPlainObject } from "../../value/properties.ts";
import { type Class, shapeOf } from "../../value/shape.ts";
import { ownTable } from "../../value/types/arrow.ts";

export function plainFile(format: string, value: unknown, classes: Class[]): Uint8Array {
  try {
    const custom: Custom = { classes, types: [], keepsLists: true };
    if (format === "cbor") return concat(cbor.packEntry!(value, custom).parts.flat());
    if (format === "csv") return encodeText(toCsv(value, (cell) => JSON.stringify(cell, plainJson)));
    if (format === "json") return encodeText(`${JSON.stringify(value, plainJson) ?? "null"}\n`);
    if (format === "arrow") return loadArrow().tableToIPC(ownTable(readStream(arrow.encode(value))), "file");
    throw new Error("there is no such format");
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

// Rows as CSV, by RFC 4180.

type Row = Record<string, unknown>;

/** A spreadsheet would run text that begins so. */
const FORMULA = /^\s*[=+\-@＝＋－＠]|^[\t\r]/;

/** `toJson` writes a cell that is a list or an object. */
function toCsv(value: unknown, toJson: (value: unknown) => string): string {
  const cellOf = (cell: unknown) => quoted(textOf(cell, toJson));
  // A line with nothing on it would be skipped by most readers.
  return linesOf(value).map((cells) => `${cells.map(cellOf).join(",") || '""'}\r\n`).join("");
}

function linesOf(value: unknown): unknown[][] {
  if (isObject(value) && shapeOf(value).kind === "ArrowTable") return linesOfTable(value as Arrow.Table);
  if (Array.isArray(value) && value.every(Array.isArray)) return value;
  if (Array.isArray(value) && value.every(isRow)) return linesOfRows(value);
  if (isPlainObject(value) && areColumns(Object.values(value))) {
    const columns = Object.values(value) as unknown[][];
    return [Object.keys(value), ...Array.from(columns[0], (_, i) => columns.map((column) => column[i]))];
  }
  throw new Error("it is no table, no list of rows and no record of columns");
}

const isRow = (value: unknown): value is Row => isObject(value) && shapeOf(value).kind === "Object";

function areColumns(values: unknown[]): boolean {
  const isList = (value: unknown) => Array.isArray(value) || ArrayBuffer.isView(value);
  return values.every(isList) && new Set(values.map((list) => (list as unknown[]).length)).size === 1;
}

function linesOfRows(rows: Row[]): unknown[][] {
  const names = [...new Set(rows.flatMap(Object.keys))];
  return [names, ...rows.map((row) => names.map((name) => Object.hasOwn(row, name) ? row[name] : undefined))];
}

function linesOfTable(table: Arrow.Table): unknown[][] {
  const { fields } = table.schema;
  const columns = fields.map(({ type }, i) => {
    const cells = [...table.getChildAt(i)!];
    // Arrow gives a date as milliseconds.
    return /^(Date|Timestamp)/.test(String(type)) ? cells.map((ms) => ms === null ? null : new Date(ms)) : cells;
  });
  const rows = Array.from({ length: table.numRows }, (_, i) => columns.map((column) => column[i]));
  return [fields.map(({ name }) => name), ...rows];
}

function textOf(cell: unknown, toJson: (value: unknown) => string): string {
  if (cell === null || cell === undefined) return "";
  if (typeof cell === "string") return FORMULA.test(cell) ? `'${cell}` : cell;
  if (!isObject(cell)) return String(cell);
  const json = toJson(cell);
  return json.startsWith('"') ? textOf(JSON.parse(json), toJson) : json;
}

function quoted(text: string): string {
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
