/** One new process: calls a contender once for each key, and prints the median call. */
import process from "node:process";
import { median, timed } from "./harness.ts";
import { CONTENDERS, isSmall, KEYS } from "./small_work.ts";

const call = await CONTENDERS[process.argv[2]]();
const samples = [];
for (let n = 0; n < KEYS; n++) samples.push(await timed(() => call(n), isSmall(n)));
console.log(JSON.stringify(median(samples)));
