/** Programs that can be made at any size. Each has a `main.ts` that prints what its work costs. */
import { PACKED_LIBRARY } from "./harness.ts";

type Files = Record<string, string>;

export interface GrowingWork {
  work: string;
  usual: number;
  filesOf(size: number): Files;
}

export interface WorkCost {
  processorMs: number;
  peakMB: number;
}

const LIBRARY = JSON.stringify(PACKED_LIBRARY);

const lines = (count: number, line: (i: number) => string) =>
  Array.from({ length: count }, (_, i) => line(i)).join("\n");

const measuring = (head: string, work: string): Files => ({
  "main.ts": `import process from "node:process";
    import { cached, createCache, loadOrRun } from ${LIBRARY};
    ${head}
    const before = process.cpuUsage();
    ${work}
    const { user, system } = process.cpuUsage(before);
    console.log(JSON.stringify({ processorMs: (user + system) / 1000, peakMB: process.resourceUsage().maxRSS / 1024 }));`,
});

const repeating = (head: string, call: string) => (size: number) =>
  measuring(
    `${head}\nasync function step(k) { ${call} }\nawait step(-1);`,
    `for (let i = 0; i < ${size}; i++) await step(i);`,
  );

const firstCall = (files: Files) => ({
  ...files,
  ...measuring('import { total } from "./work.ts";', "await loadOrRun(total, [1]);"),
});

const totalOf = (size: number) => `export function total(x) { return [${lines(size, (i) => `f${i}(x),`)}].length; }`;

export const GROWING: Record<string, GrowingWork> = {
  growCaptures: {
    work: "Misses that differ only in `captures`",
    usual: 400,
    filesOf: repeating("", "await loadOrRun(() => k * 2, [], { captures: { k } });"),
  },
  growArrows: {
    work: "An inline arrow in memory",
    usual: 1000,
    filesOf: repeating("", 'await loadOrRun(() => k * 2, [], { storage: "memory" });'),
  },
  growRecompute: {
    work: "One `recompute` and one unrelated hit",
    usual: 500,
    filesOf: repeating(
      `const inner = cached(() => 1);
      const outer = cached(async () => await inner() + 1);
      const draw = cached(() => Math.random(), { recompute: true });`,
      "await draw(); await outer();",
    ),
  },
  growRecursion: {
    work: "Cached async recursion",
    usual: 200,
    filesOf: (size) =>
      measuring(
        "const sum = cached(async (n) => n <= 0 ? 0 : n + await sum(n - 1));\nawait sum(-1);",
        `await sum(${size});`,
      ),
  },
  growFunctions: {
    work: "First call: functions in one file",
    usual: 500,
    filesOf: (size) =>
      firstCall({
        "work.ts": lines(size, (i) => `const C${i} = ${i};\nexport function f${i}(x) { return x + C${i}; }`) +
          totalOf(size),
      }),
  },
  growBarrel: {
    work: "First call: modules that import their barrel",
    usual: 100,
    filesOf(size) {
      const moduleOf = (i: number) =>
        `import { C${(i + 1) % size} } from "./index.ts";
        export const C${i} = { k: ${i} };
        export function f${i}(x) { return x + C${(i + 1) % size}.k; }`;
      return firstCall({
        ...Object.fromEntries(Array.from({ length: size }, (_, i) => [`m${i}.ts`, moduleOf(i)])),
        "index.ts": lines(size, (i) => `export * from "./m${i}.ts";`),
        "work.ts": `import { ${lines(size, (i) => `f${i},`)} } from "./index.ts";\n${totalOf(size)}`,
      });
    },
  },
  growLiteral: {
    work: "First call: rows of a data literal",
    usual: 2500,
    filesOf: (size) =>
      firstCall({
        "work.ts": `const ROWS = [${
          lines(size, (i) => `{ id: ${i}, name: "row ${i}", at: [${i / 8}, -${i}], ok: true },`)
        }];
          export function total(x) { return ROWS.length + x; }`,
      }),
  },
  growGraph: {
    work: "`graph` as text",
    usual: 200,
    filesOf: (size) =>
      measuring(
        `const cache = createCache({ onDependencyChange: "ignore" });
        async function part(i) { for (const next of [2 * i, 2 * i + 1]) if (next <= ${size}) await call(next); }
        const call = (i) => cache.loadOrRun(part, [i], { name: "f" + i });
        await call(1);`,
        "String(await cache.graph());",
      ),
  },
};
