/** Arrow tables and vectors. They are stored as IPC, and keyed by cells, which do not depend on the cut into batches. */
import {
  type Arrow,
  arrowUrl,
  createRequire,
  dirname,
  fromFileUrl,
  join,
  loadArrow,
  ownWork,
  relative,
  SEPARATOR,
} from "../../../deps.ts";
import { bytesOf, concat } from "../../base/bytes.ts";
import { getOrMake } from "../../base/collections.ts";
import { ancestors, ifPossible, readJson } from "../../base/io.ts";
import { builtin } from "../../base/runtime.ts";
import { isObject } from "../properties.ts";
import { noProperties, type TypeRow } from "./type_row.ts";

const hasAll = (keys: string[]) => (object: object) => keys.every((key) => key in object);
const isTable = hasAll(["_offsets", "schema", "batches", "getChildAt"]);
const isVector = hasAll(["_offsets", "type", "data", "stride", "getChildAt"]);
const inKey = { holds: "columns", content: columnsOf, properties: noProperties } as const;
const toIpc = (source: Columnar) => loadArrow().tableToIPC(tableToStore(source), "stream");
const fromIpc = (buffer: ArrayBuffer) => readTable(new Uint8Array(buffer));
const vectorFromIpc = (buffer: ArrayBuffer) => fromIpc(buffer).getChildAt(0)!;
const common = { content: toIpc, properties: noProperties, inKey, unstorable: describeUnstorable };

export const ARROW: TypeRow[] = [
  { name: "ArrowTable", matches: isTable, create: fromIpc, ...common },
  { name: "ArrowVector", matches: isVector, create: vectorFromIpc, ...common },
];

type Columnar = Arrow.Table | Arrow.Vector;

/** In a schema's metadata. */
const COPY_KEY = "load-or-run.copy";

function asOwnTable(source: Columnar): Arrow.Table {
  return "schema" in source ? ownTable(source) : new (loadArrow().Table)({ value: ownVector(source) });
}

/** With our classes, and with a note of the copy whose classes it had. */
export function tableToStore(source: Columnar): Arrow.Table {
  const table = asOwnTable(source);
  if (isOfCopy(source, loadArrow())) return table;
  for (const { schema } of [table, ...table.batches]) schema.metadata.set(COPY_KEY, JSON.stringify(copyOf(source)));
  return table;
}

/** Gives a table of the copy that made it. */
export function readTable(bytes: Uint8Array): Arrow.Table {
  const own = loadArrow().tableFromIPC(bytes);
  const copy = own.schema.metadata.get(COPY_KEY);
  if (copy === undefined) return own;
  const table = loadCopy(JSON.parse(copy)).tableFromIPC(bytes);
  for (const { schema } of [table, ...table.batches]) schema.metadata.delete(COPY_KEY);
  return table;
}

const OWN_TABLES = '{ name: "Table", test: (x) => x instanceof arrow.Table, ' +
  "encode: (x: arrow.Table) => arrow.tableToIPC(x), decode: (x: Uint8Array) => arrow.tableFromIPC(x) }";

export function describeUnstorable(source: Columnar): string | undefined {
  if (!isOfCopy(source, loadArrow()) && !copyOf(source)) {
    return "from a copy of apache-arrow that cannot be found again. " +
      `Return a table, and add \`types: [${OWN_TABLES}]\`, with your copy as \`arrow\``;
  }
  const table = asOwnTable(source);
  if (ifPossible(() => survivesIpc(table))) return;
  return "Arrow data that apache-arrow would not read back as it is. Name each column, and copy a slice into new vectors";
}

const isSliced = ({ offset, children }: Arrow.Data): boolean => offset > 0 || children.some(isSliced);

