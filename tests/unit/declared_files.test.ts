// `dependsOn`, `produces` and `outputs`, and what is said of the files that nobody has declared.
import { expect, test } from "bun:test";
import child from "node:child_process";
import fs from "node:fs";
import { builtinModules } from "node:module";
import process from "node:process";
import { dependsOn, produces } from "../../mod.ts";
import { fileFunctionOf } from "../../src/analyser/files/references.ts";
import { canAct, touchesNoFile } from "../../src/watch/members.ts";
import { freshCache } from "../support/cache.ts";
import { PRELUDE, Project, RUNTIME, toolPackage } from "../support/project.ts";

/** A program that reads and writes files which its command line does not name. */
function convert(cwd) {
  dependsOn(`${cwd}/in/*.{txt,md}`);
  const text = child.execSync("cat in/* | tee out", { cwd, encoding: "utf8" });
  produces(`${cwd}/out`);
  return text;
}

const CALLERS = {
  "a helper": (cache, dir) => cache.loadOrRun((dir) => convert(dir), [dir]),
  "a nested call": (cache, dir) => cache.loadOrRun((dir) => cache.loadOrRun(convert, [dir]), [dir], { uid: "it" }),
  "a nested call in memory": (cache, dir) =>
    cache.loadOrRun((dir) => cache.loadOrRun(convert, [dir], { storage: "memory", recompute: true }), [dir], {
      uid: "it",
    }),
  "a call with files: false": (cache, dir) => cache.loadOrRun(convert, [dir], { files: false }),
  "a stream": async (cache, dir) =>
    [
      ...await cache.loadOrRun(function* (dir) {
        yield "";
        yield convert(dir);
      }, [dir]),
    ].join(""),
};

for (const [name, call] of Object.entries(CALLERS)) {
  test(`declared files count in ${name}, and a miss names them`, async () => {
    const [project, cache] = [new Project({ "in/a.txt": "a" }), freshCache()];
    const after = async (change) => {
      change();
      cache.events.length = 0;
      const value = await call(cache, project.path);
      expect([project.read("out"), cache.warnings()]).toEqual([value, []]);
      return [value, cache.events.find(({ type }) => type === "miss")?.detail.split("/").at(-1)];
    };
    await after(() => {});
    expect(await after(() => project.write({ other: "" }))).toEqual(["a", undefined]);
    expect(await after(() => project.write({ "in/a.txt": "A" }))).toEqual(["A", "a.txt changed"]);
    expect(await after(() => project.write({ "in/b.md": "b" }))).toEqual(["Ab", "b.md is new"]);
    expect(await after(() => project.remove("out"))).toEqual(["Ab", "out is gone"]);
  });
}

test("a nested call answers only for itself, and outside a run nothing is declared", async () => {
  const cache = freshCache();
  expect([dependsOn("a", 1), produces("b")]).toEqual([undefined, undefined]);
  await cache.loadOrRun(async () => [await cache.loadOrRun(() => dependsOn()), child.execSync("true")], [], {
    uid: "it",
  });
  expect(cache.warnings()).toEqual([expect.stringContaining("starts the program true")]);
});

test("an entry from before `outputs` was given runs again", async () => {
  const [project, cache] = [new Project(), freshCache({ files: [] })];
  const write = (cwd) => void child.execSync("date > $(echo ou)t", { cwd });
  for (const outputs of [undefined, ["out"], ["out"]]) {
    await cache.loadOrRun(write, [project.path], { outputs: outputs?.map((name) => project.file(name)) });
  }
  expect([cache.runs(), cache.warnings()]).toEqual([2, []]);
});

for (
  const [fn, options, words] of [
    [() => produces("absent") ?? 1, {}, "did not write absent"],
    [() => 1, { outputs: ["absent"] }, "did not write absent"],
    [() => dependsOn(42) ?? 1, {}, "declares 42 as an input"],
    [() => 1, { outputs: () => [null] }, "declares null as an output"],
  ]
) {
  test(`the caller gets its value, and a warning that it ${words}`, async () => {
    const cache = freshCache(options);
    expect([await cache.loadOrRun(fn), await cache.list()]).toEqual([1, []]);
    expect(cache.warnings()).toEqual([expect.stringContaining(words)]);
  });
}

test("declared files count in a batch's workers, and in another checkout through a remote", async () => {
  const files = {
    "package.json": '{ "type": "module" }',
    "a.txt": "1",
    "work.ts": `import { dependsOn } from "$root/mod.ts"; import child from "node:child_process";
      export const work = (name) => (dependsOn(name + ".txt"), String(child.execSync("cat *.txt | tee a.out")));`,
    "main.ts": `${PRELUDE} import { batchRun } from "$root/mod.ts"; import { work } from "./work.ts";
      const options = { outputs: (name) => [name + ".out"] };
      if (process.argv[2]) await batchRun(work, [["a"]], options);
      console.log(await L(work, ["a"], options));`,
  };
  const env = { LOAD_OR_RUN_REMOTE: new Project().path };
  const [first, second] = [new Project(files), new Project({ ...files, "a.out": "1" })];
  expect(await first.run("main.ts", { env, args: ["batch"] })).toMatchObject({ value: "1", misses: [] });
  expect(await second.run("main.ts", { env })).toMatchObject({ value: "1", misses: [] });
  second.remove("a.out");
  expect((await second.run("main.ts", { env })).misses).toEqual([expect.stringContaining("a.out is gone")]);
  first.write({ "a.txt": "2" });
  expect(await first.run("main.ts", { args: ["batch"] })).toMatchObject({ value: "2", misses: [] });
});

