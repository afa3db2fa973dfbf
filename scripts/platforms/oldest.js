// The least versions of Bun and Deno that package.json names, and an older one of each.
import { readFileSync } from "node:fs";
import { runTests, testFiles, testFilesIn } from "../runners.js";
import { fileOfPackage } from "./tools.js";

const TOO_OLD = { bun: "1.1.38", deno: "2.0.6" };

const PATHS = testFiles(
  "unit/systems",
  "unit/storage",
  "unit/calls",
  "unit/streams",
  "unit/watching",
  "unit/tracking_edits",
  "unit/batch",
  "unit/preload",
  "unit/concurrency",
  "integration/edits",
);

/** Some tests start the other runtime, so these hold for both. */
const WITHOUT_IN_BOTH = [
  // Deno 2.5 cannot say where an absolute or a mapped import leads.
  "get the import map",
  "under an alias",
  "follows (scopes|--config|--import-map|deno.jsonc|a prefix|a remapped path|a member's export)",
  // Bun 1.2 has no REPL of its own, and would download one.
  "bun repl",
  // In Bun 1.2 the preload only watches, since a plug-in cannot decline a module.
  "Bun keys variables as Deno does",
  "shows? (its variables|variables|what it means)",
  "a warm start loads no parser, and an edit",
  "other plug-ins keep their modules",
  "follows an edit of an imported module",
  "get a preload that was on the command line",
  "after init, Bun caches",
  // Bun 1.2 takes a `[` on the line after an arrow function for an index.
  "code does the same with the preload",
  // They need `Temporal`, `accessor` or `import defer`.
  "release 1 loads what it knows",
  "whatever Bun's printer",
  "import defer",
];

const WITHOUT = {
  bun: [
    // Bun 1.2 takes seconds to store each megabyte of a typed array.
    "damage is a miss",
    "survives the removal",
    // There `captures` in a minified build is refused, and a variable in a cell gets a warning.
    "minif",
    "cells in bunbook",
    // A second copy of the library is local code, whose named imports get a warning.
    "one copy of the library",
    // It loses what `sbatch` prints after a time-out.
    "a controller that stops answering",
    // It cannot add a repository that is on the disk.
    "takes a git URL",
  ],
  deno: [
    // In Deno 2.5, any `stat` of node:fs reads the size and the times, so a result depends on them all.
    "noticed: a size",
    "a question of kind",
    // It cannot say where an absolute import leads, and gives a kill as an exit code.
    "reach the workers exactly",
    "one that kills its worker",
    // A function that reads a module imported in a cell is refused.
    "cells in (deno repl|jupyter)",
    "imported in another cell",
    "a path that a cell builds",
    "a global frame counts",
    // Its `process.platform` cannot be changed, and with another home folder it finds no packages.
    "without /proc, a silent holder",
    "built from the home folder",
  ],
};

/** For Bun's REPL, and for gigabytes of typed arrays. */
const WITHOUT_FILES = { bun: testFiles("integration/repl", "full/size", "full/long_stream"), deno: [] };

function install({ bun, deno }) {
  return {
    TEST_BUN: fileOfPackage("@oven/bun-linux-x64", bun, "bin/bun"),
    TEST_DENO: fileOfPackage("@deno/linux-x64-glibc", deno, "deno"),
  };
}

export async function onOldestRuntimes(paths = PATHS) {
  const { engines } = JSON.parse(readFileSync("package.json", "utf8"));
  const least = { bun: engines.bun.replace(">=", ""), deno: engines.deno.replace(">=", "") };
  const env = install(least);
  const runUnder = (runtime) => {
    const command = [env[`TEST_${runtime.toUpperCase()}`]];
    const label = `${runtime} ${least[runtime]}`;
    const files = paths.flatMap(testFilesIn).filter((file) => !WITHOUT_FILES[runtime].includes(file));
    const without = [...WITHOUT_IN_BOTH, ...WITHOUT[runtime]];
    return runTests({ runtime, label, command, paths: files, without, env });
  };
  const results = await Promise.all(["bun", "deno"].map(runUnder));
  const label = `bun ${TOO_OLD.bun} and deno ${TOO_OLD.deno}`;
  const refusals = { runtime: "bun", label, paths: testFiles("platforms/too_old"), env: install(TOO_OLD) };
  return [...results, await runTests(refusals)];
}
