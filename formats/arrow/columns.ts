/** The shapes of value that are tables, taken apart into Arrow's columns and put together again. */
import { type Arrow, loadArrow } from "../../deps.ts";
import { bytesOf, concat, isPlainText } from "../../src/base/bytes.ts";
import { recordsOf } from "../../src/value/plain.ts";
import { hasHoles, isEnumerable, isObject, isPlainObject, namedKeys } from "../../src/value/properties.ts";
import { shapeOf } from "../../src/value/shape.ts";
import { asNumbers, TYPED_ARRAYS, type TypedArray, typedArrayName } from "../../src/value/typed_array.ts";
import { readTable } from "../../src/value/types/arrow.ts";
import { isPolars } from "../../src/value/types/polars.ts";

type ShapeName = "array" | "columns" | "rows" | "matrix" | "typedMatrix";

interface ArrowColumn {
  name: string;
  cells: TypedArray | unknown[];
}

/** The cell of a row that lacks the key. */
const ABSENT = Symbol("absent");
const BLANKS = { null: null, undefined: undefined, absent: ABSENT };
type Blank = keyof typeof BLANKS;

export interface ColumnLayout {
  name: string;
  /** The name of a typed array's class, or the type of a plain array's cells. */
  type: string;
  /** What Arrow's null stands for. */
  blank?: Blank;
  /** The part of the entry that holds exactly this column's bytes. */
  part?: number;
}

/** Throws, with the reason, for a value that no shape would give back exactly. */
export function disassemble(value: unknown): { shape: ShapeName; columns: ArrowColumn[]; rows?: number } {
  if (isRecord(value)) {
    const columns = Object.entries(value).map(([name, cells]) => {
      if (!isList(cells)) throw new Error(`result.${name} is not an array`);
      return { name, cells };
    });
    if (columns.some(({ cells }) => cells.length !== columns[0].cells.length)) {
      throw new Error("its columns differ in length");
    }
    requireDistinct(Object.values(value));
    return { shape: "columns", columns };
  }
  if (!isList(value)) throw new Error("it is not a table, a record of columns, an array or a matrix");
  if (Array.isArray(value) && value.length > 0 && typeof value[0] === "object") {
    if (value.every(isRecord)) return { shape: "rows", columns: columnsOfRows(requireDistinct(value)) };
    if (value.every(isList)) return flatten(requireDistinct(value));
  }
  return { shape: "array", columns: [{ name: "value", cells: value }] };
}

/** The names that d3's parsers put on their array of rows, if the array has no other property. */
export function columnsProperty(value: unknown): string[] | undefined {
  if (!Array.isArray(value) || !isEnumerable(value, "columns")) return;
  if (shapeOf(value).classes.length > 0 || namedKeys(value).length > 1) return;
  const names = Reflect.get(value, "columns");
  if (Array.isArray(names) && isList(names) && names.every((name) => typeof name === "string")) return [...names];
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return isPlainObject(value) && !isPolars(value) && Reflect.ownKeys(value).length === Object.keys(value).length;
}

function isList(value: unknown): value is ArrowColumn["cells"] {
  if (!isObject(value)) return false;
  const { kind, classes } = shapeOf(value);
  if (kind === "Array" ? hasHoles(value as []) : !TYPED_ARRAYS.has(kind)) return false;
  return classes.length === 0 && namedKeys(value as []).length === 0;
}

function requireDistinct<Item>(items: Item[]): Item[] {
  if (new Set(items).size < items.length) throw new Error("it holds the same object twice");
  return items;
}

function columnsOfRows(rows: Record<string, unknown>[]): ArrowColumn[] {
  const names: string[] = [];
  for (const row of rows) mergeKeys(names, Object.keys(row));
  if (names.length === 0) throw new Error("its rows are empty");
  return names.map((name) => ({ name, cells: rows.map((row) => Object.hasOwn(row, name) ? row[name] : ABSENT) }));
}

/** Extends `names` so that the row's keys appear in it in their own order. */
function mergeKeys(names: string[], keys: string[]): void {
  let next = 0;
  for (const key of keys) {
    const at = names[next] === key ? next : names.indexOf(key);
    if (at === -1) names.splice(next, 0, key);
    else if (at < next) throw new Error(`its rows differ in where they have the key ${JSON.stringify(key)}`);
    next = Math.max(at, next) + 1;
  }
}

