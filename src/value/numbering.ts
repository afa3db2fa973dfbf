/** A `ref` names an object by its number. The writer and the reader both count objects as they first meet them. */
import { getOrMake } from "../base/collections.ts";
import { bun } from "../base/runtime.ts";

interface NumberedRun<Objects> {
  /** The number of the first of them. */
  first: number;
  objects: Objects;
}

/** Putting an object into a `Map` takes as long as some hundred comparisons. */
const MAX_SEARCHES = 100;
/** Asking a `Map` for one takes as long as about this many. */
const FEW_OBJECTS = 16;

/** The writer's side. The objects of columns are many and seldom met again, so they stay out of the map if they can. */
export class Numbering {
  readonly #numbers = new Map<object, number>();
  #runs: NumberedRun<readonly object[]>[] = [];
  /** For the objects of the runs, by their sort. */
  readonly #finders = new Map<string, RepeatFinder>();
  #searches = 0;
  count = 0;

  /** Nothing if the object has not been met. */
  numberOf(object: object): number | undefined {
    if (this.#runs.length === 0) return this.#numbers.get(object);
    this.#searches++;
    if (this.#searches > MAX_SEARCHES) this.#moveRunsToMap();
    for (const { first, objects } of this.#runs) {
      const at = objects.indexOf(object);
      if (at !== -1) return first + at;
    }
    return this.#numbers.get(object);
  }

  add(object: object): void {
    this.#numbers.set(object, this.count++);
  }

  /**
   * Numbers the objects of a column, unless one has been met before. An object must always come with the same `sort`
   * and the same hash. `expected` is a guess at how many of the sort there will be.
   */
  addRun(
    objects: readonly object[],
    about: { sort: string; hashesOf: () => Int32Array; expected: number },
  ): "all new" | "repeat" {
    if (this.#hasAnyInMap(objects)) return "repeat";
    const finder = getOrMake(this.#finders, about.sort, () => new RepeatFinder(about.expected));
    const outcome = finder.addAll(objects, about.hashesOf);
    this.#runs.push({ first: this.count, objects });
    this.count += objects.length;
    return outcome;
  }

  /** Takes back the runs that were added since `count` had this value. */
  rewind(count: number): void {
    this.#runs = this.#runs.filter(({ first }) => first < count);
    this.count = count;
    this.#moveRunsToMap();
  }

  #hasAnyInMap(objects: readonly object[]): boolean {
    if (this.#numbers.size > FEW_OBJECTS) return objects.some((object) => this.#numbers.has(object));
    return [...this.#numbers.keys()].some((known) => objects.includes(known));
  }

  #moveRunsToMap(): void {
    for (const { first, objects } of this.#runs) objects.forEach((object, i) => this.#numbers.set(object, first + i));
    this.#runs = [];
    this.#finders.clear();
  }
}

/** The reader's side. It keeps objects in runs, so that those of a column need not be copied. */
export class NumberedObjects {
  readonly #runs: NumberedRun<ArrayLike<unknown>>[] = [];
  /** The last run, while single objects may be added to it. */
  #singles?: object[];
  #count = 0;

  add(object: object): void {
    if (!this.#singles) {
      this.#singles = [];
      this.#runs.push({ first: this.#count, objects: this.#singles });
    }
    this.#singles.push(object);
    this.#count++;
  }

  addRun(objects: ArrayLike<unknown>): void {
    this.#runs.push({ first: this.#count, objects });
    this.#singles = undefined;
    this.#count += objects.length;
  }

  get(number: unknown): unknown {
    const isKnown = typeof number === "number" && Number.isInteger(number) && number >= 0 && number < this.#count;
    if (!isKnown) throw new Error("the entry refers to an object that it does not hold");
    let [low, high] = [0, this.#runs.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.#runs[middle].first <= number) low = middle;
      else high = middle - 1;
    }
    return this.#runs[low].objects[number - this.#runs[low].first];
  }
}

const MAX_CHAIN = 12;
const MAX_CAPACITY = 2 ** 24;

/**
 * Finds an object that occurs twice among very many, at a third of the cost of a `Set`. An object has the same content
 * wherever it occurs, so a hash of that says where to look for it. A poor hash costs time and nothing else.
 */
export class RepeatFinder {
  /** By hash: the position of the latest object with it. Position 0 stands for none. */
  readonly #latest: Int32Array;
  /** By position: an object, and the position of the one before it with the same hash. */
  readonly #objects: (object | undefined)[] = [undefined];
  readonly #earlier: Int32Array;
  /** The objects whose chain was full, as that of many with equal content is. Each engine is quicker at one kind. */
  readonly #overflow = bun ? new WeakSet<object>() : new Set<object>();
  #overflowCount = 0;
  /** Most chains were full. They then only cost time, so all objects are in `#overflow`. */
  #isCrowded = false;

  constructor(expected: number) {
    const capacity = Math.min(2 ** Math.ceil(Math.log2(expected + 1)), MAX_CAPACITY);
    this.#latest = new Int32Array(capacity);
    this.#earlier = new Int32Array(capacity);
  }

  /** Adds the objects, up to the first that it holds already. */
  addAll(objects: readonly object[], hashesOf: () => Int32Array): "all new" | "repeat" {
    let i = 0;
    const hashes = this.#isCrowded ? undefined : hashesOf();
    for (; i < objects.length && !this.#isCrowded; i++) if (!this.#add(objects[i], hashes![i])) return "repeat";
    for (; i < objects.length; i++) if (!this.#addToOverflow(objects[i])) return "repeat";
    return "all new";
  }

  #add(object: object, hash: number): boolean {
    const chain = hash & (this.#latest.length - 1);
    let length = 0;
    for (let at = this.#latest[chain]; at !== 0; at = this.#earlier[at]) {
      if (this.#objects[at] === object) return false;
      length++;
    }
    if (length === MAX_CHAIN || this.#objects.length === this.#earlier.length) return this.#addWithoutChain(object);
    const position = this.#objects.push(object) - 1;
    this.#earlier[position] = this.#latest[chain];
    this.#latest[chain] = position;
    return true;
  }

  #addWithoutChain(object: object): boolean {
    this.#overflowCount++;
    this.#isCrowded = this.#overflowCount > this.#objects.length;
    if (this.#isCrowded) this.#objects.forEach((chained) => chained && this.#overflow.add(chained));
    return this.#addToOverflow(object);
  }

  #addToOverflow(object: object): boolean {
    if (this.#overflow.has(object)) return false;
    this.#overflow.add(object);
    return true;
  }
}

const HASHED_CELLS = 6;

/** Of records, from the columns of their fields. */
export function hashRecords(fields: readonly ArrayLike<unknown>[], count: number): Int32Array {
  const hashes = new Int32Array(count);
  for (const cells of fields.slice(0, HASHED_CELLS)) {
    for (let i = 0; i < count; i++) hashes[i] = mixed(hashes[i], cells[i]);
  }
  return hashes;
}

export function hashLists(lists: readonly unknown[][]): Int32Array {
  const hashes = new Int32Array(lists.length);
  for (let i = 0; i < lists.length; i++) {
    const list = lists[i];
    for (let k = 0; k < list.length && k < HASHED_CELLS; k++) hashes[i] = mixed(hashes[i], list.at(k));
  }
  return hashes;
}

/** Rows that differ only in a running number get neighbouring hashes, which keeps the search in the processor's cache. */
function mixed(hash: number, cell: unknown): number {
  let bits;
  if (typeof cell === "number") bits = (cell | 0) === cell ? cell | 0 : cell * 1_000_003 | 0;
  else if (typeof cell === "string") bits = bitsOfText(cell);
  else return hash;
  const product = Math.imul(hash, 0x9e3779b1);
  return (product ^ (product >>> 15)) + (bits ^ (bits >>> 12)) | 0;
}

/** Names and codes differ mostly at their ends. */
function bitsOfText(text: string): number {
  let bits = text.length;
  for (let i = Math.max(0, text.length - 4); i < text.length; i++) bits = Math.imul(bits, 31) + text.charCodeAt(i) | 0;
  return bits;
}
