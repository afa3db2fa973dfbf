/**
 * The `load-or-run` command, which looks into a cache and tidies it. Run it with `--help`.
 *
 * @module
 */
import process from "node:process";
import { runCommandLine } from "./src/inspect/cli/commands.ts";

process.exitCode = await runCommandLine(process.argv.slice(2));
