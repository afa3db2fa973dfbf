/** A parameter sweep: fills the cache in parallel, then prints the results as a table. With `--slurm`, on a cluster. */
import process from "node:process";
import { createCache, processes, slurm } from "../../mod.ts";
import { lyapunov } from "./model.ts";

const calls = Array.from({ length: 24 }, (_, i): [number, number] => [(3520 + 20 * i) / 1000, 20_000_000]);
const executor = process.argv.includes("--slurm") ? slurm({ time: 5, memGB: 1 }) : processes();

const cache = createCache();
const { failed } = await cache.batchRun(lyapunov, calls, { executor });
if (failed.length > 0) process.exit(1);

console.log(await cache.table("lyapunov"));
