/**
 * The fast path for storing a long list of plain data: it is taken apart into columns, each of one kind of value.
 * `from_tree.ts` puts them together again.
 */
import { keepSpecimen } from "../base/runtime.ts";
import { hashLists, hashRecords, Numbering, RepeatFinder } from "./numbering.ts";
import { areSameKeys, isPlainDate, isPlainList, PLAIN_DEPTH, plainKeys } from "./plain.ts";
import { asNumbers, narrowed } from "./typed_array.ts";

/** See docs/file-layout.md. */
type ColumnKind = "numbers" | "text" | "dictionary" | "primitives" | "dates" | "records" | "lists" | "mixed";

/** `data` is a primitive, a list of primitives or a typed array. */
export type Column = [kind: ColumnKind, count: number, data: unknown, ...children: Column[]];

export const TEXT_SEPARATOR = "\0";

/** Items are taken apart this many at a time, which bounds the memory that it takes. */
const BATCH = 16_384;
/** A longer list inside an item is better off with columns of its own. */
const MAX_INNER_LENGTH = 8192;
const MAX_GROUPS = 64;
/** Joining pays for short strings only, and the runtimes limit a string's length. */
const MAX_MEAN_TEXT = 256;
const MAX_JOINED_TEXT = 2 ** 27;
const MAX_WORDS = 256;

/** What cells must have in common to share a column: their kind or, for records, their keys. */
type Sort = "numbers" | "text" | "primitives" | "dates" | "lists" | string[];

const NOT_PLAIN = Symbol("not plain");

/**
 * Gives a column for each batch of the items, and numbers their objects. Gives nothing, and leaves the numbers as they
 * were, unless all is plain data in which no object occurs twice. `isCustom` knows objects that only look plain.
 */
export function toColumns(
  items: readonly unknown[],
  numbering: Numbering,
  isCustom?: (object: object) => boolean,
): Column[] | undefined {
  keepSpecimen(Splitter, new Numbering(), 0);
  keepSpecimen(RepeatFinder, 0);
  const splitter = new Splitter(numbering, Math.ceil(items.length / BATCH), isCustom);
  const countBefore = numbering.count;
  const columns = [];
  try {
    for (let at = 0; at < items.length; at += BATCH) columns.push(splitter.column(items.slice(at, at + BATCH), 0));
    return columns;
  } catch (error) {
    if (error !== NOT_PLAIN) throw error;
    numbering.rewind(countBefore);
  }
}

class Splitter {
  constructor(
    private readonly numbering: Numbering,
    private readonly batches: number,
    private readonly isCustom?: (object: object) => boolean,
  ) {}

  column(cells: unknown[], depth: number): Column {
    if (depth > PLAIN_DEPTH) throw NOT_PLAIN;
    const numbers = asNumbers(cells);
    if (numbers) return ["numbers", cells.length, numbers];
    const dictionary = dictionaryColumn(cells);
    if (dictionary) return dictionary;
    const { sorts, choices } = this.#sort(cells);
    if (sorts.length === 1) return this.#uniform(sorts[0], cells, depth);
    const groups = sorts.map((): unknown[] => []);
    for (let i = 0; i < cells.length; i++) groups[choices[i]].push(cells[i]);
    return ["mixed", cells.length, choices, ...groups.map((group, g) => this.#uniform(sorts[g], group, depth))];
  }

  /** `choices` holds the index of each cell's sort. */
  #sort(cells: unknown[]): { sorts: Sort[]; choices: Uint8Array } {
    const sorts: Sort[] = [];
    const choices = new Uint8Array(cells.length);
    let choice = 0;
    for (let i = 0; i < cells.length; i++) {
      const sort = this.#sortOf(cells[i]);
      if (i === 0 || !isSameSort(sort, sorts[choice])) choice = choiceOf(sort, sorts);
      choices[i] = choice;
    }
    return { sorts, choices };
  }

  #sortOf(cell: unknown): Sort {
    if (typeof cell === "string") return "text";
    if (typeof cell === "number") return "numbers";
    if (typeof cell === "function" || typeof cell === "symbol") throw NOT_PLAIN;
    if (typeof cell !== "object" || cell === null) return "primitives";
    if (this.isCustom?.(cell)) throw NOT_PLAIN;
    const prototype = Object.getPrototypeOf(cell);
    const keys = prototype === Object.prototype ? plainKeys(cell) : undefined;
    if (keys) return keys;
    if (prototype === Array.prototype && (cell as []).length <= MAX_INNER_LENGTH && isPlainList(cell)) return "lists";
    if (prototype === Date.prototype && isPlainDate(cell)) return "dates";
    throw NOT_PLAIN;
  }

