/**
 * Prints the figures of docs/performance.md, and more. Words pick rows by their scenario or their text:
 * `npm run bench -- smallHit "80 MB" --runtime=bun --runs=3`.
 */
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { median, type Medians, runScript } from "./harness.ts";
import { TABLE_NAMES, type Target, TARGETS } from "./targets.ts";

const { values: flags, positionals: words } = parseArgs({
  options: { runtime: { type: "string" }, runs: { type: "string", default: "1" } },
  allowPositionals: true,
});
const runtimes = ["Bun", "Deno"].filter((name) => !flags.runtime || flags.runtime === name.toLowerCase());
const scenarios = new Set(TARGETS.map(({ scenario }) => scenario));
const isPicked = ({ scenario, work }: Target) =>
  words.length === 0 || words.some((word) => scenarios.has(word) ? word === scenario : work.includes(word));
const targets = TARGETS.filter(isPicked);
if (targets.length === 0 || runtimes.length === 0 || !(Number(flags.runs) >= 1)) {
  throw new Error(`Usage: [--runtime=bun|deno] [--runs=N] [text of a row, or one of ${[...scenarios].join(", ")}]`);
}

const appliesTo = ({ onlyUnder }: Target, runtime: string) => onlyUnder === undefined || onlyUnder === runtime;

function measure(scenario: string, runtime: string): Medians {
  const cwd = mkdtempSync(join(tmpdir(), "load-or-run-bench-"));
  const began = performance.now();
  try {
    return runScript(new URL("measure.ts", import.meta.url), [scenario], { cwd, runtime: runtime.toLowerCase() });
  } catch (error) {
    // The other scenarios still count. Its rows show NaN.
    console.error(error);
    process.exitCode = 1;
    return {};
  } finally {
    rmSync(cwd, { recursive: true, force: true });
    console.error(`${scenario} under ${runtime}: ${((performance.now() - began) / 1000).toFixed(1)} s`);
  }
}

/** The medians of each run, by scenario and runtime. */
const measured = new Map<string, Medians[]>();
const runsOf = (scenario: string, runtime: string) => measured.get(`${scenario} ${runtime}`) ?? [];

for (let run = 0; run < Number(flags.runs); run++) {
  for (const scenario of new Set(targets.map(({ scenario }) => scenario))) {
    const target = targets.find((each) => each.scenario === scenario)!;
    for (const runtime of runtimes.filter((each) => appliesTo(target, each))) {
      measured.set(`${scenario} ${runtime}`, [...runsOf(scenario, runtime), measure(scenario, runtime)]);
    }
  }
}

const showTime = (ms: number) => ms < 1 ? `${+(1000 * ms).toPrecision(3)} µs` : `${+ms.toPrecision(3)} ms`;

function verdict({ scenario, ours, other, atMost, timesFaster, isMemory }: Target, runtime: string): string {
  const runs = runsOf(scenario, runtime);
  const costs = runs.map((medians) => medians[ours] / (other ? medians[other] : 1));
  const misses = costs.filter((cost) => !(cost <= (atMost ?? 1 / timesFaster!))).length;
  const ratio = timesFaster ? 1 / median(costs) : median(costs);
  const word = misses === 0 ? "pass" : misses === runs.length ? "MISS" : `MISS in ${misses} of ${runs.length}`;
  const time = other && !isMemory ? ` (${showTime(median(runs.map((medians) => medians[ours] ?? NaN)))})` : "";
  return `${ratio.toFixed(ratio < 0.1 ? 3 : 2)} ${word}${time}`;
}

function printTable(head: string[], rows: string[][]): void {
  if (rows.length === 0) return;
  const widths = head.map((_, i) => Math.max(...[head, ...rows].map((row) => row[i].length)));
  const line = (cells: string[]) => `| ${cells.map((cell, i) => cell.padEnd(widths[i])).join(" | ")} |`;
  console.log(["", ...[head, widths.map((width) => "-".repeat(width)), ...rows].map(line)].join("\n"));
}

function targetRow(target: Target): string[] {
  const { work, against, atMost, timesFaster } = target;
  const goal = timesFaster ? `≥ ${timesFaster}× faster than ${against}` : `≤ ${atMost}× ${against}`;
  return [work, goal, ...runtimes.map((runtime) => appliesTo(target, runtime) ? verdict(target, runtime) : "")];
}

const PEERS = {
  "Hit": "hit",
  "Parse": "hitJson",
  "`deserialize`": "hitV8",
  "memoize-fs": "hitMemoizeFs",
  "Store": "store",
  "Stringify": "storeJson",
  "`serialize`": "storeV8",
};

function peerRows([scenario, label]: [string, string]): string[][] {
  return runtimes.filter((runtime) => runsOf(scenario, runtime).length > 0).map((runtime) => {
    const timeOf = (name: string) => median(runsOf(scenario, runtime).map((medians) => medians[name]));
    return [label, runtime, ...Object.values(PEERS).map((name) => Number(timeOf(name)).toFixed(1))];
  });
}

console.log(
  `${cpus().length} cores, ${cpus()[0].model}. ${flags.runs} run(s) in ${Math.round(performance.now() / 1000)} s.`,
);
printTable(["Work", "Target", ...runtimes], targets.map(targetRow));
printTable(["Data", "Runtime", ...Object.keys(PEERS)], Object.entries(TABLE_NAMES).flatMap(peerRows));
