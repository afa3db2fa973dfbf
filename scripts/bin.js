#!/usr/bin/env node
// The package's command. `bun add` of a git URL builds nothing, so there the source runs, under Bun.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";

const [built, source] = ["../dist/cli.js", "../cli.ts"].map((path) => new URL(path, import.meta.url));
if ("Bun" in globalThis && existsSync(source)) await import(source.href);
else if (existsSync(built)) await import(built.href);
else {
  const { status } = spawnSync("bun", [fileURLToPath(source), ...process.argv.slice(2)], { stdio: "inherit" });
  process.exitCode = status ?? 1;
}
