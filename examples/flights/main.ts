/** Charts flight delays: `npm start`, or `npm start -- my-flights.json`. */
import { mkdirSync, writeFileSync } from "node:fs";
import { relative, resolve } from "node:path";
import process from "node:process";
import { plotDelays } from "./chart.ts";
import { BadData } from "./data.ts";
import { cache } from "./pipeline.ts";

const OUTPUT = "examples/output/flights.svg";

// npm starts a script in the package's folder, and tells it where the user was.
const path = process.argv[2]
  ? relative(".", resolve(process.env.INIT_CWD ?? ".", process.argv[2]))
  : "node_modules/vega-datasets/data/flights-200k.json";

async function timedPass(label: string): Promise<string> {
  const before = await cache.stats();
  const began = performance.now();
  const chart = await plotDelays(path);
  const ms = performance.now() - began;
  const { hits, misses } = await cache.stats();
  const computed = misses - before.misses;
  console.log(
    `${label} (${computed > 0 ? "cold" : "warm"}): ${ms.toFixed(1)} ms, ${computed} computed, ${
      hits - before.hits
    } loaded`,
  );
  return chart;
}

try {
  await timedPass("First pass");
  const chart = await timedPass("Second pass");
  mkdirSync("examples/output", { recursive: true });
  writeFileSync(OUTPUT, chart);
  console.log(`Wrote ${OUTPUT}`);
} catch (error) {
  if (!(error instanceof BadData)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
