/** A parameter sweep: fills the cache in parallel, then loads every result. With `--slurm`, on a cluster. */
import process from "node:process";
import { batchRun, loadOrRun, processes, slurm } from "../../mod.ts";
import { lyapunov } from "./model.ts";

const calls = Array.from({ length: 24 }, (_, i): [number, number] => [(3520 + 20 * i) / 1000, 20_000_000]);
const executor = process.argv.includes("--slurm") ? slurm({ time: 5, memGB: 1 }) : processes();

const { failed } = await batchRun(lyapunov, calls, { executor });
if (failed.length > 0) process.exit(1);

for (const args of calls) {
  const exponent = await loadOrRun(lyapunov, args);
  const bar = (exponent > 0 ? "+" : "-").repeat(Math.ceil(50 * Math.abs(exponent)));
  console.log(`${args[0].toFixed(2)}  ${exponent.toFixed(3).padStart(6)}  ${bar}`);
}