/** Arrow's writer loses some names, and misplaces some slices. Without a slice, one row shows as much as all. */
function survivesIpc(table: Arrow.Table): boolean {
  const { tableFromIPC, tableToIPC } = loadArrow();
  // The data of an empty table may be incomplete.
  const sample = table.numRows < 2 || table.data.some(isSliced) ? table : table.slice(0, 1);
  const copy = tableFromIPC(tableToIPC(sample, "stream"));
  const cellsIn = (each: Arrow.Table) => each.schema.fields.map((_, i) => cellsOf(each.getChildAt(i)!));
  return String(copy.schema) === String(table.schema) &&
    builtin("node:util").isDeepStrictEqual(cellsIn(copy), cellsIn(sample));
}

function columnsOf(source: Columnar): unknown {
  if (!("schema" in source)) return columnOf(ownVector(source));
  const table = ownTable(source);
  const columns = table.schema.fields.map((field, i) => [
    [field.name, String(field.type), field.nullable, field.metadata],
    cellsOf(table.getChildAt(i)!),
  ]);
  return [table.schema.metadata, table.numRows, columns];
}

function columnOf(vector: Arrow.Vector): unknown {
  return [String(vector.type), cellsOf(vector)];
}

function cellsOf(vector: Arrow.Vector): unknown {
  const chunks = vector.data.filter(({ length }) => length > 0);
  const nulls = [];
  if (vector.nullCount > 0) { for (let i = 0; i < vector.length; i++) if (!vector.isValid(i)) nulls.push(i); }
  const type = String(vector.type);

  // Raw bytes, because `get` rounds a nanosecond timestamp to a double.
  if (/^(U?[Ii]nt\d|Float|Date|Time|Duration|Decimal|Interval|FixedSizeBinary)/.test(type)) {
    const bytes = concat(chunks.map(({ values, length, stride }) => bytesOf(values.subarray(0, length * stride))));
    const width = bytes.length / vector.length;
    for (const i of nulls) bytes.fill(0, i * width, (i + 1) * width);
    return [bytes, nulls];
  }
  if (type.startsWith("Struct")) {
    return [Array.from({ length: vector.numChildren }, (_, i) => cellsOf(vector.getChildAt(i)!)), nulls];
  }
  return Array.from(vector, plainCell);
}

function plainCell(cell: unknown): unknown {
  if (!isObject(cell)) return cell;
  if (ArrayBuffer.isView(cell)) return bytesOf(cell);
  if (isVector(cell)) return cellsOf(cell as unknown as Arrow.Vector);
  return Symbol.iterator in cell ? Array.from(cell as Iterable<unknown>, plainCell) : cell;
}

/**
 * Rebuilds a table from another copy of apache-arrow with the classes of ours, on the same buffers.
 * Arrow's writer goes by class, and would write another copy's table with no rows.
 */
export function ownTable(table: Arrow.Table): Arrow.Table {
  const { RecordBatch, Schema, Table } = loadArrow();
  if (isInstance(table, Table)) return table;
  const rebuilder = new Rebuilder();
  const schema = new Schema(table.schema.fields.map(ownField), new Map(table.schema.metadata));
  const batches = table.batches.map(({ data }) => new RecordBatch(schema, rebuilder.data(data)));
  return new Table(schema, batches);
}

function ownVector(vector: Arrow.Vector): Arrow.Vector {
  return isInstance(vector, loadArrow().Vector) ? vector : new Rebuilder().vector(vector);
}

function ownField({ name, type, nullable, metadata }: Arrow.Field): Arrow.Field {
  return new (loadArrow().Field)(name, ownType(type), nullable, new Map(metadata));
}

function ownType(type: Arrow.DataType): Arrow.DataType {
  const arrow = loadArrow();
  if (arrow.DataType.isDictionary(type)) {
    const indices = ownType(type.indices) as Arrow.Int32;
    return new arrow.Dictionary(ownType(type.dictionary), indices, type.id, type.isOrdered);
  }
  const name = arrow.Type[type.typeId];
  // Two of the classes are called Date_ and Map_.
  const Type = Reflect.get(arrow, name) ?? Reflect.get(arrow, `${name}_`);
  if (!Type) throw new Error(`the Arrow type ${type} is not known`);
  const fields = { ...type, typeId: type.typeId, children: type.children?.map(ownField) ?? null };
  return Object.create(Type.prototype, Object.getOwnPropertyDescriptors(fields));
}

