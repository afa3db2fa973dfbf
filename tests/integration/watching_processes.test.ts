// Watching as a whole process sees it: what is wrapped and when, permissions, workers, and copies of the library.
import { expect, test } from "bun:test";
import { chmodSync, cpSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { PRELUDE, Project, ROOT, toolPackage } from "../support/project.ts";

const OWNERS = `import fs from "node:fs"; import child from "node:child_process";
  const owners = [fs, fs.promises, child, globalThis.Deno ?? {}, Blob.prototype, { fetch }, globalThis.Bun ? { a: Bun.file, b: Bun.write } : {}];
  // Deno has getters for some, which give way to the value when it is set.
  const member = (owner, key) => { try { return owner[key]; } catch {} };
  const functions = () => owners.flatMap((owner) => Object.getOwnPropertyNames(owner).map((key) => member(owner, key)))
    .filter((value) => typeof value === "function");`;

test("nothing is wrapped by the import, by files: false or by a hit", async () => {
  const project = new Project({
    "main.ts": `${OWNERS} const before = functions(), { loadOrRun } = await import("$root/mod.ts");
      const same = () => functions().every((fn, i) => fn === before[i]), seen = [same()];
      await loadOrRun(() => 1, [], { files: false }); seen.push(same());
      await loadOrRun(() => 2); console.log([...seen, same()].join());`,
  });
  expect([(await project.run()).value, (await project.run()).value]).toEqual(["true,true,false", "true,true,true"]);
});

test("wrapped functions keep their names, properties, errors and order, inside a run and outside", async () => {
  const project = new Project({
    "main.ts": `${PRELUDE}${OWNERS} import { promisify } from "node:util";
      const shapes = () => functions().map((fn) => [fn.name, fn.length, Object.keys(fn), Object.getOwnPropertySymbols(fn).map(String)]);
      async function behaviour() {
        const order = [], fail = (work) => { try { work(); } catch (error) { return [error.name, error.code, error.message]; } };
        fs.stat("main.ts", () => order.push("callback"));
        queueMicrotask(() => order.push("microtask"));
        order.push("sync");
        const stats = fs.statSync("main.ts");
        stats.size++;
        const results = [await promisify(fs.exists)("main.ts"), await promisify(child.execFile)("wc", ["-l", "main.ts"]),
          fs.realpathSync.native("main.ts"), Object.keys(stats), stats.size, stats.mtime.getTime(), stats instanceof fs.Stats,
          fail(() => fs.readFileSync("absent")), fail(() => fs.readFileSync({})), fail(() => fs.stat("main.ts")),
          await fs.promises.stat("absent").catch((error) => error.code)];
        return JSON.stringify([results, order]);
      }
      const before = [JSON.stringify(shapes()), await behaviour()];
      const inside = await L(behaviour, [], { uid: "it" });
      console.log(JSON.stringify([before, [JSON.stringify(shapes()), inside], await behaviour()]));`,
  });
  const [before, inside, after] = JSON.parse((await project.run()).value);
  expect([inside, after]).toEqual([before, before[1]]);
});

const READER = `import fs from "node:fs"; export const read = (name) => fs.readFileSync(name + ".txt", "utf8");`;

async function expectEditIsSeen(project, options) {
  project.write({ "a.txt": "old", "read.ts": READER });
  await project.run("main.ts", options);
  expect(await project.run("main.ts", options)).toMatchObject({
    value: "old",
    stderr: expect.not.stringMatching(/miss|Cannot/),
  });
  project.write({ "a.txt": "new" });
  expect((await project.run("main.ts", options)).value).toBe("new");
}

test("a batch's workers watch too", () =>
  expectEditIsSeen(
    new Project({
      "main.ts": `${PRELUDE} import { batchRun } from "$root/mod.ts"; import { read } from "./read.ts";
        await batchRun(read, [["a"]]); console.log(await L(read, ["a"]));`,
    }),
  ));

test("Deno watches with no more than the rights to the project", () =>
  expectEditIsSeen(
    new Project({ "main.ts": `${PRELUDE} import { read } from "./read.ts"; console.log(await L(read, ["a"]));` }),
    { runtime: "deno", permissions: ["--allow-read", "--allow-write=."] },
  ));

test("a call of one copy of the library counts for a caller in another, on a hit too", () => {
  const project = new Project({
    "main.ts": `${PRELUDE} import { read } from "./read.ts"; import { loadOrRun } from "./copy/mod.ts";
      const outer = () => loadOrRun(read, ["a"]);
      await outer(); console.log(await L(outer));`,
  });
  for (const name of ["mod.ts", "deps.ts", "src", "formats"]) {
    cpSync(join(ROOT, name), project.file(`copy/${name}`), { recursive: true });
  }
  project.linkPackages("copy");
  return expectEditIsSeen(project);
});

test("a result that the working folder went into holds only there", async () => {
  const project = new Project({
    "one/a.txt": "1",
    "two/a.txt": "2",
    "read.ts": READER,
    "main.ts": `import { createCache } from "$root/mod.ts"; import { read } from "./read.ts";
      import { basename, resolve } from "node:path"; import process from "node:process";
      const { loadOrRun } = createCache({ cachePath: resolve("cache") }), seen = [];
      for (const folder of ["one", "../two"]) {
        process.chdir(folder);
        seen.push(await loadOrRun(read, ["a"]), await loadOrRun(() => basename(resolve("."))));
      }
      console.log(seen.join());`,
  });
  expect((await project.run()).value).toBe("1,one,2,two");
});

test("a new version of a package's own dependency runs again", async () => {
  const project = new Project({
    ...toolPackage('export { tool } from "inner";'),
    "node_modules/inner/package.json": '{ "name": "inner", "version": "1.0.0", "type": "module", "main": "index.js" }',
    "node_modules/inner/index.js": "export const tool = () => 1;",
    "main.ts": `${PRELUDE} import { tool } from "tool"; console.log(await L(() => tool()));`,
  });
  project.edit("node_modules/tool/package.json", '"main"', '"dependencies": { "inner": "*" }, "main"');
  await project.run();
  project.edit("node_modules/inner/index.js", "1", "2");
  project.edit("node_modules/inner/package.json", "1.0.0", "1.0.1");
  expect(await project.run()).toMatchObject({ value: "2", misses: [expect.stringContaining("a dependency of tool")] });
});

test("with a file that cannot be read, the caller gets its value, and the content once it can", async () => {
  const project = new Project({
    "a.txt": "text",
    "read.ts": READER,
    "main.ts": `${PRELUDE} import { read } from "./read.ts";
      console.log(await L(() => { try { return read("a"); } catch (error) { return error.code; } }));`,
  });
  // Root reads any file, unless it gives that up.
  const wrapper = process.getuid() === 0 ? ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] : [];
  chmodSync(project.file("a.txt"), 0);
  expect((await project.run("main.ts", { wrapper })).value).toBe("EACCES");
  chmodSync(project.file("a.txt"), 0o600);
  expect((await project.run("main.ts", { wrapper })).value).toBe("text");
});

test("a file function that is cached itself has one identity before and after it is wrapped", async () => {
  const project = new Project({
    "a.txt": "old",
    "main.ts": `${PRELUDE} import fs from "node:fs";
      for (const _ of [1, 2]) console.log(await L(fs.readFileSync, ["a.txt", "utf8"]));`,
  });
  expect((await project.run()).misses).toHaveLength(1);
  project.write({ "a.txt": "new" });
  expect((await project.run()).stdout).toBe("new\nnew\n");
});
