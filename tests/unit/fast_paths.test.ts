import { expect, test } from "bun:test";
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import fc from "fast-check";
import pl from "nodejs-polars";
import { cbor } from "../../formats/cbor.ts";
import { KeyWriter } from "../../src/key/key_writer.ts";
import { shortened } from "../../src/key/stand_ins.ts";
import { errorOf, freshCache, roundTrip } from "../support/cache.ts";
import { longList, ODD_ROWS } from "../support/long_lists.ts";
import { portrait } from "../support/portrait.ts";
import { Point } from "../support/values.ts";

const rowsOf = (length, make = (i) => ({ a: i, at: new Date(i), tags: ["x", `${i}`] })) =>
  Array.from({ length }, (_, i) => make(i));
const hashOf = (value) => createHash("sha256").update(portrait(value), "utf16le").digest("hex");
const fileOf = (cache, uid) => readFileSync(join(cache.path, `echo-${uid}.cbor`));
const isByColumn = (cache, uid) => fileOf(cache, uid).includes("Columns");

function withOddRow(length, makeRow) {
  const list = rowsOf(length);
  list[length >> 1] = makeRow(list);
  return list;
}

test("for any long list, a hit equals the run", () => {
  const cache = freshCache({ classes: [Point] });
  const uids = [];
  fc.assert(
    fc.property(longList(1000), (list) => {
      const value = { first: list[3], list, last: list[4] };
      for (const each of uids.length % 3 ? [list] : [value, [list, list[5]]]) {
        uids.push(`${uids.length}`);
        expect(hashOf(roundTrip(cache, each, uids.at(-1)))).toBe(hashOf(each));
      }
    }),
    { seed: 5, numRuns: 80 },
  );
  expect(uids.filter((uid) => isByColumn(cache, uid)).length).toBeGreaterThan(uids.length / 3);
  expect(globalThis.injected).toBeUndefined();
});

test("one odd row among plain ones comes back exactly", () => {
  const cache = freshCache({ classes: [Point] });
  for (const [uid, makeRow] of Object.entries(ODD_ROWS)) {
    const list = withOddRow(1000, makeRow);
    expect([uid, hashOf(roundTrip(cache, list, uid))]).toEqual([uid, hashOf(list)]);
  }
});

test("objects stay shared between batches, lists and the rest of a result", () => {
  const sharedIn = (value) => {
    const loaded = cbor.decode(cbor.encode(value));
    expect(hashOf(loaded)).toBe(hashOf(value));
  };
  const [alike, rows, others] = [rowsOf(17_000, () => ({ a: 1 })), rowsOf(1000), rowsOf(1000)];
  sharedIn([...alike, alike[100]]);
  sharedIn({ alike, one: alike[16_999] });
  sharedIn({ rows, others, reversed: rows.toReversed(), again: others.slice(), last: others[999].tags });
  sharedIn({ rows, failing: [...others, new Map()], some: rows.slice(0, 300).map(({ at }) => at), one: others[7] });
});

test("among many rows with the same content, the one that occurs twice stays one object", () => {
  const cache = freshCache();
  for (const first of [0, 100, 20_000]) {
    const rows = Array.from({ length: 40_000 }, () => ["a"]);
    rows.push(rows[first]);
    const loaded = roundTrip(cache, rows, `twice ${first}`);
    expect([loaded.at(-1) === loaded[first], new Set(loaded).size]).toEqual([true, 40_000]);
  }
});

test("a row of one of the `types`, or one that cannot be stored, is seen in a long list", () => {
  const cents = { name: "cents", test: (x) => "cents" in x, encode: (x) => x.cents, decode: (n) => ({ cents: -n }) };
  const cache = freshCache({ types: [cents] });
  expect(roundTrip(cache, withOddRow(1000, () => ({ a: { cents: 5 } })), "type")[500]).toEqual({ a: { cents: -5 } });
  roundTrip(cache, withOddRow(1000, () => ({ a: [() => 1] })), "function");
  expect(cache.warnings()).toEqual([expect.stringContaining("result[500].a[0] is a function")]);
});