  #uniform(sort: Sort, cells: unknown[], depth: number): Column {
    if (sort === "numbers") return [sort, cells.length, asNumbers(cells)];
    if (sort === "primitives") return [sort, cells.length, cells];
    if (sort === "text") return textColumn(cells as string[]);
    if (sort === "dates") return this.#dates(cells as Date[]);
    if (sort === "lists") return this.#lists(cells as unknown[][], depth);
    return this.#records(cells as object[], sort, depth);
  }

  #dates(dates: Date[]): Column {
    const times = new Float64Array(dates.length);
    for (let i = 0; i < dates.length; i++) times[i] = dates[i].getTime();
    this.#number(dates, "dates", () => hashRecords([times], dates.length));
    return ["dates", dates.length, times];
  }

  #records(records: object[], keys: string[], depth: number): Column {
    const fields = keys.map((key) => fieldOf(records, key));
    this.#number(records, JSON.stringify(keys), () => hashRecords(fields, records.length));
    return ["records", records.length, keys, ...fields.map((cells) => this.column(cells, depth + 1))];
  }

  #lists(lists: unknown[][], depth: number): Column {
    this.#number(lists, "lists", () => hashLists(lists));
    const lengths = new Int32Array(lists.length);
    let total = 0;
    for (let i = 0; i < lists.length; i++) {
      lengths[i] = lists[i].length;
      total += lengths[i];
    }
    const numbers = joinNumbers(lists, total);
    const items: Column = numbers ? ["numbers", total, numbers] : this.column(joinItems(lists, total), depth + 1);
    return ["lists", lists.length, lengths, items];
  }

  /** Comes before the objects' content, so that a cycle or a shared part is not unfolded. */
  #number(objects: object[], sort: string, hashesOf: () => Int32Array): void {
    const outcome = this.numbering.addRun(objects, { sort, hashesOf, expected: objects.length * this.batches });
    if (outcome === "repeat") throw NOT_PLAIN;
  }
}

function isSameSort(a: Sort, b: Sort): boolean {
  return typeof a === "string" || typeof b === "string" ? a === b : areSameKeys(a, b);
}

/** Adds the sort if it is new. */
function choiceOf(sort: Sort, sorts: Sort[]): number {
  for (let choice = 0; choice < sorts.length; choice++) if (isSameSort(sort, sorts[choice])) return choice;
  if (sorts.length === MAX_GROUPS) throw NOT_PLAIN;
  sorts.push(sort);
  return sorts.length - 1;
}

function fieldOf(records: unknown[], key: string): unknown[] {
  const cells = new Array(records.length);
  for (let i = 0; i < records.length; i++) cells[i] = (records[i] as Record<string, unknown>)[key];
  return cells;
}

/** Lists of numbers are often long, so they are copied once and no more. */
function joinNumbers(lists: unknown[][], total: number): Int32Array | Float64Array | undefined {
  if (!lists.every((list) => list.every((item) => typeof item === "number"))) return;
  const numbers = new Float64Array(total);
  let at = 0;
  for (const list of lists) {
    numbers.set(list as number[], at);
    at += list.length;
  }
  return narrowed(numbers);
}

function joinItems(lists: unknown[][], total: number): unknown[] {
  const items = new Array(total);
  let at = 0;
  for (const list of lists) for (let i = 0; i < list.length; i++) items[at++] = list[i];
  return items;
}

function textColumn(texts: string[]): Column {
  let length = 0;
  for (const text of texts) length += text.length;
  const isShort = length <= Math.min(MAX_MEAN_TEXT * texts.length, MAX_JOINED_TEXT);
  if (!isShort || texts.some((text) => text.includes(TEXT_SEPARATOR))) return ["primitives", texts.length, texts];
  return ["text", texts.length, texts.join(TEXT_SEPARATOR)];
}

/** For strings, booleans and blanks of which few differ. */
function dictionaryColumn(cells: unknown[]): Column | undefined {
  const maxWords = Math.min(MAX_WORDS, cells.length / 4);
  const words = new Map<unknown, number>();
  const codes = new Uint8Array(cells.length);
  for (let i = 0; i < cells.length; i++) {
    const cell = cells[i];
    let code = words.get(cell);
    if (code === undefined) {
      const isWord = typeof cell === "string" || typeof cell === "boolean" || cell === null || cell === undefined;
      if (!isWord || words.size + 1 > maxWords) return;
      code = words.size;
      words.set(cell, code);
    }
    codes[i] = code;
  }
  return ["dictionary", cells.length, codes, ["primitives", words.size, [...words.keys()]]];
}
