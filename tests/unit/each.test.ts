// cachedEach: which items its function gets, and what is stored of them.
import { expect, test } from "bun:test";
import fs from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { errorOf, FORMATS, freshCache } from "../support/cache.ts";
import { OTHER_RUNTIME, Project, sleep, succeeded, temporaryFolder, until } from "../support/project.ts";

const range = (count, from = 0) => Array.from({ length: count }, (_, i) => from + i);

/** The function is the same each time. `hook` gets each chunk, and is no part of the key. */
function squares(cache, options = {}) {
  const chunks = [];
  const each = cache.cachedEach(async function square(items, power, hook) {
    await hook(items);
    return items.map((n) => ({ n, power: n ** power }));
  }, { key: (item, power) => [item, power], ...options });
  const call = (items, { power = 2, hook } = {}) => each(items, power, (chunk) => (chunks.push(chunk), hook?.(chunk)));
  return { call, chunks, each };
}

const plain = (items) => items.map((n) => ({ n, power: n ** 2 }));

for (const options of [{ storage: "memory" }, ...FORMATS.map((format) => ({ format })), { compress: true }]) {
  test(`${JSON.stringify(options)}: only missing items are sent, each once, and results keep their order`, async () => {
    const { call, chunks, each } = squares(freshCache({ ...options, onEvent: undefined }), { size: 2 });
    const first = await call([3, 1, 3, 2]);
    expect([first, first[0] === first[2]]).toEqual([plain([3, 1, 3, 2]), false]);
    expect(await call([4, 3, 2, 1])).toEqual(plain([4, 3, 2, 1]));
    await call([1], { power: 3 });
    expect([await each.forget(2, 2), await each.forget(9, 2), await call([])]).toEqual([true, false, []]);
    await call([1, 2]);
    expect(chunks).toEqual([[3, 1], [2], [4], [1], [2]]);
    expect(each.stats()).toMatchObject({ hits: 4, misses: 6 });
    await each.clear();
    await call([1]);
    expect(chunks.at(-1)).toEqual([1]);
  });
}

test("many hits that nobody listens to keep values of their own, and follow a file that they all read", async () => {
  const path = join(temporaryFolder(), "offset");
  const fill = (items, file) => items.map((n) => new Float64Array(300).fill(n + Number(fs.readFileSync(file, "utf8"))));
  for (const format of FORMATS) {
    const each = freshCache({ format, onEvent: undefined }).cachedEach(fill);
    for (const offset of ["1", "1", "20"]) {
      fs.writeFileSync(path, offset);
      expect(await each(range(300), path)).toEqual(fill(range(300), path));
    }
    expect(each.stats()).toMatchObject({ hits: 300, misses: 600 });
  }
});

test("an item that holds speaks for no other: not an expired or damaged one, nor one with code or a secret", async () => {
  const cache = freshCache({ onEvent: undefined });
  const seen = (items) => items.map((item) => `value of ${item.make?.() ?? item.apiKey ?? item}.`);
  async function run(items, options) {
    const each = cache.cachedEach(seen, options);
    expect(await each(items)).toEqual(seen(items));
    return each.stats().misses;
  }
  await run(range(100, 100));
  await sleep(5);
  const between = new Date();
  await sleep(5);
  await run(range(100));
  expect(await run(range(200), { recompute: between })).toBe(100);

  const paths = cache.files().map((file) => join(cache.path, file));
  const path = paths.find((path) => fs.readFileSync(path).includes("value of 150."));
  fs.writeFileSync(path, fs.readFileSync(path, "latin1").replace("value of 150.", "value of 151."), "latin1");
  expect(await run(range(200))).toBe(1);

  const [one, two] = [{ make: () => 1 }, { make: () => 2 }];
  const lists = [[0, one], [0, two], [0, one], [0, { apiKey: "sk-123456" }], [0, { apiKey: "sk-123456" }]];
  const misses = [];
  for (const list of lists) misses.push(await run(list));
  expect(misses).toEqual([1, 1, 0, 1, 0]);
});

