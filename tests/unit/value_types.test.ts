// What every row of the table of types must do. A new row needs a sample here.
import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { tableFromArrays, vectorFromArray } from "apache-arrow";
import * as aq from "arquero";
import pl from "nodejs-polars";
import { shapeOf } from "../../src/value/shape.ts";
import { TYPES } from "../../src/value/shape.ts";
import { arquero } from "../../types/arquero.ts";
import { polars } from "../../types/polars.ts";
import { freshCache } from "../support/cache.ts";
import { portrait } from "../support/portrait.ts";
import { isSameKey, loaded } from "../support/typed.ts";

const family = (names, make) => Object.fromEntries(names.map((Type) => [Type.name, (n) => make(Type, n)]));

/** Each makes a new object, which is equal to another only if it was made from the same number. */
const SAMPLES = {
  Object: (n) => ({ n }),
  Array: (n) => [n, "x"],
  Set: (n) => new Set([n, { n }]),
  Map: (n) => new Map([["n", n], [{ n }, null]]),
  Boolean: (n) => Object(n === 1),
  Number: (n) => Object(n),
  BigInt: (n) => Object(BigInt(n)),
  String: (n) => Object(`text ${n}`),
  Date: (n) => new Date(n),
  RegExp: (n) => Object.assign(/a+/g, { lastIndex: n }),
  URL: (n) => new URL(`https://example.com/${n}`),
  URLSearchParams: (n) => new URLSearchParams({ n }),
  ArrayBuffer: (n) => Uint8Array.of(n, 7).buffer,
  DataView: (n) => new DataView(Uint8Array.of(7, n).buffer, 1),
  Buffer: (n) => Buffer.from([n, 7]),
  ...family([Int8Array, Int16Array, Int32Array], (Type, n) => Type.of(n, -7)),
  ...family([Uint8Array, Uint8ClampedArray, Uint16Array, Uint32Array], (Type, n) => Type.of(n, 7)),
  ...family([Float16Array, Float32Array, Float64Array], (Type, n) => Type.of(n, 0.5)),
  ...family([BigInt64Array, BigUint64Array], (Type, n) => Type.of(BigInt(n), 7n)),
  ...family(
    [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError],
    (Type, n) => new Type("failed", { cause: n }),
  ),
  AggregateError: (n) => new AggregateError([new Error(`${n}`)], "failed"),
  DOMException: (n) => new DOMException(`failed ${n}`, "DataError"),
  ArrowTable: (n) => tableFromArrays({ n: Int32Array.of(n, 7) }),
  ArrowVector: (n) => vectorFromArray([n, null]),
  Blob: (n) => new Blob([`text ${n}`], { type: "text/csv" }),
  File: (n) => new File([`text ${n}`], "a.csv", { lastModified: 7 }),
  Headers: (n) => new Headers({ etag: `${n}` }),
  Response: (n) => new Response(`text ${n}`, { status: 201, statusText: "Made", headers: { etag: "7" } }),
  Instant: (n) => new Temporal.Instant(BigInt(n)),
  PlainDate: (n) => new Temporal.PlainDate(2024, 2, n, "hebrew"),
  PlainDateTime: (n) => new Temporal.PlainDateTime(2024, 2, 29, 0, 0, 0, 0, 0, n),
  PlainTime: (n) => new Temporal.PlainTime(23, 59, n),
  PlainMonthDay: (n) => new Temporal.PlainMonthDay(2, n),
  PlainYearMonth: (n) => new Temporal.PlainYearMonth(2024, n),
  Duration: (n) => Temporal.Duration.from({ days: n, milliseconds: 1500 }),
  ZonedDateTime: (n) => new Temporal.ZonedDateTime(BigInt(n), "Africa/Monrovia"),
  Polars: (n) => pl.DataFrame({ n: [n, null] }),
  Arquero: (n) => aq.table({ n: [n, null] }),
};

const types = [polars(pl), arquero(aq)];

// A portrait does not look inside these.
const INSIDES = {
  AggregateError: (error) => error.errors,
  ArrowVector: (vector) => [String(vector.type), ...vector],
  URLSearchParams: (query) => [...query],
  Blob: async (blob) => [blob.type, await blob.text()],
  File: async (file) => [file.name, file.lastModified, file.type, await file.text()],
  Headers: (headers) => [...headers],
  Response: async (reply) => [reply.status, reply.statusText, [...reply.headers], await reply.clone().text()],
  Duration: ({ days, seconds, milliseconds }) => [days, seconds, milliseconds],
  ZonedDateTime: (time) => [String(time), time.epochNanoseconds],
  Polars: (frame) => frame.toRecords(),
  Arquero: (table) => table.objects(),
};

const insideOf = (name, value) => INSIDES[name]?.(value) ?? (name in Temporal ? String(value) : value);

function rowOf(object) {
  const { type } = shapeOf(object);
  return type.variant?.(object) ?? type;
}

test("the table has one row for each sample, and no two types share a key", async () => {
  expect(TYPES.map(({ name }) => name).sort()).toEqual(Object.keys(SAMPLES).sort());
  const cache = freshCache({ storage: "memory" });
  const ignore = (_value) => 0;
  for (const make of Object.values(SAMPLES)) await cache.loadOrRun(ignore, [make(1)]);
  expect([cache.runs(), (await cache.list()).length]).toEqual([TYPES.length, TYPES.length]);
});

for (const type of TYPES) {
  const make = SAMPLES[type.name];
  const describe = async (value) => portrait(await insideOf(type.name, value));

  test(`${type.name}: equal values have one key, and different ones have two`, async () => {
    expect(rowOf(make(1))).toBe(type);
    expect([await isSameKey(make(1), make(1)), await isSameKey(make(1), make(2))]).toEqual([true, false]);
  });

  for (const format of ["cbor", "json"]) {
    test(`${type.name}: comes back from ${format}, and stays shared`, async () => {
      const value = make(1);
      const cache = freshCache({ format, types });
      const [copy, again] = await loaded(cache, [value, value]);
      expect([rowOf(copy), cache.warnings()]).toEqual([type, []]);
      expect(await describe(copy)).toBe(await describe(value));
      expect(await describe(copy)).not.toBe(await describe(make(2)));
      expect(await isSameKey(copy, value)).toBe(true);
      expect(again === copy).toBe(true);
    });
  }
}