function flatten(rows: ArrowColumn["cells"][]): ReturnType<typeof disassemble> {
  const typeOf = (row: ArrowColumn["cells"]) => Array.isArray(row) ? "Array" : typedArrayName(row);
  const type = typeOf(rows[0]);
  const width = rows[0].length;
  if (width === 0 || rows.some((row) => row.length !== width || typeOf(row) !== type)) {
    throw new Error("the rows of the matrix are empty, or differ in length or type");
  }
  const Type = TYPED_ARRAYS.get(type);
  if (!Type) {
    const cells = (rows as unknown[][]).flatMap((row) => row);
    if (cells.some((cell) => typeof cell !== "number")) throw new Error("the matrix holds more than numbers");
    return { shape: "matrix", columns: [{ name: "row", cells }], rows: rows.length };
  }
  const cells = new Type(new ArrayBuffer(rows.length * width * Type.BYTES_PER_ELEMENT)) as Float64Array;
  rows.forEach((row, i) => cells.set(row as Float64Array, i * width));
  return { shape: "typedMatrix", columns: [{ name: "row", cells }], rows: rows.length };
}

export function assemble(shape: ShapeName, columns: ArrowColumn[], rowCount = 0): unknown {
  if (shape === "array") return columns[0].cells;
  if (shape === "columns") return Object.fromEntries(columns.map(({ name, cells }) => [name, cells]));
  if (shape === "rows") {
    const rows = recordsOf(columns.map(({ name }) => name), columns.map(({ cells }) => cells));
    for (const { name, cells } of columns) {
      if (!Array.isArray(cells) || !cells.includes(ABSENT)) continue;
      for (let i = 0; i < cells.length; i++) if (cells[i] === ABSENT) Reflect.deleteProperty(rows[i], name);
    }
    return rows;
  }
  const cells = columns[0].cells as unknown[];
  const width = cells.length / rowCount;
  if (!Number.isInteger(width) || width === 0) throw new Error("the matrix does not have its stated rows");
  return Array.from({ length: rowCount }, (_, i) => cells.slice(i * width, (i + 1) * width));
}

/** With `matrixRows`, the cells are grouped into that many lists. */
export function toVector(
  { name, cells }: ArrowColumn,
  matrixRows?: number,
): { vector: Arrow.Vector; layout: ColumnLayout } {
  if (!isPlainText(name)) throw new Error("a column's name is not plain text");
  const layout = Array.isArray(cells) ? surveyCells(name, cells) : { name, type: typedArrayName(cells) };
  const vector = Array.isArray(cells) ? vectorOfCells(cells, layout) : vectorOfTypedArray(cells);
  if (!matrixRows) return { vector, layout };
  const { Field, FixedSizeList, makeData, makeVector } = loadArrow();
  const type = new FixedSizeList(cells.length / matrixRows, new Field("item", vector.type, true));
  return { vector: makeVector(makeData({ type, length: matrixRows, child: vector.data[0] })), layout };
}

/** A column's type is chosen from all its cells, never from the first alone. */
function surveyCells(name: string, cells: unknown[]): ColumnLayout {
  const types = new Set<string>();
  const blanks = new Set<Blank>();
  const dates = new Set<unknown>();
  for (const cell of cells) {
    if (cell === null || cell === undefined) blanks.add(`${cell}`);
    else if (cell === ABSENT) blanks.add("absent");
    else types.add(typeOfCell(cell, dates) ?? refuse(name, `a value (${typeof cell}) that Arrow would change`));
  }
  if (types.size > 1) refuse(name, [...types].join(" and "));
  if (blanks.size > 1) refuse(name, `${[...blanks].join(" and ")} cells`);
  return { name, type: [...types][0] ?? "null", blank: [...blanks][0] };
}

function refuse(name: string, content: string): never {
  throw new Error(`column ${JSON.stringify(name)} holds ${content}`);
}

