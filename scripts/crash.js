// The crash test at length: `bun scripts/crash.js [rounds] [seed]`.
import process from "node:process";
import { crashRounds } from "../tests/support/crash.ts";

const [rounds = 1000, seed = 1] = process.argv.slice(2).map(Number);
const { stored, problems } = await crashRounds(rounds, seed);
console.log(`${rounds} rounds, ${stored} entries stored, ${problems.length} lost or wrong`, ...problems);
process.exitCode = problems.length > 0 ? 1 : 0;
