/** Arquero's tables. Their order and grouping are functions, so what those give for each row is kept. */
import { FRAME, type FrameType, needsOption, noProperties, type TypeRow } from "./type_row.ts";

interface BitSet {
  get(row: number): number;
  set(row: number): void;
}

interface Groups {
  names: string[];
  size: number;
  /** The group of each row. */
  keys: ArrayLike<number>;
  /** For each group, a row from which `get` gives its values. */
  rows: number[];
  get: ((row: number, data: unknown) => unknown)[];
}

type Comparator = (a: number, b: number, data?: unknown) => number;

interface Table {
  columnNames(): string[];
  column(name: string): { length: number; at(row: number): unknown };
  data(): unknown;
  totalRows(): number;
  mask(): BitSet | null;
  comparator(): Comparator | null;
  groups(): Groups | null;
  params(): unknown;
}

/** The part of Arquero that loading needs. */
export interface ArqueroModule {
  /** The class of tables. */
  ColumnTable: new (...parts: never[]) => unknown;
  /** The class of a table's filter. */
  BitSet: new (size: number) => unknown;
}

interface Encoded {
  /** All rows, also those that a filter hides, with the three columns below where the table needs them. */
  table: Record<string, ArrayLike<unknown>>;
  names: string[];
  /** `values` has a list for each name, with a cell for each group. */
  groups?: { names: string[]; size: number; values: unknown[][] };
  params?: unknown;
}

const FILTER = "load-or-run:filter";
const ORDER = "load-or-run:order";
const GROUP = "load-or-run:group";

const rowNumbers = (length: number) => Array.from({ length }, (_, row) => row);

function encode(source: Table): Encoded {
  const names = source.columnNames();
  const reserved = names.find((name) => [FILTER, ORDER, GROUP].includes(name));
  if (reserved) throw new Error(`the column name ${reserved} is reserved`);
  const table: Encoded["table"] = Object.fromEntries(names.map((name) => [name, cellsOf(source.column(name))]));
  const [mask, compare, groups] = [source.mask(), source.comparator(), source.groups()];
  if (mask) table[FILTER] = rowNumbers(source.totalRows()).map((row) => mask.get(row) !== 0);
  if (compare) table[ORDER] = ranksOf(source, compare);
  if (!groups) return { table, names, params: source.params() };
  table[GROUP] = Uint32Array.from(groups.keys);
  const values = groups.get.map((get) => Array.from(groups.rows, (row) => get(row, source.data())));
  return { table, names, params: source.params(), groups: { names: [...groups.names], size: groups.size, values } };
}

/** A column may be any object with `at`, such as one of Arrow's. */
function cellsOf(column: ReturnType<Table["column"]>): ArrayLike<unknown> {
  if (ArrayBuffer.isView(column)) return (column as unknown as Uint8Array).subarray();
  return Array.from({ length: column.length }, (_, row) => column.at(row));
}

/** Rows that tie share a rank, since window functions ask about ties. */
function ranksOf(table: Table, compare: Comparator): Uint32Array {
  const data = table.data();
  const sorted = rowNumbers(table.totalRows()).sort((a, b) => compare(a, b, data));
  const ranks = new Uint32Array(sorted.length);
  for (let i = 1; i < sorted.length; i++) {
    const isTie = compare(sorted[i - 1], sorted[i], data) === 0;
    ranks[sorted[i]] = isTie ? ranks[sorted[i - 1]] : i;
  }
  return ranks;
}

function decode(aq: ArqueroModule, { table, names, groups, params }: Encoded): unknown {
  const columns = Object.fromEntries(names.map((name) => [name, table[name]]));
  const ranks = table[ORDER] as Uint32Array | undefined;
  const compare: Comparator | undefined = ranks && ((a, b) => ranks[a] - ranks[b]);
  const mask = table[FILTER] && maskOf(aq, table[FILTER]);
  const grouping: Groups | undefined = groups && {
    names: groups.names,
    size: groups.size,
    keys: table[GROUP] as Uint32Array,
    rows: rowNumbers(groups.size),
    get: groups.values.map((cells) => (group) => cells[group]),
  };
  return Reflect.construct(aq.ColumnTable, [columns, names, mask, grouping, compare, params]);
}

function maskOf(aq: ArqueroModule, isShown: ArrayLike<unknown>): BitSet {
  const mask = new aq.BitSet(isShown.length) as BitSet;
  for (let row = 0; row < isShown.length; row++) if (isShown[row]) mask.set(row);
  return mask;
}

/** The rows that the table shows, in its order. */
export function arqueroAsRows({ table, names }: Encoded): object[] {
  const ranks = table[ORDER] as Uint32Array | undefined;
  const shown = rowNumbers(table[names[0]]?.length ?? 0).filter((row) => table[FILTER]?.[row] ?? true);
  if (ranks) shown.sort((a, b) => ranks[a] - ranks[b]);
  return shown.map((row) => Object.fromEntries(names.map((name) => [name, table[name][row]])));
}

export const ARQUERO: TypeRow = {
  name: "Arquero",
  matches: (object) => ["_names", "_data", "_mask", "comparator", "totalRows"].every((key) => key in object),
  holds: "columns",
  content: encode,
  properties: noProperties,
  ...needsOption("an Arquero table", "arquero(aq)"),
};

export function arqueroType(aq: ArqueroModule): FrameType {
  return {
    name: ARQUERO.name,
    test: (value) => Object.getPrototypeOf(Object(value)) === aq.ColumnTable.prototype,
    encode,
    decode: (encoded: Encoded) => decode(aq, encoded),
    [FRAME]: true,
  };
}
