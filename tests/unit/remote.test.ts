// Caches in one process that share a store.
import { expect, test } from "bun:test";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createCache } from "../../mod.ts";
import { runAsync } from "../../src/base/task.ts";
import { sharedLocation } from "../../src/call/location.ts";
import { removeEverywhere } from "../../src/inspect/upkeep.ts";
import { errorOf } from "../support/cache.ts";
import { sleep, temporaryFolder, until } from "../support/project.ts";
import { machine, mapStore } from "../support/remote.ts";

const double = (n) => 2 * n;
const draw = (_label) => Math.random();
const readText = (path) => readFileSync(path, "utf8");

function* blocks(count) {
  for (let n = 0; n < count; n++) yield new Uint8Array(100_000).fill(n);
}

/** A cache whose folder lies at another depth, so that it has another name for this module. */
const elsewhere = (remote) => machine(remote, { cachePath: join(temporaryFolder(), "a/b/cache") });

test("a remote hit is kept locally, and a local hit makes no request", async () => {
  const store = mapStore();
  const [first, second] = [machine(store), elsewhere(store)];
  const value = await first.call(draw, ["a"]);
  store.requests.length = 0;
  expect([await second.call(draw, ["a"]), await second.call(draw, ["a"])]).toEqual([value, value]);
  expect([second.sources(), store.requests, second.warnings()]).toEqual([["remote", "local"], ["list", "get"], []]);
});

test("synchronous calls, memory and `remote: false` make no request", async () => {
  const store = mapStore();
  const cache = machine(store);
  cache.loadOrRunSync(double, [1]);
  cache.cachedSync(double).forget(1);
  await cache.call(double, [2], { storage: "memory" });
  await cache.call(double, [3], { remote: false });
  expect(store.requests).toEqual([]);
});

test("the caller does not wait for the upload, and flush does", async () => {
  const store = mapStore();
  const gate = Promise.withResolvers();
  const cache = machine({ ...store, put: (...args) => gate.promise.then(() => store.put(...args)) });
  expect([await cache.loadOrRun(double, [1]), store.objects.size]).toEqual([2, 0]);
  gate.resolve();
  await cache.flush();
  expect(store.objects.size).toBe(1);
});

test("every format, compression, errors and long streams travel", async () => {
  const store = temporaryFolder();
  const [first, second] = [machine(store), machine(store)];
  const rows = (_label) => [{ x: Math.random() }];
  for (const options of [{ format: "json" }, { format: "arrow" }, { compress: true }]) {
    const value = await first.call(rows, [options], options);
    expect(await second.call(rows, [options])).toEqual(value);
  }
  const fail = () => JSON.parse("{");
  const failureIn = async (cache) => (await errorOf(() => cache.call(fail, [], { errorHandling: "cache" }))).name;
  expect([await failureIn(first), await failureIn(second)]).toEqual(["SyntaxError", "SyntaxError"]);
  for (const cache of [first, second]) {
    expect((await Array.fromAsync(await cache.loadOrRun(blocks, [30]))).map((block) => block[9]).at(-1)).toBe(29);
    await cache.flush();
  }
  expect([second.sources(), second.warnings()]).toEqual([Array(5).fill("remote"), []]);
  expect(readdirSync(second.path).filter((name) => name.endsWith(".tmp"))).toEqual([]);
});

test("calls at the same time share one download, and two writers lose nothing", async () => {
  const store = mapStore();
  const numbers = [1, 2, 3, 4, 5, 6];
  await Promise.all([machine(store), machine(store)].flatMap((cache) => numbers.map((n) => cache.call(double, [n]))));
  const reader = machine(store);
  store.requests.length = 0;
  await Promise.all([...numbers, ...numbers].map((n) => reader.call(double, [n])));
  expect([reader.runs(), store.requests.length]).toEqual([0, 12]);
});

test("among 40 versions for other inputs, each is found in a few requests", async () => {
  const store = mapStore();
  const path = join(temporaryFolder(), "input.txt");
  const writer = machine(store);
  for (let n = 0; n < 40; n++) {
    writeFileSync(path, `text ${n}`);
    await writer.call(readText, [path]);
  }
  for (const n of [0, 17, 39]) {
    writeFileSync(path, `text ${n}`);
    const reader = machine(store);
    store.requests.length = 0;
    expect([await reader.call(readText, [path]), reader.sources()]).toEqual([`text ${n}`, ["remote"]]);
    expect(store.requests.length).toBeLessThan(15);
  }
});

test("recompute and forget reach the remote, and clear and prune do not", async () => {
  const store = mapStore();
  const cache = machine(store);
  await cache.call(draw, ["a"]);
  const value = await elsewhere(store).call(draw, ["a"], { recompute: true, format: "json" });
  await cache.prune({ maxBytes: 0 });
  await cache.clear();
  const other = elsewhere(store);
  expect([await cache.call(draw, ["a"]), await other.call(draw, ["a"])]).toEqual([value, value]);
  expect([await machine(store).forget(draw, ["a"]), store.entryKeys()]).toEqual([true, []]);
  expect([await cache.forget(draw, ["a"]), await cache.list()]).toEqual([true, []]);
});

test("removing one entry takes its version off the remote, and leaves the others", async () => {
  const store = mapStore();
  const cache = machine(store);
  for (const version of [1, 2]) await cache.call(draw, ["a"], { version });
  const location = sharedLocation({ cachePath: cache.path, remote: { store } });
  const [newest] = await runAsync(location.storage.list());
  await runAsync(removeEverywhere(location, [newest]));
  const reader = machine({ store, readOnly: true });
  for (const version of [1, 2]) await reader.call(draw, ["a"], { version });
  expect([reader.sources(), (await cache.list()).length]).toEqual([["remote", "run"], 1]);
});

