/**
 * One line at the foot of the terminal, with a running clock. A thread of its own draws it, since the slow function
 * may never let a timer fire. Whatever else the program prints first takes the line away.
 */
import process from "node:process";
import { encodeText } from "./bytes.ts";
import { ifPossible, writeChunks } from "./io.ts";
import { atExit, builtin, readVariable } from "./runtime.ts";

export interface StatusText {
  before: string;
  /** The clock counts from this time, and the line shows once that is two seconds ago. */
  beganAt: number;
  after: string;
}

/** The words of the memory that the two threads share. The status follows them, as JSON. */
const [LOCK, IS_DRAWN, IS_MID_LINE, LENGTH, WORDS] = [0, 1, 2, 3, 4];
const TEXT_BYTES = 4096;
const ERASE = "\r\x1b[2K";

/** As text, so that it needs no file of the library's: that may come by URL, or be part of a bundle. */
const DRAWER = `
const { workerData } = require("node:worker_threads"), { writeSync } = require("node:fs");
const words = new Int32Array(workerData, 0, ${WORDS}), text = new Uint8Array(workerData, ${4 * WORDS});
function draw() {
  if (words[${LENGTH}] === 0 || words[${IS_MID_LINE}]) return;
  const { before, beganAt, after, columns } = JSON.parse(new TextDecoder().decode(text.slice(0, words[${LENGTH}])));
  const seconds = Math.floor((Date.now() - beganAt) / 1000);
  if (seconds < 2) return;
  const clock = seconds < 60 ? seconds + " s" : Math.floor(seconds / 60) + " min " + seconds % 60 + " s";
  const line = [...before + clock + after].slice(0, columns - 1).join("");
  // With wrapping off, a line of wide characters cannot spill into a second one.
  writeSync(2, ${JSON.stringify(`${ERASE}\x1b[?7l`)} + line + ${JSON.stringify("\x1b[?7h")});
  words[${IS_DRAWN}] = 1;
}
setInterval(() => {
  if (Atomics.compareExchange(words, ${LOCK}, 0, 1) !== 0) return;
  try { draw(); } catch {} finally { Atomics.store(words, ${LOCK}, 0); }
}, 200);`;

/** For the whole process. */
const state: { isTerminal?: boolean; words?: Int32Array; isLocked?: boolean } = {};

export function hasTerminal(): boolean {
  state.isTerminal ??= builtin("node:tty").isatty(2) && readVariable("TERM") !== "dumb";
  return state.isTerminal;
}

export function setStatusLine(status: StatusText | undefined): void {
  const words = state.words ??= start();
  const json = encodeText(status ? JSON.stringify({ ...status, columns: process.stderr.columns || 80 }) : "");
  locked(() => {
    new Uint8Array(words.buffer, 4 * WORDS).set(json);
    words[LENGTH] = json.length;
    if (!status) erase();
  });
}

function start(): Int32Array {
  const memory = new SharedArrayBuffer(4 * WORDS + TEXT_BYTES);
  ifPossible(() => {
    // Without `env`, it would copy the environment, and Deno would prompt for that.
    const drawer = new (builtin("node:worker_threads").Worker)(DRAWER, { eval: true, workerData: memory, env: {} });
    drawer.on("error", () => {}).unref();
    watchOutput();
  });
  atExit(() => setStatusLine(undefined));
  return new Int32Array(memory, 0, WORDS);
}

function locked<Result>(work: () => Result): Result {
  if (state.isLocked) return work();
  // The other thread holds the lock for one write. If it has died with it, the program still has to go on.
  const deadline = Date.now() + 100;
  while (Atomics.compareExchange(state.words!, LOCK, 0, 1) !== 0 && Date.now() < deadline) continue;
  state.isLocked = true;
  try {
    return work();
  } finally {
    state.isLocked = false;
    Atomics.store(state.words!, LOCK, 0);
  }
}

function erase(): void {
  if (state.words![IS_DRAWN]) ifPossible(() => writeChunks(2, [encodeText(ERASE)]));
  state.words![IS_DRAWN] = 0;
}

function watchOutput(): void {
  for (const name of ["log", "info", "warn", "error", "debug", "table", "dir", "trace"]) {
    eraseBefore(console, name, () => true);
  }
  // Text with no line end is a prompt, or a progress bar of the program's own, and the line stays out of its way.
  const endsLine = (chunk: unknown) => chunk instanceof Uint8Array ? chunk.at(-1) === 10 : String(chunk).endsWith("\n");
  for (const stream of [process.stdout, process.stderr]) if (stream.isTTY) eraseBefore(stream, "write", endsLine);
}

function eraseBefore(owner: object, name: string, endsLine: (chunk: unknown) => boolean): void {
  const original = Reflect.get(owner, name);
  function print(this: unknown, ...args: unknown[]): unknown {
    return locked(() => {
      erase();
      state.words![IS_MID_LINE] = Number(!endsLine(args[0]));
      return Reflect.apply(original, this, args);
    });
  }
  Reflect.set(owner, name, Object.defineProperty(print, "name", { value: original.name }));
}
