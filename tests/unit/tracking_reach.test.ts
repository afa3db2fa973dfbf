// What a function reaches: code, environment variables, files and globals. An edit turns `$n` from 1 into 2.
import { expect } from "bun:test";
import { Project, toolPackage } from "../support/project.ts";
import { Rows, runsAgain, stillHits } from "../support/rows.ts";

const rows = new Rows({
  options: { env: { A: "1", STEADY: "1" }, args: ["1"] },
  change: { env: { A: "2", STEADY: "1" }, args: ["2"] },
});

function withCall(source) {
  const { "main.ts": main, ...files } = typeof source === "string" ? { "main.ts": source } : source;
  return { ...files, "main.ts": main.includes("show(") ? main : `${main} show(await L(f));` };
}

/** Each row is the source of `f`, and the words with which the miss names the change. */
function reached(title, table) {
  for (const [name, [source, words]] of Object.entries(table)) {
    rows.test(`${title} counts: ${name}`, withCall(source), (runs) => {
      runsAgain(runs);
      expect(runs.changed.misses.join("\n")).toContain(words);
    });
  }
}

function notReached(title, table) {
  for (const [name, source] of Object.entries(table)) {
    rows.test(`${title} does not count: ${name}`, withCall(source), stillHits);
  }
}

const withLib = (main, files) => ({ "main.ts": main, "lib.ts": "export const a = $n, b = 5;", ...files });
const BARRELS = { "all.ts": 'export * from "./some.ts";', "some.ts": 'export { a as c, b as d } from "./lib.ts";' };
const TOOL = toolPackage("let digits; export default { set(to) { digits = to.digits; }, add: (x) => x + digits };");
const SETTING = 'import D from "tool"; D.set({ digits: $n }); const f = () => D.add(1);';
const PATCH = "statement that changes a built-in or a package";

reached("code", {
  "helpers of helpers": ["const b = () => $n; function a() { return b(); } const f = () => a();", "helper b"],
  "constants of constants": ["const A = $n, B = A + 1; const f = () => B;", "constant A"],
  "a let": ["let n = $n; const f = () => n;", "variable n"],
  "a class": ["class C { n = $n; } const f = () => new C().n;", "class C"],
  "a method": ["class C { m() { return $n; } } const f = () => new C().m();", "method C.m"],
  "an enum": ["enum E { A = $n } const f = () => E.A;", "enum E"],
  "a namespace": ["namespace N { export const a = $n; } const f = () => N.a;", "namespace N"],
  "statements that fill a table": ["const t = []; t.push($n); const f = () => t[0];", "statement that sets t"],
  "a patch to a built-in": ["Math.unused = $n; const f = () => 1;", PATCH],
  "an export of a module": [withLib('import { a } from "./lib.ts"; const f = () => a;'), "constant a"],
  "a member of a namespace import": [withLib('import * as m from "./lib.ts"; const f = () => m.a;'), "constant a"],
  "all of a namespace that is used whole": [
    withLib('import * as m from "./lib.ts"; const f = (k) => m[k]; show(await L(f, ["a"]));'),
    "constant a",
  ],
  "through re-exports": [withLib('import { c } from "./all.ts"; const f = () => c;', BARRELS), "constant a"],
  "a dynamic import": [
    withLib('async function f() { const { a } = await import("./lib.ts"); return a; }'),
    "constant a",
  ],
  "a JSON file": [
    { "main.ts": 'import d from "./d.json" with { type: "json" }; const f = () => d;', "d.json": "[$n]" },
    "d.json",
  ],
  "a package's settings": [{ ...TOOL, "main.ts": SETTING }, PATCH],
});

notReached("code", {
  "a constant that is not used": "const A = 1, B = A + 1, C = $n; const f = () => B;",
  "a type": "class C { n = $n; } const f = (x: C) => x as C;",
  "a hidden namesake": "const k = $n; const f = (k) => k;",
  "a counter": "let calls = $n; function f() { calls++; }",
  "a captured variable": "const k = 0 * $n, f = () => k; show(await L(f, [], { captures: { k } }));",
  "another export": withLib('import { b } from "./lib.ts"; const f = () => b;'),
  "another member of a namespace import": withLib('import * as m from "./lib.ts"; const f = () => m.b;'),
  "another re-export": withLib('import { d } from "./all.ts"; const f = () => d;', BARRELS),
  "another part of a dynamic import": withLib(
    'async function f() { const { b } = await import("./lib.ts"); return b; }',
  ),
  "another property of an exported object": "export const o = { a: 1 }; o.b = $n; const f = () => o.a;",
});

