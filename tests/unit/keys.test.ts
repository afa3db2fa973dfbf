import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { tableFromArrays } from "apache-arrow";
import fc from "fast-check";
import { IGNORE } from "../../mod.ts";
import { FORMATS, freshCache } from "../support/cache.ts";
import { portrait } from "../support/portrait.ts";
import { PRELUDE, Project } from "../support/project.ts";
import { anyValue, AWKWARD_VALUES, Point } from "../support/values.ts";

const f = (...args) => args.length;
const echo = (value) => value;

/** How many times the function runs for these argument lists, all in one file as on a disk that ignores case. */
async function runsFor(lists) {
  const cache = freshCache({ fileBy: "firstArg" });
  for (const args of [...lists, ...lists]) await cache.loadOrRun(f, ["same", ...args]);
  return cache.runs();
}

test("arguments that differ in type or content never share a result", async () => {
  const bytes = Int32Array.of(1, 2).buffer;
  const lists = [
    ...[1, "1", 1n, 0, -0, undefined, null, "a b", "a_b", "A b", 0.12341, 0.12342, "\ud800", "\ufffd"].map((x) => [x]),
    ...[[], ["ab", "c"], ["a", "bc"], [1, [2]], [[1], 2], [[undefined]], [new Array(1)], [{}], [{ a: undefined }]],
    ...[1, 2].flatMap((n) => [
      [new Date(n)],
      [new Map([[n, 1]])],
      [new Set([n, 3 - n])],
      [new URL(`https://example.com/${n}`)],
      [new RegExp(`${n}`)],
      [tableFromArrays({ a: Int32Array.of(n) })],
      [new Point(n, 0)],
      [{ x: n, y: 0 }],
    ]),
    ...[[new Float32Array(bytes)], [new Int32Array(bytes)], [bytes], [{ $type: "undefined" }]],
  ];
  expect(await runsFor(lists)).toBe(lists.length);
});

test("key order, shared references and views do not count", async () => {
  const [v, long] = [{ a: [1] }, Float64Array.from({ length: 500 }, (_, i) => i)];
  const pairs = [
    [[{ a: 1, b: 2, 10: 0, 9: 0 }], [{ 9: 0, 10: 0, b: 2, a: 1 }]],
    [[v, v], [v, structuredClone(v)]],
    [[NaN], [0 / 0]],
    [[long.subarray(3, 400)], [long.slice(3, 400)]],
  ];
  for (const pair of pairs) expect(await runsFor(pair)).toBe(1);
});

