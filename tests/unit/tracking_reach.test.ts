// From source text to what a function reaches: code, environment variables, paths and globals.
import { expect, test } from "bun:test";
import { ALL_VARIABLES, COMMAND_LINE } from "../../src/modules/globals.ts";
import { reachOfF } from "../support/tracking.ts";

function table(title, findingsOf, rows) {
  for (const [name, [source, expected, options]] of Object.entries(rows)) {
    test(`${title}: ${name}`, () => expect(findingsOf(reachOfF(source, options))).toEqual(expected));
  }
}

const PACKAGE = {
  "node_modules/dec/package.json": '{ "name": "dec", "version": "1.2.3" }',
  "node_modules/dec/index.js": "",
};

table("code", ({ items }) => items.slice(1).map(({ what }) => what).sort(), {
  "nothing else": ["const unused = 1; function f(x) { return x; }", []],
  "helpers of helpers": ["const b = () => 1; function a() { return b(); } const f = () => a();", [
    "helper a",
    "helper b",
  ]],
  "constants of constants": ["const A = 1, B = A + 1, C = 3; const f = () => B;", ["constant A", "constant B"]],
  "a let": ["let n = 1; const f = () => n;", ["variable n"]],
  "a class and its methods": ["class C { m() {} } const f = () => new C();", ["class C", "method C.m"]],
  "an enum": ["enum E { A } const f = () => E.A;", ["enum E"]],
  "a namespace": ["namespace N { export const a = 1; } const f = () => N.a;", ["namespace N"]],
  "not a type": ["class C {} const f = (x: C) => x as C;", []],
  "not a hidden namesake": ["const k = 1; const f = (k) => k;", []],
  "not a counter": ["let calls = 0; function f() { calls++; }", []],
  "not a captured variable": ["const k = 1; const f = () => k;", [], { captured: ["k"] }],
  "statements that fill a table": ["const t = []; t.push(1); const f = () => t[0];", [
    "constant t",
    "statement that sets t",
  ]],
  "a patch to a built-in": [
    "Array.prototype.sum = 1; const f = () => 1;",
    ["statement that changes a built-in or a package"],
  ],
  "one export of a module": [
    { "main.ts": 'import { a } from "./lib.ts"; const f = () => a;', "lib.ts": "export const a = 1, b = 2;" },
    ["constant a"],
  ],
  "one member of a namespace import": [
    { "main.ts": 'import * as m from "./lib.ts"; const f = () => m.b;', "lib.ts": "export const a = 1, b = 2;" },
    ["constant b"],
  ],
  "all of a namespace that is used whole": [
    { "main.ts": 'import * as m from "./lib.ts"; const f = (k) => m[k];', "lib.ts": "export const a = 1, b = 2;" },
    ["constant a", "constant b"],
  ],
  "through re-exports": [{
    "main.ts": 'import { c } from "./all.ts"; const f = () => c;',
    "all.ts": 'export * from "./some.ts";',
    "some.ts": 'export { a as c } from "./lib.ts";',
    "lib.ts": "export const a = 1, b = 2;",
  }, ["constant a"]],
  "a dynamic import": [
    {
      "main.ts": 'async function f() { const { a } = await import("./lib.ts"); return a; }',
      "lib.ts": "export const a = 1, b = 2;",
    },
    ["constant a"],
  ],
  "a JSON file": [{ "main.ts": 'import d from "./d.json"; const f = () => d;', "d.json": "[1]" }, [
    "imported file d.json",
  ]],
  "a package and its settings": [
    { ...PACKAGE, "main.ts": 'import D from "dec"; D.set({ digits: 5 }); const f = () => D.add(1);' },
    ["package dec", "statement that changes a built-in or a package"],
  ],
});

table("environment", ({ variables }) => variables.map(({ name, atLoad }) => atLoad ? `${name} at load` : name), {
  "process.env": ['const f = () => process.env.A + process.env["B"];', ["A", "B"]],
  "Deno.env": ['const f = () => Deno.env.get("A");', ["A"]],
  "Bun.env and import.meta.env": ["const f = () => Bun.env.A + import.meta.env.B;", ["A", "B"]],
  "through globalThis": ["const f = () => globalThis.process.env.A;", ["A"]],
  "an imported env": ['import { env } from "node:process"; const f = () => env.A;', ["A"]],
  "destructuring": ["function f() { const { A, B } = process.env; return A + B; }", ["A", "B"]],
  "a name made at run time": ["const f = (name) => process.env[name];", [ALL_VARIABLES]],
  "a constant": ["const a = process.env.A; const f = () => a;", ["A at load"]],
  "a helper that makes a constant": ["const g = () => process.env.A; const a = g(); const f = () => a;", [
    "A",
    "A at load",
  ]],
  "the command line": ["const f = () => process.argv[2];", [COMMAND_LINE]],
  "not a log message": ["function f() { console.log(process.env.A); }", []],
  "not a setting of the cache": ["const f = () => L(() => 1, [], { recompute: process.env.A });", []],
  "not other code's": ["const a = process.env.A; const f = () => 1;", []],
});

table("paths", ({ paths }) => paths.map(({ name, atLoad }) => atLoad ? `${name} at load` : name), {
  "a literal": ['const f = () => read("data.csv");', ["data.csv"]],
  "a constant": ['const P = "data.csv"; const f = () => read(P);', ["data.csv"]],
  "a template of constants": ['const D = "in"; const f = () => read(`${D}/a.csv`);', ["in/a.csv", "in"]],
  "a file read into a constant": ['const rows = read("data.csv"); const f = () => rows;', ["data.csv at load"]],
  "another module's constant": [
    {
      "main.ts": 'import { D } from "./lib.ts"; const f = () => read(`${D}/a.csv`);',
      "lib.ts": 'export const D = "in";',
    },
    ["in/a.csv", "in"],
  ],
  "beside the module": ["const f = () => read(`${import.meta.dirname}/a.csv`);", ["$folder/a.csv"]],
  "not a key": ['const f = () => ({ "a.csv": 1 });', []],
  "not the cache's folder": ['const f = () => L(() => 1, [], { cachePath: "out/cache" });', []],
});

table("globals", ({ globals }) => globals, {
  "the program's own": ["const f = () => settings.rate.high + other;", [["settings", "rate"], ["other"]]],
  "through globalThis": ["const f = () => globalThis.settings;", [["settings"]]],
  "not the language's": ["const f = () => Math.max(NaN, new Map().size);", []],
});

table("exposed", ({ exposed }) => exposed.map(({ name }) => name), {
  "an object that a notebook can change": ["export const o = {}, n = 1; const f = () => o.a + n;", ["o"], {
    hasUnseenCallers: true,
  }],
  "nothing in a script": ["export const o = {}; const f = () => o.a;", []],
});