/** A mask that leaves nothing out keeps a list from the fast path. */
function expectSameKeyByBothPaths(list, custom) {
  const [fast, general] = [undefined, []].map((mask) => {
    const writer = new KeyWriter((fn) => fn.name, custom);
    return { text: writer.write("list", list, mask), strings: [...new Set(writer.strings)].sort() };
  });
  expect(fast).toEqual(general);
}

test("for any long list, the fast path writes the key of the general walk", () => {
  fc.assert(fc.property(fc.oneof(longList(40), longList(800)), expectSameKeyByBothPaths), { seed: 6, numRuns: 120 });
  for (const makeRow of Object.values(ODD_ROWS)) expectSameKeyByBothPaths(withOddRow(40, makeRow));
  for (let n = 160; n < 180; n++) expectSameKeyByBothPaths(rowsOf(32, () => ({ a: ["\u0001".repeat(n)] })));
  for (const unit of ['"', "\\", "\n", "\ud800"]) expectSameKeyByBothPaths(rowsOf(32, () => [unit.repeat(600)]));
  for (const n of [-(2 ** 31), -1.2345678901234567e-6]) {
    expectSameKeyByBothPaths(rowsOf(100, (i) => [null, ...Array(i).fill(n)]));
  }
  for (let n = 1005; n < 1030; n++) expectSameKeyByBothPaths(rowsOf(32, () => [{ a: "x".repeat(n) }]));
  expectSameKeyByBothPaths(rowsOf(32, (i) => pl.Series("s", [i])));
  expectSameKeyByBothPaths(rowsOf(32), {
    classes: [],
    types: [{ name: "T", test: (x) => x.a === 9, encode: () => 1 }],
  });
  expect(globalThis.injected).toBeUndefined();
});

test("a large Map or object has the key of the general walk", () => {
  const textOf = (value, mask) => new KeyWriter((fn) => fn.name).write("value", value, mask);
  const check = (list) => {
    const object = Object.fromEntries(list.map((item, i) => [i % 3 ? `key ${i}` : i, item]));
    expect(textOf(object)).toBe(textOf(object, {}));
    // The parts of a cycle have no text of their own.
    if (inspect(list, { depth: null }).includes("[Circular")) return;
    const pairs = [...new Map(list.map((item, i) => i % 2 ? [item, i] : [`key ${i}`, item]))];
    // A pair is never replaced by its hash.
    const text = `[${pairs.map((pair) => `[${pair.map((part) => textOf(part))}]`)}]`;
    const expected = `{"$type":"Map","value":${shortened(text, `Array(${pairs.length})`)}}`;
    expect(textOf(new Map(pairs))).toBe(shortened(expected, "Map"));
  };
  fc.assert(fc.property(longList(40), check), { seed: 8, numRuns: 60 });
  for (const makeRow of Object.values(ODD_ROWS)) check(withOddRow(40, makeRow));
  check(rowsOf(2000, (i) => ({ text: "x".repeat(i % 1100) })));
});

test("a list of fractions comes back exactly, whatever its length and its last item", () => {
  for (const length of [23, 24, 255, 256, 999]) {
    for (const last of [0.1, NaN, -Infinity, -0, 3, "8 letters".slice(1), 2n ** 40n, null]) {
      const list = [...rowsOf(length - 1, (i) => i + 0.3), last];
      expect(hashOf(cbor.decode(cbor.encode(list)))).toBe(hashOf(list));
    }
  }
});

const TABLE_LENGTH = 1025;

function keysOf(list) {
  const writer = new KeyWriter((fn) => fn.name, undefined, { hashesTables: true });
  const table = writer.write("list", list);
  return { table, text: new KeyWriter((fn) => fn.name).write("list", list), hasTable: writer.hasTable };
}

/** An equal value with no object twice, and each record's keys in the other order. */
function rebuilt(value) {
  if (Array.isArray(value)) return value.map(rebuilt);
  if (value instanceof Date) return new Date(value);
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).reverse().map(([key, inner]) => [key, rebuilt(inner)]));
}

