/** Prints every target with its measured ratio on both runtimes. Arguments pick scenarios: `npm run bench -- smallHit`. */
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { type Medians, runScript } from "./harness.ts";
import { type Target, TARGETS } from "./targets.ts";

const measured = new Map<string, Medians>();

function mediansOf(scenario: string, runtime: string): Medians {
  const key = `${scenario} ${runtime}`;
  if (!measured.has(key)) {
    const cwd = mkdtempSync(join(tmpdir(), "load-or-run-bench-"));
    try {
      measured.set(key, runScript(new URL("measure.ts", import.meta.url), [scenario], { cwd, runtime }));
    } finally {
      rmSync(cwd, { recursive: true, force: true });
    }
  }
  return measured.get(key)!;
}

const showTime = (ms: number) => ms < 1 ? `${+(1000 * ms).toPrecision(3)} µs` : `${+ms.toPrecision(3)} ms`;

function verdict({ scenario, ours, other, atMost, timesFaster }: Target, runtime: string): string {
  const medians = mediansOf(scenario, runtime);
  const cost = medians[ours] / (other ? medians[other] : 1);
  const [ratio, passes] = timesFaster ? [1 / cost, 1 / cost >= timesFaster] : [cost, cost <= atMost!];
  return `${ratio.toFixed(2)} ${passes ? "pass" : "MISS"}${other ? ` (${showTime(medians[ours])})` : ""}`;
}

const printRow = (...cells: string[]) =>
  console.log(`| ${cells.map((cell, i) => cell.padEnd([30, 36, 22, 22][i])).join(" | ")} |`);

const picked = process.argv.slice(2);
console.log(`${cpus().length} cores, ${cpus()[0].model}. In brackets: our median time.\n`);
printRow("Work", "Target", "Bun", "Deno");
printRow("---", "---", "---", "---");
for (const target of TARGETS.filter(({ scenario }) => picked.length === 0 || picked.includes(scenario))) {
  const { work, against, atMost, timesFaster } = target;
  const goal = timesFaster ? `≥ ${timesFaster}× faster than ${against}` : `≤ ${atMost}× ${against}`;
  printRow(work, goal, verdict(target, "bun"), verdict(target, "deno"));
}