test("items share files, and a version that is replaced leaves them", async () => {
  const cache = freshCache();
  const versions = async (version, more) => {
    await squares(cache, { size: 100, version, keepVersions: 2, ...more }).call(range(300));
    const current = (await cache.list()).filter(({ superseded }) => !superseded);
    return [(await cache.stats()).entries, current.length];
  };
  expect([await versions(1), await versions(1, { recompute: true })]).toEqual([[300, 300], [300, 300]]);
  expect([await versions(2), await versions(3), await versions(2)]).toEqual([[600, 300], [600, 300], [600, 300]]);
  await cache.prune({ superseded: true });
  expect(await squares(cache, { version: 2, cacheOnly: true }).call(range(300))).toEqual(plain(range(300)));
  expect([cache.files().length <= 128, cache.warnings(), (await cache.verify()).damaged]).toEqual([true, [], []]);
});

test("a chunk that throws lets those under way be stored, and starts no other", async () => {
  const { call, chunks } = squares(freshCache({ errorHandling: "cache" }), { size: 2, concurrency: 2 });
  const hook = (chunk) => chunk.includes(0) ? Promise.reject(new Error("down")) : sleep(30);
  expect((await errorOf(() => call(range(6), { hook }))).message).toBe("down");
  expect(await call(range(6))).toEqual(plain(range(6)));
  expect(chunks).toEqual([[0, 1], [2, 3], [0, 1], [4, 5]]);
});

test("bad input names its cause, and nothing is stored", async () => {
  const cache = freshCache();
  const short = cache.cachedEach((items) => items.slice(1));
  const sparse = [1, 2, 3];
  delete sparse[1];
  const mistakes = [
    [() => short([1, 2]), "it gave 1 result for 2 items"],
    [() => short("text"), "pass an array"],
    [() => short(sparse), "hole at index 1"],
    [() => short([1, { late: Promise.resolve() }]), "args[0][1].late"],
    [() => cache.cachedEach(() => {})([1]), "it gave undefined"],
    [() => cache.cachedEach(short, { size: 0 }), "`size`"],
    [() => cache.cachedEach(short, { uid: "all" }), "`key`"],
    [() => cache.batchRun(short, [[[1]]]), "concurrency"],
  ];
  for (const [call, cause] of mistakes) expect((await errorOf(call)).message).toContain(cause);
  expect(await cache.list()).toHaveLength(0);
});

test("options see one item, or one result", async () => {
  const cache = freshCache();
  const options = { storeIf: ({ n }) => n !== 1, maxAge: ({ n }) => n === 2 ? 0 : "1h", tags: (n) => `n${n}` };
  const { call, chunks } = squares(cache, { ...options, select: "power", staleIfError: true });
  expect([await call([1, 2, 3]), await call([1, 2, 3])]).toEqual([[1, 4, 9], [1, 4, 9]]);
  expect(await call([2, 3], { hook: () => Promise.reject(new Error("down")) })).toEqual([4, 9]);
  expect(chunks).toEqual([[1, 2, 3], [1, 2], [2]]);
  expect((await cache.clear({ tag: "n3" })).removed).toHaveLength(1);
  const dry = await squares(cache, { dryRun: true }).call([2, 3]);
  expect(dry.map(({ needsCompute }) => needsCompute)).toEqual([false, true]);
  expect((await errorOf(() => squares(cache, { cacheOnly: true }).call([2, 3]))).code).toBe("NOT_CACHED");
  const off = squares(cache, { enabled: false, size: 2 });
  expect([await off.call([2, 3, 4]), off.chunks]).toEqual([plain([2, 3, 4]), [[2, 3], [4]]]);
});

test("expired items are returned at once and refreshed together, if the option allows", async () => {
  const cache = freshCache();
  const { call, chunks } = squares(cache, { maxAge: 0, staleWhileRevalidate: true });
  await call([1, 2]);
  expect([await call([1, 2]), chunks.length]).toEqual([plain([1, 2]), 1]);
  await until(() => cache.events.filter(({ type }) => type === "store").length === 4);
  expect(chunks).toEqual([[1, 2], [1, 2]]);
});