test("for any two arguments, each call gets its own result", () => {
  const cache = freshCache({ fileBy: "firstArg" });
  // Key order and sharing are not part of an argument's identity, so the result must not show them.
  const sorted = (value) => [...portrait(value).replace(/#\d+/g, "")].sort().join("");
  const describe = (_file, value) => sorted(value);
  fc.assert(
    fc.property(fc.nat(3), anyValue, anyValue, (file, a, b) => {
      for (const value of [a, b, a]) expect(cache.loadOrRunSync(describe, [file, value])).toBe(sorted(value));
    }),
    { seed: 1, numRuns: 500 },
  );
});

test("a 100 MB argument differs by one element, and is stored as a hash", async () => {
  const cache = freshCache();
  const data = new Float64Array(12_500_000);
  await cache.loadOrRun(f, [data]);
  await cache.loadOrRun(f, [data]);
  data[7_654_321] = 1;
  await cache.loadOrRun(f, [data]);
  expect(cache.runs()).toBe(2);
  for (const file of cache.files()) expect(statSync(join(cache.path, file)).size).toBeLessThan(1000);
  expect(JSON.stringify(cache.events).length).toBeLessThan(3000);
});

for (const format of FORMATS) {
  test(`a result loaded from ${format} is the same argument as the computed one`, async () => {
    const cache = freshCache({ classes: [Point] });
    for (const [uid, make] of Object.entries(AWKWARD_VALUES)) {
      await cache.loadOrRun(f, [await cache.loadOrRun(echo, [make()], { format, uid })]);
      const loaded = await cache.loadOrRun(echo, [], { format, uid });
      expect([uid, (await cache.loadOrRun(f, [loaded], { dryRun: true })).needsCompute]).toEqual([uid, false]);
    }
  });
}

test("a function that changes its argument is keyed before the run", async () => {
  const cache = freshCache();
  const pop = (list) => list.pop();
  expect([await cache.loadOrRun(pop, [[1, 2]]), await cache.loadOrRun(pop, [[1, 2]])]).toEqual([2, 2]);
  expect((await cache.list()).map(({ args }) => args)).toEqual([[[1, 2]]]);
});

test("file names are readable labels of the arguments", async () => {
  const cache = freshCache();
  const defaultArgs = ["a long default", 3, { window: 7, log: IGNORE }];
  const cases = [
    [[], {}, "f.cbor"],
    [["SFO", { window: 7 }], {}, "f-SFO-(window=7).cbor"],
    [[1234567, Math.E, 0.5, true, false], {}, "f-1234567-2.718-0.5-T-F.cbor"],
    [[Math.E], { numPrecision: 2, format: "json" }, "f-2.7.jsonl"],
    [["a b", ["x", 7], Uint8Array.of(1, 2, 3)], { name: "g" }, "g-a_b-{x-7}-[1-2-3].cbor"],
    [[{ tags: ["x", "y"], depth: 3 }], {}, "f-(depth=3-tags={x-y}).cbor"],
    [["a long default", 3, { window: 7, log: true }], { defaultArgs }, "f-default.cbor"],
    [["a long default", 4, { window: 7 }], { defaultArgs, defaultString: "d" }, "f-d-4-d.cbor"],
    [["x", 3, { window: 7, step: 2 }], { defaultArgs }, "f-x-3-(step=2).cbor"],
    [["data", 1, 2], { fileBy: "firstArg" }, "f-data.cbor"],
  ];
  for (const [args, options, file] of cases) {
    expect((await cache.loadOrRun(f, args, { ...options, dryRun: true })).cacheFile).toBe(join(cache.path, file));
  }
});

test("no argument, name or uid leads outside the cache or to an unsafe name", async () => {
  const cache = freshCache();
  const texts = ["../../x", "CON", "a/b:c", "..", "x".repeat(5000), "😀".repeat(100), "a\0\n\\*"];
  for (const text of [...texts, ...texts]) {
    await cache.loadOrRun(f, [text]);
    await cache.loadOrRun(f, [], { uid: text });
    await cache.loadOrRun(f, [], { name: text });
  }
  expect(cache.runs()).toBe(3 * texts.length);
  expect(readdirSync(join(cache.path, ".."))).toEqual(["cache"]);
  for (const file of cache.files()) {
    expect(file).not.toMatch(/[\p{Cc}<>:"/\\|?*]|^CON\./u);
    expect(Buffer.byteLength(file)).toBeLessThanOrEqual(150);
  }
});

test("a new entry leaves the others in its file as they are", async () => {
  const cache = freshCache();
  const path = join(cache.path, "echo-0.1234.cbor");
  await cache.loadOrRun(echo, [0.12341]);
  const [before, { ino }] = [readFileSync(path), statSync(path)];
  await cache.loadOrRun(echo, [0.12342]);
  expect(readFileSync(path).subarray(0, before.length)).toEqual(before);
  expect(statSync(path).ino).toBe(ino);
  expect([await cache.loadOrRun(echo, [0.12341]), await cache.loadOrRun(echo, [0.12342])]).toEqual([0.12341, 0.12342]);
  expect(cache.runs()).toBe(2);
});

test("anonymous, native and same-named functions each get their own result", async () => {
  const project = new Project({
    "a.ts": "export const fit = () => 'a';",
    "b.ts": "export const fit = () => 'b';",
    "main.ts": `${PRELUDE} import * as a from "./a.ts"; import * as b from "./b.ts";
      const options = { onDependencyChange: "autoremove" };
      console.log(await L(() => 2), await L(() => 3), await L(a.fit, [], options), await L(b.fit, [], options),
        await L(Math.sin, [0]), await L(Math.cos, [0]));`,
  });
  expect((await project.run()).value).toBe("2 3 a b 0 1");
  expect(await project.run()).toMatchObject({ value: "2 3 a b 0 1", misses: [] });
});

test("same-named functions as arguments are told apart, also under version", async () => {
  const project = new Project({
    "a.ts": "export const fit = () => 'a';",
    "b.ts": "export const fit = () => 'b';",
    "main.ts": `${PRELUDE} import * as a from "./a.ts"; import * as b from "./b.ts";
      const apply = (g) => g();
      console.log(await L(apply, [a.fit], { version: "1" }), await L(apply, [b.fit], { version: "1" }));`,
  });
  expect((await project.run()).value).toBe("a b");
  expect(await project.run()).toMatchObject({ value: "a b", misses: [] });
});

test("a caller that changes an argument under an async function poisons no entry", async () => {
  const cache = freshCache();
  const late = async (options) => (await 0, options.n++);
  const options = {};
  await Promise.all([1, 2].map((n) => cache.loadOrRun(late, [Object.assign(options, { n })])));
  expect(cache.warnings()[0]).toContain("its caller changed an argument");
  expect([await cache.loadOrRun(late, [{ n: 1 }]), await cache.loadOrRun(late, [{ n: 1 }]), cache.runs()]).toEqual([
    1,
    1,
    3,
  ]);
});

test("anonymous functions with one text do not evict each other", async () => {
  const calls = [1, 2].map((k) =>
    `{ const k = [${k}]; console.log(await L(() => k[0], [], { onDependencyChange: "autoremove" })); }`
  );
  const project = new Project({ "main.ts": PRELUDE + calls.join("\n") });
  await project.run();
  expect(await project.run()).toMatchObject({ stdout: "1\n2\n", misses: [] });
});
