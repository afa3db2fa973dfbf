// Where the library meets a wrong clock, a full disk, a lost mount, odd replies and functions that change their inputs.
import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, renameSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { decode } from "cbor2";
import ts from "typescript";
import { slurm } from "../../mod.ts";
import { errorOf, freshCache } from "../support/cache.ts";
import { optionsFor, OWN_MODES } from "../support/modes.ts";
import { manifest } from "../support/packed.ts";
import { PRELUDE, Project, temporaryFolder, toolPackage, underLimit } from "../support/project.ts";
import { machine } from "../support/remote.ts";
import { loaded } from "../support/typed.ts";

const double = (n) => 2 * n;
const warningsOf = ({ stderr }) => stderr.split("\n").filter((line) => line && !/: (hit|miss|store) /.test(line));

const CHANGERS = `import { cached, cachedEach, loadOrRun } from "$root/mod.ts";
  class Model {
    rate = 2;
    fit = cached(function fit(n) { console.log("ran"); this.weight = n * this.rate; });
    seen = [];
    note = cached(function note(n) { console.log("ran"); this.seen.push(n); });
    scale = cached(function scale(n) { console.log("ran"); return this.rate = this.rate * (n + 1); });
    predict = cached(function predict(n) { console.log("ran"); return n * this.rate; });
  }
  const sort = (list) => (console.log("ran"), list.sort().length);
  const fill = async (array) => (console.log("ran"), await null, array.fill(1).length);
  const sum = (list) => (console.log("ran"), list.toSorted().length);
  const mark = cachedEach(function mark(rows) { console.log("ran"); return rows.map((row) => row.seen = true); });
  for (const n of [1, 2]) {
    await new Model().fit(n);
    await new Model().note(n);
    await new Model().scale(n);
    await new Model().predict(n);
    await loadOrRun(sort, [[3, n]]);
    await loadOrRun(fill, [new Float64Array(5000 * n)]);
    await loadOrRun(sum, [[3, n]]);
    await mark([{ n }]);
  }`;

for (const mode of OWN_MODES) {
  test(`${mode.name}: a function that changes an argument or this is stored, and each process warns once`, async () => {
    const project = new Project({ "main.ts": CHANGERS });
    const changes = [
      ...["fit", "note", "scale"].map((name) => `${name} changes \`this\``),
      ...["sort", "fill", "mark"].map((name) => `${name} changes an argument`),
    ];
    for (const runs of [16, 0]) {
      const result = await project.run("main.ts", optionsFor(mode));
      expect(warningsOf(result)).toEqual(changes.map((text) => expect.stringContaining(text)));
      expect(result.stdout).toBe("ran\n".repeat(runs));
    }
  });
}

test("proxies with no keys of their own do not share an entry", async () => {
  const cache = freshCache();
  const read = (settings) => settings.rate;
  for (const rate of [1, 2]) {
    expect(await cache.loadOrRun(read, [new Proxy({}, { get: (_, key) => key === "rate" ? rate : undefined })])).toBe(
      rate,
    );
  }
  expect(cache.warnings()[0]).toContain("proxy");
});

test("what was stored under a clock that ran ahead expires, and heeds recompute", async () => {
  const project = new Project({
    ...toolPackage("export const now = Date.now; Date.now = () => now() + process.argv[2] * 3_600_000;"),
    "main.ts": `import { now } from "tool"; import { cachedEach, loadOrRun as L } from "$root/mod.ts";
      const draw = (_) => Math.random();
      await L(draw, [], { uid: "child", recompute: process.argv[3] === "again" });
      console.log(JSON.stringify({
        aging: await L(draw, [], { uid: "aging", maxAge: "1h" }),
        stale: await L(draw, [], { uid: "stale", maxAge: "1h", staleWhileRevalidate: "1min" }),
        dated: await L(draw, [], { uid: "dated", recompute: new Date(now() - 3_600_000) }),
        parent: await L(() => L(draw, [], { uid: "child" })),
        item: (await cachedEach((items) => items.map(draw), { maxAge: "1h" })([1]))[0],
        lasting: await L(draw, [], { uid: "lasting" }),
      }));`,
  });
  const run = async (...args) => JSON.parse((await project.run("main.ts", { args })).value);
  const ahead = await run("24");
  const right = await run("0", "again");
  expect(Object.keys(right).filter((name) => right[name] === ahead[name])).toEqual(["lasting"]);
  expect(await run("0")).toEqual(right);
});

test("a stream of events is not waited for, in whatever case its type is written", async () => {
  const cache = freshCache();
  const listen = () => new Response(new ReadableStream(), { headers: { "content-type": "Text/Event-Stream" } });
  expect((await cache.loadOrRun(listen)).bodyUsed).toBe(false);
  expect(cache.warnings()).toEqual([expect.stringContaining("may never end")]);
});

