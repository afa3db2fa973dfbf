// Locks that are held for long, and very many calls at once.
import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { gated, isWaiting, mixed, valuesOf } from "../support/contenders.ts";
import { Project, sleep, underLimit, until } from "../support/project.ts";

test("a holder in a 30 s synchronous loop is waited for, or at worst the call runs twice", async () => {
  const project = gated(undefined, "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50)");
  const runs = [project.start()];
  await until(() => project.has("runs"));
  runs.push(project.start());
  await sleep(30_000);
  expect(project.lines("runs")).toHaveLength(1);
  runs.push(project.start("main.ts", mixed(3)));
  await until(() => isWaiting(runs[2]) || project.lines("runs").length === 2);
  project.write({ go: "" });
  expect(await valuesOf(runs)).toEqual([2, 2, 2]);
});

/** Runs main.ts as on macOS, where only `ps` knows when a process began. */
const WITHOUT_PROC = {
  "mac.ts": `import process from "node:process";
    Object.defineProperty(process, "platform", { value: "darwin" });
    await import("./main.ts");`,
};

test("without /proc, a silent holder is waited for, and a later process with its id is not", async () => {
  const project = gated(undefined, "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50)");
  project.write(WITHOUT_PROC);
  const holder = project.start("mac.ts");
  await until(() => project.has("runs"));
  const patient = project.start("mac.ts");
  await until(() => isWaiting(patient));
  await sleep(12_000);
  expect(project.lines("runs")).toHaveLength(1);
  for (const run of [patient, holder]) await (run.kill(), run.ended);

  const namesake = project.spawn(["sleep", "100"]);
  try {
    const locks = ".cache/load-or-run/.meta/locks";
    const lock = `${locks}/${readdirSync(project.file(locks)).find((name) => name.endsWith(".lock"))}`;
    expect(JSON.parse(project.read(lock)).started).toBeUndefined();
    project.edit(lock, `"pid":${holder.pid}`, `"pid":${namesake.pid}`);
    project.write({ go: "" });
    const successor = project.start("mac.ts");
    await until(() => successor.stdout);
    expect([isWaiting(successor), await valuesOf([successor])]).toEqual([true, [2]]);
  } finally {
    namesake.kill();
  }
});

test("20,000 calls in one Promise.all succeed with 256 file descriptors", async () => {
  const project = new Project({
    "main.ts": `import { cached } from "$root/mod.ts";
      const twice = cached(async (n) => 2 * await n);
      const all = () => Promise.all(Array.from({ length: 20_000 }, (_, n) => twice(n)));
      console.log([...await all(), ...await all()].every((value, i) => value === 2 * (i % 20_000)), twice.stats().misses + "");`,
  });
  expect(await project.run("main.ts", { wrapper: underLimit("-n 256") })).toMatchObject({
    value: "true 20000",
    stderr: "",
  });
});
