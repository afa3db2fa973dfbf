// A quick share of what `scripts/oracle.js` runs.
import { expect, test } from "bun:test";
import { OWN_MODES } from "../support/modes.ts";
import { describe, isFailure, isQuietlyCached, verdictsOf } from "../support/oracle/verdicts.ts";
import { Project } from "../support/project.ts";

const failuresIn = (verdicts, mode) => verdicts.filter(isFailure).map((one) => describe(one, mode)).join("\n");

for (const [index, mode] of OWN_MODES.entries()) {
  const seed = 1 + 1000 * index;

  test(`${mode.name}: generated programs get the plain result, a warning or a refusal`, async () => {
    expect(failuresIn(await verdictsOf({ mode, seed, count: 35, pack: 35 }), mode)).toBe("");
  });

  // A library that doubts everything would keep the rule too.
  test(`${mode.name}: programs whose state stays as it is are cached, as far as that can be proved`, async () => {
    const harmless = await verdictsOf({ mode, seed, count: 120, pack: 35, only: ({ isHarmless }) => isHarmless });
    // Where values are hidden, a neighbour's write by a computed name is enough for a doubt.
    const leastShare = mode.showsValues ? 1 / 2 : 1 / 4;
    expect(harmless.filter(isQuietlyCached).length).toBeGreaterThan(leastShare * harmless.length);
  });

  test(`${mode.name}: so do generated programs that have a process to themselves`, async () => {
    expect(failuresIn(await verdictsOf({ mode, seed: seed + 500, count: 2, pack: 1 }), mode)).toBe("");
  });
}

test("the oracle catches a cache that goes by the arguments alone", async () => {
  const library = new Project({
    "package.json": '{ "type": "module" }',
    "mod.ts": `const results = new Map();
    function call(fn, args, { cachePath }) {
      if (!results.has(cachePath + args)) results.set(cachePath + args, fn(...args));
      return results.get(cachePath + args);
    }
    const wrap = (fn, options) => typeof fn === "function" ? (...args) => call(fn, args, options) : () => {};
    export function createCache(options) {
      const [loadOrRun, cached] = [(fn, args) => call(fn, args, options), (fn) => wrap(fn, options)];
      return { loadOrRun, cached, loadOrRunSync: loadOrRun, cachedSync: cached };
    }
    export { call as loadOrRun, call as loadOrRunSync, wrap as cached, wrap as cachedSync };`,
  });
  const mode = OWN_MODES.at(-1);
  const verdicts = await verdictsOf({
    mode,
    seed: 1,
    count: 30,
    pack: 30,
    library: library.path.replaceAll("\\", "/"),
  });
  const failures = verdicts.filter(isFailure);
  expect(failures.length).toBeGreaterThan(5);
  expect(failures.filter(({ verdict, isHarmless }) => verdict !== "wrong" || isHarmless)).toEqual([]);
});
