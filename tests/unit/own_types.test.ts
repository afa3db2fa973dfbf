// The `types` option.
import { expect, test } from "bun:test";
import { Decimal } from "decimal.js";
import { Matrix } from "ml-matrix";
import { createCache } from "../../mod.ts";
import { errorOf, FORMATS, freshCache } from "../support/cache.ts";
import { PRELUDE, Project } from "../support/project.ts";
import { decimal, isSameKey, KEEPINGS, loaded } from "../support/typed.ts";

const matrix = {
  name: "Matrix",
  test: (value) => value instanceof Matrix,
  encode: (value) => value.to2DArray(),
  decode: (rows) => new Matrix(rows),
};
const types = [decimal, matrix];
const third = (n) => new Decimal(n).div(3);
const failing = (member) => ({ ...decimal, [member]: () => JSON.parse("{") });

for (const [name, options] of KEEPINGS) {
  test(`${name}: a Decimal and a Matrix come back, alone and at any depth`, async () => {
    const cache = freshCache({ types, ...options });
    const square = new Matrix([[1, 2], [3, 4.5]]);
    expect((await loaded(cache, square)).mmul(square).to2DArray()).toEqual([[7, 11], [16.5, 26.25]]);
    expect(cache.warnings()).toEqual([]);
    expect((await loaded(cache, third(1))).eq(third(1))).toBe(true);
    const shared = third(2);
    const [{ price }, map] = await loaded(cache, [{ price: shared }, new Map([[shared, new Set([square])]])]);
    expect([price.eq(shared), [...map.get(price)][0].trace()]).toEqual([true, 5.5]);
  });
}

test("a type comes before the built-in handling, and may encode as another type", async () => {
  const money = {
    name: "Money",
    test: (value) => "amount" in value,
    encode: ({ amount }) => amount,
    decode: (amount) => ({ amount, isLoaded: true }),
  };
  const rows = Array.from({ length: 10_000 }, (_, amount) => ({ amount }));
  for (const format of FORMATS) {
    const cache = freshCache({ format, types: [money, decimal] });
    expect(await loaded(cache, { amount: third(1) })).toEqual({ amount: third(1), isLoaded: true });
    expect((await loaded(cache, rows)).at(-1)).toEqual({ amount: 9999, isLoaded: true });
    expect(await loaded(cache, [{ amount: 1 }])).toEqual([{ amount: 1, isLoaded: true }]);
  }
});

test("a type for arrays or dates is used for the columns and cells of a table", async () => {
  const day = { name: "Day", test: (value) => value instanceof Date, encode: Number, decode: (ms) => `day ${ms}` };
  const bytes = { name: "Bytes", test: (value) => value instanceof Uint8Array, encode: String, decode: String };
  for (const format of FORMATS) {
    const cache = freshCache({ format, types: [day, bytes] });
    expect(await loaded(cache, [{ at: new Date(5) }])).toEqual([{ at: "day 5" }]);
    expect(await loaded(cache, { column: Uint8Array.of(1, 2) })).toEqual({ column: "1,2" });
  }
});

test("arguments and captures are keyed by what they encode as", async () => {
  expect(await isSameKey([new Decimal("1.50")], [new Decimal("1.5")], { types })).toBe(true);
  expect(await isSameKey(third(1), third(2), { types })).toBe(false);
  expect(await isSameKey(new Decimal(1), "1", { types })).toBe(false);
  const cache = freshCache({ types });
  for (const n of [1, 2, 1]) {
    const rate = third(n);
    expect(await cache.loadOrRun(() => rate.toFixed(1), [], { captures: { rate } })).toBe((n / 3).toFixed(1));
  }
  expect([cache.runs(), cache.warnings()]).toEqual([2, []]);
});

