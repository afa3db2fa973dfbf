// Which edits make a call run again. Each row is the source of `f`, a piece of it, and what replaces that piece.
import { RUNTIME } from "../support/project.ts";
import { edited, Rows, runsAgain, stillHits } from "../support/rows.ts";

const SAME = {
  "a comment": ["const f = () => 1;", "1", "/* one */ 1"],
  "layout": ["const f = (a) => a + 1;", " + ", "\n  +\n"],
  "quotes": ['const f = () => "a";', '"a"', "`a`"],
  "a number's spelling": ["const f = () => 1000;", "1000", "1_000"],
  "parentheses": ["const f = (a) => a * 2 + 1;", "a * 2", "(a * 2)"],
  "optional braces": ["function f(a) { if (a) return 1; }", "return 1;", "{ return 1; }"],
  "an empty statement": ["function f() { return 1; }", "1;", "1;;"],
  "a quoted key": ["const f = () => ({ a: 1 });", "a:", '"a":'],
  "a shorthand property": ["const f = (a) => ({ a });", "{ a }", "{ a: a }"],
  "annotations": ["const f = (a) => a;", "(a)", "<T,>(a?: T): T"],
  "casts": ["const f = (a) => a + 1;", "a +", "(a! as number satisfies number) +"],
  "a local type": ["function f() { return 1; }", "return", "type T = 1; interface I {} return"],
  "an overload": ["function f(a) { return a; }", "function", "function f(a: 1): 1; function"],
  "a helper that is not reached": ["const g = () => 2, f = () => 1;", "2", "3"],
  "the order of helpers": [
    "function a() { return 1; } function b() { return 2; } const f = () => a() - b();",
    "a() { return 1; } function b() { return 2; }",
    "b() { return 2; } function a() { return 1; }",
  ],
  "an export": ["const K = 1; const f = () => K;", "const K", "export const K"],
  "a write to another property": ["const o = {}; o.b = 2; const f = () => o.a;", "2", "3"],
  "verbose in a nested call": ["const f = () => L(() => 1, [], {});", "{}", "{ verbose: true }"],
};

const DIFFERENT = {
  "a literal": ["const f = () => 1;", "1", "2"],
  "a number to a string": ["const f = () => 1;", "1", '"1"'],
  "a boolean": ["const f = () => true;", "true", "false"],
  "a bigint": ["const f = () => String(1n);", "1n", "2n"],
  "a pattern's flags": ['const f = () => /a/g.test("A");', "/g", "/i"],
  "an operator": ["const f = (a) => a + 1;", "+", "-"],
  "grouping": ["const f = (a) => a * 2 + 1;", "2 + 1", "(2 + 1)"],
  "optional chaining": ["const f = (a) => a.b;", ".b", "?.b"],
  "a computed key": ["const f = (a) => ({ a: 1 });", "a:", "[a]:"],
  "async": ["const f = () => 1;", "()", "async ()"],
  "a default": ["const f = (a = 1) => a;", "1", "2"],
  "the raw text of a tagged template": ["const f = () => String.raw`A`;", "`A`", "`\\x41`"],
  "a helper's helper": ["const b = () => 1, a = () => b(), f = () => a();", "1", "2"],
  "a constant": ["const K = 1, f = () => K;", "1", "2"],
  "a base class": ["class A { m() { return 1; } } class B extends A {} const f = () => new B().m();", "1", "2"],
  "a method to a getter": ["const o = { m() {} }, f = () => typeof o.m;", "m()", "get m()"],
  "an enum": ["enum E { A, B } const f = () => E.A;", "A, B", "B, A"],
  "a statement that fills a table": ["const t = []; t.push(1); const f = () => t;", "1", "2"],
  "the order of assignments": ["let k; k = 1; k = 2; const f = () => k;", "1; k = 2", "2; k = 1"],
  "a patch to a built-in": ["Math.tau = 6; const f = () => 1;", "6", "7"],
  "what an import names": [
    'import { basename as g } from "node:path"; const f = () => g("a/b");',
    "basename",
    "dirname",
  ],
  "select in a nested call": [
    'const f = () => L(() => ({ a: 1, b: 2 }), [], { select: "a" }).then(Boolean);',
    '"a"',
    '"b"',
  ],
};

const CALL = "show(await L(f, [3]));";

const view = (content) => ({
  "main.ts": `import { v } from "./v.tsx"; const f = () => v(); ${CALL}`,
  "v.tsx": `/** @jsxRuntime classic */ /** @jsx h */ /** @jsxFrag h */
    export const h = (_tag, _props, ...children) => children; ${content}`,
});
const data = (name, type) => (content) => ({
  "main.ts": `import t from "./${name}" with { type: "${type}" }; const f = () => String(t); ${CALL}`,
  [name]: content,
});

const IN_ANOTHER_FILE = {
  "a JSX child": [view, "export const v = () => <p>{String(1)}</p>;", "(1)", "(2)"],
  "JSX text": [view, "export const v = () => <>a b</>;", "a b", "a c"],
  "a helper in a JSX child": [view, "const g = () => 1; export const v = () => <p>{g()}</p>;", "1", "2"],
  "a space in JSON imported as text": [data("t.json", "text"), "[1]", "1", " 1"],
  "text with no extension": [data("NOTES", "text"), "not ) code", "not", "no"],
  // Bun has no such import.
  ...RUNTIME === "deno" && { "a comment in code imported as bytes": [data("t.ts", "bytes"), "// a", "a", "b"] },
};

const rows = new Rows({ options: { permissions: ["-RWE", "--unstable-raw-imports"] } });

for (const [title, check, table] of [["still hits", stillHits, SAME], ["runs again", runsAgain, DIFFERENT]]) {
  for (const [name, [source, before, after]] of Object.entries(table)) {
    rows.test(`${title}: ${name}`, `${source} ${CALL}`, check, edited(`${source} ${CALL}`, before, after));
  }
}

for (const [name, [files, text, before, after]] of Object.entries(IN_ANOTHER_FILE)) {
  rows.test(`runs again: ${name}`, files(text), runsAgain, files(text.replace(before, after)));
}
