// Installs the dev dependencies, Bun and Deno among them, unless the pinned versions are there already.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import process from "node:process";

const read = (path) => existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : {};
const { dependencies, devDependencies } = read("package.json");
const isInstalled = ([name, version]) => read(`node_modules/${name}/package.json`).version === version;

if (!Object.entries({ ...dependencies, ...devDependencies }).every(isInstalled)) {
  process.exit(spawnSync("npm ci --include=dev", { stdio: "inherit", shell: true }).status ?? 1);
}
