/** Small results: hits, misses, memory, and how they scale. */
import { mkdirSync, writeFileSync } from "node:fs";
import { cached, cachedSync } from "./library.ts";
import { interleave, type Medians, runScript, timed } from "./harness.ts";
import { type Contender, CONTENDERS, isSmall, KEYS, small } from "./small_work.ts";

const sampler = (call: Contender, keyOf = (round: number) => round) => (round: number) => {
  const n = keyOf(round);
  return timed(() => call(n), isSmall(n));
};

function writePlainFiles(): void {
  mkdirSync("plain");
  for (let n = 0; n < KEYS; n++) writeFileSync(`plain/${n}.json`, JSON.stringify(small(n)));
}

export function smallHit(): Promise<Medians> {
  writePlainFiles();
  const names = ["ours", "object", "inline", "memoizeFs", "read"];
  const inNewProcess = (name: string) => runScript<number>(new URL("first_touch.ts", import.meta.url), [name]);
  names.forEach(inNewProcess);
  return interleave(9, Object.fromEntries(names.map((name) => [name, () => inNewProcess(name)])));
}

export async function smallMiss(): Promise<Medians> {
  const [ours, memoizeFs, cacache] = await Promise.all(
    ["ours", "memoizeFs", "cacache"].map((name) => CONTENDERS[name]()),
  );
  return interleave(3000, { ours: sampler(ours), memoizeFs: sampler(memoizeFs), cacache: sampler(cacache) });
}

export async function memoryHit(): Promise<Medians> {
  writePlainFiles();
  const ours = cached(small, { storage: "memory" });
  for (let n = 0; n < KEYS; n++) await ours(n);
  const keyOf = (round: number) => round % KEYS;
  return interleave(20 * KEYS, { ours: sampler(ours, keyOf), read: sampler(await CONTENDERS.read(), keyOf) });
}

export async function oneFile(): Promise<Medians> {
  const entry = cachedSync((_file: string, n: number) => small(n), { fileBy: "firstArg" });
  const fill = (file: string, count: number) => Array.from({ length: count }, (_, n) => entry(file, n));
  // The 51st to 150th entry against the 9,951st to 10,050th.
  fill("few", 50);
  fill("many", 9950);
  const adds = await interleave(100, {
    addFew: sampler((n) => entry("few", n), (round) => 50 + round),
    addMany: sampler((n) => entry("many", n), (round) => 9950 + round),
  });
  const hits = await interleave(2000, {
    hitFew: sampler((n) => entry("few", n), () => 99),
    hitMany: sampler((n) => entry("many", n), () => 9999),
  });
  return { ...adds, ...hits };
}

export function manyFiles(): Promise<Medians> {
  const few = cachedSync(small, { cachePath: "few", maxBytes: 1e9 });
  const many = cachedSync(small, { cachePath: "many", maxBytes: 1e9 });
  for (let n = 0; n < 1000; n++) few(n);
  for (let n = 0; n < 100_000; n++) many(n);
  return interleave(500, {
    hitFew: sampler(few, (round) => round * 2),
    hitMany: sampler(many, (round) => round * 200),
    missFew: sampler(few, (round) => 200_000 + round),
    missMany: sampler(many, (round) => 200_000 + round),
  });
}
