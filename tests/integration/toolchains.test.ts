// The packed library under real bundlers, test runners and servers. Bun's run takes Bun's tools, and Deno's the rest.
import { expect, test } from "bun:test";
import { realpathSync } from "node:fs";
import { NPM_INSTALL, once, tarball } from "../support/packed.ts";
import { binary, Project, RUNTIME, toolPackage, until } from "../support/project.ts";

/** The latest of each that runs on Node 20. */
const TOOLS = ["vite@8.4.5", "vitest@4.1.12", "astro@5.18.2"];
const OFFLINE = {
  ASTRO_TELEMETRY_DISABLED: "1",
  ASTRO_DISABLE_UPDATE_CHECK: "true",
  DENO_NO_UPDATE_CHECK: "1",
  DO_NOT_TRACK: "1",
};

const installed = once(async () => {
  const root = new Project({ "package.json": '{ "type": "module" }' });
  await root.exec([...NPM_INSTALL, "--ignore-scripts", await tarball(), ...RUNTIME === "deno" ? TOOLS : []]);
  return root;
});

const SOURCES = {
  "package.json": '{ "type": "module" }',
  "input.txt": "a",
  "src/helpers.ts": `export const scale = (n: number): number => n * 2;
    export default function shift(n: number): number { return n + 100; }`,
  "src/work.ts": `import { loadOrRun } from "load-or-run";
    import { readFileSync } from "node:fs";
    import move, { scale as times } from "./helpers.ts";
    interface Unused {
      field: string;
    }
    function scaled(n: number) { console.log("ran scaled"); return times(n); }
    function shifted(n: number) { console.log("ran shifted"); return [move(n)]; }
    async function nested() { console.log("ran nested"); return -await loadOrRun(scaled, [1]); }
    function read() { console.log("ran read"); return readFileSync("input.txt", "utf8") + (process.env.SUFFIX ?? ""); }
    export async function all() {
      const values: unknown[] = [await loadOrRun(scaled, [1]), await loadOrRun(shifted, [1], { format: "arrow" })];
      values.push(await loadOrRun(nested), await loadOrRun(read));
      for (const key of [5, 6]) {
        values.push(await loadOrRun(() => (console.log("ran closure"), move(key)), [], { captures: { key } }));
      }
      return "values " + values.join(" ");
    }`,
  "main.ts": 'import { all } from "./src/work.ts"; console.log(await all());',
};
const EVERYTHING = "scaled shifted nested read closure closure";

let count = 0;

/** A folder below the installed packages. */
async function app(files = {}) {
  const project = new Project();
  project.path = (await installed()).file(`app${count++}`);
  project.write({ ...SOURCES, ...files });
  return project;
}

function outcomeOf({ stdout, stderr }) {
  return {
    ran: [...stdout.matchAll(/ran (\w+)/g)].map(([, name]) => name).join(" "),
    values: /values ([^<\n]*)/.exec(stdout)?.[1],
    warnings: stderr.match(/load-or-run: .*/g) ?? [],
  };
}

/** `run` builds and runs. */
async function expectTracking(project, run) {
  const expectRun = async (ran, values, env = {}) =>
    expect(outcomeOf(await run({ env: { ...OFFLINE, ...env } }))).toEqual({ ran, values, warnings: [] });
  await expectRun(EVERYTHING, "2 101 -2 a 105 106");
  await expectRun("", "2 101 -2 a 105 106");
  project.write({ "input.txt": "b" });
  await expectRun("read", "2 101 -2 b 105 106");
  await expectRun("read", "2 101 -2 bc 105 106", { SUFFIX: "c" });
  return expectRun;
}

/** The first edit keeps every file's size. The second brings new names, which a minifier hands out afresh. */
async function expectEdits(project, expectRun, { reached = "scaled nested" } = {}) {
  project.edit("src/helpers.ts", "n * 2", "n * 3");
  await expectRun(reached, "3 101 -3 b 105 106");
  project.edit("src/helpers.ts", "n * 3;", "zig(zig(zig(n))); function zig(z: number) { return z + z; }");
  await expectRun(reached, "8 101 -8 b 105 106");
}

async function expectAll(project, run, options = {}) {
  await expectEdits(project, await expectTracking(project, run), options);
}

const bunBuild = (project, flags) => project.exec([binary("bun"), "build", "main.ts", "--target=bun", ...flags]);

/** CommonJS has no `await` at the top. */
const NO_AWAIT = { "main.ts": 'import { all } from "./src/work.ts"; all().then(console.log);' };

const BUNDLES = {
  "plain": { flags: [] },
  "minified, with a source map": { flags: ["--minify", "--sourcemap=linked"] },
  "minified, with the library outside": { flags: ["--minify", "--sourcemap=inline", "--external=load-or-run"] },
  "minified": { flags: ["--minify"], reached: EVERYTHING },
  "compiled": { flags: ["--compile", "--sourcemap"] },
  "compiled and minified": { flags: ["--compile", "--minify"], reached: EVERYTHING },
  "as CommonJS": { flags: ["--format=cjs"], files: NO_AWAIT },
  "compiled to bytecode and minified": {
    flags: ["--compile", "--bytecode", "--minify"],
    files: NO_AWAIT,
    reached: EVERYTHING,
  },
};

