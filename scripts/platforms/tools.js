// Installs what the platforms need, once, in a folder that git ignores.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync } from "node:fs";
import { join, resolve } from "node:path";

export const TOOLS = resolve(".cache/platforms");

export function run([program, ...args], options) {
  mkdirSync(TOOLS, { recursive: true });
  return execFileSync(program, args, { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"], ...options });
}

/** Gives the path of a file in an npm package, which may be meant for another system. */
export function fileOfPackage(name, version, file) {
  const folder = join(TOOLS, `${name.split("/").at(-1)}-${version}`);
  const path = join(folder, "node_modules", name, file);
  const flags = ["--force", "--ignore-scripts", "--no-save", "--no-audit", "--loglevel=error"];
  if (!existsSync(path)) run(["npm", "install", `--prefix=${folder}`, ...flags, `${name}@${version}`]);
  return path;
}
