/**
 * Finds an object that occurs twice among very many, at a third of the cost of a `Set`. An object has the same content
 * wherever it occurs, so a hash of that says where to look for it. A poor hash costs time and nothing else.
 */
const PROBES = 8;
const MAX_SLOTS = 2 ** 24;

export class RepeatFinder {
  /** Positions in `#objects`, which are quicker to store than the objects. A free slot holds 0. */
  readonly #slots: Int32Array;
  readonly #objects: (object | undefined)[] = [undefined];
  /** The objects that found no free slot, as many with equal content do. */
  readonly #overflow = new Set<object>();
  /** Most found none. The slots then only cost time, so all objects are in `#overflow`. */
  #isCrowded = false;

  constructor(expected: number) {
    this.#slots = new Int32Array(Math.min(2 ** Math.ceil(Math.log2(2 * expected)), MAX_SLOTS));
  }

  /** Adds the objects, up to the first that it holds already. */
  addAll(objects: readonly object[], hashesOf: () => Int32Array): "all new" | "repeat" {
    const hashes = this.#isCrowded ? undefined : hashesOf();
    for (let i = 0; i < objects.length; i++) {
      const isNew = hashes ? this.#add(objects[i], hashes[i]) : this.#addToOverflow(objects[i]);
      if (!isNew) return "repeat";
    }
    if (hashes && this.#overflow.size > this.#objects.length) this.#giveUpSlots();
    return "all new";
  }

  #giveUpSlots(): void {
    for (const object of this.#objects) if (object) this.#overflow.add(object);
    this.#isCrowded = true;
  }

  #add(object: object, hash: number): boolean {
    const slots = this.#slots;
    for (let probe = 0; probe < PROBES; probe++) {
      const slot = (hash + probe) & (slots.length - 1);
      if (this.#objects[slots[slot]] === object) return false;
      if (slots[slot] !== 0) continue;
      slots[slot] = this.#objects.push(object) - 1;
      return true;
    }
    return this.#addToOverflow(object);
  }

  #addToOverflow(object: object): boolean {
    const before = this.#overflow.size;
    return this.#overflow.add(object).size > before;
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

function mixed(hash: number, cell: unknown): number {
  let bits = 0;
  if (typeof cell === "number") bits = cell ^ (cell * 1_000_003);
  else if (typeof cell === "string") bits = bitsOfText(cell);
  const product = Math.imul(hash + bits, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** Names and codes differ mostly at their ends. */
function bitsOfText(text: string): number {
  let bits = text.length;
  for (let i = Math.max(0, text.length - 4); i < text.length; i++) bits = Math.imul(bits, 31) + text.charCodeAt(i) | 0;
  return bits;
}
