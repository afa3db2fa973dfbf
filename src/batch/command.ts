/** The command that starts a worker in this runtime, with the same script arguments and no more permissions. */
import process from "node:process";
import { dirname, fromFileUrl, join, resolve } from "../../deps.ts";
import { LoadOrRunError } from "../errors.ts";
import { statOf } from "../file_state.ts";
import { bun, deno, isGranted, libraryModule, mainModule } from "../runtime.ts";

const NEEDED = ["read", "write", "run", "env"];
const PERMISSIONS = [...NEEDED, "net", "sys", "ffi", "import"];

export function workerCommand(): string[] {
  const worker = libraryModule("src/batch/worker");
  const args = process.argv.slice(2);
  if (!deno) {
    return [
      process.execPath,
      ...bun ? [] : process.execArgv.filter((flag) => !flag.startsWith("--inspect")),
      fromFileUrl(worker),
      ...args,
    ];
  }

  const granted = PERMISSIONS.filter((name) => isGranted({ name }));
  if (!NEEDED.every((name) => granted.includes(name))) {
    throw new LoadOrRunError(
      "BATCH_FAILED",
      `Cannot start the workers of a batch: Deno needs ${NEEDED.map((name) => `--allow-${name}`).join(" ")}.`,
    );
  }
  const flags = granted.length === PERMISSIONS.length ? ["--allow-all"] : granted.map((name) => `--allow-${name}`);
  // The hosts that this process may import from cannot be listed, and the right to run programs includes far more.
  if (!granted.includes("import") && worker.startsWith("http")) flags.push("--allow-import");
  // Started from a data URL, Deno takes the user's config and node_modules, and not those of the library's folder.
  const entry = `data:text/javascript,${encodeURIComponent(`import ${JSON.stringify(worker)}`)}`;
  return [process.execPath, "run", "--quiet", "--no-prompt", ...flags, ...configFlag(), entry, ...args];
}

function configFlag(): string[] {
  const main = mainModule();
  for (let folder = main && statOf(main) ? dirname(main) : resolve();; folder = dirname(folder)) {
    const config = ["deno.json", "deno.jsonc"].map((name) => join(folder, name)).find(statOf);
    if (config) return [`--config=${config}`];
    if (folder === dirname(folder)) return [];
  }
}
