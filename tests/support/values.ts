// Values that a serializer is known to change, and arbitrary ones.
import { Buffer } from "node:buffer";
import { tableFromArrays } from "apache-arrow";
import fc from "fast-check";

export class Point {
  constructor(x, y) {
    Object.assign(this, { x, y });
  }
  get norm() {
    return Math.hypot(this.x, this.y);
  }
}

const ramp = (Type, length) => Type.from({ length }, (_, i) => i % 100 - 3);

function cycles() {
  const [map, set] = [new Map(), new Set()];
  map.set("self", map).set(set, [set]);
  return set.add(set).add(map);
}

function manyShared() {
  const shared = Array.from({ length: 70_000 }, (_, i) => [i]);
  return [shared, shared.toReversed()];
}

/** Each is made anew for each use. */
export const AWKWARD_VALUES = {
  undefined: () => undefined,
  null: () => null,
  numbers: () => [-0, 0, NaN, Infinity, -Infinity, 5e-324, 2 ** 53, -(2 ** 31) - 1, 0.1],
  bigints: () => [0n, -1n, 2n ** 63n, -(2n ** 64n), 10n ** 40n],
  "lone surrogates": () => ({ "\ud800": "a\udc00", long: "\ud800".repeat(500) }),
  "a leading BOM": () => ["\ufeffx", `\ufeff${"é".repeat(5000)}`],
  "reserved keys": () => JSON.parse('{"__proto__":{"a":1},"constructor":2,"toJSON":3,"hasOwnProperty":4}'),
  holes: () => Object.assign(new Array(5), { 1: undefined, 3: "x" }),
  "an array with a property": () => Object.assign(ramp(Array, 2000), { unit: "m" }),
  "a class instance": () => [new Point(3, 4)],
  "no prototype": () => Object.assign(Object.create(null), { a: 1 }),
  leaves: () => [new URL("https://example.com/a?b#c"), /a/giu, new Date(1e12 + 1), new Date(NaN), new Date(8.64e15)],
  boxes: () => [Object(1), Object("ab"), Object(false), Object(2n)],
  buffers: () => [Uint8Array.of(1, 2).buffer, new DataView(Uint8Array.of(1, 2, 3).buffer, 1), Buffer.from("ab")],
  "typed arrays": () =>
    [Int8Array, Uint8ClampedArray, Uint16Array, Float16Array, Float32Array].map((Type) => ramp(Type, 5)),
  "a Float16Array": () => ramp(Float16Array, 9),
  "a large view": () => ramp(Float64Array, 30_000).subarray(7, 20_001),
  "large arrays among others": () => ({ a: ramp(Int16Array, 50_001), note: "x", b: [ramp(Float32Array, 20_000)] }),
  errors: () => [Object.assign(new RangeError("out", { cause: new TypeError("in") }), { code: 7 })],
  cycles,
  "70,000 shared objects": manyShared,
  "look-alikes of tags": () => [{ $type: "undefined" }, { $type: "ref", value: 0 }, { $type: "part", value: 0 }],
  "a look-alike of a header": () => '{"load-or-run":"01:00000000:00000010:00000010:000000000001:00000000:00000000"}\n',
  "an empty array": () => [],
  "an empty object": () => ({}),
  "empty columns": () => ({ a: [], b: new Float64Array() }),
  "an empty table": () => tableFromArrays({ a: new Int32Array() }),
  "a table": () => tableFromArrays({ n: Float64Array.of(1, NaN), s: ["a", "b"] }),
  "a table inside": () => ({ table: tableFromArrays({ n: Int32Array.of(1, 2) }) }),
  "a mixed column": () => [{ a: 1 }, { a: "x" }],
  "a missing key": () => [{ a: 1, b: "x" }, { a: 2 }, { b: "y" }],
  "an all-null column": () => [{ a: null, b: -0 }, { a: null, b: 2 }],
  "null among numbers": () => ({ a: [1, null, 0], b: [undefined, true, false] }),
  "a column of dates": () => [{ at: new Date(0) }, { at: new Date(-1) }],
  "a column of large bigints": () => [{ n: 1n }, { n: 2n ** 64n }],
  "numbered columns": () => ({ b: [1], 2: [2], 1: Int8Array.of(3) }),
  "a matrix": () => [[1, 2.5], [-0, NaN]],
  "a typed matrix": () => [Float32Array.of(1, 2), Float32Array.of(3, 4)],
  "a ragged matrix": () => [[1], [2, 3]],
  "many rows": () =>
    Array.from({ length: 12_000 }, (_, i) => ({ i, half: -i / 2, text: `r${i}`, gap: i % 2 ? null : undefined })),
};

const text = fc.string({
  unit: fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code)),
  maxLength: 3,
});

export const anyValue = fc.anything({
  key: fc.oneof(fc.string({ maxLength: 3 }), text, fc.constantFrom("$type", "__proto__", "constructor", "0", "value")),
  maxDepth: 3,
  maxKeys: 4,
  withBigInt: true,
  withBoxedValues: true,
  withDate: true,
  withMap: true,
  withNullPrototype: true,
  withSet: true,
  withSparseArray: true,
  withTypedArray: true,
  withUnicodeString: true,
});

const cell = [fc.double(), fc.integer(), text, fc.boolean(), fc.bigInt(), fc.date()];

export const anyTable = fc.tuple(fc.constantFrom(...cell), fc.constantFrom(...cell)).chain(([a, b]) =>
  fc.oneof(
    fc.array(fc.record({ a, b: fc.option(b) }, { requiredKeys: ["a"], noNullPrototype: true })),
    fc.record({ a: fc.tuple(a, a), b: fc.tuple(b, fc.option(b)) }, { noNullPrototype: true }),
    fc.array(fc.tuple(a, a)),
    fc.float32Array(),
  )
);
