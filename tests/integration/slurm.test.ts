import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { PRELUDE, Project, succeeded, until } from "../support/project.ts";
import { withSlurm } from "../support/slurm.ts";

// The folder's name is what a shell, or Slurm's own file name patterns, would trip over.
const FOLDER = "it's $(touch pwned) %j";

const sweep = () =>
  new Project({
    "work.ts": `import { writeFileSync } from "node:fs";
      export async function work(n) {
        if (n === "throw") throw new RangeError("no good");
        if (typeof n === "number") return n * n;
        writeFileSync(n + ".started", "");
        const held = n === "greedy" ? new Uint8Array(1.5e9).fill(1) : [];
        await new Promise((wake) => setTimeout(wake, 9e4));
        return held.length;
      }`,
    "main.ts": `${PRELUDE} import { batchRun, slurm } from "$root/mod.ts"; import { existsSync } from "node:fs";
      import { work } from "./work.ts";
      const calls = JSON.parse(process.argv[2]).map((n) => [n]), stop = new AbortController();
      const timer = setInterval(() => existsSync("abort") && stop.abort(new Error("enough")), 50);
      const options = { cachePath: ${JSON.stringify(FOLDER)}, files: false };
      const executor = slurm({ time: 5, partition: "main", memGB: 1, flags: ["--comment=a; touch pwned"] });
      const result = await batchRun(work, calls, { ...options, executor, signal: stop.signal }).catch((error) => error.message);
      clearInterval(timer);
      const values = result.computed && await Promise.all(calls.filter(([n]) => n > 0).map((args) => L(work, args, options)));
      console.log(JSON.stringify({ result, values }, (_, v) => v instanceof Error ? v.message : v));`,
  });

test("a sweep on a one-node Slurm splits its array, reports each failure, and cancels on abort", () =>
  withSlurm(async (env, ask) => {
    const project = sweep();
    const run = (calls) => project.start("main.ts", { env, args: [JSON.stringify(calls)] });
    const started = (name) => until(() => project.has(`${name}.started`));

    const batch = run([1, "throw", 2, "cancelled", 3, "greedy", "late", 4]);
    await Promise.all(["cancelled", "late"].map(started));
    // An array holds three tasks, so these two are the first of the second and of the third.
    const ids = (await ask("squeue", "--noheader", "--states=all", "--format=%F")).split("\n");
    const arrays = [...new Set(ids)].sort((a, b) => a - b);
    await ask("scancel", `${arrays[1]}_0`);
    await ask("scontrol", "update", `JobId=${arrays[2]}_0`, "EndTime=now+2");
    const { stdout, stderr } = await succeeded(batch);
    const failed = [[1, /no good/], [3, /was cancelled/], [5, /ran out of memory/], [6, /timed out/]]
      .map(([index, why]) => ({ index, error: expect.stringMatching(why) }));
    expect(JSON.parse(stdout)).toEqual({ result: { hits: 0, computed: 4, failed }, values: [1, 4, 9, 16] });
    expect(stderr).not.toContain("miss ");
    const files = readdirSync(project.file(`${FOLDER}/.meta/batches`), { recursive: true });
    expect([files.filter((file) => file.endsWith(".log")).length, files.some((file) => file.endsWith(".input"))])
      .toEqual([8, false]);
    expect(project.has("pwned")).toBe(false);

    const aborted = run(["aborted"]);
    await started("aborted");
    project.write({ abort: "" });
    expect(JSON.parse((await succeeded(aborted)).stdout).result).toBe("enough");
    await until(async () => await ask("squeue", "--noheader") === "");
  }));
