/** Whole processes: an import, a start with one hit, and a sweep in a pool of workers. */
import { symlinkSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { lyapunov } from "../../examples/sweep/model.ts";
import { batchRun, loadOrRun, processes } from "./library.ts";
import { inCheckout, interleave, type Medians, PACKED_LIBRARY, runScript, timed } from "./harness.ts";

const MODULES = 200;

/** Processor time, of which Bun and Deno spend much on other threads. */
export function importing(folder: string): Promise<Medians> {
  const importOf = (name: string, path: string) => {
    const script = `${folder}/${name}.js`;
    writeFileSync(
      script,
      `import process from "node:process"; import "${inCheckout(path)}";
      const { user, system } = process.cpuUsage();
      console.log(JSON.stringify((user + system) / 1000));`,
    );
    return () => runScript<number>(script);
  };
  return interleave(21, { built: importOf("built", "dist/mod.js"), source: importOf("source", "mod.ts") });
}

export async function wholeProcess(folder: string): Promise<Medians> {
  // A binary tree of imports, in which each module adds one.
  for (let i = 0; i < MODULES; i++) {
    const children = [2 * i + 1, 2 * i + 2].filter((child) => child < MODULES);
    const imports = children.map((child) => `import { step${child} } from "./m${child}.ts";\n`).join("");
    const sum = ["x", ...children.map((child) => `step${child}(x)`)].join(" + ");
    writeFileSync(`m${i}.ts`, `${imports}export function step${i}(x: number): number { return ${sum}; }\n`);
  }
  symlinkSync(inCheckout("node_modules"), "node_modules");
  const script = (lines: string) => `import { step0 } from "./m0.ts";\n${lines}\nconsole.log(JSON.stringify(value));`;
  writeFileSync(
    "ours.ts",
    script(`import { loadOrRun } from "${PACKED_LIBRARY}";\nconst value = await loadOrRun(step0, [1]);`),
  );
  writeFileSync(
    "cacache.ts",
    script(`import cacache from "cacache"; import { decode, encode } from "cbor-x";
      const found = await cacache.get("cacache", "1").catch(() => undefined);
      const value = found ? decode(found.data) : step0(1);
      if (!found) await cacache.put("cacache", "1", encode(value));`),
  );
  // For two seconds after a write, Deno's `stat` cannot prove that a file is unchanged.
  await sleep(2200);
  const start = (name: string) => () => timed(() => runScript(`${folder}/${name}.ts`), (value) => value === MODULES);
  return interleave(21, { ours: start("ours"), cacache: start("cacache") });
}

export async function sweep(): Promise<Medians> {
  const CALLS = 20;
  const probe = await timed(() => lyapunov(3.9, 2e7), Number.isFinite);
  const steps = Math.round(2e7 * 10_000 / CALLS / probe);
  const calls = Array.from({ length: CALLS }, (_, i): [number, number] => [3.9 + i / 1000, steps]);
  let expected: number[] = [];
  const serial = await timed(() => expected = calls.map((args) => lyapunov(...args)), () => true);
  const options = { executor: processes({ concurrency: 2 }), progress: false };
  const batch = await timed(() => batchRun(lyapunov, calls, options), ({ computed }) => computed === CALLS);
  for (const [i, args] of calls.entries()) {
    await timed(() => loadOrRun(lyapunov, args), (value) => value === expected[i]);
  }
  return { serial, batch };
}