class Rebuilder {
  /** Batches that share a dictionary must go on sharing it. */
  readonly #vectors = new Map<Arrow.Vector, Arrow.Vector>();

  vector(vector: Arrow.Vector): Arrow.Vector {
    const own = this.#vectors.get(vector) ?? new (loadArrow().Vector)(vector.data.map((data) => this.data(data)));
    this.#vectors.set(vector, own);
    return own;
  }

  data<Type extends Arrow.DataType>(data: Arrow.Data<Type>): Arrow.Data<Type> {
    const own = new (loadArrow().Data)(
      ownType(data.type) as Type,
      data.offset,
      data.length,
      data.nullCount,
      data.buffers,
      data.children.map((child) => this.data(child)),
      data.dictionary && this.vector(data.dictionary),
      data.variadicBuffers,
    );
    if (own.stride !== data.stride) throw new Error(`its copy of apache-arrow lays ${data.type} out in another way`);
    return own;
  }
}

// The copies of apache-arrow that a program may have beside ours: another version, or the same one through `require`.
// Arrow's writer goes by class, so a table has to come back in the copy that made it.

/** The way to its folder from that of ours, which is the same in every checkout. */
interface ArrowCopy {
  path: string;
  version: string;
  isCommonJs: boolean;
}

/** Not `instanceof`, which Arrow answers with true for some other copies. */
const isInstance = (object: object, { prototype }: { prototype: object }): boolean =>
  Object.prototype.isPrototypeOf.call(prototype, object);

function isOfCopy(object: object, { Table, Vector }: ReturnType<typeof loadArrow>): boolean {
  return isInstance(object, Table) || isInstance(object, Vector);
}

const ownFolder = () => dirname(fromFileUrl(arrowUrl()));

function versionIn(folder: string): string | undefined {
  const manifest = readJson<{ name: string; version: string }>(join(folder, "package.json"));
  return manifest?.name === "apache-arrow" ? manifest.version : undefined;
}

function loadCopy({ path, version, isCommonJs }: ArrowCopy): ReturnType<typeof loadArrow> {
  const folder = join(ownFolder(), path);
  // The path comes from an entry, and must lead to no other code.
  if (!version || versionIn(folder) !== version) throw new Error(`its apache-arrow ${version} is not in ${folder}`);
  const file = join(folder, isCommonJs ? "Arrow.js" : "Arrow.mjs");
  return createRequire(file)(file);
}

/** Per process, by prototype. */
const copies = new WeakMap<object, ArrowCopy | undefined>();

/** Nothing if that copy cannot be loaded again, as in a bundle. */
function copyOf(object: Arrow.Table | Arrow.Vector): ArrowCopy | undefined {
  return getOrMake(
    copies,
    Object.getPrototypeOf(object),
    () => ifPossible(() => ownWork.run(() => findCopy(object))),
  );
}

function findCopy(object: Arrow.Table | Arrow.Vector): ArrowCopy | undefined {
  // No runtime tells the file of a class, but a stack does when a method calls back.
  let stack = "";
  const noIndex = () => {
    stack = String(new Error().stack);
    return -1;
  };
  (object as Arrow.Vector).getChildAt({ valueOf: noIndex } as number);
  // With source maps it is a TypeScript file, in a folder below.
  const [, location] = /getChildAt \((.*):\d+:\d+\)/.exec(stack)!;
  const file = location.startsWith("file:") ? fromFileUrl(location) : location;
  const folder = ancestors(file).find(versionIn)!;
  const path = relative(ownFolder(), folder).replaceAll(SEPARATOR, "/");
  const kinds = file.endsWith(".js") ? [true] : [false, true];
  return kinds.map((isCommonJs) => ({ path, version: versionIn(folder)!, isCommonJs }))
    .find((copy) => isOfCopy(object, loadCopy(copy)));
}
