/** The calls of a cache as rows: what went in, and the plain values that came out. */
import { groupBy } from "../base/collections.ts";
import { LARGE_BYTES } from "../base/limits.ts";
import { done, type Task } from "../base/task.ts";
import { shownKeys } from "../call/legacy.ts";
import type { Codec } from "../format/codec.ts";
import { INLINE_LENGTH } from "../key/stand_ins.ts";
import { readOutputs } from "../store/body.ts";
import type { Entry } from "../store/entry.ts";
import type { Storage } from "../store/storage.ts";
import { isObject, isPrimitive } from "../value/properties.ts";
import { shapeOf } from "../value/shape.ts";
import { type Cell, cellsOfKeys, cellValue } from "./display.ts";
import { codecToRead, type JudgedCall, loadValue, withStandIns } from "./entries.ts";
import type { TableRow } from "./types.ts";

/** A longer list, or a record with more fields, is data and no set of figures. */
const MOST_ITEMS = 16;
const MOST_FIELDS = 100;
const MOST_LEVELS = 8;

/** In the order of their arguments. `format` is the cache's own, which may be a plug-in. */
export function* tableOf(storage: Storage, calls: JudgedCall[], format?: Codec): Task<TableRow[]> {
  const byName = groupBy(calls, ({ info }) => info.alias ?? info.name);
  const parts: Record<"inputs" | "results" | "facts", Cell[]>[] = [];
  for (const [name, group] of byName) {
    // An entry of an earlier release has no names, but a later one of its function may.
    const known = group.find(({ entry }) => entry.header.parameters)?.entry.header.parameters;
    for (const { entry, info: { id, computeMs, createdAt }, status: { state } } of group) {
      const keys = cellsOfKeys(shownKeys(entry), entry.header.parameters ?? known);
      const inputs = keys.map(([column, tree]): Cell => [column, cellValue(tree)]);
      if (byName.size > 1) inputs.unshift(["function", name]);
      const results = cellsOf(entry.header.thrown ? "error" : "result", yield* smallPartsOf(storage, entry, format));
      parts.push({ inputs, results, facts: Object.entries({ id, state, computeMs, createdAt }) });
    }
  }
  const columnsOf = (part: keyof typeof parts[0]) => new Set(parts.flatMap((row) => row[part].map(([name]) => name)));
  const inputColumns = [...columnsOf("inputs")];
  const blank = [...inputColumns, ...columnsOf("results")].map((column): Cell => [column, undefined]);
  const rows = parts.map(({ inputs, results, facts }) =>
    Object.fromEntries([...blank, ...inputs, ...results, ...facts])
  );
  return sortedBy(rows, inputColumns);
}

/** A missing value comes last in either direction. */
export function sortedBy(rows: TableRow[], columns: string[], direction: 1 | -1 = 1): TableRow[] {
  const isMissing = (cell: unknown) => cell === undefined || cell === null || Number.isNaN(cell);
  const isNumeric = (cell: unknown) => typeof cell === "number" || typeof cell === "bigint" || cell instanceof Date;
  function compare(a: unknown, b: unknown): number {
    if (isMissing(a) || isMissing(b)) return Number(isMissing(a)) - Number(isMissing(b));
    if (isNumeric(a) !== isNumeric(b)) return isNumeric(a) ? -1 : 1;
    const [first, second] = isNumeric(a) ? [a as number, b as number] : [String(a), String(b)];
    return direction * (Number(first > second) - Number(first < second));
  }
  return rows.toSorted((a, b) => columns.reduce((order, column) => order || compare(a[column], b[column]), 0));
}

/** The result, or those of its outputs that are small. Nothing if it is all large, or cannot be read here. */
function* smallPartsOf(storage: Storage, entry: Entry, format: Codec | undefined): Task<unknown> {
  const { outputs, stream, gzip, format: name } = entry.header;
  // A large value that lists no outputs is no record of figures, unless its format never lists any.
  const isAllLarge = entry.stamp.bodyLength >= LARGE_BYTES && !gzip && (name === "cbor" || name === "arrow");
  if (stream || (isAllLarge && !outputs)) return;
  try {
    const codec = codecToRead(entry, format);
    if (!outputs) return (yield* withStandIns((custom) => loadValue(storage, entry, { codec, custom }))).value;
    const small = outputs.filter(([, from, to]) => to - from < LARGE_BYTES);
    const bytes = yield* readOutputs(storage, entry, small);
    const { value } = yield* withStandIns((custom) => done(bytes!.map((parts) => codec.unpackOutput!(parts, custom))));
    return Object.fromEntries(small.map(([key], index) => [key, value[index]]));
  } catch {
    return undefined;
  }
}

function cellsOf(column: string, value: unknown, level = 0): Cell[] {
  if (value === undefined || (typeof value === "string" && value.length > INLINE_LENGTH)) return [];
  if (isPrimitive(value) || value instanceof Date) return [[column, value]];
  if (value instanceof Error) return [[column, value.message]];
  if (!isObject(value) || level === MOST_LEVELS) return [];
  const isTuple = Array.isArray(value) && value.length <= MOST_ITEMS;
  const fields = isTuple || shapeOf(value).kind === "Object" ? Object.entries(value) : [];
  if (fields.length > MOST_FIELDS) return [];
  return fields.flatMap(([key, field]) => cellsOf(`${column}.${key}`, field, level + 1));
}
