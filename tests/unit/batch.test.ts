import { expect, test } from "bun:test";
import { PRELUDE, Project, until } from "../support/project.ts";

const WORK = `import { loadOrRun } from "$root/mod.ts"; import { appendFileSync } from "node:fs";
  const log = (text) => appendFileSync("runs", text + "\\n");
  function base() { log("base"); return 100; }
  export async function work(n) {
    log("work " + n);
    appendFileSync("pids", process.pid + "\\n");
    if (n === "throw") throw new RangeError("no good");
    if (n === "die") process.kill(process.pid, "SIGKILL");
    if (n === "hang") await new Promise((wake) => setTimeout(wake, 1e5));
    return n + await loadOrRun(base);
  }`;

const batchProject = (code, files = {}) =>
  new Project({
    "work.ts": WORK,
    ...files,
    "main.ts": `${PRELUDE} import { batchRun, processes } from "$root/mod.ts"; import * as lib from "./work.ts";
      const { work } = lib, files = false;
      const show = (value) => console.log(JSON.stringify(value, (_, v) => v instanceof Error ? v.name + ": " + v.message : v));
      try { ${code} } catch (error) { show([error.code, error.message]); }`,
  });
const shown = async (project) => JSON.parse((await project.run()).value);

test("after a batch every call hits, none ran twice, and the workers were reused", async () => {
  const project = batchProject(`await L(work, [1], { files });
    const result = await batchRun(work, [1, 2, 3, 2, 4, 5, 6].map((n) => [n]), { files, executor: processes({ concurrency: 2 }) });
    show([result, await Promise.all([2, 3, 4, 5, 6].map((n) => L(work, [n], { files })))]);`);
  const { value, misses, stderr } = await project.run();
  expect(JSON.parse(value)).toEqual([{ hits: 1, computed: 5, failed: [] }, [102, 103, 104, 105, 106]]);
  expect(misses).toHaveLength(1);
  expect(project.lines("runs").sort()).toEqual(["base", ...[1, 2, 3, 4, 5, 6].map((n) => `work ${n}`)]);
  expect(new Set(project.lines("pids")).size).toBe(3);
  expect(stderr).toMatch(/^work: 0\/5\nwork: 5 computed, 1 cached, 0 failed in /m);
});

test("a call that throws and one that kills its worker fail alone, and only they run again", async () => {
  const project = batchProject('show(await batchRun(work, [[1], ["throw"], [2], ["die"], [3], [4]], { files }));');
  const failed = [{ index: 1, error: "RangeError: no good" }, { index: 3, error: expect.stringContaining("SIGKILL") }];
  expect(await shown(project)).toEqual({ hits: 0, computed: 4, failed });
  expect(project.lines("runs").filter((run) => run === "base")).toHaveLength(1);
  const before = project.lines("runs").length;
  expect(await shown(project)).toEqual({ hits: 4, computed: 0, failed });
  expect(project.lines("runs").slice(before).sort()).toEqual(["work die", "work throw"]);
});

test("arguments and captures reach the workers exactly", async () => {
  const project = batchProject(
    `const { portrait } = await import("$root/tests/support/portrait.ts");
    const cycle = new Map(); cycle.set(1, cycle);
    const values = [-0, 2n ** 70n, undefined, "\\ud800", new Date(1), cycle, new Float32Array(30_000).fill(2), new lib.Point(), [, 1]];
    const options = { captures: { tag: new Set([NaN]) } };
    const { computed } = await batchRun(lib.describe, values.map((value) => [value]), options);
    for (const value of values) if (await L(lib.describe, [value], options) !== portrait(value)) throw new Error(portrait(value));
    await batchRun(lib.apply, [[lib.half]]);
    show([computed, await L(lib.apply, [lib.half])]);`,
    {
      "work.ts": `export { portrait as describe } from "$root/tests/support/portrait.ts";
        export class Point { x = 1; }
        export const half = (n) => n / 2, apply = (g) => g(8);`,
    },
  );
  expect(await project.run()).toMatchObject({ value: "[9,4]", misses: [] });
});

test("a function that workers cannot import gets an error with the fix", async () => {
  expect(await shown(batchProject("const local = (n) => n; await batchRun(local, [[1]]);")))
    .toEqual(["NOT_IMPORTABLE", expect.stringContaining("Export it from main.ts")]);
  const own = (guard) =>
    new Project({
      "main.ts": `import { batchRun } from "$root/mod.ts"; export const f = (n) => n;
        ${guard} console.log(await batchRun(f, [[1]]).then(({ computed }) => "computed " + computed, (error) => error.message));`,
    });
  expect((await own("").run()).value).toMatch(/would start the batch again.*import\.meta\.main/);
  expect((await own("if (import.meta.main)").run()).value).toBe("computed 1");
});

test("an abort stops the workers", async () => {
  const project = batchProject(`const stop = new AbortController(), { existsSync } = await import("node:fs");
    const timer = setInterval(() => existsSync("pids") && (clearInterval(timer), stop.abort(new Error("enough"))), 10);
    await batchRun(work, [["hang"]], { files, signal: stop.signal });`);
  expect(await shown(project)).toEqual([null, "enough"]);
  const [pid] = project.lines("pids");
  await until(async () => (await project.spawn(["sh", "-c", 'kill -0 "$0"', pid]).ended).code !== 0);
});

test("slurm checks its options, and says when there is no cluster", async () => {
  const project = batchProject(`const { slurm } = await import("$root/mod.ts");
    if (process.argv[2]) slurm({ flags: ["--array=1-3"] });
    process.env.PATH = "/nowhere";
    await batchRun(work, [[1]], { executor: slurm({ time: "1:00" }) });`);
  expect((await project.run("main.ts", { args: ["flags"] })).value).toContain("INVALID_OPTION");
  expect(await shown(project)).toEqual(["BATCH_FAILED", expect.stringContaining("not on the PATH")]);
});

test("Deno's workers get the import map and unstable features of their batch", async () => {
  const project = batchProject("await batchRun(work, [[]]); show(await L(work));", {
    "conf/map.json": '{ "imports": { "k": "./k.ts" } }',
    "conf/k.ts": "export default 7;",
    "work.ts": 'import k from "k"; export const work = () => k + typeof Deno.openKv;',
  });
  const permissions = ["--allow-all", "--import-map", "conf/map.json", "--unstable-kv"];
  expect(await project.run("main.ts", { runtime: "deno", permissions })).toMatchObject({
    value: '"7function"',
    misses: [],
  });
});
