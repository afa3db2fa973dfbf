/** Turns a decoded tree back into the value. It reuses the tree's objects, and calls no constructor of the user's. */
import { exactBuffer } from "../base/bytes.ts";
import { type Custom, decodeAs } from "./custom.ts";
import { NumberedObjects } from "./numbering.ts";
import { recordsOf } from "./plain.ts";
import { defineData, defineHidden, isObject } from "./properties.ts";
import { type Class, keepsStateInWeakMap, TYPE_BY_NAME } from "./shape.ts";
import { type Column, TEXT_SEPARATOR } from "./to_columns.ts";
import type { TaggedNode } from "./to_tree.ts";
import type { TypedArray } from "./typed_array.ts";

/** Gives the typed array that a node stands for, in a buffer of its own, or nothing for any other node. */
export type BinaryReader = (node: object) => TypedArray | undefined;

export class MissingClass extends Error {
  constructor(readonly className: string) {
    super(`it needs the class ${className}, which is not in the \`classes\` option`);
  }
}

/** Turns what `toTree` gave back into the value. */
export function fromTree(tree: unknown, readBinary: BinaryReader, custom: Custom): unknown {
  return isObject(tree) ? new TreeReader(readBinary, custom).read(tree) : tree;
}

const PRIMITIVES = new Map<unknown, (content: unknown) => unknown>([
  ["undefined", () => undefined],
  ["number", Number],
  ["bigint", (digits) => BigInt(digits as string)],
  ["string", (quoted) => String(JSON.parse(quoted as string))],
  ["symbol", (key) => Symbol.for(readPrimitive(key) as string)],
]);

function readPrimitive(tree: unknown): unknown {
  return isObject(tree) ? PRIMITIVES.get((tree as TaggedNode).$type)!((tree as TaggedNode).value) : tree;
}

class TreeReader {
  readonly #objects = new NumberedObjects();

  constructor(private readonly readBinary: BinaryReader, private readonly custom: Custom) {}

  read(tree: unknown): unknown {
    if (!isObject(tree)) return tree;
    if (Array.isArray(tree)) return this.#items(this.#remember(tree));
    if (tree instanceof Date) return this.#remember(tree);
    const binary = this.readBinary(tree);
    if (binary) return this.#remember(binary);
    if (Object.getPrototypeOf(tree) !== Object.prototype) throw new Error("the entry holds an unknown type");
    if ("$type" in tree) return this.#tagged(tree as TaggedNode);
    const record = this.#remember(tree) as Record<string, unknown>;
    for (const key in record) {
      if (typeof record[key] === "object" && Object.hasOwn(record, key)) record[key] = this.read(record[key]);
    }
    return record;
  }

  #remember<Type extends object>(object: Type): Type {
    this.#objects.add(object);
    return object;
  }

  #items(items: unknown[]): unknown[] {
    for (let i = 0; i < items.length; i++) if (typeof items[i] === "object") items[i] = this.read(items[i]);
    return items;
  }

  #tagged(node: TaggedNode): unknown {
    if (PRIMITIVES.has(node.$type)) return readPrimitive(node);
    if (node.$type === "class") return this.#class(node.value);
    if (node.$type === "custom") return this.#made(node.value, (encoded) => decodeAs(node.type!, encoded, this.custom));
    if (node.$type === "Columns") return this.#columns(node.value as Column[]);
    if (node.$type === "Rows") return this.#rows(node.value as [unknown, object][]);
    if (node.$type === "ref") return this.#objects.get(node.value);
    const object = this.#create(node.$type, node.value);
    if (node.class !== undefined) {
      Object.setPrototypeOf(object, node.class === null ? null : this.#class(node.class).prototype);
    }
    for (const [key, value] of node.props ?? []) defineData(object, readPrimitive(key) as string, this.read(value));
    for (const [key, value] of node.hidden ?? []) defineHidden(object, readPrimitive(key) as string, this.read(value));
    return object;
  }

  #create(typeName: string, stored: unknown): object {
    const type = TYPE_BY_NAME.get(typeName);
    if (!type) throw new Error(`this runtime has no ${typeName}`);
    if (type.holds === "value") return Object(this.#made(stored, this.custom.keepsEncoded ? Object : type.create));
    const content = type.fill ? stored : this.#data(stored);
    const object = this.#remember(type.create(ArrayBuffer.isView(content) ? exactBuffer(content) : content));
    type.fill?.(object, content, (tree) => this.read(tree));
    return object;
  }

  /** For an object that is made from its content, and yet is counted before the objects in that. */
  #made(content: unknown, make: (content: unknown) => unknown): unknown {
    const place: unknown[] = [undefined];
    this.#objects.addRun(place);
    place[0] = make(this.read(content));
    return place[0];
  }

  /** Reads a primitive, a list of primitives or a typed array. None of them counts as an object of the value. */
  #data(tree: unknown): unknown {
    if (Array.isArray(tree)) return tree.map(readPrimitive);
    return isObject(tree) ? this.readBinary(tree) ?? readPrimitive(tree) : tree;
  }

  #columns(batches: Column[]): unknown[] {
    const { items, objects } = fromColumns(batches, (tree) => this.#data(tree));
    this.#remember(items);
    for (const run of objects) this.#objects.addRun(run);
    return items;
  }

  /** The columns of format version 1. */
  #rows(columns: [unknown, object][]): object[] {
    const keys = columns.map(([key]) => readPrimitive(key) as string);
    const cells = columns.map(([, column]) => this.#data(column) as ArrayLike<unknown>);
    const rows = this.#remember(recordsOf(keys, cells));
    this.#objects.addRun(rows);
    return rows;
  }

  #class(name: unknown): Class {
    const type = this.custom.classes.find((candidate) => candidate.name === String(name));
    if (!type) throw new MissingClass(String(name));
    if (keepsStateInWeakMap(type)) throw new Error(`its class ${type.name} keeps its state in a WeakMap`);
    return type;
  }
}

// Puts together the list that `to_columns.ts` took apart.

type StoredCells = ArrayLike<unknown>;
type Numbers = ArrayLike<number>;

/** `readData` decodes a column's data. `objects` has those that were made, in the order in which they count. */
function fromColumns(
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
