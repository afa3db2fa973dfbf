/** What a hit costs more when its function's variables have to be read from the runtime. */
import { loadOrRun } from "./library.ts";
import { interleave, type Medians, timed } from "./harness.ts";

function product(a: number, b: number): number {
  return a * b;
}

const named = async (a: number, b: number) => await loadOrRun(product, [a, b]);
const inline = async (a: number, b: number) => await loadOrRun(() => product(a, b));
const spelled = async (a: number, b: number) => await loadOrRun(() => product(a, b), [], { captures: { a, b } });

export async function closureHit(): Promise<Medians> {
  // Bun does not show a script's variables.
  const arrow = "Deno" in globalThis ? inline : spelled;
  const hitOf = (call: typeof named) => (round: number) =>
    timed(() => call(round % 10, 3), (value) => value === round % 10 * 3);
  const contenders = { named: hitOf(named), arrow: hitOf(arrow) };
  await interleave(10, contenders);
  const medians = await interleave(500, contenders);
  return { ...medians, extra: medians.arrow - medians.named };
}
