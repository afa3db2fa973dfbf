// Runs test files under Bun and Deno, a few at a time: `node scripts/test.js [--quick] <file or folder>...`.
// With `--quick`, each file runs under only one of the two. Prints each run's output whole, and then the counts.
import { statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { report, runTests, testFiles, testFilesIn } from "./runners.js";

/** Each of their tests names the runtime of every process that it starts, so a second runner would repeat the work. */
const SAME_UNDER_BOTH = testFiles("unit/closures", "unit/preload", "integration/crash", "integration/jupyter");

/** These have rows for Deno alone. For the others a quick run takes Bun, which starts sooner. */
const QUICK_UNDER_DENO = testFiles("integration/other_inputs", "integration/repl", "integration/running_code");

/** One more than the cores, since tests also wait. Most start processes of their own, so more would not help. */
const AT_ONCE = Math.min(availableParallelism() + 1, 8);

const { positionals, values } = parseArgs({ options: { quick: { type: "boolean" } }, allowPositionals: true });

function runtimesFor(file) {
  if (SAME_UNDER_BOTH.includes(file)) return ["bun"];
  if (!values.quick) return ["deno", "bun"];
  return QUICK_UNDER_DENO.includes(file) ? ["deno"] : ["bun"];
}

// Large files go first, so that the run does not end with one long file and idle cores.
const files = positionals.flatMap(testFilesIn).sort((a, b) => statSync(b).size - statSync(a).size);
if (files.length === 0) throw new Error("Name a test file or a folder of them, such as tests/unit.");

const waiting = files.flatMap((file) =>
  runtimesFor(file).map((runtime) => ({ runtime, label: `${runtime} ${file}`, paths: [file] }))
);
const results = [];

async function work() {
  while (waiting.length > 0) results.push(await runTests(waiting.shift()));
}

await Promise.all(Array.from({ length: AT_ONCE }, work));
report(results.sort((a, b) => a.seconds - b.seconds));