function testBun() {
  for (const [name, { flags, files, reached }] of Object.entries(BUNDLES)) {
    test(`bun build, ${name}`, async () => {
      const project = await app(files);
      const isCompiled = flags.includes("--compile");
      const run = async (options) => {
        await bunBuild(project, [...flags, isCompiled ? "--outfile=out/app.v1" : "--outdir=out"]);
        return project.exec(isCompiled ? ["out/app.v1"] : [binary("bun"), "--no-install", "out/main.js"], options);
      };
      await expectAll(project, run, { reached });
    });
  }

  test("a bundle counts what was built into it: defines, packages, namespaces and late imports", async () => {
    const project = await app({
      ...toolPackage("let calls = 0; export const reset = () => calls = 0; export const tool = () => ++calls && 10;"),
      "whole.ts": "export const pick = () => 20 + (process.env.SUFFIX ?? '');",
      "late.ts": "const made = 30 + (process.env.SUFFIX ?? ''); export const late = () => made;",
      "old.cjs": "exports.old = () => 40;",
      "main.ts": `import { loadOrRun } from "load-or-run"; import { reset, tool } from "tool";
        import * as whole from "./whole.ts"; import { old } from "./old.cjs";
        const defined = () => (console.log("ran defined"), LEVEL);
        const packaged = () => (console.log("ran packaged"), tool());
        const picked = (name = "pick") => (console.log("ran picked"), whole[name]());
        const imported = async () => (console.log("ran imported"), (await import("./late.ts")).late());
        const required = () => (console.log("ran required"), old());
        const values = [];
        for (const fn of [defined, packaged, picked, imported, required]) values.push(await loadOrRun(fn)), reset();
        console.log("values", ...values);`,
    });
    const run = async (level, env = {}) => {
      await bunBuild(project, ["--outdir=out", "--minify", "--sourcemap=linked", `--define=LEVEL=${level}`]);
      return outcomeOf(await project.run("out/main.js", { env }));
    };
    expect(await run(1)).toMatchObject({ values: "1 10 20 30 40", warnings: [] });
    expect(await run(2)).toMatchObject({ values: "2 10 20 30 40", ran: "defined" });
    expect(await run(2, { SUFFIX: "x" })).toMatchObject({ values: "2 10 20x 30x 40", ran: "picked imported" });
    for (
      const [file, n] of Object.entries({
        "node_modules/tool/index.js": 10,
        "whole.ts": 20,
        "late.ts": 30,
        "old.cjs": 40,
      })
    ) {
      project.edit(file, `${n}`, `${n + 1}`);
    }
    expect(await run(2)).toMatchObject({ values: "2 11 21 31 41", ran: "packaged picked imported required" });
  });

  for (const flags of [["--minify"], ["--minify", "--sourcemap=linked"]]) {
    test(`with ${flags.join(" ")}, closures of one text stay apart, and misuse is refused`, async () => {
      const project = await app({
        "main.ts": `import { batchRun, loadOrRun } from "load-or-run";
          async function first(a) { return await loadOrRun(() => a + 1, [], { captures: { a } }); }
          async function second(b) { return await loadOrRun(() => b + 1, [], { captures: { b } }); }
          async function bare(c) { return await loadOrRun(() => c + 1).catch(({ code }) => code); }
          const adder = (d) => (x) => x + d;
          const made = [await loadOrRun(adder(10), [1]),
            await loadOrRun(adder(20), [1])];
          export const task = () => 1;
          const batch = () => batchRun(task, [[]]).then(({ failed }) => failed[0].error, (error) => error);
          if (import.meta.main) {
            console.log("values", await first(1), await second(2), await first(3), await bare(4), ...made);
            console.log((await batch()).message);
          }`,
      });
      await bunBuild(project, ["--outdir=out", ...flags]);
      const result = await project.run("out/main.js");
      expect(outcomeOf(result)).toMatchObject({ values: "2 3 4 UNSEEN_VARIABLE 11 21", warnings: [] });
      expect(result.value).toContain("--external load-or-run");
    });
  }

  test("bun --hot runs again only what an edit reaches, and a new process loads that", async () => {
    const project = await app();
    const hot = project.spawn([binary("bun"), "--hot", "--no-clear-screen", "main.ts"]);
    const next = async (change) => {
      const from = hot.stdout.length;
      change();
      await until(() => /values .*\n/.test(hot.stdout.slice(from)));
      return outcomeOf({ ...hot, stdout: hot.stdout.slice(from) });
    };
    const edit = (...change) => next(() => project.edit(...change));
    try {
      expect(await next(() => {})).toEqual({ ran: EVERYTHING, values: "2 101 -2 a 105 106", warnings: [] });
      const values = "3 101 -3 a 105 106";
      expect(await edit("src/helpers.ts", "n * 2", "n * 3")).toEqual({ ran: "scaled nested", values, warnings: [] });
      expect(await edit("main.ts", "console", "/* again */ console")).toEqual({ ran: "", values, warnings: [] });
      expect(outcomeOf(await project.run())).toEqual({ ran: "", values, warnings: [] });

      const keeping = `import { loadOrRun } from "load-or-run"; import { scale } from "./src/helpers.ts";
        const ten = () => scale(10);
        globalThis.kept ??= { ten };
        console.log("values", await loadOrRun(kept.ten), await loadOrRun(ten));`;
      expect((await next(() => project.write({ "main.ts": keeping }))).values).toBe("30 30");
      expect((await edit("src/helpers.ts", "n * 3", "n * 4")).values).toBe("30 40");
    } finally {
      hot.kill();
    }
  });
}

