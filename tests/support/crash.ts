// Kills writers at seeded moments, and checks that whatever they had stored still hits with the right value.
import fc from "fast-check";
import { Project, sleep, until } from "./project.ts";

const FILES = {
  "work.ts": `import { createCache } from "$root/mod.ts";
    export const cache = createCache({ fileBy: "firstArg" });
    export const make = (file, n) => new Float64Array(n % 5 === 0 ? 60_000 : 20).fill(n);
    export const call = (n, options) =>
      cache.loadOrRun(make, [n % 2, n], { format: ["cbor", "json", "arrow"][n % 3], ...options });`,
  // Every other store replaces an entry, which rewrites its file.
  "writer.ts": `import { appendFileSync } from "node:fs";
    import { call } from "./work.ts";
    const first = Number(process.argv[2]);
    for (let n = first;; n++) {
      await call(n);
      appendFileSync("stored", n + "\\n");
      if (n === first) console.log("writing");
      await call(n - (n - first) % 4, { recompute: true });
    }`,
  "check.ts": `import { readFileSync } from "node:fs";
    import { cache, call, make } from "./work.ts";
    const stored = readFileSync("stored", "utf8").split("\\n").filter(Boolean).map(Number);
    const problems = [];
    // The call after the last stored one is the one that may be torn.
    for (const n of [...stored, ...stored.map((n) => n + 1).filter((n) => !stored.includes(n))]) {
      if (stored.includes(n) && (await call(n, { dryRun: true })).needsCompute) problems.push("lost " + n);
      const value = await call(n);
      if (value.length !== make(0, n).length || value.some((each) => each !== n)) problems.push("wrong " + n);
    }
    console.log(JSON.stringify({ stored: stored.length, problems }));`,
};

const ROUNDS_PER_CACHE = 10;

/** In each round, a Bun and a Deno process write to the same files until both are killed. */
export async function crashRounds(rounds, seed) {
  const delays = fc.sample(fc.noBias(fc.tuple(fc.nat(40), fc.nat(40))), { seed, numRuns: rounds });
  const project = new Project(FILES);
  const total = { stored: 0, problems: [] };
  for (const [round, [first, second]] of delays.entries()) {
    const runtimes = round % 2 ? ["bun", "deno"] : ["deno", "bun"];
    const writers = runtimes.map((runtime, i) =>
      project.start("writer.ts", { runtime, args: [`${2 * round + i}00000`] })
    );
    try {
      await until(() => writers.every(({ stdout, stderr }) => stdout || stderr.includes("rror")), "the writers");
      await sleep(first);
      writers[0].kill();
      await sleep(second);
    } finally {
      for (const writer of writers) writer.kill();
    }
    for (const { code, stderr } of await Promise.all(writers.map(({ ended }) => ended))) {
      if (code !== "SIGKILL") total.problems.push(`a writer ended with ${code}: ${stderr}`);
    }
    if ((round + 1) % ROUNDS_PER_CACHE !== 0 && round + 1 < rounds) continue;
    const { stored, problems } = JSON.parse((await project.run("check.ts")).value);
    total.stored += stored;
    total.problems.push(...problems);
    for (const name of [".cache", "stored"]) project.remove(name);
  }
  project.remove(".");
  return total;
}
