/**
 * Finds an object that occurs twice among very many, at a third of the cost of a `Set`. An object has the same content
 * wherever it occurs, so a hash of that says where to look for it. A poor hash costs time and nothing else.
 */
import { bun } from "../base/runtime.ts";

const MAX_CHAIN = 12;
const MAX_CAPACITY = 2 ** 24;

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
