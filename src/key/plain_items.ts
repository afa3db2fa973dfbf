/**
 * The fast path for the items of a long list in a key. It copies plain data into the tree that the key's text would
 * parse to, and lets `JSON.stringify` write many items at once. The text is the same as that of `KeyWriter`.
 */
import { sha256 } from "../base/hash.ts";
import {
  areSameKeys,
  type Copier,
  copierOf,
  isPlainDate,
  isPlainList,
  PLAIN_DEPTH,
  plainKeys,
} from "../value/plain.ts";
import { isIndex } from "../value/properties.ts";
import { isJsonNumber } from "../value/typed_array.ts";
import type { ProjectRoot } from "./project_path.ts";
import { type HashedNode, hashedNode, INLINE_LENGTH } from "./stand_ins.ts";

/** A shorter list does not repay the setting up. */
export const MIN_PLAIN_ITEMS = 32;

/** Upper bounds on the length of the text. */
const RUN_LENGTH = 131_072;
const NUMBER_LENGTH = 25;
const TAGGED_LENGTH = 60;
const ESCAPE_LENGTH = 6;

const SHAPES_PER_KEY = 16;

interface RecordShape {
  keys: string[];
  /** Absent if the general walk has to write such records. */
  copy?: Copier;
  /** Of the text, without the values. */
  length: number;
}

export interface PlainRules {
  /** Gets every string that may name a file. */
  strings: string[];
  /** The general walk has rules of its own for such objects, and for the paths in the project. */
  isSpecialObject?(object: object): boolean;
  project?: ProjectRoot;
}

export class PlainItems {
  /** By their first key. */
  readonly #shapes = new Map<string | undefined, RecordShape[]>();
  /** So that a shared part is read once. */
  readonly #known = new Map<object, HashedNode | "not plain">();
  #isPlain = true;
  #depth = 0;
  /** No less than the length of the text of what has been copied. */
  #length = 0;

  constructor(private readonly rules: PlainRules) {}

  /** The text of some items from `start` on, with commas between. Nothing if the first of them is not plain. */
  run(items: readonly unknown[], start: number, values?: unknown[]): { text: string; count: number } | undefined {
    // `JSON.stringify` would call it on the copies.
    if ("toJSON" in Array.prototype) return;
    const trees = [];
    this.#isPlain = true;
    this.#length = 0;
    for (let i = start; i < items.length && this.#length < RUN_LENGTH; i++) {
      // Unlike a list of two, a pair is never replaced by its hash.
      const tree = values ? [this.#copy(items[i]), this.#copy(values[i])] : this.#copy(items[i]);
      if (!this.#isPlain) break;
      trees.push(tree);
    }
    return trees.length === 0 ? undefined : { text: JSON.stringify(trees).slice(1, -1), count: trees.length };
  }

  readonly #copy = (value: unknown): unknown => {
    if (typeof value === "number") return this.#number(value);
    if (typeof value === "string") return this.#string(value);
    if (typeof value === "object" && value !== null) return this.#object(value);
    if (value === undefined) return this.#tagged({ $type: "undefined" });
    if (value !== null && typeof value !== "boolean") return this.#giveUp();
    this.#length += "false".length;
    return value;
  };

  #number(number: number): unknown {
    if (Object.is(number, -0)) return this.#tagged({ $type: "number", value: "-0" });
    if (!Number.isFinite(number)) return this.#tagged({ $type: "number", value: String(number) });
    this.#length += NUMBER_LENGTH;
    return number;
  }

  #string(text: string): unknown {
    if (text.length > INLINE_LENGTH) return this.#hashed(JSON.stringify(text), `string(${text.length})`);
    if (this.rules.project?.keyOf(text)) return this.#giveUp();
    this.rules.strings.push(text);
    this.#length += ESCAPE_LENGTH * text.length + 2;
    return text;
  }

  #tagged(node: { $type: string; value?: unknown }): unknown {
    this.#length += TAGGED_LENGTH;
    return node;
  }

  #object(object: object): unknown {
    const known = this.#known.size > 0 ? this.#known.get(object) : undefined;
    if (known === "not plain" || !this.#isPlain || this.#depth === PLAIN_DEPTH) return this.#giveUp();
    if (known) return this.#counted(known);
    const before = this.#length;
    this.#depth++;
    const tree = this.#content(object);
    this.#depth--;
    if (!this.#isPlain) return void this.#known.set(object, "not plain");
    if (this.#length - before <= INLINE_LENGTH) return tree;
    this.#length = before;
    return this.#measured(object, tree as object);
  }

  /** For a tree whose text may be too long to show. */
  #measured(object: object, tree: object): unknown {
    const text = JSON.stringify(tree);
    if (text.length <= INLINE_LENGTH) {
      this.#length += text.length;
      return tree;
    }
    const node = this.#hashed(
      text,
      Array.isArray(tree) ? `Array(${tree.length})` : `Object(${Object.keys(tree).length})`,
    );
    this.#known.set(object, node);
    return node;
  }

  #content(object: object): unknown {
    if (this.rules.isSpecialObject?.(object)) return this.#giveUp();
    const prototype = Object.getPrototypeOf(object);
    if (prototype === Object.prototype) return this.#record(object);
    if (prototype === Date.prototype && isPlainDate(object)) return this.#date(object);
    // The general walk has a quicker way for a longer list of numbers, and comes back here for any other.
    const isShortList = prototype === Array.prototype && (object as []).length <= INLINE_LENGTH;
    return isShortList && isPlainList(object) ? this.#list(object) : this.#giveUp();
  }

  #date(date: Date): unknown {
    const value = Number.isNaN(date.getTime()) ? null : date.toISOString();
    if (value !== null) this.rules.strings.push(value);
    return this.#tagged({ $type: "Date", value });
  }

  #list(list: unknown[]): unknown[] {
    this.#length += list.length + 2;
    if (!list.every(isJsonNumber)) return list.every(this.#isOwnTree) ? list : list.map(this.#copy);
    this.#length += list.length * NUMBER_LENGTH;
    return list;
  }

  /** Spares a list of words its copy. A word that is met twice only makes `#length` an ampler bound. */
  readonly #isOwnTree = (item: unknown): boolean => typeof item === "string" && this.#string(item) === item;

  #record(record: object): unknown {
    const keys = plainKeys(record);
    const shape = keys && this.#shapeOf(keys);
    if (!shape?.copy) return this.#giveUp();
    this.#length += shape.length;
    return shape.copy(record, this.#copy);
  }

  #shapeOf(keys: string[]): RecordShape {
    const similar = this.#shapes.get(keys[0]) ?? [];
    for (const shape of similar) if (areSameKeys(shape.keys, keys)) return shape;
    // An object lists integer-like keys first, which is not the order of a key.
    const isOrdinary = !keys.some((key) => key === "$type" || isIndex(key));
    const length = JSON.stringify(keys).length + keys.length;
    const shape = { keys, copy: isOrdinary ? copierOf(keys.toSorted()) : undefined, length };
    this.#shapes.set(keys[0], [shape, ...similar.slice(0, SHAPES_PER_KEY - 1)]);
    for (const key of keys) if (/[./]/.test(key)) this.rules.strings.push(key);
    return shape;
  }

  #hashed(text: string, description: string): HashedNode {
    return this.#counted(hashedNode(sha256(text), description));
  }

  #counted(node: HashedNode): HashedNode {
    this.#length += TAGGED_LENGTH + node.sha256.length + node.description.length;
    return node;
  }

  #giveUp(): undefined {
    this.#isPlain = false;
  }
}
