// Working with a cache: tables, tags, pruning, removal during a run, and pipelines.
import { expect, test } from "bun:test";
import fs from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { tableFromIPC } from "@uwdata/flechette";
import { errorOf, FORMATS, freshCache } from "../support/cache.ts";
import { PRELUDE, Project, sleep, temporaryFolder, until } from "../support/project.ts";

const echo = (value) => value;
const uidsIn = async (cache) => (await cache.list()).map(({ uid }) => uid).sort();
const withoutFacts = (rows) => rows.map(({ id: _id, computeMs: _ms, createdAt: _at, ...row }) => row);

test("a table has a row for each call, with plain values only and no secret", async () => {
  const fit = (rate, net = { note: "a, (b" }, { id }, ...more) => ({
    loss: rate * net.depth,
    score: { top: id === more.length },
    weights: new Float64Array(10_000),
  });
  for (const options of [{}, { storage: "memory" }, { format: "json" }, { compress: true }]) {
    const cache = freshCache({ captures: { seed: 7 }, ...options });
    for (const rate of [10, 2]) {
      await cache.loadOrRun(fit, [rate, { depth: 3, apiKey: "sk-secret", data: "x".repeat(2000) }, { id: 1 }, [4, 5]]);
    }
    const rows = await cache.table("fit");
    const expected = [2, 10].map((rate) => ({
      "rate": rate,
      "net.apiKey": expect.stringMatching(/^secret_/),
      "net.depth": 3,
      "args.2.id": 1,
      "more.0": [4, 5],
      "seed": 7,
      "result.loss": 3 * rate,
      "result.score.top": true,
      "state": "fresh",
    }));
    expect(withoutFacts(rows)).toEqual(expected);
    expect(Object.keys(rows[0]).slice(-5)).toEqual(["result.score.top", "id", "state", "computeMs", "createdAt"]);
    expect(await cache.table("nobody")).toHaveLength(0);
  }
});

test("a table does not read a large output", async () => {
  const cache = freshCache();
  await cache.loadOrRun(function train(n) {
    return { weights: new Uint8Array(200_000), loss: n };
  }, [1]);
  const path = join(cache.path, cache.files()[0]);
  fs.writeFileSync(path, fs.readFileSync(path).fill(1, 100_000, 100_010));
  expect(withoutFacts(await cache.table())).toEqual([{ "n": 1, "result.loss": 1, "state": "fresh" }]);
});

