/**
 * The states with the longest flight delays: `bun examples/duckdb/main.ts`, or `deno run -A` with the same path. Give it
 * a folder with your own copy of the two inputs, and edit one: only the stages after it run again.
 */
import { mkdirSync } from "node:fs";
import process from "node:process";
import { cleanAirports, cleanFlights, delaysByState, worstStates } from "./stages.ts";

const data = process.argv[2] ?? "node_modules/vega-datasets/data";
const output = "examples/output";
const [flights, airports, states] = ["flights", "airports", "states"].map((name) => `${output}/${name}.parquet`);

mkdirSync(output, { recursive: true });
await cleanFlights(`${data}/flights-20k.json`, flights);
await cleanAirports(`${data}/airports.csv`, airports);
await delaysByState(flights, airports, states);
console.table(await worstStates(states));
