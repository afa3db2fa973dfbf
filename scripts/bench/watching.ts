/** What the watching of files costs: in a run, in a hit, and outside both. */
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { loadOrRun } from "./library.ts";
import { interleave, type Medians, runScript, timed } from "./harness.ts";
import { FILES, pathOf, readAll } from "./watching_work.ts";

async function writeFiles(): Promise<void> {
  fs.mkdirSync("data");
  for (let n = 0; n < FILES; n++) fs.writeFileSync(pathOf(n), "x".repeat(100));
  // Until a file is older than a tick of the file system's clock, each look reads it.
  await sleep(2200);
}

const isTotal = (total: number) => total === 100 * FILES;

export async function watchedRun(): Promise<Medians> {
  const unwrapped = fs.readFileSync;
  await writeFiles();
  // `computeMs` is the function's own time. Its files are hashed after it.
  const timeOfRun = async (files: false | undefined) => {
    let ms = NaN;
    const onEvent = (event: { type: string; computeMs?: number }) => ms = event.computeMs ?? ms;
    if (!isTotal(await loadOrRun(readAll, [], { files, recompute: true, onEvent }))) throw new Error("Wrong total");
    return ms;
  };
  const runs = await interleave(9, { watched: () => timeOfRun(undefined), unwatched: () => timeOfRun(false) });
  const readSome = (read: typeof unwrapped) => (round: number) =>
    timed(() => Array.from({ length: 100 }, (_, n) => read(pathOf(n + round), "utf8")), ({ length }) => length === 100);
  return { ...runs, ...await interleave(1000, { wrapped: readSome(fs.readFileSync), unwrapped: readSome(unwrapped) }) };
}

export async function watchedHit(): Promise<Medians> {
  await writeFiles();
  const inNewProcess = (name: string) => runScript<number>(new URL("watched_hit.ts", import.meta.url), [name]);
  ["hit", "hit"].forEach(inNewProcess);
  return interleave(9, { hit: () => inNewProcess("hit"), stat: () => inNewProcess("stat") });
}