const tool = async (name, ...args) => ["node", (await installed()).file(`node_modules/.bin/${name}`), ...args];

const SERVER = `import { createServer } from "vite"; import { readFileSync, writeFileSync } from "node:fs";
  const vite = await createServer({ appType: "custom", server: { middlewareMode: true, ws: false, watch: null } });`;

function testOthers() {
  test("Vitest, with and without a mock", async () => {
    const project = await app({
      "work.test.ts": `import { test, vi } from "vitest"; import { all } from "./src/work.ts";
        test("all", async () => console.log(await all()));`,
    });
    const run = async (options = {}) =>
      project.exec(await tool("vitest", "run", "--disableConsoleIntercept", "--testTimeout=0"), options);
    await expectAll(project, run);
    project.edit(
      "work.test.ts",
      "test(",
      'vi.mock("./src/helpers.ts", () => ({ scale: () => 7, default: () => 9 })); test(',
    );
    expect(outcomeOf(await run()).values).toBe("7 9 -7 b 9 9");
    project.edit("work.test.ts", "vi.mock", "void ");
    expect(outcomeOf(await run())).toMatchObject({ ran: "", values: "8 101 -8 b 105 106" });
  });

  test("Vite's ssrLoadModule, which shares named functions' entries with a plain script", async () => {
    const project = await app({
      "server.js": `${SERVER} console.log(await (await vite.ssrLoadModule("/src/work.ts")).all()); await vite.close();`,
    });
    await expectAll(project, (options) => project.exec(["node", "server.js"], options));
    // An arrow that Vite has rewritten is not known for sure without its line, so it has entries of its own.
    expect(outcomeOf(await project.run("main.ts", { runtime: "bun" })).ran).toBe("closure closure");
  });

  test("Vite's server gives no old result after an edit or a new setting, nor a neighbour's", async () => {
    const project = await app({
      ".env": "VITE_WORD=old",
      "page.ts": `import { loadOrRun } from "load-or-run"; import { scale } from "./src/helpers.ts";
        export const render = async () => [
          ${[1, 2, 3, 4, 5, 6, 7, 8].map((n) => `await loadOrRun(() => scale(${n})),`).join("\n")}
          await loadOrRun(() => import.meta.env.VITE_WORD),
        ].join(" ");`,
      "server.js": `${SERVER}
        const render = async () => await (await vite.ssrLoadModule("/page.ts")).render();
        const before = await render();
        writeFileSync("src/helpers.ts", readFileSync("src/helpers.ts", "utf8").replace(/\\* \\d/, "* " + process.argv[2]));
        vite.moduleGraph.invalidateAll();
        console.log("values", before, "|", await render());
        await vite.close();`,
    });
    const run = async (factor) => outcomeOf(await project.exec(["node", "server.js", factor])).values;
    expect(await run("1")).toBe("2 4 6 8 10 12 14 16 old | 1 2 3 4 5 6 7 8 old");
    project.write({ ".env": "VITE_WORD=new" });
    expect(await run("2")).toBe("1 2 3 4 5 6 7 8 new | 2 4 6 8 10 12 14 16 new");
  });

  test("vite build --ssr", async () => {
    const project = await app();
    await expectAll(project, async (options) => {
      await project.exec(await tool("vite", "build", "--ssr", "main.ts"));
      return project.exec(["node", "dist/main.js"], options);
    });
  });

  test("astro build", async () => {
    const project = await app({
      "src/pages/index.astro": '---\nimport { all } from "../work.ts";\nconst text = await all();\n---\n<p>{text}</p>',
    });
    await expectAll(project, async (options) => {
      const { stdout, stderr } = await project.exec(await tool("astro", "build"), options);
      return { stdout: stdout + project.read("dist/index.html"), stderr };
    });
  });

  // An executable that runs needs `denort`, which Deno downloads from its own site and no registry has.
  test("deno compile takes in the library and the packages that it loads later", async () => {
    const project = new Project(SOURCES);
    await project.exec([...NPM_INSTALL, "--ignore-scripts", await tarball()]);
    const env = { ...OFFLINE, DENORT_BIN: realpathSync(Deno.execPath()) };
    await project.exec([binary("deno"), "compile", "--allow-all", "--no-check", "--output=app", "main.ts"], { env });
    const executable = project.read("app");
    for (const text of ["ran scaled", "LOAD_OR_RUN_DIR", "BABEL_PARSER_SYNTAX_ERROR"]) {
      expect(executable.includes(text)).toBe(true);
    }
  });
}

if (RUNTIME === "bun") testBun();
else testOthers();
