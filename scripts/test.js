// Runs the given tests under Bun and then under Deno, in a temporary folder that is removed afterwards.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";

const paths = process.argv.slice(2).map((path) => `./${path}`);
const TMPDIR = mkdtempSync(join(tmpdir(), "load-or-run-"));
const { LOAD_OR_RUN: _switch, LOAD_OR_RUN_DIR: _folder, INIT_CWD: _startedIn, ...env } = process.env;
const runs = [["bun", "test", "--timeout=300000"], ["deno", "test", "--allow-all", "--no-check"]];
const failed = runs.filter(([command, ...args]) =>
  spawnSync(command, [...args, ...paths], { stdio: "inherit", env: { ...env, TMPDIR } }).status !== 0
);
rmSync(TMPDIR, { recursive: true, force: true });
if (failed.length > 0) console.error(`Tests failed under ${failed.map(([command]) => command).join(" and ")}.`);
process.exit(failed.length > 0 ? 1 : 0);
