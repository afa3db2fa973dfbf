/** Puts together the list that `to_columns.ts` took apart. */
import { recordsOf } from "./plain.ts";
import { type Column, TEXT_SEPARATOR } from "./to_columns.ts";

type StoredCells = ArrayLike<unknown>;
type Numbers = ArrayLike<number>;

/** `readData` decodes a column's data. `objects` has those that were made, in the order in which they count. */
export function fromColumns(
  batches: readonly Column[],
  readData: (tree: unknown) => unknown,
): { items: unknown[]; objects: StoredCells[] } {
  const objects: StoredCells[] = [];

  function cellsOf(column: Column): StoredCells {
    const [kind, count] = column;
    const isOfObjects = kind === "records" || kind === "lists" || kind === "dates";
    // They count before the objects inside them.
    const place = objects.length;
    if (isOfObjects) objects.push([]);
    const data = readData(column[2]);
    const children = (column.slice(3) as Column[]).map(cellsOf);
    const cells = assemble(column, data, children);
    children.forEach(release);
    if (cells.length !== count) throw new Error("the entry holds a column of the wrong length");
    if (isOfObjects) objects[place] = cells;
    return cells;
  }

  const lists = batches.map((batch) => {
    const cells = cellsOf(batch);
    const list = sliceOf(cells, 0, cells.length);
    release(cells);
    return list;
  });
  return { items: ([] as unknown[]).concat(...lists), objects };
}

/** Frees the memory of numbers that have been copied out, so that a large value is not held twice. */
function release(cells: StoredCells): void {
  if (!ArrayBuffer.isView(cells) || cells.byteLength < 65_536) return;
  // Node 20 has no `transfer`.
  (cells.buffer as { transfer?(length: number): unknown }).transfer?.(0);
}

function assemble([kind, count]: Column, data: unknown, children: StoredCells[]): StoredCells {
  switch (kind) {
    case "numbers":
    case "primitives":
      return data as StoredCells;
    case "text":
      return (data as string).split(TEXT_SEPARATOR);
    case "dictionary":
      return lookedUp(data as Numbers, children[0]);
    case "dates":
      return datesOf(data as Numbers);
    case "records":
      if (children.some(({ length }) => length !== count)) break;
      return recordsOf(data as string[], children, count);
    case "lists":
      return listsOf(data as Numbers, children[0]);
    case "mixed":
      return merged(data as Numbers, children);
  }
  throw new Error("the entry holds an unknown column");
}

function lookedUp(codes: Numbers, words: StoredCells): unknown[] {
  const cells = new Array(codes.length);
  for (let i = 0; i < codes.length; i++) cells[i] = words[codes[i]];
  return cells;
}

function datesOf(times: Numbers): Date[] {
  const dates = new Array(times.length);
  for (let i = 0; i < times.length; i++) dates[i] = new Date(times[i]);
  return dates;
}

function listsOf(lengths: Numbers, items: StoredCells): unknown[][] {
  const lists = new Array(lengths.length);
  let at = 0;
  for (let i = 0; i < lengths.length; i++) {
    lists[i] = sliceOf(items, at, at + lengths[i]);
    at += lengths[i];
  }
  return lists;
}

function sliceOf(cells: StoredCells, from: number, to: number): unknown[] {
  if (to > cells.length) throw new Error("the entry holds a list that is longer than its column");
  if (Array.isArray(cells)) return cells.slice(from, to);
  // An array that is made here only ever holds numbers, so the runtimes keep them unboxed.
  const numbers = new Array(to - from);
  for (let i = from; i < to; i++) numbers[i - from] = cells[i];
  return numbers;
}

function merged(choices: Numbers, groups: StoredCells[]): unknown[] {
  const taken = new Int32Array(groups.length);
  const cells = new Array(choices.length);
  for (let i = 0; i < choices.length; i++) {
    const choice = choices[i];
    cells[i] = groups[choice][taken[choice]++];
  }
  return cells;
}
