/** One new process: runs a command, drops its output, and prints its processor time. */
import process from "node:process";
import { runCommandLine } from "../../src/inspect/cli/commands.ts";

const { write } = process.stdout;
process.stdout.write = () => true;
const before = process.cpuUsage();
process.exitCode = await runCommandLine(process.argv.slice(2));
const { user, system } = process.cpuUsage(before);
process.stdout.write = write;
console.log(JSON.stringify((user + system) / 1000));
