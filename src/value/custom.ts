/** What a call adds to the table of types: its `classes` and `types` options. */
import { messageOf } from "../base/errors.ts";
import type { Bodies } from "./bodies.ts";

/** Any class, whatever its constructor takes. */
export type Class = abstract new (...args: never[]) => unknown;

/**
 * Teaches the library a type of your own, for results, arguments and `captures`.
 *
 * ```ts
 * import { loadOrRun, type ValueType } from "load-or-run";
 *
 * const locale: ValueType<Intl.Locale, string> = {
 *   name: "Locale",
 *   test: (value) => value instanceof Intl.Locale,
 *   encode: (value) => value.toString(),
 *   decode: (tag) => new Intl.Locale(tag),
 * };
 * await loadOrRun((tag: string) => new Intl.Locale(tag).maximize(), ["de"], { types: [locale] });
 * ```
 */
export interface ValueType<Value = unknown, Encoded = unknown> {
  /** Recorded with each stored value. */
  readonly name: string;
  /** Whether an object is of this type. It is not asked about primitives or functions. */
  test(value: unknown): boolean;
  /** Gives all of the value's state, as anything that the library can store. */
  encode(value: Value): Encoded;
  /** Makes an equal value from what `encode` gave. */
  decode(encoded: Encoded): Value;
}

export interface Custom {
  readonly classes: readonly Class[];
  readonly types: readonly ValueType[];
  /** A digest of the code of a type's `encode` and `decode`, or "" where that is not tracked. */
  codeOf?(type: ValueType): string;
  /** Runs the walk over a result, in which its getters and the types' `encode` are called. */
  aroundWalk?<Result>(walk: () => Result): Result;
  /** Without it, Blobs and Responses are refused. */
  readonly bodies?: Bodies;
  /** For a reader that only shows values: a missing type, a Response and the like come back as their stored data. */
  readonly keepsEncoded?: boolean;
  /** For a file that other tools read: no list goes by column. */
  readonly keepsLists?: boolean;
}

export const NO_CUSTOM: Custom = { classes: [], types: [] };

export function customOf({ classes, types }: Partial<Custom>): Custom {
  return classes || types ? { classes: classes ?? [], types: types ?? [] } : NO_CUSTOM;
}

/** A type's own code threw, or cannot be tracked. */
export class TypeFailure extends Error {}

function attempt<Result>(type: ValueType, member: keyof ValueType, action: () => Result): Result {
  try {
    return action();
  } catch (cause) {
    throw new TypeFailure(`\`${member}\` of the type ${type.name} failed: ${messageOf(cause)}`, { cause });
  }
}

export function typeFor(object: object, { types }: Custom): ValueType | undefined {
  if (types.length === 0) return;
  return types.find((type) => attempt(type, "test", () => type.test(object)));
}

export function encodeAs(type: ValueType, object: object): unknown {
  return attempt(type, "encode", () => {
    const encoded = type.encode(object);
    if (encoded === object) throw new Error("it gave the value itself");
    return refusingPromise(encoded);
  });
}

export function decodeAs(name: string, encoded: unknown, { types, keepsEncoded }: Custom): unknown {
  const type = types.find((candidate) => candidate.name === name);
  if (type) return attempt(type, "decode", () => refusingPromise(type.decode(encoded)));
  if (keepsEncoded) return encoded;
  throw new Error(`it needs the type ${name}, which is not in the \`types\` option`);
}

function refusingPromise(value: unknown): unknown {
  if (!(value instanceof Promise)) return value;
  value.catch(() => {});
  throw new Error("it gave a promise, and has to be synchronous");
}
