import { expect, test } from "bun:test";
import { chmodSync, readdirSync } from "node:fs";
import process from "node:process";
import { PRELUDE, Project, sleep, succeeded, until } from "../support/project.ts";
import { withSlurm } from "../support/slurm.ts";

// The folder's name is what a shell, or Slurm's own file name patterns, would trip over.
const FOLDER = "it's $(touch pwned) %j";

// Left in force, each would hide the tasks, spare them from a cancel, hold up the submission or split their logs.
const USER_SETTINGS = {
  SQUEUE_PARTITION: "other",
  SQUEUE_USERS: "nobody",
  SQUEUE_NAMES: "other",
  SQUEUE_STATES: "PENDING",
  SQUEUE_FORMAT2: "name",
  SCANCEL_PARTITION: "other",
  SCANCEL_STATE: "PENDING",
  SBATCH_WAIT: "1",
  SBATCH_ERROR: "/dev/null",
  SBATCH_INPUT: "absent",
  SBATCH_OUTPUT: "/dev/null",
  SBATCH_EXPORT: "NONE",
  SBATCH_ARRAY_INX: "7",
};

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
  withSlurm(["MaxArraySize=3"], async (env, ask) => {
    const project = sweep();
    const run = (calls) =>
      project.start("main.ts", { env: { ...env, ...USER_SETTINGS }, args: [JSON.stringify(calls)] });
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

test("40 calls pass a MaxJobCount of 30 in waves, and a controller that stops answering loses none", () =>
  withSlurm(["MaxJobCount=30", "MinJobAge=2", "MessageTimeout=3"], async (env, ask, controller) => {
    const project = sweep();
    const calls = Array.from({ length: 40 }, (_, i) => i + 1);
    const batch = project.start("main.ts", { env, args: [JSON.stringify(calls)] });
    await until(async () => (await ask("squeue", "--noheader", "--format=%T")).includes("RUNNING"));
    controller.kill("SIGSTOP");
    await sleep(8000);
    controller.kill("SIGCONT");
    const { stdout, stderr } = await succeeded(batch);
    const { result: { hits, computed, failed }, values } = JSON.parse(stdout);
    // A wave that Slurm took twice has each call computed by one task and loaded by the other.
    expect([hits + computed, failed, values]).toEqual([40, [], calls.map((n) => n * n)]);
    expect(stderr).not.toContain("miss ");
  }));

test("a limit on submitted jobs gets smaller waves, and a submission whose answer is lost is not repeated", () =>
  withSlurm([], async (env) => {
    const project = sweep();
    // Such a limit needs Slurm's accounting, so this stands before sbatch and refuses in its words.
    project.write({
      "bin/sbatch": `#!/bin/sh
        size=$(($(echo "$@" | sed 's/.*--array=0-\\([0-9]*\\).*/\\1/') + 1))
        if [ $(($(squeue --noheader --array | wc -l) + size)) -gt 2 ]; then
          echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1
        fi
        id=$(/usr/bin/sbatch "$@") && echo $size >> sizes
        [ $(wc -l < sizes) -gt 1 ] && echo $id && exit
        echo "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation" >&2; exit 1`,
    });
    chmodSync(project.file("bin/sbatch"), 0o755);
    const PATH = `${project.file("bin")}:${process.env.PATH}`;
    const { value } = await project.run("main.ts", { env: { ...env, PATH }, args: ["[1, 2, 3, 4]"] });
    expect(JSON.parse(value)).toEqual({ result: { hits: 0, computed: 4, failed: [] }, values: [1, 4, 9, 16] });
    expect(project.lines("sizes").reduce((sum, size) => sum + Number(size), 0)).toBe(4);
  }));
