// What decides which code runs, and what it gives, besides the text of the function.
import { expect, test } from "bun:test";
import { symlinkSync } from "node:fs";
import { DENO_IMPORTS } from "../support/deno_imports.ts";
import { binary, PRELUDE, Project, RUNTIME, toolPackage } from "../support/project.ts";
import { Rows, runsAgain, stillHits } from "../support/rows.ts";

const helper = (value) => `export const h = () => ${value};`;
const using = (specifier) => `${PRELUDE} import { h } from "${specifier}"; console.log(await L(() => String(h())));`;

for (const [name, [specifier, files, ...flags]] of RUNTIME === "deno" ? Object.entries(DENO_IMPORTS) : []) {
  test(`Deno follows ${name}`, async () => {
    const project = new Project({
      ...files,
      "main.ts": using(specifier),
      "lib/h.ts": helper(1),
      "lib/other.js": helper(0),
    });
    const run = () => project.run("main.ts", { permissions: ["-RW", ...flags] });
    await run();
    expect(await run()).toMatchObject({ value: "1", misses: [] });
    project.edit("lib/h.ts", "1", "2");
    expect((await run()).value).toBe("2");
  });
}

test("of a linked package's builds, the imported one counts", async () => {
  const project = new Project({
    ...toolPackage(""),
    "main.ts": using("h"),
    "lib/package.json": '{ "name": "h", "exports": { "import": "./h.mjs", "require": "./h.cjs" } }',
    "lib/h.mjs": helper(1),
    "lib/h.cjs": "exports.h = () => 0;",
  });
  symlinkSync("../lib", project.file("node_modules/h"));
  await project.run();
  project.edit("lib/h.mjs", "1", "2");
  expect((await project.run()).value).toBe("2");
});

test("a package's own dependency counts by its version, and by its use of local time", async () => {
  const project = new Project({
    ...toolPackage('export { h } from "deep";'),
    "node_modules/tool/package.json":
      '{ "name": "tool", "version": "1.0.0", "type": "module", "main": "index.js", "dependencies": { "deep": "*" } }',
    "node_modules/deep/package.json": '{ "name": "deep", "version": "1.0.0", "type": "module", "main": "index.js" }',
    "node_modules/deep/index.js": helper("new Date(0).getHours()"),
    "main.ts": using("tool"),
  });
  const runIn = (TZ) => project.run("main.ts", { env: { TZ } });
  expect((await runIn("UTC")).value).toBe("0");
  expect((await runIn("Asia/Tokyo")).value).toBe("9");
  expect((await runIn("UTC")).misses).toEqual([]);
  project.edit("node_modules/deep/package.json", "1.0.0", "1.0.1");
  project.write({ "node_modules/deep/index.js": helper(5) });
  expect((await runIn("UTC")).value).toBe("5");
});

test("only local time depends on the zone, and the runtimes share entries within one", async () => {
  const project = new Project({
    "main.ts":
      `${PRELUDE} console.log(await L(() => new Date(0).getHours()) + "," + await L(() => new Date(0).getUTCHours()));`,
  });
  const runIn = (TZ, runtime) => project.run("main.ts", { env: { TZ }, runtime });
  expect((await runIn("UTC", "bun")).value).toBe("0,0");
  const moved = await runIn("Asia/Tokyo", "deno");
  expect([moved.value, moved.misses.length]).toEqual(["9,0", 1]);
  expect([(await runIn("UTC", "deno")).misses, (await runIn("Asia/Tokyo", "bun")).misses]).toEqual([[], []]);
});

const REGIONAL = {
  "+new Date(x, 1, 2)": ["time zone"],
  "Date.parse(`${x}-01-02T00:00`)": ["time zone"],
  "Temporal.Now.plainDateISO().year > x": ["time zone"],
  "x.toLocaleString()": ["time zone", "locale"],
  '"ä".localeCompare("z")': ["locale"],
  "new Intl.NumberFormat().format(x)": ["locale"],
  'new Date("2020-01-01").toISOString()': [],
};

const HERE = { TZ: "UTC", LC_ALL: "en_US.UTF-8" };

for (const [setting, env] of [["time zone", { TZ: "Asia/Tokyo" }], ["locale", { LC_ALL: "sv_SE.UTF-8" }]]) {
  // Bun takes no locale from the environment.
  const runtime = setting === "locale" ? "deno" : RUNTIME;
  const rows = new Rows({ options: { runtime, env: HERE }, change: { env: { ...HERE, ...env } } });
  for (const [code, settings] of Object.entries(REGIONAL)) {
    const [verb, check] = settings.includes(setting) ? ["runs again", runsAgain] : ["still hits", stillHits];
    rows.test(`${code} ${verb} in another ${setting}`, `const f = (x) => ${code}; show(await L(f, [2020]));`, check);
  }
}

/** Bun prints each with other operators, properties or names than the source has. */
const REWRITTEN = [
  "-Infinity + 1e999 + NaN",
  "`a${1}` + 'abc'.length + x['a']",
  "E.A + C.N * x",
  "typeof x === 'undefined' ? void 0 : import.meta.main",
  "(() => { using held = x; return held; })()",
  "(() => { enum Local { A, B } return Local[x]; })()",
  "class { accessor a = 1; }",
  "class { constructor(private a) {} }",
];

test("a function is found in its source whatever Bun's printer makes of it", async () => {
  const calls = REWRITTEN.map((code) => `await L((x) => x ? ${code} : h(), [0])`);
  const project = new Project({
    "main.ts": `${PRELUDE} enum E { A } const enum C { N = -1 } const h = () => 1; console.log([${calls}].join(""));`,
  });
  const run = () => project.run("main.ts", { runtime: "bun" });
  await run();
  expect(await run()).toMatchObject({ value: "1".repeat(REWRITTEN.length), misses: [] });
});

test("Bun's defines count, and its spelling of Infinity is recognised", async () => {
  const project = new Project({
    "bunfig.toml": '[define]\nRATE = "1"',
    "main.ts": `${PRELUDE} const h = () => RATE;
      function f() { let best = Infinity; return String(Math.min(best, h())); } console.log(await L(f));`,
  });
  const run = async (...flags) => (await project.exec([binary("bun"), ...flags, "main.ts"])).stdout.trim();
  expect(await run()).toBe("1");
  project.edit("bunfig.toml", "1", "2");
  expect([await run(), await run("--define", "RATE=3"), await run("--define", "RATE=4")]).toEqual(["2", "3", "4"]);
});
