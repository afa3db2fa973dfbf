/** The first call in a large project, which has to sum up every module, against parsing those modules. */
import { cpSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { inCheckout, interleave, type Medians, PACKED_LIBRARY, runScript } from "./harness.ts";

const FILES = 700;

/** Real TypeScript: as many copies of the library's own source as it takes. */
function copyModules(): string[] {
  const names = readdirSync(inCheckout("src"), { recursive: true, encoding: "utf8" }).filter((name) =>
    /\.ts$/.test(name)
  );
  return Array.from({ length: Math.round(FILES / names.length) }).flatMap((_, n) => {
    for (const part of ["src", "formats", "deps.ts"]) cpSync(inCheckout(part), `copy${n}/${part}`, { recursive: true });
    return ["deps.ts", ...names.map((name) => `src/${name}`)].map((name) => `./copy${n}/${name}`);
  });
}

/** It prints the processor time that `work` takes, in milliseconds. */
const script = (head: string, work: string) =>
  `import process from "node:process";\n${head}\nconst before = process.cpuUsage();\n${work}\n` +
  "const { user, system } = process.cpuUsage(before);\nconsole.log(JSON.stringify((user + system) / 1000));";

export async function firstAnalysis(folder: string): Promise<Medians> {
  const files = copyModules();
  symlinkSync(inCheckout("node_modules"), "node_modules");
  // The imports are never run, but the analysis follows them.
  writeFileSync("all.ts", `export const load = () => [${files.map((file) => `import("${file}")`)}];`);
  writeFileSync(
    "ours.ts",
    script(
      `import "./all.ts"; import { loadOrRun } from "${PACKED_LIBRARY}";
      import { digest } from "./copy0/src/base/hash.ts";`,
      'await loadOrRun(digest, ["text"]);',
    ),
  );
  writeFileSync(
    "parse.ts",
    script(
      `import { readFileSync } from "node:fs"; import { loadParser } from "${inCheckout("deps.ts")}";`,
      `for (const file of ${JSON.stringify(files)}) {
        loadParser().parse(readFileSync(file, "utf8"), { sourceType: "module", plugins: ["typescript"] });
      }`,
    ),
  );
  // For two seconds after a write, Deno's `stat` cannot prove that a file is unchanged.
  await sleep(2200);
  const cold = (name: string) => () => {
    rmSync(".cache", { recursive: true, force: true });
    return runScript<number>(`${folder}/${name}.ts`);
  };
  return interleave(3, { ours: cold("ours"), parse: cold("parse") });
}
