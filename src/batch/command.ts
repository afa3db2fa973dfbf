/** The command that starts a worker in this runtime, with the same script arguments and no more permissions. */
import process from "node:process";
import { fromFileUrl, fs, isBundled, join, resolve } from "../../deps.ts";
import { LoadOrRunError } from "../base/errors.ts";
import { statOf } from "../base/file_state.ts";
import { bun, deno, isGranted, libraryModule, mainModule, scriptArguments } from "../base/runtime.ts";
import { readProc } from "../base/system.ts";
import { showsValues } from "../code/closures/shown.ts";
import { ancestors } from "../code/link/resolve.ts";

const NEEDED = ["read", "write", "run", "env"];
const PERMISSIONS = [...NEEDED, "net", "sys", "ffi", "import"];

export function workerCommand(): string[] {
  if (isBundled) {
    throw new LoadOrRunError(
      "BATCH_FAILED",
      "Cannot start the workers of a batch: load-or-run is inside a bundle. Build with `--external load-or-run`.",
    );
  }
  const worker = libraryModule("src/batch/worker");
  const args = process.argv.slice(2);
  if (!deno) {
    const flags = bun ? preloadFlags() : process.execArgv.filter((flag) => !flag.startsWith("--inspect"));
    return [process.execPath, ...flags, fromFileUrl(worker), ...args];
  }

  const granted = PERMISSIONS.filter((name) => isGranted({ name }));
  if (!NEEDED.every((name) => granted.includes(name))) {
    const needs = `${NEEDED.map((name) => `--allow-${name}`).join(" ")}, each without a list`;
    throw new LoadOrRunError("BATCH_FAILED", `Cannot start the workers of a batch: Deno needs ${needs}.`);
  }
  const flags = granted.length === PERMISSIONS.length ? ["--allow-all"] : granted.map((name) => `--allow-${name}`);
  // The hosts that this process may import from cannot be listed, and the right to run programs includes far more.
  if (!granted.includes("import") && worker.startsWith("http")) flags.push("--allow-import");
  // Started from a data URL, Deno takes the user's config and node_modules, and not those of the library's folder.
  const entry = `data:text/javascript,${encodeURIComponent(`import ${JSON.stringify(worker)}`)}`;
  return [process.execPath, "run", "--quiet", "--no-prompt", ...flags, ...projectFlags(), entry, ...args];
}

/** The preload may have come from the command line, or from a bunfig.toml that the worker will not read. */
function preloadFlags(): string[] {
  return showsValues() ? ["--preload", fromFileUrl(libraryModule("preload"))] : [];
}

/** What Deno would have found by itself, had it been started from the user's script. */
function projectFlags(): string[] {
  const main = mainModule();
  const folders = ancestors(main && statOf(main) ? main : resolve("_"));
  const nearest = (...names: string[]) =>
    folders.flatMap((folder) => names.map((name) => join(folder, name))).find(statOf);
  const given = ownFlags();
  const has = (flag: RegExp) => given.some((each) => flag.test(each));
  const config = has(/^(-c|--(no-)?config)/) ? undefined : nearest("deno.json", "deno.jsonc");
  const isInstalled = !has(/^--node-modules-dir/) && nearest("package.json") && nearest("node_modules") &&
    !(config && fs.readFileSync(config, "utf8").includes('"nodeModulesDir"'));
  return [...given, ...config ? [`--config=${config}`] : [], ...isInstalled ? ["--node-modules-dir=manual"] : []];
}

/** The flags of this process that change what code means. Deno shows them only on Linux, with all permissions. */
function ownFlags(): string[] {
  const words = readProc("self/cmdline")?.split("\0").slice(0, -1) ?? [];
  const own = words.slice(0, words.length - scriptArguments.length);
  const takesValue = /^(-c|--(config|import-map|conditions))$/;
  const matters =
    /^--((config|import-map|conditions|v8-flags)=|unstable|node-modules-dir|no-config|no-lock|cached-only)/;
  return own.filter((word, i) => matters.test(word) || takesValue.test(word) || takesValue.test(own[i - 1]));
}
