// Stricter than any deep-equal: it also sees key order, shared references, holes and prototypes.
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";

const hashOf = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** Text that is the same for two values, in either runtime, only if nothing tells them apart. */
export function portrait(value, seen = new Map()) {
  if (typeof value === "string") return JSON.stringify(value);
  if (Object(value) !== value) return `${typeof value} ${Object.is(value, -0) ? "-0" : String(value)}`;
  if (seen.has(value)) return `#${seen.get(value)}`;
  seen.set(value, seen.size);
  const inner = (part) => portrait(part, seen);
  const type = Object.getPrototypeOf(value)?.constructor.name;
  if (Symbol.for("apache-arrow/Table") in value) {
    const columns = value.schema.fields.map((field, i) => [String(field), [...value.getChildAt(i)].map(String)]);
    return `Table ${inner([columns, [...value.schema.metadata]])}`;
  }
  if (ArrayBuffer.isView(value)) {
    return `${type} ${hashOf(Buffer.from(value.buffer, value.byteOffset, value.byteLength))}`;
  }
  if (value instanceof ArrayBuffer) return `${type} ${hashOf(Buffer.from(value))}`;
  if (value instanceof URL || value instanceof RegExp) return `${type} ${value} ${value.lastIndex}`;
  if (value instanceof Error) return `${type} ${inner([value.name, value.message, value.cause, value.code])}`;
  const content = value instanceof Map || value instanceof Set
    ? [...value]
    : value.valueOf instanceof Function && value.valueOf();
  const properties = Reflect.ownKeys(value).map((key) => `${inner(key)}: ${inner(value[key])}`);
  return `${type}(${content === value ? "" : inner(content)}) {${properties.join(", ")}}`;
}
