// What many calls, a deep recursion or a large source leave behind stays in proportion, and stays right.
import { expect, test } from "bun:test";
import fs from "node:fs";
import { join } from "node:path";
import { errorOf, freshCache } from "../support/cache.ts";
import { OWN_MODES } from "../support/modes.ts";
import { expectWarned, outcomeOf, projectWith } from "../support/outcomes.ts";
import { sleep } from "../support/project.ts";
import { machine, mapStore } from "../support/remote.ts";

const QUIET = { onEvent: undefined };
const linesIn = (path) => fs.readFileSync(path, "utf8").split("\n").length - 1;
const echo = (value) => value;

for (const storage of ["disk", "memory"]) {
  test(`${storage}: calls that differ only in captures each keep their own value, and one can be forgotten`, async () => {
    const cache = freshCache({ storage });
    const call = (k) => cache.loadOrRun(Math.random, [], { captures: { k } });
    const all = async () => await Promise.all(Array.from({ length: 60 }, (_, k) => call(k)));
    const first = await all();
    expect([new Set(first).size, await all()]).toEqual([60, first]);
    expect(await cache.forget(Math.random, [], { captures: { k: 40 } })).toBe(true);
    expect((await all()).flatMap((value, k) => value === first[k] ? [] : k)).toEqual([40]);
  });
}

test("the log of replaced results stays short, and still makes a caller run again", async () => {
  const cache = freshCache({ ...QUIET, onDependencyChange: "ignore" });
  const inner = cache.cached(() => Math.random(), { name: "inner" });
  const outer = cache.cached(() => inner(), { name: "outer" });
  const other = cache.cached(() => inner("other"), { name: "other" });
  const [before, kept] = [await outer(), await other()];
  await inner.forget();
  for (let i = 0; i < 600; i++) await cache.loadOrRun(Math.random, [], { recompute: true });
  expect(linesIn(join(cache.path, ".load-or-run-replaced"))).toBeLessThan(300);
  expect(await outer()).not.toBe(before);
  expect([await other(), other.stats().hits]).toEqual([kept, 1]);
  await inner.forget("other");
  expect(await other()).not.toBe(kept);
});

test("pruning drops the times of use of removed entries, and keeps the others", async () => {
  const cache = freshCache();
  const usedLog = () => fs.readdirSync(cache.path, { recursive: true }).find((name) => name.endsWith("used.log"));
  await cache.loadOrRun(echo, [1]);
  await cache.loadOrRun(echo, [1]);
  const path = join(cache.path, usedLog());
  const own = fs.readFileSync(path, "utf8");
  fs.appendFileSync(path, Array.from({ length: 100 }, (_, mark) => `${mark} 1\n`).join(""));
  await cache.prune({ superseded: true });
  expect(fs.readFileSync(path, "utf8")).toBe(own);
});

/** The sum of a random number and 1 to n. */
function recursionIn(cache, options) {
  const sum = cache.cached(async (n) => n === 0 ? Math.random() : n + await sum(n - 1), {
    name: "sum",
    onDependencyChange: "ignore",
    ...options,
  });
  return sum;
}

test("a recursion 2,000 deep has small entries, and its top follows a new value at its bottom", async () => {
  const cache = freshCache(QUIET);
  const sum = recursionIn(cache);
  const first = await sum(2000);
  expect([Math.floor(first), await sum(2000)]).toEqual([2_001_000, first]);
  expect((await cache.stats()).bytes).toBeLessThan(2000 * 2000);
  const before = await sum(200);
  await cache.loadOrRun(Math.random, [], { recompute: true });
  expect([await sum(200), sum.stats().misses]).toEqual([before, 2001]);
  await sum.forget(0);
  expect(await sum(200)).not.toBe(before);
});

test("a remote does not serve a deep recursion whose bottom was forgotten", async () => {
  const store = mapStore();
  const sumOn = (cache) => {
    const sum = cache.cached(async (n) => n === 0 ? Math.random() : n + await sum(n - 1));
    return sum;
  };
  const [a, b, c] = [machine(store), machine(store), machine(store)];
  const first = await sumOn(a)(70);
  await a.flush();
  expect([await sumOn(b)(70), b.sources()]).toEqual([first, ["remote"]]);
  await sumOn(a).forget(0);
  await a.flush();
  expect(await sumOn(c)(70)).not.toBe(first);
  await c.flush();
});

test("a recursion with no end gives one error, which is not stored", async () => {
  const cache = freshCache({ ...QUIET, storage: "memory", errorHandling: "cache" });
  expect(await errorOf(() => recursionIn(cache)(-1))).toBeInstanceOf(RangeError);
  const down = cache.cachedSync((n) => 1 + down(n - 1));
  expect(await errorOf(() => down(-1))).toBeInstanceOf(RangeError);
  // A stray rejection would fail the test by now.
  await sleep(10);
  expect((await cache.stats()).entries).toBe(0);
});

for (const mode of OWN_MODES.slice(0, 1)) {
  test(`${mode.name}: with a source file of over 8 MB, a call runs and names that file`, async () => {
    const project = projectWith('import { size } from "./big.js"; show(await L(() => size));', {
      "big.js": `export const size = "${"x".repeat(8_100_000)}".length;`,
    });
    const outcome = await outcomeOf(project, mode);
    expectWarned(outcome, [8_100_000]);
    expect(outcome.messages.join()).toMatch(/big\.js is too large/);
  });

  test(`${mode.name}: among many modules behind a barrel, a write by one that takes it whole is seen`, async () => {
    const numbers = Array.from({ length: 60 }, (_, i) => i);
    const files = {
      ...Object.fromEntries(numbers.map((i) => [`m${i}.js`, `export const c${i} = { k: 1 };`])),
      "index.js": numbers.map((i) => `export * from "./m${i}.js";`).join("\n"),
      "tune.js": 'import { c59 } from "./index.js"; c59.k = 2;',
      "whole.js": 'import * as all from "./index.js"; for (const each of Object.values(all)) each.k += 0;',
    };
    const project = projectWith(
      `import "./tune.js"; import "./whole.js"; import { ${numbers.map((i) => `c${i}`)} } from "./index.js";
      show(await L(() => ${numbers.map((i) => `c${i}.k`).join(" + ")}));`,
      files,
    );
    expect((await outcomeOf(project, mode)).results).toEqual([61]);
    project.write({ "tune.js": files["tune.js"].replace("= 2", "= 3") });
    expect((await outcomeOf(project, mode)).results).toEqual([62]);
    project.write({ "whole.js": files["whole.js"].replace("+= 0", "+= 1") });
    expect((await outcomeOf(project, mode)).results).toEqual([122]);
  });
}