function typeOfCell(cell: unknown, dates: Set<unknown>): string | undefined {
  if (typeof cell === "number" || typeof cell === "boolean") return typeof cell;
  if (typeof cell === "string" && isPlainText(cell)) return "string";
  if (typeof cell === "bigint" && BigInt.asIntN(64, cell) === cell) return "bigint";
  const isDate = Object.getPrototypeOf(cell) === Date.prototype && Reflect.ownKeys(cell as Date).length === 0;
  if (!isDate || Number.isNaN(Number(cell)) || dates.has(cell)) return;
  dates.add(cell);
  return "Date";
}

function vectorOfCells(cells: unknown[], { type, blank }: ColumnLayout): Arrow.Vector {
  const arrow = loadArrow();
  const numbers = type === "number" && !blank && asNumbers(cells);
  if (numbers) return vectorOfTypedArray(numbers);
  if (type === "null") return arrow.makeVector(arrow.makeData({ type: new arrow.Null(), length: cells.length }));
  const Type = {
    number: arrow.Float64,
    boolean: arrow.Bool,
    string: arrow.Utf8,
    bigint: arrow.Int64,
    Date: arrow.TimestampMillisecond,
  }[type]!;
  const builder = arrow.makeBuilder<Arrow.DataType>({ type: new Type(), nullValues: [null] });
  const toArrow = (cell: unknown) => type === "Date" ? Number(cell) : cell;
  for (const cell of cells) builder.append(blank && cell === BLANKS[blank] ? null : toArrow(cell));
  return builder.finish().toVector();
}

function vectorOfTypedArray(array: TypedArray): Arrow.Vector {
  const { Float16, makeData, makeVector } = loadArrow();
  const name = typedArrayName(array);
  if (name === "Uint8ClampedArray") return makeVector(bytesOf(array));
  if (name !== "Float16Array") return makeVector(array as Float64Array);
  const data = new Uint16Array(array.buffer, array.byteOffset, array.length);
  return makeVector(makeData({ type: new Float16(), length: array.length, data }));
}

export function fromVector(vector: Arrow.Vector, { type, blank = "null" }: ColumnLayout): ArrowColumn["cells"] {
  const flat = loadArrow().DataType.isFixedSizeList(vector.type) ? vector.getChildAt(0)! : vector;
  const Type = TYPED_ARRAYS.get(type);
  if (Type) {
    const chunks = flat.data.filter(({ length }) => length > 0)
      .map(({ values, length }) => bytesOf(values).subarray(0, length * Type.BYTES_PER_ELEMENT));
    return new Type(concat(chunks).buffer);
  }
  if (type === "number" && flat.nullCount === 0) return Array.from(flat.toArray());
  const fromArrow = (cell: unknown) => type === "Date" ? new Date(cell as number) : cell;
  return Array.from(flat, (cell) => cell === null ? BLANKS[blank] : fromArrow(cell));
}

// Writes a table as an IPC stream without joining, and so copying, its buffers.

export const HEADER_KEY = "load-or-run";

export function writeStream(table: Arrow.Table): { head(header: string): Uint8Array; chunks: Uint8Array[] } {
  const { Schema } = loadArrow();
  const { fields, metadata, dictionaries } = table.schema;
  const { chunks, schemaChunks } = collect(table.schema, table.batches);
  return {
    chunks: chunks.slice(schemaChunks),
    head(header) {
      const alone = collect(new Schema(fields, new Map([...metadata, [HEADER_KEY, header]]), dictionaries), []);
      return concat(alone.chunks.slice(0, alone.schemaChunks));
    },
  };
}

/** Reads a stream as the table that it was before it got a header. */
export function readStream(bytes: Uint8Array): Arrow.Table {
  const table = readTable(bytes);
  for (const { schema } of [table, ...table.batches]) schema.metadata.delete(HEADER_KEY);
  return table;
}

function collect(schema: Arrow.Schema, batches: Arrow.RecordBatch[]): { chunks: Uint8Array[]; schemaChunks: number } {
  const { AsyncByteQueue, RecordBatchStreamWriter } = loadArrow();
  const chunks: Uint8Array[] = [];
  const sink = new AsyncByteQueue();
  sink.write = (chunk) => void chunks.push(chunk as Uint8Array);
  const writer = new RecordBatchStreamWriter().reset(sink, schema);
  const schemaChunks = chunks.length;
  for (const batch of batches) writer.write(batch);
  writer.finish();
  return { chunks, schemaChunks };
}
