/** `cachedEach` on many embeddings, and `table` on many calls. All figures are processor time. */
import { createCache } from "./library.ts";
import { interleave, type Medians, runScript } from "./harness.ts";

const cost = (...args: (string | number)[]) =>
  runScript<{ ms: number; megabytes: number }>(new URL("items_process.ts", import.meta.url), args.map(String));

export function items(): Promise<Medians> {
  cost("write", 20_000);
  cost("cached", 20_000);
  return interleave(3, {
    hit: () => cost("cached", 20_000).ms,
    add: (round) => cost("cached", 20_000, 20_000 + 100 * round).ms,
    byHand: () => cost("read", 20_000).ms,
  });
}

export function tenfoldItems(): Promise<Medians> {
  const figures = [20_000, 200_000].flatMap((count) => {
    const [store, hit] = [cost("cached", count), cost("cached", count)];
    const totals = { store: store.ms, hit: hit.ms, memory: hit.megabytes };
    return Object.entries(totals).map(([name, total]) => [name + count, total / count]);
  });
  return Promise.resolve(Object.fromEntries(figures));
}

function fit(rate: number, net: { depth: number; kind: string }): { loss: number; accuracy: number } {
  return { loss: rate / net.depth, accuracy: 1 / (1 + rate) };
}

export async function table(): Promise<Medians> {
  const cache = createCache({ cachePath: "sweep" });
  for (let n = 0; n < 10_000; n++) {
    await cache.loadOrRun(fit, [n % 100, { depth: 1 + Math.floor(n / 100), kind: "dense" }]);
  }
  const timeOf = (command: string) => () =>
    runScript<number>(new URL("command_process.ts", import.meta.url), [command, "fit", "--dir=sweep"]);
  return interleave(3, { table: timeOf("table"), ls: timeOf("ls") });
}