test("two tables have one hash exactly when the general walk gives them one key", () => {
  let tables = 0;
  fc.assert(
    fc.property(longList(TABLE_LENGTH), longList(8), fc.nat(TABLE_LENGTH - 1), (list, others, at) => {
      const keys = keysOf(list);
      for (const other of [others[0], others[7], list[at - 1]].map((row) => keysOf(list.with(at, row)))) {
        expect(other.table === keys.table).toBe(other.text === keys.text);
      }
      if (!keys.hasTable) return expect(keys.table).toBe(keys.text);
      tables++;
      expect(keysOf(list.map((row, i) => i % 2 ? rebuilt(row) : row)).table).toBe(keys.table);
    }),
    { seed: 7, numRuns: 80 },
  );
  expect(tables).toBeGreaterThan(25);
});

test("rows that are nearly alike give a table hashes of their own", () => {
  const alike = [
    ...[0, -0, NaN, "0", "", null, undefined, false, true, [], {}, [[]], [{}], new Date(0), new Date(NaN), [0], 0n],
    ...[["ab", "c"], ["a", "bc"], ["abc"], ["\ud800"], ["\ud801"], ["\ufffd"], ["\\ud800"], [[1], 2], [[1, 2]], [1, [
      2,
    ]]],
    ...[{ a: "b" }, { ab: "" }, { b: "a" }, { a: undefined }, ["a", "b"], { 0: 0 }, JSON.parse('{"__proto__":0}')],
    ...[{ $type: "undefined" }, { a: { b: 1 } }, { a: {}, b: 1 }],
  ];
  const lists = [...alike.map((row) => () => row), ...Object.values(ODD_ROWS)]
    .map((makeRow) => keysOf(withOddRow(TABLE_LENGTH, makeRow)));
  const countOf = (kind) => new Set(lists.map((keys) => keys[kind])).size;
  expect(new Set(lists.slice(0, alike.length).map(({ table }) => table)).size).toBe(alike.length);
  expect(countOf("table")).toBe(countOf("text"));
});

test("a table has the same hash in every runtime and release", () => {
  const rows = rowsOf(5000, (i) => ({ i, x: i / 3, at: new Date(i), tags: ["é", i ? null : "\ud800"] }));
  expect(JSON.parse(keysOf(rows).table).sha256).toBe(
    "ef7088e93deeb56b47fc02436abb80525980fccdf9345fc5437894165e8a6003",
  );
});

test("a large record has the key of its sorted text, however often and in whatever order it is met", () => {
  const record = Object.fromEntries(rowsOf(TABLE_LENGTH, (i) => [`key ${i * 7 % TABLE_LENGTH}`, { i }]));
  const keyOf = (value) => new KeyWriter(String).write("record", value);
  function expectSortedText(value) {
    const fields = Object.getOwnPropertyNames(value).sort().map((key) => `"${key}":${keyOf(value[key])}`);
    const key = shortened(`{${fields}}`, `Object(${fields.length})`);
    expect([keyOf(value), keyOf(value)]).toEqual([key, key]);
  }
  const edits = [
    () => record["key 5"].i++,
    () => [record["key 1"], record["key 2"]] = [record["key 2"], record["key 1"]],
    () => record.last = 0,
    () => record.last = -0,
    () => delete record.last && (record.other = -0),
    () => Object.defineProperty(record, "hidden", { value: 1, writable: true }),
    () => record.hidden++,
    () => record["key 9"] = new Point(1, 2),
  ];
  for (const edit of edits) {
    edit();
    expectSortedText(record);
  }
  delete record["key 9"];
  expectSortedText(rebuilt(record));
});

test("any NaN gives a table one hash", () => {
  const [odd] = new Float64Array(BigUint64Array.of(0xfff8000000000123n).buffer);
  const [first, second] = [NaN, odd].map((cell) => keysOf(withOddRow(TABLE_LENGTH, () => [0.5, cell])));
  expect([first.hasTable, second.table]).toEqual([true, first.table]);
});

