/** Makes a thrown error storable. */
import type { Class } from "./custom.ts";
import { defineData, defineHidden, isEnumerable, isObject, isPrimitive } from "./properties.ts";
import { shapeOf } from "./shape.ts";
import { blankError } from "./types/standard.ts";

/** An error of a class that is not in `classes` becomes one of its nearest built-in class, with its simple fields. */
export function portableError(error: unknown, classes: readonly Class[], depth = 0): unknown {
  if (!(error instanceof Error) || depth > 16) return error;
  const { kind, classes: [ownClass] } = shapeOf(error);
  if (ownClass ? classes.includes(ownClass) : kind === "DOMException") return error;
  const copy = blankError(kind);
  const portable = (inner: unknown) => portableError(inner, classes, depth + 1);
  for (const key of new Set(["name", "message", "stack", ...Object.getOwnPropertyNames(error)])) {
    const value = Reflect.get(error, key);
    const define = isEnumerable(error, key) ? defineData : defineHidden;
    const isInheritedByCopy = !Object.hasOwn(error, key) && value === Reflect.get(copy, key);
    if (key === "cause") define(copy, key, portable(value));
    else if (key === "errors" && Array.isArray(value)) define(copy, key, value.map(portable));
    else if (isPrimitive(value) ? !isInheritedByCopy : isPlainData(value)) define(copy, key, value);
  }
  return copy;
}

function isPlainData(value: unknown, depth = 0): boolean {
  if (isPrimitive(value)) return typeof value !== "symbol";
  if (!isObject(value) || depth > 8) return false;
  const { type, classes, opaque } = shapeOf(value);
  if (classes.length > 0 || opaque || type.hasBody || type.holds === "columns") return false;
  return ArrayBuffer.isView(value) || Object.values(value).every((inner) => isPlainData(inner, depth + 1));
}
