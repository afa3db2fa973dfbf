// The command `accept`, and `LOAD_OR_RUN=check`: taking an edit on trust, and trusting nothing.
import { expect, test } from "bun:test";
import fs from "node:fs";
import { createServer } from "node:http";
import { OTHER_RUNTIME, PRELUDE, Project, toolPackage } from "../support/project.ts";

test("accept keeps results through one edit, says so, and uploads none", async () => {
  const project = new Project({
    "input.txt": "a",
    "log.ts": `export const log = (n) => { if (!n) throw new Error("no step"); console.log(n); };`,
    "main.ts": `${PRELUDE}import fs from "node:fs"; import { log } from "./log.ts";
      function train(n) {
        log("training");
        return [{ n, text: n === 3 ? fs.readFileSync("input.txt", "utf8") : "" }];
      }
      for (const [n, format] of [[1, "json"], [2, "arrow"], [3, "cbor"]]) await L(train, [n], { format });`,
  });
  await project.run();
  project.edit("log.ts", "no step", "no name");
  project.edit("main.ts", '"training"', '"fitting"');
  project.write({ "input.txt": "bb" });
  const changes = "changed: function train (main.ts)\nchanged: helper log (log.ts)\n";
  const left = "2 entries.\nLeft 1 entry: file input.txt changed.\n";
  expect((await project.cli("accept", "train", "--dry-run")).stdout).toBe(`${changes}Would accept ${left}`);
  expect((await project.cli("accept", "train")).stdout).toBe(`${changes}Accepted ${left}`);
  expect((await project.cli("show", "train-2")).stdout).toMatch(/status +fresh[^]*accepted after an edit to/);
  expect((await project.cli("push", "--store", "remote")).stdout).toMatch(/accepted[^]*Pushed 1 entry/);
  expect((await project.run("main.ts", { runtime: OTHER_RUNTIME })).misses).toEqual([expect.stringContaining("[3]")]);
  project.edit("log.ts", "no name", "nothing");
  expect((await project.run()).misses).toHaveLength(3);
  expect((await project.cli("accept", "nobody")).code).toBe(2);
});

test("accept keeps the results of a function whose package is set up", async () => {
  const project = new Project({
    ...toolPackage("export default { register() {}, get: () => 1 };"),
    "main.ts": `${PRELUDE}import tool from "tool"; tool.register("a");
      await L(function ask() { console.log("asking"); return tool.get(); });`,
  });
  await project.run();
  project.edit("main.ts", "asking", "waiting");
  expect((await project.cli("accept", "ask")).code).toBe(0);
  expect((await project.run()).misses).toEqual([]);
});

test("accept leaves an edit that may read or write another file", async () => {
  const project = new Project({
    ...{ "old.csv": "1", "new.csv": "1", "rate": "1" },
    "main.ts": `${PRELUDE}import fs from "node:fs";
      function moved() { return fs.readFileSync("old.csv", "utf8"); }
      function renamed() { fs.writeFileSync("first.txt", ""); }
      function read(path) { return "1"; }
      await L(moved); await L(renamed); await L(read, ["rate"]);`,
  });
  await project.run();
  project.edit("main.ts", "old.csv", "new.csv");
  project.edit("main.ts", "first.txt", "second.txt");
  project.edit("main.ts", 'return "1"', 'return fs.readFileSync(path, "utf8")');
  for (const [name, use] of Object.entries({ moved: "new.csv", renamed: "second.txt", read: "fs.readFileSync" })) {
    expect(await project.cli("accept", name)).toMatchObject({ code: 1, stdout: expect.stringContaining(use) });
  }
  expect((await project.run()).misses).toHaveLength(3);
});

test("accept follows a function with no name, and leaves an edit that reads a new input", async () => {
  const project = new Project({
    "main.ts": `import { createCache } from "$root/mod.ts";
      const { cached, cachedEach } = createCache({ verbose: 1 });
      const ask = cached((prompt) => (console.log("asking"), prompt.length));
      const embed = cachedEach((texts) => (console.log("sending"), texts));
      const mode = cached(() => "plain", { name: "setting" });
      console.log(await ask("long ".repeat(60)), await embed(["a", "b"]), await mode());`,
  });
  await project.run();
  for (const word of ["asking", "sending"]) project.edit("main.ts", word, `${word}...`);
  project.edit("main.ts", '"plain"', 'process.env.MODE ?? "plain"');
  for (const name of ["ask", "embed"]) expect((await project.cli("accept", name)).code).toBe(0);
  const refusal = { code: 1, stdout: expect.stringContaining("now reads environment variable MODE") };
  expect(await project.cli("accept", "setting")).toMatchObject(refusal);
  expect((await project.run()).misses).toEqual([expect.stringMatching(/^setting/)]);
});

