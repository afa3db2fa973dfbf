/**
 * The Arrow format: one IPC stream an entry, with the entry's header in the schema metadata.
 *
 * @module
 */
import type { Buffer } from "node:buffer";
import { type Arrow, loadArrow } from "../deps.ts";
import { asBuffer, concat, decodeText, encodeText, exactBuffer } from "../src/base/bytes.ts";
import { LARGE_BYTES } from "../src/base/limits.ts";
import { type Margins, withMargins } from "../src/format/codec.ts";
import type { Format, FormatContext, Packed, Stored } from "../src/format/format.ts";
import { decodeAs, encodeAs, typeFor } from "../src/value/custom.ts";
import { isObject, isPlainObject } from "../src/value/properties.ts";
import { shapeOf } from "../src/value/shape.ts";
import { TYPED_ARRAYS, type TypedArray } from "../src/value/typed_array.ts";
import { describeUnstorable, tableToStore } from "../src/value/types/arrow.ts";
import { isFrameType } from "../src/value/types/type_row.ts";
import {
  assemble,
  type ColumnLayout,
  columnsProperty,
  disassemble,
  fromVector,
  HEADER_KEY,
  readStream,
  toVector,
  writeStream,
} from "./arrow/columns.ts";
import { json } from "./json.ts";

const FILE_HEAD_BYTES = 8;
const FILE_TAIL_BYTES = 10;

interface Layout {
  shape: ReturnType<typeof disassemble>["shape"] | "table";
  columns?: ColumnLayout[];
  /** For a matrix: its row count. */
  rows?: number;
  /** For rows as d3 parses them: the array's `columns` property. */
  columnsProperty?: string[];
}

/** For a result of one of the call's `types`: the stream holds what the type encodes it as. */
interface CustomLayout extends Margins {
  type: string;
  inner?: unknown;
  /** For a frame: the fields beside its table, in the JSON format. */
  rest?: string;
}

function packEntry(value: unknown, context: FormatContext): Packed {
  const type = isObject(value) ? typeFor(value, context) : undefined;
  if (!type) return packPlain(value, context);
  const encoded = encodeAs(type, value as object);
  const { packed, ...fields } = isFrameType(type)
    ? packFrame(encoded, context)
    : { packed: packPlain(encoded, context) };
  const layout: CustomLayout = { type: type.name, inner: packed.layout, ...fields };
  return { ...packed, layout, types: [type.name], needsVersion2: true };
}

function unpackEntry(stored: Stored, context: FormatContext): unknown {
  if (!("type" in (stored.layout as object))) return unpackTable(stored);
  const { type, inner, rest, around } = stored.layout as CustomLayout;
  const table = around ? withMargins(stored.parts, { around }) : unpackTable({ ...stored, layout: inner });
  const encoded = rest === undefined ? table : { table, ...json.decode(encodeText(rest)) as object };
  return decodeAs(type, encoded, context);
}

function packFrame(encoded: unknown, context: FormatContext): { packed: Packed; rest: string } & Margins {
  const { table, ...others } = encoded as { table: unknown };
  const rest = decodeText(json.encode(others));
  if (!(table instanceof Uint8Array)) return { packed: packPlain(table, context), rest };
  const { before, schema, batches, after } = partsOfFile(asBuffer(table));
  const { head } = writeStream(loadArrow().tableFromIPC(concat([schema])));
  const around = [before, after].map((bytes) => bytes.toString("base64"));
  return { packed: { head, parts: [[batches]] }, rest, around };
}

/** An IPC file is a magic word, a stream, a footer, the footer's length and the magic word again. */
function partsOfFile(file: Buffer): Record<"before" | "schema" | "batches" | "after", Buffer> {
  // A message begins with a marker and its length, of four bytes each.
  const batchesAt = FILE_HEAD_BYTES + 8 + file.readUInt32LE(FILE_HEAD_BYTES + 4);
  const footerAt = file.length - FILE_TAIL_BYTES - file.readUInt32LE(file.length - FILE_TAIL_BYTES);
  return {
    before: file.subarray(0, batchesAt),
    schema: file.subarray(FILE_HEAD_BYTES, batchesAt),
    batches: file.subarray(batchesAt, footerAt),
    after: file.subarray(footerAt),
  };
}

function packPlain(value: unknown, context: FormatContext): Packed {
  const packed = packTable(value);
  if (context.types.length > 0) refuseCustom(value, context);
  return packed;
}

/** Takes a value that fits Arrow. Throws if a row, column or cell of it is of one of the `types`. */
function refuseCustom(value: unknown, context: FormatContext): void {
  if (!isObject(value)) return;
  const type = typeFor(value, context);
  if (type) throw new Error(`it holds a value of the type ${type.name}`);
  if (!Array.isArray(value) && !isPlainObject(value)) return;
  for (const inner of Array.isArray(value) ? value : Object.values(value)) refuseCustom(inner, context);
}