test("an entry that needs a type which the call lacks is a miss with a warning, and others still hit", async () => {
  const cache = freshCache();
  await cache.loadOrRun(third, [1], { types });
  await cache.loadOrRun(third, [1], { types: [decimal] });
  expect(cache.runs()).toBe(1);
  expect((await cache.loadOrRun(third, [1], { types: [matrix] })).eq(third(1))).toBe(true);
  expect([cache.runs(), cache.warnings()[0]]).toEqual([2, expect.stringContaining("needs the type Decimal")]);
});

for (const member of ["test", "encode", "decode"]) {
  test(`a type whose ${member} throws costs a warning that names it, and never the value`, async () => {
    for (const [, options] of KEEPINGS) {
      const cache = freshCache({ types: [failing(member)], ...options });
      for (const _ of [1, 2]) expect((await cache.loadOrRun(third, [1])).eq(third(1))).toBe(true);
      expect(cache.warnings().join()).toContain(`\`${member}\` of the type Decimal failed`);
    }
  });
}

test("a type that throws on an argument costs a warning too", async () => {
  for (const member of ["test", "encode"]) {
    const cache = freshCache({ types: [failing(member)] });
    expect(await cache.loadOrRun((number) => number.toFixed(1), [third(1)])).toBe("0.3");
    expect([await cache.list(), cache.warnings()]).toEqual([[], [expect.stringContaining("type Decimal failed")]]);
  }
});

test("an encode that gives a promise, the value itself or a cycle stores nothing", async () => {
  const encodes = [[(value) => Promise.resolve(`${value}`), /synchronous/], [(value) => value, /value itself/], [
    (value) => [value],
    /cycle/,
  ]];
  for (const [encode, why] of encodes) {
    const cache = freshCache({ types: [{ ...decimal, encode }] });
    expect((await cache.loadOrRun(third, [3])).toNumber()).toBe(1);
    expect([await cache.list(), cache.warnings()]).toEqual([[], [expect.stringMatching(why)]]);
  }
});

test("two types of one name, or a type with a member missing, throw at once", async () => {
  const lacking = Object.keys(decimal).map((member) => [{ ...decimal, [member]: undefined }]);
  for (const wrong of [[decimal, { ...matrix, name: "Decimal" }], [null], decimal, ...lacking]) {
    for (const use of [() => createCache({ types: wrong }), () => freshCache().cached(third, { types: wrong })]) {
      expect(await errorOf(use)).toMatchObject({ code: "INVALID_OPTION", message: expect.stringContaining("types") });
    }
  }
});

function projectWithPackages(files) {
  const project = new Project({ "package.json": '{ "type": "module" }', ...files });
  project.linkPackages();
  return project;
}

test("an edit to a helper of a type is a miss for the values and streams that hold it, and for no others", async () => {
  const project = new Project({
    "main.ts": `${PRELUDE} const scale = (n) => n * 10;
      const types = [{ name: "Size", test: (v) => "size" in v, encode: (v) => scale(v.size), decode: (n) => ({ size: n / scale(1) }) }];
      function one() { return { size: 1 }; }
      function* many() { yield 0; yield { size: 2 }; }
      function* plain() { yield 3; }
      console.log(JSON.stringify([await L(one, [], { types }), ...await L(many, [], { types }), ...await L(plain, [], { types })]));`,
  });
  const { value } = await project.run();
  expect(await project.run()).toMatchObject({ value, misses: [] });
  project.edit("main.ts", "n * 10", "n * 100");
  const misses = [/one.*type Size changed/, /many.*type Size changed/].map((line) => expect.stringMatching(line));
  expect(await project.run()).toMatchObject({ value: '[{"size":1},0,{"size":2},3]', misses });
});