const OWN_ENV = "Deno" in globalThis ? { "Deno.env": ['const f = () => Deno.env.get("A");', "variable A"] } : {
  "Bun.env": ["const f = () => Bun.env.A;", "variable A"],
  "import.meta.env": ["const f = () => import.meta.env.A;", "variable A"],
};

reached("the environment", {
  "process.env": ["const f = () => process.env.A;", "variable A"],
  "a quoted name": ['const f = () => process.env.STEADY + process.env["A"];', "variable A"],
  ...OWN_ENV,
  "through globalThis": ["const f = () => globalThis.process.env.A;", "variable A"],
  "an imported env": ['import { env } from "node:process"; const f = () => env.A;', "variable A"],
  "destructuring": ["function f() { const { STEADY, A } = process.env; return STEADY + A; }", "variable A"],
  "a name made at run time": ['const f = (name) => process.env[name]; show(await L(f, ["A"]));', "environment"],
  "a constant": ["const a = process.env.A; const f = () => a;", "variable A"],
  "a helper that makes a constant": ["const g = () => process.env.A; const a = g(); const f = () => a;", "variable A"],
  "the command line": ["const f = () => process.argv[2];", "command-line"],
});

notReached("the environment", {
  "another variable": "function f() { const { STEADY } = process.env; return STEADY + process.env.STEADY; }",
  "a log message": "function f() { console.log(process.env.A); }",
  "a setting of the cache": 'const f = () => L(() => 1, [], { recompute: process.env.A === "never" });',
  "other code's": "const a = process.env.A; const f = () => 1;",
});

/** A named import, which Deno does not let the library watch with these permissions. */
const READ = 'import { readFileSync } from "node:fs"; const read = (path) => readFileSync(path, "utf8");';
const withData = (main, files) => ({ "main.ts": READ + main, "in/a.csv": "$n", ...files });

reached("a file", {
  "a literal": [withData('const f = () => read("$row/in/a.csv");'), "in/a.csv"],
  "a constant": [withData('const P = "$row/in/a.csv"; const f = () => read(P);'), "in/a.csv"],
  "a template of constants": [withData('const D = "$row/in"; const f = () => read(`${D}/a.csv`);'), "in/a.csv"],
  "a file read into a constant": [withData('const text = read("$row/in/a.csv"); const f = () => text;'), "in/a.csv"],
  "another module's constant": [
    withData('import { D } from "./lib.ts"; const f = () => read(`${D}/a.csv`);', {
      "lib.ts": 'export const D = "$row/in";',
    }),
    "in/a.csv",
  ],
  "beside the module": [withData("const f = () => read(`${import.meta.dirname}/in/a.csv`);"), "in/a.csv"],
});

notReached("a file", {
  "a key": withData('const made = { "$row/in/a.csv": 1 }, f = () => made;'),
  "the cache's folder": withData('const f = () => L(() => 1, [], { cachePath: "$row/in" });'),
});

/** It sets the global under a name that the source does not give away, so only its value can tell. */
const settingGlobal = (value) => `(0, eval)("globalThis.settings$row = ${value}");`;

reached("a global", {
  "the program's own": [
    `${settingGlobal("{ rate: { high: $n } }")} const f = () => settings$row.rate.high;`,
    "settings",
  ],
  "through globalThis": [`${settingGlobal("$n")} const f = () => globalThis.settings$row;`, "settings"],
});

notReached("a global", {
  "the language's": "const f = () => Math.max(1, new Map().size);",
});

function newHome() {
  const { path } = new Project();
  return { env: { HOME: path, USERPROFILE: path } };
}

new Rows({ options: { permissions: ["-RWES"], ...newHome() }, change: newHome() }).test(
  "the environment counts: the home folder",
  'import os from "node:os"; show(await L(() => os.homedir()));',
  runsAgain,
);
