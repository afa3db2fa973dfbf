/**
 * Turns a value into a tree that a serializer cannot get wrong. Plain data stays as it is. Everything else becomes
 * a node `{ $type, value, class, props, hidden }`, which `from_tree.ts` turns back.
 */
import { MAX_DEPTH } from "../base/limits.ts";
import { meetBody } from "./bodies.ts";
import { type Custom, encodeAs, typeFor, type ValueType } from "./custom.ts";
import { Numbering } from "./numbering.ts";
import { formatPath, isEnumerable, isObject } from "./properties.ts";
import { type Class, shapeOf } from "./shape.ts";
import { type Column, toColumns } from "./to_columns.ts";
import type { TypedArray } from "./typed_array.ts";
import { propertiesOf, type TypeRow } from "./types/type_row.ts";

/** What a serializer keeps exactly, and so needs no tag. */
export interface Dialect {
  keepsPrimitive(value: unknown): boolean;
  keepsKey(key: string): boolean;
  keepsObject(typeName: string, object: object): boolean;
  /** The tree for a typed array's elements. */
  binary(array: TypedArray): unknown;
  /** Lists of plain data go by column from this length on. */
  columnsFrom: number;
}

export interface TaggedNode {
  $type: string;
  /** For the `$type` "custom": the name of one of the call's `types`. */
  type?: string;
  value?: unknown;
  class?: string | null;
  props?: unknown[][];
  hidden?: unknown[][];
}

/** The value cannot be stored exactly. The message gives the path to the cause. */
export class Unstorable extends Error {
  /** `needs` is the class or function that would have to be among the classes. */
  constructor(message: string, readonly needs?: Class) {
    super(message);
  }
}

/** What a reader of a tree has to know. */
export interface Needs {
  /** The names of those of the call's `types` that it holds. */
  types?: string[];
  needsVersion2?: boolean;
}

export interface Written {
  tree: unknown;
  needs: Needs;
  /** The keys of the value under which there is a `ref`. Those parts cannot be read alone. */
  referring: ReadonlySet<string>;
}

/** Gives a tree that the serializer of `dialect` keeps exactly. Throws if the value cannot be stored. */
export function toTree(value: unknown, dialect: Dialect, custom: Custom): Written {
  const writer = new TreeWriter(dialect, custom);
  const walk = () => writer.write(value);
  const tree = custom.aroundWalk ? custom.aroundWalk(walk) : walk();
  custom.bodies?.requireAllRead();
  return { tree, needs: writer.needs, referring: writer.referring };
}

class TreeWriter {
  readonly #numbering = new Numbering();
  readonly #path: PropertyKey[] = [];
  /** The objects that are being written, outermost first. Kept only where there are `types`. */
  readonly #open: object[] = [];
  /** How many of those are unfinished when the innermost `decode` runs. */
  #unfinished = 0;
  readonly needs: Needs = {};
  readonly referring = new Set<string>();

  constructor(private readonly dialect: Dialect, private readonly custom: Custom) {}