test("a part that many rows share is read once for a key", () => {
  let reads = 0;
  const shared = {
    get text() {
      reads++;
      return "x".repeat(1020);
    },
  };
  new KeyWriter(String).write("list", rowsOf(100, (i) => ({ i, shared })));
  expect(reads).toBe(1);
});

test("a large part that the rows of a table share is not walked for each row", () => {
  let reads = 0;
  const shared = {
    get first() {
      return ++reads && 0;
    },
    ...Object.fromEntries(rowsOf(600, (i) => [`key ${i}`, i])),
  };
  keysOf(rowsOf(TABLE_LENGTH, (i) => ({ i, shared })));
  expect(reads).toBeLessThan(5);
});

test("the fast paths work where code may not be made from text", () => {
  const { Function: original } = globalThis;
  let attempts = 0;
  const forbid = () => {
    attempts++;
    throw new EvalError("forbidden");
  };
  globalThis.Function = new Proxy(original, { construct: forbid, apply: forbid });
  try {
    const list = rowsOf(1000, (i) => Object.fromEntries([["uncompiled", i], ["__proto__", { valueOf: i }]]));
    expect(hashOf(cbor.decode(cbor.encode(list)))).toBe(hashOf(list));
    expectSameKeyByBothPaths(list);
  } finally {
    globalThis.Function = original;
  }
  expect(attempts).toBe(4);
});

const echo = (value) => value;
const ramp = (length) => Float64Array.from({ length }, (_, i) => i);

for (const options of [{}, { storage: "memory" }, { compress: true }]) {
  test(`with ${JSON.stringify(options)}, selected outputs equal those of the whole result`, async () => {
    const cache = freshCache(options);
    const shared = { n: 1 };
    const rows = rowsOf(1000);
    const arrays = { first: ramp(9000), inner: [ramp(9000), 1, ramp(8192)], last: ramp(10_000) };
    const record = { shared, ...arrays, 7: undefined, rows, again: [shared], row: rows[1], end: ramp(9000) };
    for (const [uid, value] of Object.entries({ record, tuple: Object.values(record) })) {
      const keys = Object.keys(value);
      for (const select of [...keys, keys, keys.slice(1, 4), [keys[2], keys[2]], []]) {
        const expected = Array.isArray(select) ? select.map((key) => value[key]) : value[select];
        expect([select, hashOf(roundTrip(cache, value, uid, { select }))]).toEqual([select, hashOf(expected)]);
      }
      const error = await errorOf(() => roundTrip(cache, value, uid, { select: "absent" }));
      expect(error.code).toBe("INVALID_OPTION");
    }
    roundTrip(cache, record, "record", { select: "last" }).fill(0);
    expect(roundTrip(cache, record, "record", { select: "last" })).toEqual(arrays.last);
    expect([cache.runs(), cache.warnings()]).toEqual([2, []]);
  });
}

test("`select` reads and checks its own output, and no other", () => {
  const cache = freshCache();
  const value = { large: ramp(10_000), note: "the note" };
  const select = (key) => cache.loadOrRunSync(echo, [value], { uid: "u", select: key });
  const damage = (at) => {
    const bytes = fileOf(cache, "u");
    bytes[at(bytes)] ^= 1;
    writeFileSync(join(cache.path, "echo-u.cbor"), bytes);
  };
  select("note");
  damage((bytes) => bytes.length - 5000);
  expect([select("note"), cache.runs()]).toEqual(["the note", 1]);
  expect([select("large"), cache.runs()]).toEqual([value.large, 2]);
  damage((bytes) => bytes.indexOf("the note"));
  expect([select("note"), cache.runs()]).toEqual(["the note", 3]);
});

test("a selective call that changes the format converts the whole result", () => {
  const cache = freshCache();
  const value = { large: ramp(10_000), note: "the note" };
  roundTrip(cache, value, "u");
  expect(roundTrip(cache, "ran again", "u", { format: "json", select: "note" })).toBe("the note");
  expect(roundTrip(cache, "ran again", "u", { format: "json" })).toEqual(value);
});