test("the table command aligns, sorts and writes files, and text stays text", async () => {
  const project = new Project({
    "main.ts": `${PRELUDE}const fit = cached((rate, label, steps) => ({ loss: 1 / rate }), { tags: "\\x1b[2J" });
      for (const [rate, label] of [[2, "=cmd()"], [10, "\\x1b[2J"], [4, 5]]) await fit(rate, label, 100);`,
  });
  await project.run();
  const { stdout } = await project.cli("table", "fit", "--sort=-rate");
  expect(stdout).toMatch(/^steps: 100\n[^]*\nrate {2}label {6}result\.loss .*\n {2}10 {2}\\u001b\[2J {10}0\.1 /);
  expect((await project.cli("ls")).stdout).toContain("tagged \\u001b[2J");
  for (const extension of ["csv", "json", "arrow"]) await project.cli("table", "fit", "--out", `out.${extension}`);
  expect(project.read("out.csv")).toMatch(/^rate,label,steps,result\.loss,id,state,computeMs,createdAt\r\n2,'=cmd/);
  const expected = [0.5, 0.25, 0.1].map((loss) => ({ "result.loss": loss }));
  expect(JSON.parse(project.read("out.json"))).toMatchObject(expected);
  expect(tableFromIPC(new Uint8Array(fs.readFileSync(project.file("out.arrow")))).toArray()).toMatchObject(expected);
  const mistakes = [["table", "nobody"], ["table", "fit", "--sort", "los"], ["table", "fit", "--out", "out.csv"]];
  for (const args of [...mistakes, ["clear", "--tag="], ["clear", "--tag=a", "--tag=b"]]) {
    expect({ args, ...await project.cli(...args) }).toMatchObject({ args, code: 2, stdout: "" });
  }
  expect((await project.cli("clear", "--tag", "other")).stdout).toMatch(/^Removed 0/);
  expect((await project.cli("clear", "fit", "--tag", "\x1b[2J")).stdout).toMatch(/^Removed 3/);
});

test("a list shows the field in which large arguments differ", async () => {
  const cache = freshCache();
  const usual = Object.fromEntries([..."abcdefghijklmnopqrstuvwxyz"].map((letter) => [`${letter}_setting`, 1]));
  for (const n of [71, 72]) await cache.loadOrRun(echo, [{ ...usual, m_setting: n }]);
  expect(inspect(await cache.list()).match(/m_setting: 7\d/g).sort()).toEqual(["m_setting: 71", "m_setting: 72"]);
});

test("clear removes what matches all that is given, and cached callers run again", async () => {
  const cache = freshCache();
  const invoice = cache.cached(function invoice(customer, month) {
    return `${customer} ${month}`;
  }, { tags: (customer) => [customer, "billing"] });
  const year = cache.cached(function year(customer) {
    return Promise.all([1, 2].map((month) => invoice(customer, month)));
  });
  for (const customer of ["ada", "bob"]) await year(customer);
  expect((await cache.list("invoice"))[0].tags).toEqual(["ada", "billing"]);
  expect((await cache.clear({ name: "year", tag: "ada" })).removed).toEqual([]);
  const { removed } = await cache.clear({ tag: "ada", where: ({ args }) => args[1] === 2 });
  expect(removed).toMatchObject([{ args: ["ada", 2] }]);
  for (const customer of ["ada", "bob"]) await year(customer);
  expect([year.stats().misses, invoice.stats().misses]).toEqual([3, 5]);
});

test("a filter that is empty or mistaken removes nothing", async () => {
  const cache = freshCache();
  await cache.loadOrRun(echo, [1]);
  const filters = [{}, { tag: "" }, { name: "echo", tag: undefined }, { tags: "a" }, {
    where: () => Promise.resolve(),
  }];
  for (const filter of filters) expect((await errorOf(() => cache.clear(filter))).code).toBe("INVALID_OPTION");
  expect((await errorOf(() => cache.clear((entry) => entry.bytes > 0))).message).toContain("where");
  for (const tags of ["", [""], () => [7]]) {
    expect((await errorOf(() => cache.loadOrRun(echo, [2], { tags }))).code).toBe("INVALID_OPTION");
  }
  expect(await uidsIn(cache)).toEqual(["1"]);
});

test("a hit gives its tags to an entry that lacks them, in any format", async () => {
  const rows = (n) => ({ n: new Float64Array(10_000).fill(n), label: new Array(10_000).fill("same") });
  function* items(n) {
    yield [{ n }];
  }
  const doubles = (list) => list.map((n) => [2 * n]);
  for (const options of [...FORMATS.map((format) => ({ format })), { storage: "memory" }]) {
    const cache = freshCache(options);
    for (const tags of [undefined, "a", ["b"], "b"]) {
      expect(await cache.loadOrRun(rows, [1], { tags })).toEqual(rows(1));
      expect([...await cache.loadOrRun(items, [1], { tags })]).toEqual([[{ n: 1 }]]);
      expect(await cache.cachedEach(doubles, { tags })([1])).toEqual([[2]]);
    }
    expect((await cache.list()).map(({ tags }) => tags.join())).toEqual(["a,b", "a,b", "a,b"]);
    expect([cache.runs(), cache.warnings()]).toEqual([3, []]);
  }
});

test("clearing by a tag reaches the remote, so the entry does not come back", async () => {
  const cache = freshCache({ remote: temporaryFolder(), tags: "ada" });
  await cache.loadOrRun(echo, [1]);
  await cache.flush();
  await cache.clear({ tag: "ada" });
  expect((await errorOf(() => cache.loadOrRun(echo, [1], { cacheOnly: true }))).code).toBe("NOT_CACHED");
});

test("keepVersions says how many versions of a call stay", async () => {
  for (const [keepVersions, kept] of [[1, 1], [undefined, 3], [4, 4]]) {
    const cache = freshCache({ keepVersions });
    for (const version of [1, 2, 3, 4, 5]) await cache.loadOrRun(echo, [1], { version });
    expect(await cache.list()).toHaveLength(kept);
  }
});

for (const storage of ["disk", "memory"]) {
  test(`${storage}: prune removes what has expired, or has not been used`, async () => {
    const cache = freshCache({ storage });
    for (const n of [1, 2, 3]) await cache.loadOrRun(echo, [n], { maxAge: n === 3 ? 1 : undefined });
    await sleep(5);
    expect((await cache.prune({ stale: true })).removed).toMatchObject([{ uid: "3" }]);
    await sleep(600);
    const before = Date.now();
    await cache.loadOrRun(echo, [1]);
    expect((await cache.prune({ unusedFor: Date.now() - before + 500 })).removed).toMatchObject([{ uid: "2" }]);
    expect((await errorOf(() => cache.prune({ stale: true, remote: true }))).code).toBe("INVALID_OPTION");
  });

  test(`${storage}: a call that is forgotten or cleared while it runs is not stored, and others are`, async () => {
    const removals = [
      (_cache, slow) => slow.forget(1),
      (_cache, slow) => slow.clear(),
      (cache) => cache.clear("slow"),
      (cache) => cache.clear({ tag: "t" }),
      (cache) => cache.clear(),
    ];
    for (const remove of removals) {
      const cache = freshCache({ storage, key: (n) => n });
      const { promise, resolve } = Promise.withResolvers();
      const slow = cache.cached(function slow(_n, late) {
        return late;
      }, { tags: "t" });
      const other = cache.cached(function other(_n, late) {
        return late;
      });
      const running = [slow(1, promise), other(2, promise)];
      await until(() => cache.runs() === 2);
      await remove(cache, slow);
      resolve("old");
      expect(await Promise.all(running)).toEqual(["old", "old"]);
      expect(await uidsIn(cache)).toEqual(remove === removals.at(-1) ? [] : ["2"]);
      expect([await slow(1, "new"), await slow(1, "newer")]).toEqual(["new", "new"]);
    }
  });
}

test("the commands know of a run and of a hit in another process", async () => {
  const project = new Project({
    "main.ts": `${PRELUDE}import fs from "node:fs";
      async function slow(n) {
        console.log("running");
        while (n === 0 && !fs.existsSync("go")) await new Promise((wake) => setTimeout(wake, 10));
        return n;
      }
      for (const n of process.argv.slice(2)) await L(slow, [Number(n)], { files: false });`,
  });
  const run = project.start("main.ts", { args: ["0", "1", "2", "3"] });
  await until(() => run.stdout.includes("running"));
  expect((await project.cli("clear", "slow")).code).toBe(0);
  project.write({ go: "" });
  await run.ended;
  const cache = freshCache({ cachePath: project.file(".cache/load-or-run") });
  expect(await uidsIn(cache)).toEqual(["1", "2", "3"]);
  await sleep(500);
  const before = Date.now();
  await project.run("main.ts", { args: ["1", "2"] });
  expect((await cache.prune({ unusedFor: Date.now() - before + 400 })).removed).toMatchObject([{ uid: "3" }]);
  expect((await project.cli("prune", "--unused-for", "1d")).stdout).toMatch(/^Removed 0/);
  expect((await project.cli("prune", "--unused-for", "1ms")).stdout).toMatch(/^Removed 2/);
});

test("a result that is handed on gives an edge, and what lies after a stale entry may run again", async () => {
  const project = new Project({
    "input.txt": "1",
    "main.ts": `${PRELUDE}import fs from "node:fs";
      const load = () => ({ n: Number(fs.readFileSync("input.txt", "utf8")) });
      const clean = (data) => [data.n], report = ({ rows }) => rows.join();
      console.log(await L(report, [{ rows: await L(clean, [await L(load)]) }]));`,
  });
  await project.run();
  project.write({ "input.txt": "22" });
  const graph = /^report .*1 may run again\n└─ clean .*1 may run again\n {3}└─ load .*1 stale: file input.txt/;
  expect((await project.cli("graph")).stdout).toMatch(graph);
  expect((await project.cli("status", "report")).stdout).toMatch(/may run again +it is given the result of clean/);
  project.edit("main.ts", "rows.join()", "rows.join(' ')");
  await project.run();
  expect(await project.cli("status", "--check")).toMatchObject({ code: 1, stdout: expect.stringContaining("--stale") });
  expect((await project.cli("prune", "--stale")).stdout).toMatch(/^Removed 2/);
  expect([(await project.cli("status", "--check")).code, (await project.run()).misses]).toEqual([0, []]);
});

test("verbose says why a stream that was left early is not stored", async () => {
  const project = new Project({
    "main.ts": `${PRELUDE}function* reply() { yield "[DONE]"; }
      for (const word of await L(reply)) if (word === "[DONE]") break;`,
  });
  expect((await project.run()).stderr).toContain("reply: not stored, since its caller stopped reading");
});