test("an environment variable that a type reads counts for the values that hold it", async () => {
  const project = new Project({
    "main.ts": `${PRELUDE} const scale = Number(process.env.SCALE);
      const types = [{ name: "Size", test: (v) => "n" in v, encode: (v) => v.n * scale, decode: (n) => ({ n: n / scale }) }];
      console.log(String((await L(() => ({ n: 5 }), [], { types })).n));`,
  });
  const run = (SCALE) => project.run("main.ts", { env: { SCALE } });
  await run("100");
  expect(await run("100")).toMatchObject({ value: "5", misses: [] });
  expect(await run("10")).toMatchObject({ value: "5", misses: [expect.stringContaining("type Size changed")] });
});

test("a batch takes types to its workers, for arguments and results, and the command shows them", async () => {
  const project = projectWithPackages({
    "work.ts": `import { Decimal } from "decimal.js"; import pl from "nodejs-polars"; import * as aq from "arquero";
      export const decimal = { name: "Decimal", test: (d) => Decimal.isDecimal(d), encode: (d) => d.toString(), decode: (s) => new Decimal(s) };
      export async function work(price, frame, blob) {
        return [price.times(2), frame.select(pl.col("n").sum().cast(pl.String)), aq.table({ text: [await blob.text()] })];
      }`,
    "main.ts": `${PRELUDE} import { batchRun } from "$root/mod.ts"; import { decimal, work } from "./work.ts";
      import { polars } from "$root/types/polars.ts"; import { arquero } from "$root/types/arquero.ts";
      import { Decimal } from "decimal.js"; import pl from "nodejs-polars"; import * as aq from "arquero";
      const types = [decimal, polars(pl), arquero(aq)];
      const args = [new Decimal("0.1"), pl.DataFrame({ n: [1, 2] }), new Blob(["hi"])];
      const { computed, failed } = await batchRun(work, [args], { types });
      const [price, frame, table] = await L(work, args, { types });
      console.log(JSON.stringify([computed, failed.map(({ error }) => error.message), price.toFixed(2), frame.toRecords(), table.objects()]));`,
  });
  expect(await project.run()).toMatchObject({ value: '[1,[],"0.20",[{"n":"3.0"}],[{"text":"hi"}]]', misses: [] });
  await project.cli("export", "work", "out.json");
  expect(project.read("out.json")).toBe('["0.2",[{"n":"3.0"}],[{"text":"hi"}]]\n');
});

test("a file that Polars reads is an input, and where its path is not known nothing is stored", async () => {
  const project = projectWithPackages({
    "2024.csv": "n\n1\n",
    "main.ts": `${PRELUDE} import pl from "nodejs-polars"; import { polars } from "$root/types/polars.ts";
      const known = (year) => pl.readCSV(\`\${year}.csv\`);
      const unknown = (year) => pl.readCSV(atob(btoa(year + ".csv")));
      const glob = (year) => pl.scanCSV(year + "*.csv").collectSync();
      const cells = [];
      for (const read of [known, known, unknown, glob]) cells.push((await L(read, [2024], { types: [polars(pl)] })).row(0));
      console.log(cells.join());`,
  });
  const { misses, stderr } = await project.run();
  expect([misses.length, stderr.match(/Cannot store.*reader of Polars.*`files`/g).length]).toEqual([3, 2]);
  project.write({ "2024.csv": "n\n2\n" });
  expect((await project.run()).value).toBe("2,2,2,2");
});

test("a program that uses none of the types loads none of their packages", async () => {
  const project = projectWithPackages({
    "main.ts": `import { createRequire } from "node:module"; import { loadOrRun } from "$root/mod.ts";
      import "$root/types/polars.ts"; import "$root/types/arquero.ts";
      const rows = (options) => [{ options, at: new Date(0) }];
      for (const _ of [1, 2]) await loadOrRun(rows, [new Map([[1, {}]])]);
      const files = Object.keys(createRequire(import.meta.url).cache).join();
      console.log(["cbor-x", "apache-arrow", "nodejs-polars", "arquero"].filter((name) => files.includes(\`node_modules/\${name}/\`)).join());`,
  });
  expect((await project.run()).value).toBe("cbor-x");
});
