// Builds dist/: JavaScript and declarations, since Deno and Node refuse TypeScript inside node_modules.
// With `--modules` it writes one file for each module instead, for tests that import the library's insides under Node.
import { readFileSync, rmSync } from "node:fs";
import process from "node:process";
import { buildBundles, buildModules } from "./build/code.js";
import { buildTypes } from "./build/types.js";

const exported = Object.values(JSON.parse(readFileSync("deno.json", "utf8")).exports);

/** Each keeps its path in dist/, where `libraryModule` looks for it. */
const byOutputName = (paths) => Object.fromEntries(paths.map((path) => [path.replace(/^\.\/|\.ts$/g, ""), path]));
const entries = byOutputName([...exported, "./src/batch/worker.ts"]);

rmSync("dist", { recursive: true, force: true });
if (process.argv.includes("--modules")) {
  await buildModules(entries);
} else {
  await buildBundles(entries);
  await buildTypes(byOutputName(exported.filter((path) => path !== "./cli.ts")));
}
