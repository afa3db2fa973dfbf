// Which declaration a name refers to, and what a module imports and exports. An edit turns `$n` from 1 into 2.
import { REQUIRE, Rows, runsAgain, stillHits } from "../support/rows.ts";

const rows = new Rows();

/** Beside a constant `k` that is edited, each is the body of `f`. */
const besideK = (bodies) =>
  Object.fromEntries(
    Object.entries(bodies).map(([name, body]) => [name, `const k = $n; function f() { ${body} } show(await L(f));`]),
  );

/** Each declares a `k` of its own. It is followed by what uses that one, and ends the scope. */
const SCOPES = {
  "a block": "{ let k = 5; out.push(k); }",
  "a hoisted var": "(function () { out.push(typeof k); { var k; } })();",
  "a hoisted function": "{ out.push(k()); function k() { return 5; } }",
  "a parameter in a pattern": "(({ a: [k] }) => out.push(k))({ a: [5] });",
  "a caught error": "try { throw 5; } catch (k) { out.push(k); }",
  "a loop": "for (const k of [5]) out.push(k);",
  "a switch": "switch (1) { case 1: let k = 5; default: out.push(k); }",
  "a function expression's name": "(function k() { out.push(typeof k); })();",
  "a class expression's name": "(class k { static m() { out.push(typeof k); } }).m();",
  "an enum's member": "enum E { k = 5, b = k } out.push(E.b);",
  "keys, labels and types": "k: for (;;) { out.push(out.k, { k: 5 }); let b: k; break k; }",
};

for (const [name, scope] of Object.entries(SCOPES)) {
  rows.table("a namesake is hidden by", stillHits, besideK({ [name]: `const out = []; ${scope} return out;` }));
  rows.table("a name is seen after", runsAgain, besideK({ [name]: `const out = []; ${scope} return [out, k];` }));
}

rows.table(
  "a name is seen in",
  runsAgain,
  besideK({
    "a default beside a var": "function g(a = k) { var k = 5; return [a, k]; } return g();",
    "a computed key": "return Object.keys({ [k](k) { return k; } });",
  }),
);

const CALL = "show(await L(f));";
const JSX = "/** @jsxRuntime classic */ /** @jsx h */ export const h = (tag) => tag;";
const withLib = (main, lib, name = "lib.ts") => ({ "main.ts": `${main} ${CALL}`, [name]: lib });
const USING_V = 'import { v } from "./lib.tsx"; const f = () => v();';

rows.table("an edit is not seen through", stillHits, {
  "a namespace's own variable":
    `const k = $n; namespace N { var k = 5; export const a = k; } const f = () => N.a; ${CALL}`,
  "a JSX tag in small letters": withLib(USING_V, `${JSX} export const k = $n, v = () => <k />;`, "lib.tsx"),
  "an import of a type": withLib('import type { T } from "./lib.ts"; const f = (): T => 1;', "Math.unused = $n;"),
  "a variable that is called module": withLib(
    'import { a } from "./lib.ts"; const f = () => a;',
    "const module = {}; module.exports = $n; export const a = 5;",
  ),
});

rows.table("an edit is seen through", runsAgain, {
  "a renamed import": withLib('import { a as k } from "./lib.ts"; const f = () => k;', "export const a = $n;"),
  "a require": withLib(`${REQUIRE} const { k } = require("./lib.cjs"), f = () => k;`, "exports.k = $n;", "lib.cjs"),
  "a require under another name": withLib(
    `import { createRequire } from "node:module"; const load = createRequire(import.meta.url);
    const k = load("./lib.cjs"), f = () => k;`,
    "module.exports = $n;",
    "lib.cjs",
  ),
  "an import that is a require": {
    ...withLib('import k from "./via.cts"; const f = () => k;', "module.exports = $n;", "lib.cjs"),
    "via.cts": 'import b = require("./lib.cjs"); module.exports = b;',
  },
  "an ambient declaration": `declare const ambient: number; globalThis.ambient = $n; const f = () => ambient; ${CALL}`,
  "a JSX tag's object": withLib(
    USING_V,
    `${JSX} const k = { Item: $n }; export const v = () => <k.Item />;`,
    "lib.tsx",
  ),
  "an exported pattern": withLib(
    'import { c } from "./lib.ts"; const f = () => c;',
    "export const { a, b: [c] } = { b: [$n] }; export type T = 1;",
  ),
  "a renamed export": withLib('import { b } from "./lib.ts"; const f = () => b;', "let a = $n; export { a as b };"),
  "a default export": withLib('import k from "./lib.ts"; const f = () => k;', "export default $n;"),
  "an exported namespace": {
    ...withLib('import { all } from "./via.ts"; const f = () => all.a;', "export const a = $n;"),
    "via.ts": 'export * as all from "./lib.ts";',
  },
  "an import whose name is made of constants": withLib(
    'const D = "./a", f = async () => (await import(`${D}/b.ts`)).k;',
    "export const k = $n;",
    "a/b.ts",
  ),
  "an import from a folder": withLib(
    'const load = (x) => import(`./c/${x}`), f = async () => (await load("d.ts")).k;',
    "export const k = $n;",
    "c/d.ts",
  ),
  "an async generator": "async function* f() { yield $n; } for await (const item of await L(f)) show(item);",
});