test("tags, keepVersions and the size of chunks are no part of a caller's code", async () => {
  const project = new Project({
    "main.ts": `import { cachedEach, loadOrRun } from "$root/mod.ts";
      const same = cachedEach((items) => items, { size: 1, concurrency: 1, keepVersions: 1, tags: "a" });
      await loadOrRun(() => same([1]), [], { verbose: 1 });`,
  });
  await project.run();
  project.edit("main.ts", 'size: 1, concurrency: 1, keepVersions: 1, tags: "a"', "size: 2");
  expect((await project.run()).misses).toEqual([]);
});

const CHECKED = {
  "get.ts": `export async function get(url, path) {
      return await (await fetch(url + path)).json();
    }`,
  "main.ts": `import { batchRun, cached, cachedEach, cachedSync, loadOrRun, processes } from "$root/mod.ts";
    import { get } from "./get.ts";
    const [url] = process.argv.slice(2);
    const outer = cached(async (url) => (await loadOrRun(get, [url, "/inner"])).rows.length);
    const stream = cached(async function* (url) { yield "first"; yield await get(url, "/stream"); });
    const bytes = cached(async (url) => (await fetch(url + "/bytes")).body);
    const fail = cached(async (url) => { throw new Error((await get(url, "/error")).rows[1].price); }, { errorHandling: "cache" });
    const each = cachedEach((paths, url) => Promise.all(paths.map((path) => get(url, path))));
    const fib = cachedSync((n) => n < 2 ? n : fib(n - 1) + fib(n - 2));
    await batchRun(get, [[url, "/batch"]], { executor: processes({ concurrency: 1 }), progress: false });
    const items = await Array.fromAsync(await stream(url));
    const rest = [await fail(url).catch(String), await each(["/fixed", "/item"], url), await outer(url), fib(40)];
    console.log(JSON.stringify([items, await new Response(await bytes(url)).json(), ...rest]));
    process.exit(0);`,
};

test("a check passes on a true cache, finds each change of a server, and changes no entry", async () => {
  let price = 1;
  const server = createServer(({ url }, response) => {
    const rows = [{ price: 0 }, { price: url === "/fixed" ? 0 : price }];
    response.writeHead(200, { connection: "close" }).end(JSON.stringify({ rows }));
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  const args = [`http://127.0.0.1:${server.address().port}`];
  const project = new Project(CHECKED);
  const check = () => project.start("main.ts", { args, env: { LOAD_OR_RUN: "check" } }).ended;
  const entries = () =>
    fs.readdirSync(project.file(".cache/load-or-run")).filter((name) => name.endsWith(".cbor"))
      .map((name) => project.read(`.cache/load-or-run/${name}`));
  try {
    const { stdout } = await project.run("main.ts", { args });
    const before = entries();
    const stderr = "load-or-run: checked 49 stored results, and none differed\n";
    expect(await check()).toMatchObject({ code: 0, stdout, stderr });
    price = 2;
    const failed = await check();
    expect(failed.stderr.replaceAll(`"${args[0]}"`, "url").replace(/load-or-run: | is not what.*:/g, "")).toBe([
      'get(url, "/batch") result.rows[1].price differs',
      "stream(url) result[1].rows[1].price differs",
      "fail(url) error.message differs",
      'each("/item", url) result.rows[1].price differs',
      'get(url, "/inner") result.rows[1].price differs',
      "bytes(url) the bytes of the result differ",
      "checked 49 stored results, and 6 differed\n",
    ].join("\n"));
    expect([failed.code, failed.stdout.match(/"price":2|Error: 2/g).length, entries()]).toEqual([1, 4, before]);
  } finally {
    server.close();
  }
});
