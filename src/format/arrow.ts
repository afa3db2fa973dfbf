/** The Arrow format: one IPC stream an entry, with the entry's header in the schema metadata. */
import { type Arrow, loadArrow } from "../../deps.ts";
import { concat, exactBuffer } from "../base/bytes.ts";
import { type Custom, typeFor } from "../value/custom.ts";
import { isObject } from "../value/properties.ts";
import { shapeOf } from "../value/shape.ts";
import { TYPED_ARRAYS, type TypedArray } from "../value/typed_array.ts";
import { ownTable } from "../value/types/arrow.ts";
import { type ColumnLayout, fromVector, toVector } from "./arrow/columns.ts";
import { packCustom, refuseCustom, unpackCustom } from "./arrow/custom.ts";
import { assemble, columnsProperty, disassemble, type ShapeName } from "./arrow/shapes.ts";
import { HEADER_KEY, readStream, writeStream } from "./arrow/stream.ts";
import { LARGE_BYTES, type Packed, type Stored, withCodec } from "./codec.ts";
import type { Format } from "./format.ts";

interface Layout {
  shape: ShapeName | "table";
  columns?: ColumnLayout[];
  /** For a matrix: its row count. */
  rows?: number;
  /** For rows as d3 parses them: the array's `columns` property. */
  columnsProperty?: string[];
}

function packAny(value: unknown, custom: Custom): Packed {
  if (!isObject(value) || custom.types.length === 0) return pack(value);
  const packPlain = (plain: unknown) => {
    const packed = pack(plain);
    refuseCustom(plain, custom);
    return packed;
  };
  const type = typeFor(value, custom);
  return type ? packCustom(type, value, packPlain) : packPlain(value);
}

function unpackAny(stored: Stored, custom: Custom): unknown {
  return "type" in (stored.layout as object) ? unpackCustom(stored, custom, unpack) : unpack(stored);
}

function pack(value: unknown): Packed {
  if (isObject(value) && shapeOf(value).kind === "ArrowTable") {
    const { head, chunks } = writeStream(ownTable(value as Arrow.Table));
    return { head, parts: [chunks], layout: { shape: "table" } };
  }
  const names = columnsProperty(value);
  if (names) {
    const packed = pack((value as unknown[]).slice());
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

function unpack({ head, parts, layout }: Stored): unknown {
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
export const arrow: Format = withCodec({ name: "arrow", extension: "arrows", pack: packAny, unpack: unpackAny }, {
  encode(value) {
    const { head, parts, layout } = pack(value);
    return concat([head(JSON.stringify({ layout })), ...parts.flat()]);
  },
  decode(bytes) {
    const header = loadArrow().tableFromIPC(bytes).schema.metadata.get(HEADER_KEY);
    const layout = header === undefined ? { shape: "table" } : JSON.parse(header).layout;
    return unpack({ head: new Uint8Array(), parts: [bytes], layout });
  },
});
