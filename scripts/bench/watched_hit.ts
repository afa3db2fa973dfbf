/** One new process: prints the time of its first hit on many files, or of a `stat` of each. */
import fs from "node:fs";
import process from "node:process";
import { loadOrRun } from "./library.ts";
import { timed } from "./harness.ts";
import { FILES, pathOf, readAll } from "./watching_work.ts";

function statAll(): number {
  let total = 0;
  for (let n = 0; n < FILES; n++) total += fs.statSync(pathOf(n)).size;
  return total;
}

// The first call of a process loads the decoder, whatever its files.
await loadOrRun(pathOf, [0]);
const hit = async () => await loadOrRun(readAll);
console.log(
  JSON.stringify(
    await timed<number | Promise<number>>(process.argv[2] === "hit" ? hit : statAll, (total) => total === 100 * FILES),
  ),
);
