/**
 * The hash of a long list of small plain items, made with no text in between. One walk turns the list into three
 * streams: a code for each value, the numbers, and the strings. Together they give the list back, so two lists have
 * one hash exactly when their keys' texts would be equal.
 */
import { bytesOf } from "../base/bytes.ts";
import { getOrMake } from "../base/collections.ts";
import { createSha256 } from "../base/hash.ts";
import { bun, keepSpecimen } from "../base/runtime.ts";
import { areSameKeys, isPlainDate, isPlainList, PLAIN_DEPTH, plainKeys } from "../value/plain.ts";
import type { PlainRules } from "./plain_items.ts";
import { INLINE_LENGTH } from "./stand_ins.ts";

/** A code has its kind in the lowest three bits. The rest is a length, or the number of a shape or a constant. */
const KIND = { constant: 0, number: 1, date: 2, string: 3, list: 4, record: 5, newShape: 6 };
const CONSTANTS = [undefined, null, false, true];
const MAX_SHAPES = 2 ** 13;

/** Items may share a larger part, which the general walk reads once. */
const MAX_ITEM_CODES = 1024;
const BLOCK_CODES = 8192;

const NOT_PLAIN = Symbol("not plain");

/** Records with the same keys, in any order, have one number. */
interface RowShape {
  keys: string[];
  sortedKeys: string[];
  number: number;
}

/** Nothing unless every item is plain and small. */
export function hashTable(items: readonly unknown[], rules: PlainRules): string | undefined {
  keepSpecimen(TableHasher, { strings: [] });
  try {
    return new TableHasher(rules).hash(items);
  } catch (error) {
    if (error !== NOT_PLAIN) throw error;
  }
}

/** The same for the fields of a record, in the order that it has them in. `keys` are all its own. */
export function hashRecord(record: object, keys: string[], rules: PlainRules): string | undefined {
  // Each engine is several times quicker at one of the two.
  const values = bun ? Object.values(record) : keys.map((key) => Reflect.get(record, key));
  const ofValues = values.length === keys.length ? hashTable(values, rules) : undefined;
  const ofKeys = ofValues && hashTable(keys, { strings: [] });
  return ofKeys && ofKeys + ofValues;
}

class TableHasher {
  readonly #hasher = createSha256().update("table");
  readonly #codes = new Uint16Array(BLOCK_CODES + MAX_ITEM_CODES);
  readonly #numbers = new Float64Array(BLOCK_CODES + MAX_ITEM_CODES);
  #codeCount = 0;
  #numberCount = 0;
  #texts: string[] = [];
  /** The count of codes at which the present item is too large. */
  #codeLimit = 0;
  /** By their keys as JSON: in the order of some record's, and sorted. */
  readonly #shapes = new Map<string, RowShape>();
  readonly #shapeNumbers = new Map<string, number>();
  /** By their first key. Most records are like one that came shortly before. */
  readonly #recentShapes = new Map<string | undefined, RowShape>();

  constructor(private readonly rules: PlainRules) {}

  hash(items: readonly unknown[]): string {
    for (let i = 0; i < items.length; i++) {
      this.#codeLimit = this.#codeCount + MAX_ITEM_CODES;
      this.#value(items[i], 0);
      if (this.#codeCount >= BLOCK_CODES) this.#endBlock();
    }
    this.#endBlock();
    return this.#hasher.digest("hex");
  }

  #endBlock(): void {
    const joined = this.#texts.join("");
    // UTF-8 has no bytes for half of a surrogate pair.
    const isEscaped = !joined.isWellFormed();
    const text = isEscaped ? JSON.stringify(joined) : joined;
    this.#hasher.update(`[${this.#codeCount},${this.#numberCount},${text.length},${isEscaped}]`);
    this.#hasher.update(bytesOf(this.#codes.subarray(0, this.#codeCount)));
    this.#hasher.update(bytesOf(this.#numbers.subarray(0, this.#numberCount)));
    this.#hasher.update(text);
    this.#codeCount = 0;
    this.#numberCount = 0;
    this.#texts = [];
  }

  #code(kind: number, detail: number): void {
    if (this.#codeCount === this.#codeLimit) throw NOT_PLAIN;
    this.#codes[this.#codeCount++] = kind + 8 * detail;
  }

  #value(value: unknown, depth: number): void {
    if (typeof value === "number") return this.#number(KIND.number, value);
    if (typeof value === "string") return this.#string(value);
    if (typeof value === "object" && value !== null) return this.#object(value, depth);
    const constant = CONSTANTS.indexOf(value as boolean);
    if (constant === -1) throw NOT_PLAIN;
    this.#code(KIND.constant, constant);
  }

  /** NaN has many bit patterns, so it is a code alone. */
  #number(kind: number, number: number): void {
    if (Number.isNaN(number)) return this.#code(kind, 1);
    this.#code(kind, 0);
    this.#numbers[this.#numberCount++] = number;
  }

  #string(text: string): void {
    if (this.rules.project?.keyOf(text)) throw NOT_PLAIN;
    this.#text(text);
    this.rules.strings.push(text);
  }

  #text(text: string): void {
    if (text.length > INLINE_LENGTH) throw NOT_PLAIN;
    this.#code(KIND.string, text.length);
    this.#texts.push(text);
  }

  #object(object: object, depth: number): void {
    if (depth === PLAIN_DEPTH || this.rules.isSpecialObject?.(object)) throw NOT_PLAIN;
    const prototype = Object.getPrototypeOf(object);
    if (prototype === Object.prototype) return this.#record(object as Record<string, unknown>, depth);
    if (prototype === Date.prototype && isPlainDate(object)) return this.#number(KIND.date, object.getTime());
    if (prototype !== Array.prototype || !isPlainList(object)) throw NOT_PLAIN;
    const { length } = object;
    this.#code(KIND.list, length);
    // An index would make V8 box the numbers in the user's own array.
    for (let i = 0; i < length; i++) this.#value(object.at(i), depth + 1);
  }

  #record(record: Record<string, unknown>, depth: number): void {
    const keys = plainKeys(record);
    if (!keys) throw NOT_PLAIN;
    const recent = this.#recentShapes.get(keys[0]);
    const { sortedKeys, number } = recent && areSameKeys(recent.keys, keys) ? recent : this.#shapeOf(keys);
    this.#code(KIND.record, number);
    for (let k = 0; k < sortedKeys.length; k++) this.#value(record[sortedKeys[k]], depth + 1);
  }

  #shapeOf(keys: string[]): RowShape {
    const shape = getOrMake(this.#shapes, JSON.stringify(keys), () => {
      const sortedKeys = keys.toSorted();
      const number = getOrMake(this.#shapeNumbers, JSON.stringify(sortedKeys), () => this.#addShape(sortedKeys));
      return { keys, sortedKeys, number };
    });
    this.#recentShapes.set(keys[0], shape);
    return shape;
  }

  /** Gives its number. */
  #addShape(sortedKeys: string[]): number {
    if (this.#shapeNumbers.size === MAX_SHAPES) throw NOT_PLAIN;
    this.#code(KIND.newShape, sortedKeys.length);
    for (const key of sortedKeys) this.#text(key);
    this.rules.strings.push(...sortedKeys.filter((key) => /[./]/.test(key)));
    return this.#shapeNumbers.size;
  }
}