test("forget is not overtaken by the upload of what it forgets", async () => {
  const store = mapStore();
  const cache = machine({ ...store, put: (...args) => sleep(30).then(() => store.put(...args)) });
  await cache.loadOrRun(double, [1]);
  await until(() => store.requests.includes("get"));
  await cache.forget(double, [1]);
  await cache.flush();
  expect(store.entryKeys()).toEqual([]);
});

test("a slow download does not take the place of a result that was recomputed meanwhile", async () => {
  const store = mapStore();
  await machine(store).call(draw, ["a"]);
  const [asked, gate] = [Promise.withResolvers(), Promise.withResolvers()];
  const get = (key) => store.get(key).finally(() => (asked.resolve(), gate.promise));
  const cache = machine({ store: { ...store, get }, readOnly: true });
  const slow = cache.call(draw, ["a"]);
  await asked.promise.then(() => sleep(2));
  const value = await cache.call(draw, ["a"], { recompute: true });
  gate.resolve();
  expect([await slow, await cache.call(draw, ["a"])]).toEqual([value, value]);
});

test("a read-only remote is never changed", async () => {
  const store = mapStore();
  await machine(store).call(draw, ["a"]);
  const before = new Map(store.objects);
  const cache = machine({ store, readOnly: true });
  await cache.call(draw, ["a"]);
  await cache.call(draw, ["a"], { recompute: true });
  await cache.forget(draw, ["a"]);
  for (const change of [cache.push, () => cache.prune({ remote: true })]) {
    expect((await errorOf(change)).message).toContain("read-only");
  }
  expect([cache.sources(), store.objects]).toEqual([["remote", "run"], before]);
});

test("maxAge, cacheOnly and dryRun judge a remote entry like a local one", async () => {
  const store = mapStore();
  const [first, second] = [machine(store), elsewhere(store)];
  await first.call(draw, ["a"]);
  expect(await second.call(draw, ["a"], { dryRun: true })).toMatchObject({ needsCompute: false });
  expect(await second.list()).toEqual([]);
  await sleep(5);
  expect((await errorOf(() => second.call(draw, ["a"], { cacheOnly: true, maxAge: 1 }))).code).toBe("NOT_CACHED");
  const cutoff = new Date();
  const value = await second.call(draw, ["a"], { recompute: cutoff });
  expect(await first.call(draw, ["a"], { recompute: cutoff, cacheOnly: true })).toBe(value);
  expect([first.sources(), (await first.list()).length]).toEqual([["run", "remote"], 1]);
});

test("push and pull copy what the other side lacks, and go on after a failure", async () => {
  const store = mapStore();
  const limit = { puts: 5 };
  const put = (...args) => limit.puts-- > 0 ? store.put(...args) : Promise.reject(new Error("it is full"));
  const first = machine({ ...store, put });
  for (let n = 0; n < 9; n++) first.loadOrRunSync(double, [n]);
  first.loadOrRunSync(draw, ["a"]);
  expect((await errorOf(() => first.push("double"))).message).toBe("Cannot push to the remote plug-in: it is full.");
  limit.puts = Infinity;
  const counts = ({ copied, present, skipped }) => [copied.length, present, skipped.length];
  expect(counts(await first.push())).toEqual([5, 5, 0]);

  const second = machine(store);
  expect(counts(await second.pull("draw"))).toEqual([1, 0, 0]);
  expect(counts(await second.pull(({ args }) => args[0] !== 8))).toEqual([8, 1, 0]);
  expect([second.loadOrRunSync(double, [7]), second.runs(), (await second.verify()).intact]).toEqual([14, 0, 9]);

  await sleep(2);
  const value = first.loadOrRunSync(draw, ["a"], { recompute: true });
  expect([counts(await first.push("draw")), counts(await second.push("draw"))]).toEqual([[1, 0, 0], [0, 1, 0]]);
  await second.pull();
  expect([second.loadOrRunSync(draw, ["a"]), (await second.list("draw")).length]).toEqual([value, 1]);
});

test("prune with `remote` keeps the newest, and leaves the local cache and other people's objects", async () => {
  const store = temporaryFolder();
  mkdirSync(join(store, "entries"));
  writeFileSync(join(store, "entries/notes.txt"), "mine");
  const cache = machine(store);
  for (const n of [1, 2, 3]) await cache.call(double, [n]).then(() => sleep(2));
  const maxBytes = 1.5 * (await cache.list())[0].bytes;
  const removedBy = async (options) => (await cache.prune({ remote: true, ...options })).removed.map(({ uid }) => uid);
  expect(await removedBy({ maxBytes, dryRun: true })).toEqual(["2", "1"]);
  expect([await removedBy({ maxBytes }), await removedBy({ olderThan: 0 })]).toEqual([["2", "1"], ["3"]]);
  expect([(await cache.list()).length, readText(join(store, "entries/notes.txt"))]).toEqual([3, "mine"]);
});

test("a malformed remote throws at once, and shows no secret", async () => {
  const malformed = [
    ...["", true, null, 7, {}, { get() {} }, "s3://", "s3:/bucket", "s3://bucket/../x", "gs://bucket"],
    ...["s3://id:hunter2@bucket", new URL("https://id:hunter2@127.0.0.1"), { store: "s3://id:hunter2@bucket" }],
    ...[{ signingKey: "" }, { signingKey: ["hunter2"] }, { readOnly: 1 }, { timeout: 0 }, { key: "hunter2" }]
      .map((fields) => ({ store: "shared", ...fields })),
  ];
  for (const remote of malformed) {
    const { code, message } = await errorOf(() => createCache({ remote }));
    expect([code, message.includes("hunter2")]).toEqual(["INVALID_OPTION", false]);
  }
  expect((await errorOf(machine(false).pull)).message).toContain("has none");
});
