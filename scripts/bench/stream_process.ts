/** One new process: reads a cached generator of some megabytes, and prints its peak memory and time to the first item. */
import { readFileSync } from "node:fs";
import process from "node:process";
import { loadOrRun } from "./library.ts";

function* blocks(megabytes: number): Generator<Uint8Array> {
  for (let n = 0; n < 10 * megabytes; n++) yield new Uint8Array(100_000).fill(n);
}

const [megabytes, wanted = 10 * megabytes] = process.argv.slice(2).map(Number);
const began = performance.now();
let firstMs: number | undefined;
let count = 0;
for (const block of await loadOrRun(blocks, [megabytes])) {
  firstMs ??= performance.now() - began;
  if (block[0] !== count % 256) throw new Error("Wrong item");
  if (++count > wanted) break;
}
const peakMB = Number(/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))![1]) / 1000;
console.log(JSON.stringify({ firstMs, peakMB }));
