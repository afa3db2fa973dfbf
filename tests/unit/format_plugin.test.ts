// A format that does all that the built-in ones do, written with public exports alone.
import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cbor } from "../../formats/cbor.ts";
import { fromJsonTree, toJsonTree } from "../../formats/format.ts";
import { json } from "../../formats/json.ts";
import { errorOf, freshCache, roundTrip } from "../support/cache.ts";
import { Point } from "../support/values.ts";

const echo = (value) => value;
const lineOf = (data) => Buffer.from(`${JSON.stringify(data)}\n`);
const parse = (bytes) => JSON.parse(Buffer.from(bytes).toString());
const head = (header) => Buffer.from(`${header}\n`);

/** A line for the header, and then a line and a part for each field of a record. `decoded` notes each line read. */
function linesFormat(decoded = []) {
  const readLine = (bytes) => {
    const tree = parse(bytes);
    decoded.push(tree);
    return tree;
  };
  return {
    name: "lines",
    extension: "lines",
    encode: lineOf,
    decode: parse,
    packEntry(value, context) {
      const { tree, needs, referring } = toJsonTree(value, context);
      if (tree?.constructor !== Object || "$type" in tree) throw new Error("it is not a record");
      const keys = Object.keys(tree);
      const parts = [];
      const outputs = [];
      let from = 0;
      for (const key of keys) {
        const line = lineOf(tree[key]);
        parts.push([line]);
        if (!referring.has(key)) outputs.push([key, from, from + line.length]);
        from += line.length;
      }
      return { head, parts, outputs, layout: { keys }, ...needs };
    },
    unpackEntry({ parts, layout }, context) {
      const fields = layout.keys.map((key, i) => [key, readLine(parts[i])]);
      return fromJsonTree(Object.fromEntries(fields), context);
    },
    unpackOutput: ([line], context) => fromJsonTree(readLine(line), context),
    packBytes: (bytes) => ({ head, parts: [[lineOf(Buffer.from(bytes).toString("base64"))]] }),
    unpackBytes: ({ parts: [line] }) => Buffer.from(parse(line), "base64"),
  };
}

test("select reads only its part of a plug-in's entry", () => {
  const decoded = [];
  const cache = freshCache({ format: linesFormat(decoded), uid: "u" });
  const value = { before: "a".repeat(100_000), score: 0.5, after: "z".repeat(100_000) };
  expect(roundTrip(cache, value, "u")).toEqual(value);

  // A read of the whole body would now fail its checksum.
  const file = join(cache.path, "echo-u.lines");
  writeFileSync(file, readFileSync(file, "utf8").replace("aaaa", "bbbb").replace("zzzz", "yyyy"));
  decoded.length = 0;
  expect(cache.loadOrRunSync(echo, ["ran again"], { select: "score" })).toBe(0.5);
  expect([decoded, cache.runs(), cache.warnings()]).toEqual([[0.5], 1, []]);
  expect(cache.loadOrRunSync(echo, [{ ran: "again" }])).toEqual({ ran: "again" });
});

test("select reads the whole entry for an output that the plug-in does not list", () => {
  const cache = freshCache({ format: linesFormat() });
  const shared = [1];
  expect(roundTrip(cache, { first: shared, second: shared }, "u", { select: "second" })).toEqual([1]);
});

test("a plug-in stores classes, types and web values through its context", async () => {
  const locale = {
    name: "Locale",
    test: (value) => value instanceof Intl.Locale,
    encode: (value) => value.toString(),
    decode: (tag) => new Intl.Locale(tag),
  };
  const cache = freshCache({ format: { ...linesFormat(), exact: true }, classes: [Point], types: [locale], uid: "u" });
  await cache.loadOrRun(echo, [{ point: new Point(1, 2), locale: new Intl.Locale("de"), blob: new Blob(["text"]) }]);
  const hit = await cache.loadOrRun(echo, ["ran again", new Point(0, 0)]);
  expect(hit.point).toBeInstanceOf(Point);
  expect([hit.locale.language, await hit.blob.text()]).toEqual(["de", "text"]);
  expect([cache.files(), cache.warnings()]).toEqual([["echo-u.lines"], []]);
});

function* pages() {
  yield { page: 1, at: new Date(0) };
  yield "no record";
  return { total: 2 };
}

const WAYS_TO_HOLD_BYTES = { "its own": {}, "the default": { packBytes: undefined, unpackBytes: undefined } };

for (const [way, members] of Object.entries(WAYS_TO_HOLD_BYTES)) {
  for (const compress of [false, true]) {
    test(`a plug-in replays a stream item by item, with ${way} packBytes and compress: ${compress}`, () => {
      const decoded = [];
      const cache = freshCache({ format: { ...linesFormat(decoded), ...members }, compress });
      Array.from(cache.loadOrRunSync(pages, []));
      decoded.length = 0;
      const hit = cache.loadOrRunSync(pages, []);
      expect(hit.next().value).toEqual({ page: 1, at: new Date(0) });
      expect(decoded).not.toContain(2);
      expect([hit.next().value, hit.next()]).toEqual(["no record", { done: true, value: { total: 2 } }]);
      expect([decoded.at(-1), cache.runs(), cache.files(), cache.warnings()]).toEqual([2, 1, ["pages.lines"], []]);
    });
  }
}

test("with its own packBytes, a stream's file is all in the plug-in's format", () => {
  const cache = freshCache({ format: linesFormat() });
  Array.from(cache.loadOrRunSync(pages, []));
  const lines = readFileSync(join(cache.path, "pages.lines"), "utf8").trimEnd().split("\n");
  expect(lines.map((line) => JSON.parse(line))).toContainEqual({
    item: 1,
    isCbor: true,
    "load-or-run": expect.any(String),
  });
});

test("what packEntry refuses or would change is stored as CBOR", () => {
  const cache = freshCache({ format: { ...linesFormat(), unpackEntry: () => ({}) } });
  expect([roundTrip(cache, 1, "refused"), roundTrip(cache, { a: 1 }, "changed")]).toEqual([1, { a: 1 }]);
  expect(cache.files()).toEqual(["echo-changed.cbor", "echo-refused.cbor"]);
  expect(cache.warnings()).toEqual([expect.stringMatching(/not a record/), expect.stringMatching(/come back changed/)]);
});

test("a head without the header is not written, and packEntry alone is refused", async () => {
  const format = linesFormat();
  const packEntry = (value, context) => ({ ...format.packEntry(value, context), head: () => Buffer.from("head") });
  const cache = freshCache({ format: { ...format, packEntry } });
  expect(cache.loadOrRunSync(echo, [{ a: 1 }])).toEqual({ a: 1 });
  expect([await cache.list(), cache.warnings()]).toEqual([[], [expect.stringMatching(/left the header out/)]]);

  const error = await errorOf(() => cache.loadOrRun(echo, [1], { format: { ...format, unpackEntry: undefined } }));
  expect(error.code).toBe("INVALID_OPTION");
});

test("a copy of a built-in format counts by its encode and decode", async () => {
  const encode = (value) => cbor.encode([value]);
  const decode = (bytes) => cbor.decode(bytes)[0];
  for (const format of [{ ...json, encode, decode }, { __proto__: json, encode, decode }]) {
    const cache = freshCache({ format });
    expect(roundTrip(cache, "text", "u")).toBe("text");
    expect(await cache.list()).toMatchObject([{ format: "json plug-in" }]);
    expect(readFileSync(join(cache.path, "echo-u.jsonl")).includes(encode("text"))).toBe(true);
  }
});
