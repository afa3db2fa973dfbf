import { expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { createCache, IGNORE, LoadOrRunError } from "../../mod.ts";
import { errorOf, freshCache } from "../support/cache.ts";
import { Project, sleep, temporaryFolder } from "../support/project.ts";

const add = (a, b) => a + b;

for (const storage of ["disk", "memory"]) {
  test(`${storage}: a function runs once, and the four calls share its entry`, async () => {
    const cache = freshCache({ storage });
    let runs = 0;
    const double = (x) => (runs++, { twice: 2 * x });
    const values = [
      await cache.loadOrRun(double, [4]),
      cache.loadOrRunSync(double, [4]),
      await cache.cached(double)(4),
      cache.cachedSync(double)(4),
    ];
    expect(values).toEqual(new Array(4).fill({ twice: 8 }));
    expect(runs).toBe(1);
    expect(existsSync(cache.path)).toBe(storage === "disk");
  });

  test(`${storage}: changing a returned value changes no later hit`, async () => {
    const cache = freshCache({ storage });
    const make = () => ({ list: [1], small: Uint8Array.of(1), large: new Float64Array(20_000) });
    for (let i = 0; i < 3; i++) {
      const value = await cache.loadOrRun(make);
      expect([value.list, value.small[0], value.large[0]]).toEqual([[1], 1, 0]);
      value.list.push(value.small[0]++, value.large[0]++);
    }
  });

  test(`${storage}: recompute and maxAge run the function again`, async () => {
    const cache = freshCache({ storage });
    const call = (options) => cache.loadOrRun(add, [1, 2], options);
    await call();
    await call({ recompute: true });
    await sleep(5);
    const recompute = new Date();
    await call({ recompute });
    await call({ recompute });
    await call({ maxAge: 60_000 });
    await sleep(20);
    await call({ maxAge: 10 });
    expect(cache.events.flatMap(({ reason }) => reason ?? [])).toEqual(["new", "forced", "forced", "expired"]);
    expect(await cache.list()).toHaveLength(1);
  });

  test(`${storage}: a cached function counts and clears its own calls`, async () => {
    const cache = freshCache({ storage });
    const sum = cache.cached(add);
    await Promise.all([cache.loadOrRun(Math.sin, [1]), sum(1, 2)]);
    await sum(1, 2);
    expect(sum.stats()).toMatchObject({ hits: 1, misses: 1 });
    await sum.clear();
    expect((await cache.list()).map(({ name }) => name)).toEqual(["sin"]);
  });
}

test("a folder that the library makes is marked for git and for backups", async () => {
  const [path, metaPath] = [join(temporaryFolder(), "a b"), join(temporaryFolder(), "meta")];
  await createCache({ cachePath: pathToFileURL(path), metaPath }).loadOrRun(add, [1, 2]);
  expect(readFileSync(join(path, ".gitignore"), "utf8")).toBe("*\n");
  expect(readFileSync(join(path, "CACHEDIR.TAG"), "utf8")).toMatch(/^Signature: 8a477f597d28d172789f06886806bc55/);
  expect([join(path, "add-1-2.cbor"), join(path, ".meta"), metaPath].map(existsSync)).toEqual([true, false, true]);
});

test("the environment moves the cache or turns it off", async () => {
  const project = new Project({
    "main.ts": `import { loadOrRun } from "$root/mod.ts"; await loadOrRun(Math.sqrt, [4]);`,
  });
  await project.run("main.ts", { env: { LOAD_OR_RUN: "off" } });
  await project.run("main.ts", { env: { LOAD_OR_RUN: "OFF" } });
  const { stderr } = await project.run("main.ts", { env: { LOAD_OR_RUN_DIR: "elsewhere", LOAD_OR_RUN: "of" } });
  expect(stderr).toContain("LOAD_OR_RUN has no effect unless it is off, only or check");
  expect([project.has(".cache"), project.has("elsewhere/sqrt-4.cbor")]).toEqual([false, true]);
  await project.run();
  expect(project.has(".cache/load-or-run/sqrt-4.cbor")).toBe(true);
});

test("enabled: false and dryRun write nothing, and dryRun runs nothing", async () => {
  const cache = freshCache();
  const fail = () => Promise.reject(new Error("ran"));
  expect(await cache.loadOrRun(add, [1, 2], { enabled: false })).toBe(3);
  expect(await cache.loadOrRun(fail, [7], { dryRun: true })).toMatchObject({
    uid: "7",
    cacheFile: join(cache.path, "fail-7.cbor"),
    needsCompute: true,
    reason: "new",
  });
  expect(existsSync(cache.path)).toBe(false);
});

test("a miss names the argument or captured value that differs", async () => {
  const { loadOrRun } = freshCache();
  const trend = (airport, { window }) => airport.repeat(window);
  await loadOrRun(trend, ["SFO", { window: 7 }], { captures: { k: 1 } });
  const why = (window, k) => loadOrRun(trend, ["SFO", { window }], { captures: { k }, dryRun: true });
  expect(await why(14, 1)).toMatchObject({ reason: "args", detail: "argument 2 differs: window 7 -> 14" });
  expect(await why(7, 2)).toMatchObject({ reason: "captures", detail: "captured k differs: 1 -> 2" });
  expect((await why(7, 1)).needsCompute).toBe(false);
});

test("uid and key stand in for the arguments", async () => {
  const { loadOrRun } = freshCache();
  expect([await loadOrRun(add, [1, 2], { uid: "u" }), await loadOrRun(add, [5, 5], { uid: "u" })]).toEqual([3, 3]);
  const key = (a) => a;
  const sums = [[1, 2], [1, 9], [2, 9]].map((args) => loadOrRun(add, args, { key }));
  expect(await Promise.all(sums)).toEqual([3, 3, 11]);
});

test("an ignored value is neither keyed nor written", async () => {
  const cache = freshCache({ format: "json", defaultArgs: [0, { auth: { token: IGNORE } }] });
  const first = (x) => x;
  await cache.loadOrRun(first, [1, { auth: { token: "hunter2" } }]);
  await cache.loadOrRun(first, [1, { auth: { token: Promise.resolve() } }]);
  expect(cache.runs()).toBe(1);
  expect(cache.files() + readFileSync(join(cache.path, cache.files()[0]), "utf8")).not.toContain("hunter2");
});

test("select picks outputs of one stored result", async () => {
  const cache = freshCache();
  const [tuple, record] = [() => ["a", "b", "c", "d"], () => ({ p: 1, t: 2 })];
  expect(await cache.loadOrRun(tuple, [], { select: 2 })).toBe("c");
  expect(await cache.loadOrRun(tuple, [], { select: [3, 1] })).toEqual(["d", "b"]);
  expect(await cache.loadOrRun(record, [], { select: ["t", "p"] })).toEqual([2, 1]);
  expect((await errorOf(() => cache.loadOrRun(record, [], { select: "q" }))).message).toContain("has the keys p, t");
  expect(cache.runs()).toBe(2);
});

test("a thrown error is stored only with errorHandling: cache, and an abort never", async () => {
  const cache = freshCache();
  const fail = () => {
    throw new RangeError("too far", { cause: { at: 3 } });
  };
  const call = (options) => errorOf(() => cache.loadOrRun(fail, [], options));
  await call();
  const [first, second] = [await call({ errorHandling: "cache" }), await call({ errorHandling: "cache" })];
  expect(second).toBeInstanceOf(RangeError);
  expect([second.message, second.stack, second.cause]).toEqual(["too far", first.stack, { at: 3 }]);
  expect(cache.runs()).toBe(2);
  await errorOf(() => cache.loadOrRun(() => AbortSignal.abort().throwIfAborted(), [], { errorHandling: "cache" }));
  expect(await cache.list()).toHaveLength(1);
});

test("misuse throws before the function runs, and names the place and the fix", async () => {
  const cache = freshCache();
  const { loadOrRun, loadOrRunSync } = cache;
  class Secret {
    #value = 1;
    read = () => this.#value;
  }
  const cases = [
    [() => loadOrRun(add, [], { cachPath: "x" }), "INVALID_OPTION", /`cachPath`.*`cachePath`/],
    [() => loadOrRun(add, [], { format: "jsno" }), "INVALID_OPTION", /`format`.*Did you mean json/],
    [() => loadOrRun(add, [], { maxAge: -1 }), "INVALID_OPTION", /`maxAge`.*milliseconds/],
    [() => createCache({ verbose: 3 }), "INVALID_OPTION", /0, 1, 2/],
    [() => loadOrRun(add(1, 2)), "INVALID_ARGUMENT", /must be a function/],
    [() => loadOrRun(add, "ab"), "INVALID_ARGUMENT", /must be an array/],
    [() => loadOrRun(add, [1, { db: new WeakMap() }]), "UNKEYABLE_ARGUMENT", /args\[1\]\.db.*`key`/],
    [() => loadOrRun(add, [[Promise.resolve()]]), "UNKEYABLE_ARGUMENT", /args\[0\]\[0\].*promise/],
    [() => loadOrRun(add, [[].values()]), "UNKEYABLE_ARGUMENT", /iterator/],
    [() => loadOrRun(add, [new ReadableStream()]), "UNKEYABLE_ARGUMENT", /stream/],
    [() => loadOrRun(add, [new Secret()]), "UNKEYABLE_ARGUMENT", /#private/],
    [() => ((bound) => loadOrRun(bound, [1, 2]))(add.bind(null)), "UNSEEN_CODE", /bound/],
    [() => loadOrRunSync(async () => await 1), "ASYNC_FUNCTION", /Use loadOrRun/],
  ];
  for (const [call, code, message] of cases) {
    const error = await errorOf(call);
    expect(error).toBeInstanceOf(LoadOrRunError);
    expect([error.code, error.message]).toEqual([code, expect.stringMatching(message)]);
  }
  expect(cache.runs()).toBe(0);
  expect((await errorOf(() => loadOrRunSync(() => Promise.resolve(1)))).code).toBe("ASYNC_FUNCTION");
});

test("a caller expires with the results that it used", async () => {
  const cache = freshCache();
  const outer = () => cache.loadOrRun(add, [1, 2], { maxAge: 30 });
  await cache.loadOrRun(outer);
  await sleep(40);
  expect((await cache.loadOrRun(outer, [], { dryRun: true })).reason).toBe("expired");
});

test("without onEvent, a warning goes to stderr once, with no control character", async () => {
  const project = new Project({
    "main.ts": `import { loadOrRun } from "$root/mod.ts";
      for (const n of [1, 2]) await loadOrRun(() => ({ f() {} }), [n], { name: "a\\x1b[2Jb" });`,
  });
  expect((await project.run()).stderr).toBe(
    "load-or-run: Cannot store the result of a\\u001b[2Jb: result.f is a function\n",
  );
});
