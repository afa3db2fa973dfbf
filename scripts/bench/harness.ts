/** Timing, interleaving and child processes for the benchmarks. */
import { spawnSync } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const inCheckout = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** What a generated script imports. */
export const PACKED_LIBRARY: string = inCheckout("dist/mod.js");

/** The median of each contender: milliseconds, unless its name says otherwise. */
export type Medians = Record<string, number>;

/** Gets an empty folder, which is also the working folder. */
export type Scenario = (folder: string) => Promise<Medians>;

export function median(samples: number[]): number {
  return samples.toSorted((a, b) => a - b)[samples.length >> 1];
}

/** Times one call, and then checks what it gave. */
export async function timed<Value>(call: () => Value, isRight: (value: Awaited<Value>) => boolean): Promise<number> {
  const began = performance.now();
  const returned = call();
  const value = (returned instanceof Promise ? await returned : returned) as Awaited<Value>;
  const ms = performance.now() - began;
  if (!isRight(value)) throw new Error(`Wrong value from ${call}`);
  return ms;
}

/** Before a large sample, so that no contender pays for another's garbage. */
export function collectGarbage(): void {
  const { Bun, gc } = globalThis as unknown as { Bun?: { gc(isSync: boolean): void }; gc(): void };
  if (Bun) Bun.gc(true);
  else gc();
}

export const timedAfterGc: typeof timed = (call, isRight) => {
  collectGarbage();
  return timed(call, isRight);
};

/** Each contender takes one sample a round, and each round begins with another. */
export async function interleave(
  rounds: number,
  contenders: Record<string, (round: number) => number | Promise<number>>,
): Promise<Medians> {
  const all = Object.entries(contenders).map(([name, sample]) => ({ name, sample, samples: [] as number[] }));
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < all.length; turn++) {
      const { sample, samples } = all[(round + turn) % all.length];
      samples.push(await sample(round));
    }
  }
  return Object.fromEntries(all.map(({ name, samples }) => [name, median(samples)]));
}

const DENO_FLAGS = ["run", "--allow-all", "--v8-flags=--expose-gc", `--config=${inCheckout("deno.json")}`];

/** Runs a script in a new process, and parses what it prints. */
export function runScript<Output>(
  script: URL | string,
  args: string[] = [],
  { cwd = process.cwd(), runtime = "Deno" in globalThis ? "deno" : "bun" } = {},
): Output {
  const flags = runtime === "deno" ? DENO_FLAGS : [];
  const path = script instanceof URL ? fileURLToPath(script) : script;
  const { status, stdout } = spawnSync(inCheckout(`node_modules/.bin/${runtime}`), [...flags, path, ...args], {
    cwd,
    encoding: "utf8",
    stdio: ["ignore", "pipe", "inherit"],
  });
  if (status !== 0) throw new Error(`${path} ${args.join(" ")} failed under ${runtime}`);
  return JSON.parse(stdout);
}
