/** The tree of a value in nothing but what JSON has. */
import { Buffer } from "node:buffer";
import { exactBuffer } from "../base/bytes.ts";
import { MAX_JSON_BYTES } from "../base/limits.ts";
import type { Custom } from "./custom.ts";
import { fromTree } from "./from_tree.ts";
import { type Dialect, toTree, Unstorable, type Written } from "./to_tree.ts";
import { isJsonNumber, toJsonNode, TYPED_ARRAYS, type TypedArray } from "./typed_array.ts";

const dialect: Dialect = {
  keepsPrimitive: (value) => typeof value === "string" || typeof value === "boolean" || isJsonNumber(value),
  keepsKey: () => true,
  keepsObject: (typeName) => TYPED_ARRAYS.has(typeName),
  binary(array) {
    if (array.byteLength * 4 / 3 > MAX_JSON_BYTES) throw tooLargeForJson();
    return toJsonNode(array);
  },
  columnsFrom: Infinity,
};

export function tooLargeForJson(): Error {
  return new Unstorable(`result is larger than the limit of ${MAX_JSON_BYTES / 1e6} MB for JSON`);
}

function readBinary(node: object): TypedArray | undefined {
  const { $type, numbers, base64 } = node as ReturnType<typeof toJsonNode>;
  const Type = TYPED_ARRAYS.get($type);
  if (Type && Array.isArray(numbers)) return new Type(numbers);
  if (Type && typeof base64 === "string") return new Type(exactBuffer(Buffer.from(base64, "base64")));
}

/** Gives a tree that `JSON.stringify` keeps exactly. Throws if the value cannot be stored. */
export function toJsonTree(value: unknown, custom: Custom): Written {
  return toTree(value, dialect, custom);
}

/** Turns what `toJsonTree` gave back into the value. */
export function fromJsonTree(tree: unknown, custom: Custom): unknown {
  return fromTree(tree, readBinary, custom);
}