test("a native package warns once until its files are declared, and an optional addon does not", async () => {
  const project = new Project({
    ...toolPackage('import "addon"; export const tool = (n) => n;'),
    "node_modules/tool/package.json":
      '{ "name": "tool", "version": "1.0.0", "type": "module", "main": "index.js", "optionalDependencies": { "addon": "*" } }',
    "node_modules/addon/package.json": '{ "name": "addon", "version": "1.0.0", "main": "index.js" }',
    "node_modules/addon/index.js": 'exports.native = () => typeof require("./build.node");',
    "main.ts":
      `${PRELUDE} import { dependsOn } from "$root/mod.ts"; import { native } from "addon"; import { tool } from "tool";
      const f = (n) => native() + n;
      for (const n of [1, 2, 1]) await L(f, [n]);
      await L(function declares() { return [dependsOn(), native()]; });
      await L(function optional() { return tool(1); });`,
  });
  const builds = new URL("../../node_modules/@rolldown/", import.meta.url);
  const addon = fs.readdirSync(builds, { recursive: true }).find((name) => /(?<!musl)\.node$/.test(name));
  fs.copyFileSync(new URL(addon, builds), project.file("node_modules/addon/build.node"));
  const { stderr, misses } = await project.run();
  expect([stderr.match(/\w+ uses the native code of \w+/g), misses.length]).toEqual([
    ["f uses the native code of addon"],
    4,
  ]);
});

/** Only Bun has `spyOn`. This one has as much of a mock as Jest's shows. */
const SPY_ON = RUNTIME === "bun" ? 'import { spyOn } from "bun:test";' : `const spyOn = (owner, name) => {
  const original = owner[name];
  let run = original;
  return owner[name] = Object.assign((...args) => run(...args), { mock: {}, getMockImplementation: () => run,
    mockReturnValue: (value) => run = () => value, mockRestore: () => owner[name] = original });
};`;

for (const [order, first] of [["before", ""], ["after", "await L(() => 1);"]]) {
  test(`a spy that is set ${order} the first run stays a mock, and what it makes up is not stored`, async () => {
    const project = new Project({
      "a.txt": "1",
      "read.ts": `import fs, { readFileSync } from "node:fs"; export const named = () => readFileSync("a.txt", "utf8");
        export const read = (name, n) => fs.readFileSync(name.concat(".txt"), "utf8");`,
      "main.ts": `${PRELUDE} ${SPY_ON} import fs from "node:fs"; import { named, read } from "./read.ts"; ${first}
        const seen = [], spy = spyOn(fs, "readFileSync");
        seen.push(await L(read, ["a", 1]), await L(read, ["a", 1]), fs.readFileSync === spy);
        spy.mockReturnValue("FAKE");
        seen.push(await L(read, ["a", 2]));
        spy.mockRestore();
        seen.push(named(), await L(read, ["a", 2]));
        fs.writeFileSync("a.txt", "2");
        console.log([...seen, await L(read, ["a", 1]), await L(read, ["a", 2])].join());`,
    });
    const { value, stderr } = await project.run();
    expect([value, stderr.match(/hit {3}read|mocked/g)]).toEqual(["1,1,true,FAKE,1,1,2,2", ["hit   read", "mocked"]]);
  });
}

/** What has been judged to touch files in a way that is not watched. A function that uses one is not stored. */
const DOUBTED = {
  "Bun": "Archive FFI FetchSession FileSystemRouter Image ModuleGraph Terminal WebView build cron fetch " +
    "generateHeapSnapshot jest openInEditor plugin registerMacro resolve resolveSync stdin which",
  "Deno":
    "ChildProcess Process UnsafeCallback UnsafeFnPointer UnsafePointer UnsafePointerView dlopen lint run stdin watchFs",
  "process": "assert binding dlopen execve finalization hasUncaughtExceptionCaptureCallback initgroups loadEnvFile " +
    "mainModule moduleLoadList openStdin reallyExit report setSourceMapsEnabled setUncaughtExceptionCaptureCallback stdin",
  "fs": "BigIntStats CFISBIS FileReadStream FileWriteStream ReadStream SyncWriteStream Utf8Stream WriteStream " +
    "convertFileInfoToBigIntStats convertFileInfoToStats lchown lchownSync lutimes lutimesSync readFilePromise " +
    "readlinkPromise readvPromise statfs statfsSync unwatchFile watch watchFile watchPromise",
  "fs/promises": "lchmod lchown lutimes statfs watch",
  "child_process": "ChildProcess",
  "sqlite": "Database Session Statement backup",
  "bun:sqlite": "default",
  "worker_threads": "isMarkedAsUntransferable locks moveMessagePortToContext postMessageToThread resourceLimits",
  // All of these, but for the few members that are listed as harmless.
  ...Object.fromEntries("bun:ffi bun:jsc cluster module repl trace_events v8 wasi".split(" ").map((id) => [id, "*"])),
};

test("each member of the runtime is watched, known to touch no file, or known to be doubted", () => {
  const ids = builtinModules.map((id) => id.replace(/^node:/, "")).filter((id) => id !== "bun");
  const unjudged = [RUNTIME === "bun" ? "Bun" : "Deno", ...ids].filter((id) => !touchesNoFile(id, "")).flatMap(
    (owner) => {
      const holder = /^[A-Z]/.test(owner)
        ? globalThis[owner]
        : process.getBuiltinModule(owner.includes(":") ? owner : `node:${owner}`);
      const isJudged = (member) =>
        touchesNoFile(owner, member) || fileFunctionOf({ path: [owner, member] }) || member.startsWith("_") ||
        DOUBTED[owner] === "*" || DOUBTED[owner]?.split(" ").includes(member) || !canAct(owner, member);
      return Object.getOwnPropertyNames(holder ?? {}).filter((member) => !isJudged(member)).map((member) =>
        `${owner}.${member}`
      );
    },
  );
  expect(unjudged).toEqual([]);
});