function packTable(value: unknown): Packed {
  if (isObject(value) && shapeOf(value).kind === "ArrowTable") {
    const problem = describeUnstorable(value as Arrow.Table);
    if (problem) throw new Error(`it is ${problem}`);
    const { head, chunks } = writeStream(tableToStore(value as Arrow.Table));
    return { head, parts: [chunks], layout: { shape: "table" } };
  }
  const names = columnsProperty(value);
  if (names) {
    const packed = packTable((value as unknown[]).slice());
    return { ...packed, layout: { ...packed.layout as Layout, columnsProperty: names }, needsVersion2: true };
  }
  const { shape, columns, rows } = disassemble(value);
  const encoded = columns.map((column) => toVector(column, rows));
  const { head, chunks } = writeStream(tableOf(encoded.map(({ layout, vector }) => [layout.name, vector])));

  // A large typed column is a part of its own, so that it is read straight into its final buffer.
  const parts: Uint8Array[][] = [[]];
  const numbers: Uint8Array[] = [];
  for (const chunk of chunks) {
    const index = columns.findIndex(({ cells }, i) =>
      encoded[i].layout.part === undefined && isLargeColumn(chunk, cells)
    );
    if (index === -1) {
      parts.at(-1)!.push(chunk);
    } else {
      const { byteLength, BYTES_PER_ELEMENT } = columns[index].cells as TypedArray;
      const cells = chunk.subarray(0, byteLength);
      encoded[index].layout.part = parts.length;
      parts.push([cells], [chunk.subarray(byteLength)]);
      if (BYTES_PER_ELEMENT > 1) numbers.push(cells);
    }
  }
  const layout: Layout = { shape, columns: encoded.map(({ layout }) => layout), rows };
  return { head, parts, numbers, layout };
}

/** Arrow pads a column to a multiple of 8 bytes. */
function isLargeColumn(chunk: Uint8Array, cells: unknown): boolean {
  if (chunk.length < LARGE_BYTES || !ArrayBuffer.isView(cells)) return false;
  const padding = chunk.length - cells.byteLength;
  return cells.buffer === chunk.buffer && cells.byteOffset === chunk.byteOffset && padding >= 0 && padding < 8;
}

/** Goes by position: `new Table({ ... })` would reorder integer-like names and lose `__proto__`. */
function tableOf(columns: [string, Arrow.Vector][]): Arrow.Table {
  const { Field, makeData, RecordBatch, Schema, Struct, Table } = loadArrow();
  const fields = columns.map(([name, vector]) => new Field(name, vector.type, true));
  const children = columns.map(([, vector]) => vector.data[0]);
  const data = makeData({ type: new Struct(fields), length: children[0]?.length ?? 0, children });
  return new Table(new RecordBatch(new Schema(fields), data));
}

function unpackTable({ head, parts, layout }: Stored): unknown {
  const { shape, columns, rows, columnsProperty } = layout as Layout;
  if (shape === "table") return readStream(concat([head, ...parts]));
  let table: Arrow.Table | undefined;
  const cellsOf = (column: ColumnLayout, i: number) => {
    const hasOwnPart = column.part !== undefined && parts.length > 1;
    if (hasOwnPart) return new (TYPED_ARRAYS.get(column.type)!)(exactBuffer(parts[column.part!]));
    table ??= readStream(concat([head, ...parts]));
    return fromVector(table.getChildAt(i)!, column);
  };
  const value = assemble(shape, columns!.map((column, i) => ({ name: column.name, cells: cellsOf(column, i) })), rows);
  return columnsProperty ? Object.assign(value as object, { columns: [...columnsProperty] }) : value;
}

/**
 * Tables, records of columns, arrays of rows, typed arrays and numeric matrices. Each comes back in the shape it
 * went in. Files end in `.arrows`.
 */
export const arrow: Format = Object.freeze<Format>({
  name: "arrow",
  extension: "arrows",
  encode(value) {
    const { head, parts, layout } = packTable(value);
    return concat([head(JSON.stringify({ layout })), ...parts.flat()]);
  },
  decode(bytes) {
    const header = loadArrow().tableFromIPC(bytes).schema.metadata.get(HEADER_KEY);
    const layout = header === undefined ? { shape: "table" } : JSON.parse(header).layout;
    return unpackTable({ head: new Uint8Array(), parts: [bytes], layout });
  },
  packEntry,
  unpackEntry,
  packBytes: packTable,
  unpackBytes: (stored) => unpackTable(stored) as Uint8Array,
});