  write(value: unknown): unknown {
    if (!isObject(value)) return this.#primitive(value);
    const earlier = this.#numbering.numberOf(value);
    if (earlier !== undefined) return this.#reference(value, earlier);
    if (this.#path.length > MAX_DEPTH) this.#refuse(`is nested deeper than the limit of ${MAX_DEPTH} levels`);
    this.#numbering.add(value);
    if (this.custom.types.length === 0) return this.#object(value);
    const type = typeFor(value, this.custom);
    this.#open.push(value);
    const tree = type ? this.#custom(value, type) : this.#object(value);
    this.#open.pop();
    return tree;
  }

  #reference(object: object, number: number): TaggedNode {
    const at = this.#unfinished > 0 ? this.#open.indexOf(object) : -1;
    if (at !== -1 && at < this.#unfinished) this.#refuse("closes a cycle through one of the `types`");
    this.referring.add(String(this.#path[0]));
    return { $type: "ref", value: number };
  }

  #custom(object: object, type: ValueType): TaggedNode {
    this.needs.needsVersion2 = true;
    this.needs.types ??= [];
    if (!this.needs.types.includes(type.name)) this.needs.types.push(type.name);
    const outer = this.#unfinished;
    this.#unfinished = this.#open.length;
    const value = this.#child(`${type.name}.encode()`, encodeAs(type, object));
    this.#unfinished = outer;
    return { $type: "custom", type: type.name, value };
  }

  #object(object: object): unknown {
    const shape = shapeOf(object);
    const ownClass = shape.classes[0];
    if (shape.opaque) this.#refuse(`is ${shape.opaque}`);
    if (shape.hidesState) this.#refuse(`is a ${ownClass.name}, which keeps its state in a WeakMap`);
    if (ownClass && !this.custom.classes.includes(ownClass)) {
      this.#refuse(`is an instance of ${ownClass.name || "a class"}, which is not in the \`classes\` option`, ownClass);
    }
    const type = shape.type.variant?.(object) ?? shape.type;
    const keys = propertiesOf(object, type);
    const className = Object.getPrototypeOf(object) === null ? null : ownClass?.name;
    if (className === undefined) {
      const isRecord = !type.content && Object.keys(object).length === keys.length;
      if (isRecord && (keys as string[]).every(this.#isOrdinaryKey)) return this.#record(object, keys as string[]);
      if (keys.length === 0 && type.holds === "elements") return this.#list(object as unknown[]);
      if (keys.length === 0 && this.dialect.keepsObject(type.name, object)) {
        return ArrayBuffer.isView(object) ? this.dialect.binary(object as TypedArray) : object;
      }
    }
    const node: TaggedNode = { $type: type.name };
    if (className !== undefined) node.class = className;
    if (type.content) node.value = this.#content(object, type);
    // Enumerable ones first, which is the order in which a reader meets their objects.
    const props = keys.filter((key) => isEnumerable(object, key));
    const hidden = keys.filter((key) => !isEnumerable(object, key));
    if (props.length > 0) node.props = props.map((key) => this.#pair(key, key, Reflect.get(object, key)));
    if (hidden.length > 0) node.hidden = hidden.map((key) => this.#pair(key, key, Reflect.get(object, key)));
    return node;
  }

  #child(step: PropertyKey, value: unknown): unknown {
    this.#path.push(step);
    const tree = this.write(value);
    this.#path.pop();
    return tree;
  }

  #primitive(value: unknown): unknown {
    if (value === null || this.dialect.keepsPrimitive(value)) return value;
    switch (typeof value) {
      case "undefined":
        return { $type: "undefined" };
      case "number":
        return { $type: "number", value: Object.is(value, -0) ? "-0" : String(value) };
      case "bigint":
        return { $type: "bigint", value: String(value) };
      case "string":
        return { $type: "string", value: JSON.stringify(value) };
      case "function":
        if (!this.custom.classes.includes(value as Class)) break;
        return { $type: "class", value: (value as Class).name };
      case "symbol":
        if (Symbol.keyFor(value) === undefined) break;
        return { $type: "symbol", value: this.#primitive(Symbol.keyFor(value)) };
    }
    this.#refuse(`is a ${typeof value}`, typeof value === "function" ? value as Class : undefined);
  }

  readonly #isOrdinaryKey = (key: string): boolean =>
    key !== "$type" && key !== "__proto__" && this.dialect.keepsKey(key);

  #record(object: object, keys: string[]): unknown {
    const tree: Record<string, unknown> = {};
    for (const key of keys) tree[key] = this.#child(key, (object as Record<string, unknown>)[key]);
    return tree;
  }

  #list(list: unknown[]): unknown {
    if (this.custom.keepsLists) return this.#items(list);
    const mayGoByColumn = list.length >= this.dialect.columnsFrom && this.#path.length < MAX_DEPTH / 2;
    const isCustom = this.custom.types.length > 0 ? (object: object) => !!typeFor(object, this.custom) : undefined;
    const columns = mayGoByColumn ? toColumns(list, this.#numbering, isCustom) : undefined;
    if (!columns) return this.#items(list);
    this.needs.needsVersion2 = true;
    return { $type: "Columns", value: columns.map((column) => this.#column(column)) };
  }

  #column([kind, count, data, ...children]: Column): Column {
    return [kind, count, this.#data(data), ...children.map((child) => this.#column(child))];
  }

  #items(items: readonly unknown[]): unknown[] {
    const trees = [];
    for (let i = 0; i < items.length; i++) trees.push(this.#child(i, items[i]));
    return trees;
  }

  #content(object: object, type: TypeRow): unknown {
    const unstorable = type.hasBody ? meetBody(object, type.name, this.custom) : type.unstorable?.(object);
    if (unstorable) this.#refuse(`is ${unstorable}`);
    const content = type.content!(object, this.custom.bodies!);
    if (type.holds === "value") {
      this.needs.needsVersion2 = true;
      return this.write(content);
    }
    if (type.holds === "elements" || type.holds === "members") return this.#items(content as unknown[]);
    if (type.holds !== "pairs") return this.#data(content);
    return (content as unknown[][]).map(([key, value], i) => this.#pair(typeof key === "string" ? key : i, key, value));
  }

  #data(data: unknown): unknown {
    if (ArrayBuffer.isView(data)) return this.dialect.binary(data as TypedArray);
    return Array.isArray(data) ? data.map((part) => this.#primitive(part)) : this.#primitive(data);
  }

  #pair(step: PropertyKey, key: unknown, value: unknown): unknown[] {
    return [this.#child(step, key), this.#child(step, value)];
  }

  #refuse(problem: string, needs?: Class): never {
    throw new Unstorable(`${formatPath("result", this.#path)} ${problem}`, needs);
  }
}
