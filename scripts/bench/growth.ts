/** Work at its usual size and at ten times that, in processor time. */
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { GROWING, type GrowingWork, type WorkCost } from "./growth_work.ts";
import { type Medians, runScript, type Scenario } from "./harness.ts";

async function costAt({ filesOf }: GrowingWork, size: number): Promise<WorkCost> {
  const cwd = resolve(`size${size}`);
  mkdirSync(cwd);
  for (const [name, text] of Object.entries(filesOf(size))) writeFileSync(join(cwd, name), text);
  // For two seconds after a write, Deno's `stat` cannot prove that a file is unchanged.
  await sleep(2200);
  const cost = runScript<WorkCost>(join(cwd, "main.ts"), [], { cwd });
  rmSync(cwd, { recursive: true });
  return cost;
}

async function growthOf(work: GrowingWork): Promise<Medians> {
  const usual = await costAt(work, work.usual);
  const tenfold = await costAt(work, 10 * work.usual);
  return { usual: usual.processorMs, tenfold: tenfold.processorMs, peakMB: tenfold.peakMB };
}

export const GROWTH_SCENARIOS: Record<string, Scenario> = Object.fromEntries(
  Object.entries(GROWING).map(([name, work]) => [name, () => growthOf(work)]),
);
