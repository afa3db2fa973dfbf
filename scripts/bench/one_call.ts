/** One new process: stores or loads one large value, and prints the time and the memory that this takes. */
import { readFileSync } from "node:fs";
import process from "node:process";
import { cached, IGNORE } from "./library.ts";
import { timed, timedAfterGc } from "./harness.ts";
import { ramp } from "./large_work.ts";
import { watchPeak } from "./memory.ts";
import { SHAPES } from "./tables_work.ts";

export interface Cost {
  ms: number;
  bytes: number;
  /** For a store of a table: the time of a call with it as the argument. */
  argumentMs?: number;
}

const [action, shape, scale, format] = process.argv.slice(2);
const make = shape === "array" ? ramp : SHAPES[shape];
const give = (_id: string, value: ArrayLike<unknown>) => value;
const ours = cached(give, { format: format as "cbor" | "arrow", cachePath: format, defaultArgs: ["", IGNORE] });
const count = cached((value: ArrayLike<unknown>) => value.length);

// What a process does once, such as loading a decoder, is no part of the figures.
const sample = make(0.02);
for (let round = 0; round < 3; round++) await ours(`${shape} sample`, sample);
await count(sample);

const value = action === "store" ? make(Number(scale)) : [];
const length = Math.round(sample.length * Number(scale) / 0.02);
const growth = watchPeak();
const ms = action === "read"
  ? await timed(() => readFileSync("plain"), (bytes) => bytes.length === 8 * length)
  : await timed(() => ours(`${shape} ${scale}`, value), (loaded) => loaded.length === length && !!loaded[length - 1]);
const cost: Cost = { ms, bytes: growth() };
if (action === "store" && Number(scale) <= 10) {
  cost.argumentMs = await timedAfterGc(() => count(value), (counted) => counted === length);
}
console.log(JSON.stringify(cost));
