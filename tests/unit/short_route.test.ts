// The short route and the kept plans change nothing that a user can see.
import { expect, test } from "bun:test";
import fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { IGNORE } from "../../mod.ts";
import { freshCache } from "../support/cache.ts";
import { portrait } from "../support/portrait.ts";
import { Project, temporaryFolder } from "../support/project.ts";
import { Point } from "../support/values.ts";

function describe(path, x) {
  if (x === "throw") throw new Error("refused");
  const seen = x?.make ? x.make() : x;
  return { value: { seen, text: path && fs.readFileSync(path, "utf8"), filler: x === "long" ? "x".repeat(7e4) : "" } };
}

const [one, two] = [{ make: () => 1 }, { make: () => 2 }];
const ARGUMENTS = [1, "1", "a/b", "throw", "long", { a: [1] }, { apiKey: "sk-123456" }, one, two, new Point(1, 2)];

const OPTIONS = [
  {},
  { name: "other" },
  { version: 1 },
  { version: 2 },
  { uid: "same" },
  { format: "json" },
  { compress: true },
  { storage: "memory" },
  { fileBy: "firstArg" },
  { tags: ["tag"] },
  { tags: () => "made" },
  { maxAge: 0 },
  { maxAge: "1h" },
  { maxEntries: 2 },
  { recompute: true },
  { cacheOnly: true },
  { enabled: false },
  { files: false },
  { classes: [Point] },
  { errorHandling: "cache" },
  { defaultArgs: ["", IGNORE] },
  { onDependencyChange: "warn" },
  { onDependencyChange: "ignore" },
];

function damage(cache, which) {
  const files = fs.existsSync(cache.path) ? cache.files() : [];
  if (files.length === 0) return;
  const path = join(cache.path, files[which % files.length]);
  const bytes = fs.readFileSync(path);
  bytes[bytes.length - 2] ^= 1;
  fs.writeFileSync(path, bytes);
}

const someOf = (choices, maxLength) => fc.array(fc.constantFrom(...choices), { minLength: 1, maxLength });

/** Few arguments and options to a history, so that most of its calls find an entry. */
const histories = fc.tuple(someOf(ARGUMENTS, 3), fc.array(someOf(OPTIONS, 2), { minLength: 1, maxLength: 2 }))
  .chain(([args, options]) => {
    const call = fc.record({
      x: fc.constantFrom(...args),
      options: fc.constantFrom([], ...options),
      readsFile: fc.boolean(),
      isSync: fc.boolean(),
    });
    const change = fc.oneof(fc.record({ text: fc.constantFrom("a", "bb") }), fc.record({ damaged: fc.nat() }));
    return fc.array(fc.oneof({ arbitrary: call, weight: 5 }, change), { minLength: 25, maxLength: 25 });
  });

const VARYING = ["ms", "savedMs", "computeMs", "bytes"];

function seenIn(cache, event) {
  const steady = Object.entries(event).filter(([name]) => !VARYING.includes(name));
  return steady.map(([name, value]) => `${name} ${value}`.replaceAll(cache.path, ""));
}

test("random calls, options and edits give the same values, events and counts by both routes", async () => {
  let hits = 0;
  const compare = async (history) => {
    const input = join(temporaryFolder(), "input.txt");
    fs.writeFileSync(input, "a");
    const caches = [freshCache(), freshCache()];
    // The short route declines `select`, and a call with `types` has a plan of its own.
    const routes = [{}, { select: "value", types: [] }];
    for (const { text, damaged, x, options, readsFile, isSync } of history) {
      if (text) fs.writeFileSync(input, text);
      if (damaged !== undefined) caches.forEach((cache) => damage(cache, damaged));
      if (!options) continue;
      const seen = [];
      for (const [i, cache] of caches.entries()) {
        const call = async () =>
          await (isSync ? cache.loadOrRunSync : cache.loadOrRun)(describe, [readsFile ? input : "", x], {
            ...Object.assign({}, ...options),
            ...routes[i],
          });
        const value = await call().then((result) => portrait(routes[i].select ? result : result.value), String);
        seen.push({ value, events: cache.events.splice(0).map((event) => seenIn(cache, event)) });
      }
      expect(seen[0]).toEqual(seen[1]);
    }
    const [short, full] = await Promise.all(caches.map((cache) => cache.stats()));
    expect([short.hits, short.misses, short.entries]).toEqual([full.hits, full.misses, full.entries]);
    const tagged = await Promise.all(
      caches.map(async (cache) => (await cache.list()).filter(({ tags }) => tags?.length)),
    );
    expect(tagged[0].length).toBe(tagged[1].length);
    hits += short.hits;
  };
  await fc.assert(fc.asyncProperty(histories, compare), { seed: 27, numRuns: 50, endOnFailure: true });
  expect(hits).toBeGreaterThan(200);
});

test("code in an argument counts for its own call alone, between calls that share a plan", async () => {
  const project = new Project({
    "step.ts": "export const step = () => 1;",
    "main.ts": `import { cachedSync } from "$root/mod.ts";
      import { step } from "./step.ts";
      const apply = cachedSync((job) => job.step?.() ?? job.n);
      const values = [{ n: 5 }, { n: 6 }, { step }, { n: 7 }].map((job) => apply(job));
      console.log(JSON.stringify([values, apply.stats().hits]));`,
  });
  expect((await project.run()).value).toBe("[[5,6,1,7],0]");
  project.edit("step.ts", "1", "22");
  expect((await project.run()).value).toBe("[[5,6,22,7],3]");
});