for (const storage of ["disk", "memory"]) {
  test(`${storage}: calls that want an item at once pay for it once, and take over after a failure`, async () => {
    const { call, chunks } = squares(freshCache({ storage }));
    const slow = { hook: () => sleep(20) };
    expect(await Promise.all([call([1, 2], slow), call([3, 2, 1], slow)])).toEqual([plain([1, 2]), plain([3, 2, 1])]);
    const failing = call([4], { hook: () => sleep(20).then(() => Promise.reject(new Error("down"))) });
    expect(await Promise.all([failing.catch(String), call([4])])).toEqual(["Error: down", plain([4])]);
    expect(chunks).toEqual([[1, 2], [3], [4], [4]]);
  });
}

test("a function may ask itself for an item of its own chunk", async () => {
  const depth = freshCache().cachedEach(async (items) => {
    const below = await depth(items.filter((n) => n > 0).map((n) => n - 1));
    return items.map((n) => n === 0 ? 0 : below.shift() + 1);
  });
  expect(await depth([3, 2, 0])).toEqual([3, 2, 0]);
});

test("items may be objects and instances, and their secrets are not written", async () => {
  class Point {
    constructor(x) {
      this.x = x;
    }
  }
  const cache = freshCache();
  const xs = cache.cachedEach((items, _settings) => items.map(({ x }) => x));
  const items = () => [new Point(1), { x: 2, password: "hunter-two" }, { x: 3 }];
  await xs(items(), { apiKey: "sk-very-secret" });
  expect([await xs(items().reverse(), { apiKey: "sk-very-secret" }), cache.runs()]).toEqual([[3, 2, 1], 3]);
  const written = fs.readdirSync(cache.path, { recursive: true }).map((name) => join(cache.path, name))
    .filter((path) => fs.statSync(path).isFile()).map((path) => fs.readFileSync(path, "latin1"));
  expect(written.join()).not.toMatch(/hunter-two|very-secret/);
});

test("a file that a chunk reads counts for all its items, unless `files` says whose it is", async () => {
  const paths = ["a", "b"].map((name) => join(temporaryFolder(), name));
  const read = (files) => files.map((path) => fs.readFileSync(path, "utf8"));
  for (const [options, runs] of [[{}, 4], [{ files: (path) => [path] }, 3]]) {
    const cache = freshCache();
    for (const path of paths) fs.writeFileSync(path, "old");
    await cache.cachedEach(read, options)(paths);
    fs.writeFileSync(paths[1], "newer");
    expect([await cache.cachedEach(read, options)(paths), cache.runs()]).toEqual([["old", "newer"], runs]);
  }
});

test("forgetting an item makes a cached caller run again", async () => {
  const cache = freshCache();
  const doubles = cache.cachedEach((items) => items.map((n) => 2 * n));
  const total = cache.cached(async () => (await doubles([1, 2])).reduce((a, b) => a + b));
  await total();
  await total();
  await doubles.forget(2);
  expect([await total(), total.stats().misses, doubles.stats().misses]).toEqual([6, 2, 3]);
});

test("a remote shares items, and never takes one for a call of the whole function", async () => {
  const remote = temporaryFolder();
  const [first, second] = [freshCache({ remote }), freshCache({ remote })];
  const lengths = (lists) => lists.map((list) => list.length);
  await first.cachedEach(lengths)([["a"], ["bb", "c"]]);
  await first.flush();
  expect(await second.cachedEach(lengths, { cacheOnly: true })([["bb", "c"], ["a"]])).toEqual([2, 1]);
  expect(await second.loadOrRun(lengths, [["bb", "c"]])).toEqual([2, 1]);
  await second.flush();
});

test("an item after a torn write is not lost", async () => {
  const cache = freshCache();
  const { call, chunks } = squares(cache);
  await call([0]);
  const path = join(cache.path, cache.files()[0]);
  fs.truncateSync(path, fs.statSync(path).size - 5);
  await call(range(400));
  expect([await call(range(400)), chunks.length, (await cache.verify()).damaged]).toEqual([plain(range(400)), 2, []]);
});

