/** One new process: prints by how many bytes its peak memory grows through a hit on the large array. */
import { readFileSync } from "node:fs";
import process from "node:process";
import { loadOrRun } from "../../mod.ts";
import { isRamp, ramp } from "./large_work.ts";

// `maxRSS` would count the parent's memory too, which Linux carries over into a child.
const peak = () => 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))![1]);
const format = process.argv[2] as "cbor" | "arrow";
const before = peak();
if (!isRamp(await loadOrRun(ramp, [], { format, cachePath: format }))) throw new Error("Wrong value");
console.log(JSON.stringify(peak() - before));
