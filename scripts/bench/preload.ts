/** Scripts under Bun with the preload, against the same scripts without it. */
import { spawnSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { inCheckout, interleave, type Medians, PACKED_LIBRARY, timed } from "./harness.ts";

const MODULES = 200;

function runBun(args: string[]): string {
  const { status, stdout, stderr } = spawnSync(inCheckout("node_modules/.bin/bun"), args, { encoding: "utf8" });
  if (status !== 0) throw new Error(`bun ${args.join(" ")} failed: ${stderr}`);
  return stdout;
}

/** `sample` gets the flags for Bun. The first round is left out, since it parses the modules. */
async function withAndWithout(rounds: number, sample: (flags: string[]) => number | Promise<number>): Promise<Medians> {
  const contenders = { ours: () => sample(["--preload", inCheckout("dist/preload.js")]), plain: () => sample([]) };
  // A file that is younger than a tick of the clock is read at each start.
  await sleep(2200);
  await interleave(1, contenders);
  return interleave(rounds, contenders);
}

const wholeRun = (args: string[]) => timed(() => runBun(args), () => true);

function loop(body: string): Promise<Medians> {
  writeFileSync(
    "loop.ts",
    `import "${PACKED_LIBRARY}";
    const items = Array.from({ length: 20 }, (_, i) => i);
    function step(k: number): number { ${body} }
    const began = performance.now();
    for (let k = 0; k < 1_000_000; k++) items[0] = step(k) % 7;
    console.log(performance.now() - began);`,
  );
  return withAndWithout(15, (flags) => Number(runBun([...flags, "loop.ts"])));
}

export const preloadCallbacks = (): Promise<Medians> =>
  loop(`const scale = (x: number) => x * k;
    return items.map((x) => scale(x) + 1).filter((x) => x > k).reduce((sum, x) => sum + x + k, 0);`);

/** The worst case: each closure has to be noted, and does next to nothing. */
export const preloadFactory = (): Promise<Medians> =>
  loop(`const adder = (n: number) => (x: number) => x + n;
    return items.map(adder).reduce((sum, add) => add(sum), k);`);

const moduleText = (n: number) =>
  `${[2 * n + 1, 2 * n + 2].filter((m) => m < MODULES).map((m) => `import "./m${m}.ts";`).join("\n")}
  const rates: Record<string, number> = { low: ${n}, high: ${2 * n} };
  ${
    Array.from({ length: 10 }, (_, i) =>
      `export function total${i}(rows: { kind: string; size: number }[]): number {
        const sizes = rows.filter((row) => row.kind in rates).map((row) => row.size * rates[row.kind]);
        return Math.round(sizes.reduce((sum, size) => sum + size, ${i}));
      }`).join("\n")
  }
  export const scaled = (k: number) => (x: number) => k * x * rates.low;`;

export function preloadStart(): Promise<Medians> {
  for (let n = 0; n < MODULES; n++) writeFileSync(`m${n}.ts`, moduleText(n));
  writeFileSync(
    "main.ts",
    `import { loadOrRun } from "${PACKED_LIBRARY}"; import { total0 } from "./m0.ts";
    await loadOrRun(total0, [[]]);`,
  );
  return withAndWithout(31, (flags) => wholeRun([...flags, "main.ts"]));
}

/** From an empty cache. */
function example(name: string, args: string[] = []): Promise<Medians> {
  cpSync(inCheckout(`examples/${name}`), name, { recursive: true });
  const main = `${name}/main.ts`;
  for (const file of readdirSync(name).map((each) => `${name}/${each}`)) {
    writeFileSync(file, readFileSync(file, "utf8").replace("../../mod.ts", PACKED_LIBRARY));
  }
  return withAndWithout(9, (flags) => {
    rmSync(".cache", { recursive: true, force: true });
    return wholeRun([...flags, main, ...args]);
  });
}

export const preloadFlights = (): Promise<Medians> =>
  example("flights", [inCheckout("node_modules/vega-datasets/data/flights-200k.json")]);
export const preloadSpectrogram = (): Promise<Medians> => example("spectrogram");