const CLIENT = `import process from "node:process";
  import { cachedEach } from "$root/mod.ts";
  const embed = cachedEach(async (texts, url) => {
    const response = await fetch(url, { method: "POST", body: JSON.stringify(texts) });
    if (!response.ok) throw new Error("down");
    return await response.json();
  }, { size: 4 });
  console.log(JSON.stringify(await embed(JSON.parse(process.argv[2]), process.argv[3])));`;

const vectorOf = (text) => [text.length, Number(text.slice(1)) / 7];

/** `answer` gets the texts of a request, and gives its status. */
async function withEmbeddings(answer, use) {
  const server = createServer(async (request, response) => {
    const texts = await json(request);
    response.writeHead(await answer(texts), { connection: "close" }).end(JSON.stringify(texts.map(vectorOf)));
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  const project = new Project({ "main.ts": CLIENT });
  const url = `http://127.0.0.1:${server.address().port}`;
  try {
    await use((texts, runtime) => project.start("main.ts", { args: [JSON.stringify(texts), url], runtime }), project);
  } finally {
    server.closeAllConnections();
    server.close();
  }
}

test("processes with overlapping lists pay for each item once, and the commands see the items", () => {
  const sent = [];
  const texts = (count, from) => range(count, from).map((n) => `t${n}`);
  let hasBothStarted;
  const bothStarted = new Promise((resolve) => hasBothStarted = resolve);
  async function answer(chunk) {
    if (sent.push(...chunk) > 4) hasBothStarted();
    await bothStarted;
    return 200;
  }
  return withEmbeddings(answer, async (start, project) => {
    const lists = [texts(14, 0), texts(14, 2)];
    const runs = await Promise.all([start(lists[0]), start(lists[1], OTHER_RUNTIME)].map(succeeded));
    expect(runs.map(({ stdout }) => JSON.parse(stdout))).toEqual(lists.map((list) => list.map(vectorOf)));
    expect(sent.sort()).toEqual(texts(16, 0).sort());
    expect((await project.cli("table", "embed")).stdout).toMatch(/^texts +result\.0 +result\.1 .*\nt0 +2 +0 /m);
    expect((await project.cli("status")).stdout).toBe("16 fresh, 0 stale, 0 unknown.\n");
  });
});

test("through random lists, failures and kills, results are right and no finished chunk is sent again", () => {
  let seed = 26;
  const random = (below) => (seed = seed * 48_271 % 2_147_483_647) % below;
  const finished = new Set();
  const repeated = [];
  let round;
  async function answer(chunk) {
    // The client asks only when it is done with the chunk before.
    for (const text of round.answered.splice(0)) finished.add(text);
    repeated.push(...chunk.filter((text) => finished.has(text)));
    if (round.requests++ === round.troubleAt) {
      if (round.trouble === "kill") round.run.kill();
      if (round.trouble === "kill") await round.run.ended;
      return 503;
    }
    round.answered = chunk;
    return 200;
  }
  return withEmbeddings(answer, async (start) => {
    const endings = new Set();
    for (const trouble of range(9).map((n) => ["kill", "failure", "none"][n % 3])) {
      const texts = range(20 + random(10)).map(() => `t${random(150)}`);
      round = { trouble, troubleAt: trouble === "none" ? -1 : random(3), requests: 0, answered: [] };
      round.run = start(texts);
      const { code, stdout } = await round.run.ended;
      for (const text of round.answered) finished.add(text);
      if (code === 0) expect(JSON.parse(stdout)).toEqual(texts.map(vectorOf));
      endings.add(code);
    }
    expect([repeated, endings]).toEqual([[], new Set(["SIGKILL", 1, 0])]);
  });
});

test("a function that sorts its list in place stores nothing, and says why", async () => {
  const cache = freshCache();
  const doubled = cache.cachedEach((items) => items.sort().map((n) => 2 * n));
  await doubled([3, 1]);
  expect(cache.warnings().join()).toContain("put its list in another order");
  expect(await doubled([3])).toEqual([6]);
});