test("a Response keeps a reason phrase that is not ASCII", async () => {
  const reply = Buffer.from("HTTP/1.1 200 Хорошо é\r\ncontent-length: 2\r\nconnection: close\r\n\r\nok");
  const server = createServer((socket) => socket.once("data", () => socket.end(reply)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  try {
    const response = await fetch(`http://127.0.0.1:${server.address().port}/`);
    const copy = await loaded(freshCache(), response);
    expect([copy.statusText, copy.clone().statusText]).toEqual([response.statusText, response.statusText]);
    expect([await copy.text(), await response.text()]).toEqual(["ok", "ok"]);
  } finally {
    server.close();
  }
});

test("export gives another CBOR reader a long list, and a stream's items, as plain arrays", async () => {
  const project = new Project({
    "main.ts": `${PRELUDE}
      await L(function embed() { return Array.from({ length: 1536 }, (_, i) => i / 2); });
      for (const _ of await L(function* pages() { yield { n: 1 }; yield { n: 2 }; }));`,
  });
  await project.run();
  const exported = async (name) => {
    expect((await project.cli("export", name, `${name}.cbor`)).stderr).toBe("");
    return decode(new Uint8Array(readFileSync(project.file(`${name}.cbor`))));
  };
  expect(await exported("embed")).toEqual(Array.from({ length: 1536 }, (_, i) => i / 2));
  expect(await exported("pages")).toEqual([{ n: 1 }, { n: 2 }]);
});

test("a remote folder that vanishes is not made again, in this process or a later one", async () => {
  const project = new Project({
    "main.ts": `import { createCache } from "$root/mod.ts";
      console.log(await createCache({ remote: "mount/team" }).loadOrRun((n) => n, [process.argv[2]]));`,
  });
  const run = (n) => project.run("main.ts", { args: [n] });
  expect((await run("1")).stderr).toBe("");
  project.remove("mount/team");
  const later = await run("2");
  expect([later.value, warningsOf(later)]).toEqual(["2", [expect.stringContaining("has vanished")]]);
  expect(project.has("mount/team")).toBe(false);
  mkdirSync(/make the folder (\S+)\. /.exec(later.stderr)[1], { recursive: true });
  expect((await run("3")).stderr).toBe("");

  // Here the remote is the mount point itself, which stays behind empty.
  const mount = temporaryFolder();
  const cache = machine(mount);
  await cache.call(double, [1]);
  renameSync(mount, `${mount}-away`);
  mkdirSync(mount);
  expect([await cache.call(double, [2]), cache.warnings()]).toEqual([4, [expect.stringContaining("has vanished")]]);
  expect(existsSync(join(mount, "entries"))).toBe(false);
});

test("the markers of a cache that was made on a full disk are mended, and a user's own are left", async () => {
  const project = new Project({
    "own/.gitignore": "",
    "main.ts": `import { loadOrRun } from "$root/mod.ts";
      for (const cachePath of ["cache", "own"]) console.log(await loadOrRun(() => 1, [], { cachePath }));`,
  });
  expect((await project.run("main.ts", { wrapper: underLimit("-f 0") })).value).toBe("1");
  expect(project.read("cache/CACHEDIR.TAG")).toBe("");
  await project.run();
  expect([project.read("cache/.gitignore"), project.read("own/.gitignore")]).toEqual(["*\n", ""]);
});

test("with no free file descriptor, the first call runs and names that cause, and a later one is cached", async () => {
  const project = new Project({
    "main.ts": `import { loadOrRun } from "$root/mod.ts"; import { closeSync, openSync } from "node:fs";
      const double = (n) => (console.log("ran"), 2 * n);
      console.log("start");
      console.error("");
      const held = [];
      try { for (;;) held.push(openSync("main.ts", "r")); } catch { /* None is left. */ }
      console.log(await loadOrRun(double, [1]));
      held.forEach((fd) => closeSync(fd));
      for (const _ of [1, 2]) console.log(await loadOrRun(double, [2]));`,
  });
  const { stdout, stderr } = await project.run("main.ts", { wrapper: underLimit("-n 256") });
  expect(stdout).toBe("start\nran\n2\nran\n4\n4\n");
  expect(stderr).toMatch(/EMFILE|too many/i);
  expect(stderr).not.toContain("Install");
});

test("slurm refuses at once the flags with which sbatch prints no job id, however they are spelled", async () => {
  for (const flag of ["--quiet", "--test-only", "--test", "-Q", "-vQ", "--help", "-V", "--arr=1-2"]) {
    expect([flag, (await errorOf(() => slurm({ flags: [flag] }))).code]).toEqual([flag, "INVALID_OPTION"]);
  }
  expect(slurm({ flags: ["--qos=high", "-qhigh", "--wait-all-nodes=1", "--cluster-constraint=a", "-v"] }))
    .toBeDefined();
});

test("tsc with the condition `bun` takes the declarations of a built checkout, and not its source", () => {
  const paths = Object.values(manifest.exports).flatMap(({ types, bun }) => types ? [types, bun] : []);
  const project = new Project({
    "node_modules/load-or-run/package.json": JSON.stringify(manifest),
    ...Object.fromEntries(paths.map((path) => [`node_modules/load-or-run/${path}`, ""])),
  });
  const options = { moduleResolution: ts.ModuleResolutionKind.Bundler, customConditions: ["bun"] };
  for (const name of ["load-or-run", "load-or-run/s3"]) {
    expect(ts.resolveModuleName(name, project.file("main.ts"), options, ts.sys).resolvedModule.extension).toBe(".d.ts");
  }
});
