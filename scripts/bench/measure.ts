/** Runs one scenario in the working folder, and prints its medians. */
import process from "node:process";
import * as frames from "./frames.ts";
import * as analysis from "./analysis.ts";
import * as closures from "./closures.ts";
import { duckDbMiss } from "./duckdb.ts";
import { GROWTH_SCENARIOS } from "./growth.ts";
import type { Scenario } from "./harness.ts";
import * as items from "./items.ts";
import * as large from "./large.ts";
import * as preload from "./preload.ts";
import * as processes from "./processes.ts";
import * as remote from "./remote.ts";
import { gigabyte, tenfold } from "./sizes.ts";
import * as small from "./small.ts";
import * as streams from "./streams.ts";
import { TABLE_SCENARIOS } from "./tables.ts";
import * as watching from "./watching.ts";

const scenarios: Record<string, Scenario> = {
  ...small,
  ...large,
  ...items,
  ...processes,
  ...streams,
  ...watching,
  ...frames,
  ...analysis,
  ...closures,
  ...preload,
  ...remote,
  ...TABLE_SCENARIOS,
  ...GROWTH_SCENARIOS,
  duckDbMiss,
  tenfold,
  gigabyte,
};
console.log(JSON.stringify(await scenarios[process.argv[2]](process.cwd())));
