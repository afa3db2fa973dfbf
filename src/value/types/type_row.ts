import type { Bodies } from "../bodies.ts";
import type { ValueType } from "../custom.ts";

/** How an object comes apart into its content and its properties. */
export interface Parts {
  /**
   * What `content` gives. `data`, the default, is a primitive, a list of primitives or a typed array. `elements` (by
   * index), `members` and `pairs` are lists of any values. `value` is any one value, and needs format version 2.
   * `columns`, for keys only, is any value that is of no use in a file's name, such as a table's cells.
   * `keys and values`, for keys only too, is two lists, which cost less to make than a list of pairs.
   */
  readonly holds?: "data" | "elements" | "members" | "pairs" | "value" | "columns" | "keys and values";
  /** Without it, the object is its properties alone. */
  content?(object: object, bodies: Bodies): unknown;
  /** The own properties that the content does not cover. By default, all of them. */
  properties?(object: object): (string | symbol)[];
}

/** A row of the table of types. Keys and the stored form learn all that they know of a type from it. */
export interface TypeRow extends Parts {
  /** The `$type` in keys and entries. An object has this type if it descends from the global class of this name. */
  readonly name: string;
  /** The class, where it is not a global. */
  readonly class?: unknown;
  /** For a package's type, whose class is not at hand: knows its objects by their members. */
  matches?(object: object): boolean;
  /** It is a Blob or a Response, whose `content` needs `bodies`. */
  readonly hasBody?: boolean;
  /** In a key it is an opaque object with a `toJSON`, as in caches of format version 1. */
  readonly isKeyedByJson?: boolean;
  /** A key needs no `$type` around the content, which shows the type by itself. */
  readonly isUntagged?: boolean;
  /** The parts that make a key, where they are not those that are stored. */
  readonly inKey?: Parts;
  /** Takes the stored content, with an ArrayBuffer in place of a typed array. */
  create(content: unknown): object;
  /** Puts a collection's items in. This is a step of its own because they may refer to the collection. */
  fill?(object: object, content: unknown, read: (tree: unknown) => unknown): void;
  /** The type to use instead for this one object, if any. */
  variant?(object: object): TypeRow | undefined;
  /** The file that the object names, if any. */
  filePath?(object: object): string | undefined;
  /** What to call the object in a message, if it would not come back exactly. */
  unstorable?(object: object): string | undefined;
}

export function propertiesOf(object: object, parts: Parts): (string | symbol)[] {
  return parts.properties ? parts.properties(object) : Reflect.ownKeys(object);
}

/** For a type in whose properties the runtime or a package keeps its own bookkeeping. */
export const noProperties = (): never[] => [];

// What the library's own types for data frames have beyond a `ValueType`.

export const FRAME: unique symbol = Symbol.for("load-or-run.frame");

/**
 * Its values are keyed by their row in the table of types, so the option makes no difference to a key. It encodes as
 * an object whose `table` is an Arrow IPC file or a record of columns, and whose other fields are small.
 */
export interface FrameType extends ValueType {
  readonly [FRAME]: true;
}

export function isFrameType(type: ValueType): type is FrameType {
  return FRAME in type;
}

/** For the row of a frame, which only the user's copy of its package can make again. */
export function needsOption(what: string, call: string): Pick<TypeRow, "unstorable" | "create"> {
  const [maker] = call.split("(");
  const advice = `${what}. Add \`types: [${call}]\`, with \`import { ${maker} } from "load-or-run/${maker}"\``;
  return {
    unstorable: () => advice,
    create() {
      throw new Error(`it is ${advice}`);
    },
  };
}
