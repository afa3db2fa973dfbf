// From source text to the declaration that each name refers to, and to what a module imports and exports.
import { expect, test } from "bun:test";
import { summarize } from "../../src/analyser/syntax/summarize.ts";

/** Each use of `k`, as the kind and line of its declaration. */
const USES = {
  "no declaration": ["k", ["global"]],
  "a block": ["let k;\n{ let k; k; }\nk;", ["declared 2", "declared 1"]],
  "a hoisted var": ["function f() { k;\n{ var k; } }\nk;", ["declared 2", "global"]],
  "a hoisted function": ["k();\nfunction k() {}", ["declared 2"]],
  "a parameter in a pattern": ["let k;\n({ a: [k] }) => k;", ["parameter 2"]],
  "a default beside a var": ["let k;\nfunction f(a = k) {\nvar k; k; }", ["declared 1", "declared 3"]],
  "a caught error": ["try {} catch (k) { k; } k;", ["parameter 1", "global"]],
  "a loop": ["for (const k of []) k; k;", ["loop 1", "global"]],
  "a switch": ["switch (1) { case 1: let k; default: k; } k;", ["declared 1", "global"]],
  "a function expression's name": ["(function k() { k; }); k;", ["declared 1", "global"]],
  "a class expression's name": ["(class k { m() { k; } }); k;", ["declared 1", "global"]],
  "a computed key": ["let k;\n({ [k](k) { k; } });", ["declared 1", "parameter 2"]],
  "an enum's member": ["enum E { k, b = k } k;", ["declared 1", "global"]],
  "a namespace": ["namespace N { var k; k; } k;", ["declared 1", "global"]],
  "an import": ['import { a as k } from "m"; k;', ["import 1"]],
  "a require": ['const { k } = require("m"); k;', ["import 1"]],
  "a require under another name": ['const load = createRequire("/"), k = load("m"); k;', ["import 1"]],
  "an ambient declaration": ["declare const k: 1; k;", ["global"]],
  "keys, labels and types": ["k: for (;;) { a.k; ({ k: 1 }); let b: k; break k; }", []],
  "a JSX tag": ["let k; <k />; <k.Item />;", ["declared 1"]],
};

for (const [name, [source, expected]] of Object.entries(USES)) {
  test(`scopes: ${name}`, () => {
    const { uses, bindings } = summarize(source, ".tsx");
    const declarations = uses.filter((use) => use.name === "k").map((use) => bindings[use.binding]);
    expect(declarations.map((binding) => binding ? `${binding.kind} ${binding.line}` : "global")).toEqual(expected);
  });
}

const MODULES = {
  'import "a"; import b = require("b"); import type { T } from "c";': { imports: ["a", "b"] },
  "export const { a, b: [c] } = {}; export type T = 1;": { exports: [["a", 0], ["c", 1]] },
  "let a; export { a as b }; export default 1;": { exports: [["b", 0], ["default", 1]] },
  'export * as a from "m"; export * from "n";': { exports: [["a", { specifier: "m", name: "*" }]], starExports: ["n"] },
  "module.exports = 1;": { commonJs: true },
  "let module; module.exports = 1;": { commonJs: false },
  'const D = "./a"; import(`${D}/b.ts`); (x) => import(`./c/${x}`);': {
    loads: [{ specifier: "./a/b.ts" }, { prefix: "./c/" }],
  },
  "async function* f(a, b) {}": { spans: [{ fn: { name: "f", kind: "generator", isAsync: true } }] },
};

for (const [source, expected] of Object.entries(MODULES)) {
  test(`summary: ${source}`, () => expect(summarize(source, ".ts")).toMatchObject(expected));
}
