// The least versions of Bun and Deno that package.json names, and an older one of each.
import { readFileSync } from "node:fs";
import { runTests } from "../runners.js";
import { fileOfPackage, testFiles } from "./tools.js";

const TOO_OLD = { bun: "1.1.38", deno: "2.0.6" };

const PATHS = testFiles(
  "unit/systems",
  "unit/storage",
  "unit/calls",
  "unit/streams",
  "unit/watching",
  "unit/tracking_edits",
  "unit/batch",
  "unit/concurrency",
);

const WITHOUT = {
  // Bun 1.2 takes seconds to store each megabyte of a typed array.
  bun: [
    "damage is a miss",
    "survives the removal",
    // It starts the least Deno: see below.
    "get the import map",
  ],
  deno: [
    // In Deno 2.5, any `stat` of node:fs reads the size and the times, so a result depends on them all.
    "noticed: a size",
    "a question of kind",
    // It cannot say where an absolute or a mapped import leads, and gives a kill as an exit code.
    "reach the workers exactly",
    "get the import map",
    "one that kills its worker",
  ],
};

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
    return runTests({ runtime, label, command, paths, without: WITHOUT[runtime], env });
  };
  const results = await Promise.all(["bun", "deno"].map(runUnder));
  const label = `bun ${TOO_OLD.bun} and deno ${TOO_OLD.deno}`;
  const refusals = { runtime: "bun", label, paths: testFiles("platforms/too_old"), env: install(TOO_OLD) };
  return [...results, await runTests(refusals)];
}
