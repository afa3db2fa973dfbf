// Changes that reach a variable by another way than its name. `f` reads `k`, and `go` may run between two calls.
import { edited, followsChange, REQUIRE, Rows, stillHits, warnsOfChange } from "../support/rows.ts";

const STATE = "export const k = { n: 1 }, other = { n: 1 };";
const SETTER = "export let k = 1; export function set(n) { k = n; } export function show() {}";
const CLASS = "export class k { static c = { n: 1 }; static set(n) { this.c.n = n; } static show() {} }";
const INSTANCE = "class A { #n = 1; get() { return this.#n; } tune(n) { this.#n = n; } } class B extends A {}";
const LOAD = 'import("./state.ts")';
const WHOLE = 'import * as m from "./state.ts";';
const NAMED = 'import { k } from "./state.ts";';

/** A name that the source does not give away. */
const which = (name) => `globalThis.which = "${name}";`;

/** `change` is the body of `go`, `head` stands above it, `read` is the body of `f`, and `calls` end main.ts. */
const filesWith = ([state, head, change, read = "k"], calls) => ({
  "state.ts": state,
  "barrel.ts": 'export * as inner from "./state.ts";',
  "list.ts": "export const list = [], table = {}; export function register(item) { list.push(item); }",
  "far.ts": `${head}\nexport async function go() { ${change}; }`,
  "main.ts": `${NAMED} import { go } from "./far.ts"; const f = () => ${read}; ${calls}`,
});

const BETWEEN = "show(await L(f)); await go(); show(await L(f));";
const BEFORE = "await go(); show(await L(f));";

const rows = new Rows();

const CHANGES = {
  "the `then` of a load": [STATE, "", `await ${LOAD}.then((m) => { m.k.n = 7; })`],
  "a `then` that destructures": [STATE, "", `await ${LOAD}.then(({ k: mine }) => { mine.n = 7; })`],
  "a `then` with a named callback": [STATE, "const tune = (m) => { m.k.n = 7; };", `await ${LOAD}.then(tune)`],
  "a load that is awaited in place": [STATE, "", `(await ${LOAD}).k.n = 7`],
  "a require in place": [STATE, REQUIRE, 'require("./state.ts").k.n = 7'],
  "a computed load": [STATE, which("ate"), 'const m = await import(`./${"st" + globalThis.which}.ts`); m.k.n = 7'],
  "loads in Promise.all": [STATE, "", `const [m] = await Promise.all([${LOAD}]); m.k.n = 7`],
  "a function that loads": [STATE, `const load = () => ${LOAD};`, "const m = await load(); m.k.n = 7"],
  "a namespace in a variable": [STATE, WHOLE, "const same = m; same.k.n = 7"],
  "a namespace in an object": [STATE, WHOLE, "const all = { m }; all.m.k.n = 7"],
  "a namespace as an argument": [STATE, `${WHOLE} function tune({ k }) { k.n = 7; }`, "tune(m)"],
  "an export by a computed name": [STATE, WHOLE + which("k"), "m[globalThis.which].n = 7"],
  "a destructured `export * as`": [STATE, 'import * as b from "./barrel.ts";', "const { inner } = b; inner.k.n = 7"],
  "a setter in a `then`": [SETTER, "", `await ${LOAD}.then((m) => m.set(7))`],
  "a setter of a require": [SETTER, REQUIRE, 'require("./state.ts").set(7)'],
  "a setter by a computed name": [SETTER, WHOLE + which("set"), "m[globalThis.which](7)"],
  "each function of a module": [SETTER, WHOLE, "for (const each of Object.values(m)) if (each.call) each(7)"],
  "a static method of a subclass": [CLASS, `${NAMED} class S extends k {} class T extends S {}`, "T.set(7)", "k.c.n"],
  "a static field of a subclass": [CLASS, `${NAMED} class S extends k {}`, "S.c.n = 7", "k.c.n"],
  "a computed method": [
    `${INSTANCE} export const k = new B();`,
    NAMED + which("tune"),
    "k[globalThis.which](7)",
    "k.get()",
  ],
  "a computed method of a closure": [
    "export let k = 1; export const api = { set(n) { k = n; } };",
    `import { api } from "./state.ts"; ${which("set")}`,
    "api[globalThis.which](7)",
  ],
  "globalThis": [`${STATE} globalThis.shared = k;`, "", "globalThis.shared.n = 7"],
  "a bare global": [`${STATE} Object.assign(globalThis, { shared: k });`, "", "shared.n = 7"],
  "a TypeScript alias": [
    "export namespace k { export namespace In { export let n = 1; } }",
    `${NAMED} import In = k.In;`,
    "In.n = 7",
  ],
  "an imported list": [
    `import { list } from "./list.ts"; ${STATE} list.push(k);`,
    'import { list } from "./list.ts";',
    "for (const item of list) item.n = 7",
  ],
  "an imported table": [
    `import { table } from "./list.ts"; ${STATE} Object.assign(table, { a: k });`,
    'import { table } from "./list.ts";',
    "table.a.n = 7",
  ],
  "a table of commands": [
    STATE,
    `${NAMED} ${which("tune")} const run = { tune(c) { c.n = 7; } };`,
    "run[globalThis.which](k)",
  ],
  "a list of hooks, whose results are dropped": [
    STATE,
    `${NAMED} const hooks = []; function on(hook) { hooks.push(hook); } on((c) => { c.n = 7; });`,
    "hooks.forEach((hook) => { hook(k); })",
  ],
  "a list of hooks": [
    STATE,
    `${NAMED} const hooks = []; function on(hook) { hooks.push(hook); } on((c) => { c.n = 7; });`,
    "hooks.forEach((hook) => hook(k))",
  ],
  "a callback": [STATE, `${NAMED} const give = (take) => take(k);`, "give((c) => { c.n = 7; })"],
  "a deep merge": [
    STATE,
    `${NAMED} function merge(a, b) { for (const p in b) if (a[p]?.n) merge(a[p], b[p]); else a[p] = b[p]; }`,
    "merge(k, { n: 7 })",
  ],
  "a setter that checks its value": [
    "class A { set(n) { if (n < 0) throw new Error(); this.n = n; } } export const k = new A();",
    NAMED,
    "k.set(7)",
    "k.n",
  ],
  "a setter by key": [
    "class A { all = {}; put(p, n) { this.all[p] = n; } } export const k = new A();",
    NAMED,
    "k.put(1, 7)",
    "k.all",
  ],
  "a method of a wrapper": [STATE, `${NAMED} const app = { k, tune() { this.k.n = 7; } };`, "app.tune()"],
  "a method of a container": [
    STATE,
    `${NAMED} class Q { all = []; add(c) { this.all.push(c); } tune() { for (const c of this.all) c.n = 7; } }
    const q = new Q(); q.add(k);`,
    "q.tune()",
  ],
  "a field": [STATE, `${NAMED} class A { c = k; } class B extends A { tune() { this.c.n = 7; } }`, "new B().tune()"],
  "a field that a constructor sets": [
    STATE,
    `${NAMED} class A { constructor() { this.c = k; } tune() { this.c.n = 7; } } const a = new A();`,
    "a.tune()",
  ],
  "a method that returns it": [STATE, `${NAMED} const app = { settings: () => k };`, "app.settings().n = 7"],
  "a method that returns a part of it": [
    "class A { #rows = []; rows() { return this.#rows; } } export const k = new A();",
    NAMED,
    "const rows = k.rows(); rows.push(7)",
    "k.rows()",
  ],
  "a shallow copy": [
    "export const k = { inner: { n: 1 } };",
    NAMED,
    "const copy = Object.assign({}, k); copy.inner.n = 7",
  ],
  "reduce": [STATE, NAMED, "[].reduce((owner, key) => owner[key], k).n = 7"],
  "a generator": [STATE, `${NAMED} function* all() { yield k; }`, "for (const c of all()) c.n = 7"],
  "Promise.allSettled": [STATE, NAMED, "for (const { value } of await Promise.allSettled([k])) value.n = 7"],
  "a load that is kept": [STATE, `let kept; const load = () => kept ??= ${LOAD};`, "(await load()).k.n = 7"],
  "a registry": [
    `import { register } from "./list.ts"; ${STATE} register(k);`,
    'import { list } from "./list.ts";',
    "list[0].n = 7",
  ],
};

for (const [name, row] of Object.entries(CHANGES)) {
  rows.test(`a change between two calls through ${name} gets a warning`, filesWith(row, BETWEEN), warnsOfChange("k"));

  const early = filesWith(row, BEFORE);
  rows.test(`a change before the first call through ${name} counts`, early, followsChange, edited(early, "7", "8"));
}

const NO_CHANGES = {
  "another export in a `then`": [STATE, "", `await ${LOAD}.then(({ other }) => { other.n = 7; })`],
  "a read in a `then`": [STATE, "", `await ${LOAD}.then((m) => console.log(m.k.n))`],
  "another function in a `then`": [SETTER, "", `await ${LOAD}.then(({ show }) => show())`],
  "a new value for a copy": [STATE, "", `await ${LOAD}.then(({ k }) => { k = 7; })`],
  "a computed method that only reads": [
    "export const k = { a: () => 1, b() { return 2; } };",
    `${NAMED} let x = "a";`,
    "x = k[x]()",
    "k.a() + k.b()",
  ],
  "another value for a global": [`${STATE} globalThis.shared = k;`, "", "globalThis.shared = 7"],
  "a step that changes the rest of its context": [
    STATE,
    `${NAMED} const steps = [(c) => { c.rows.push(c.k.n); }];`,
    "const context = { k, rows: [] }; for (const step of steps) step(context)",
  ],
  "another field": [STATE, `${NAMED} class A { c = k; all = []; add() { this.all.push(7); } }`, "new A().add()"],
  "another item in a list": [
    `import { list } from "./list.ts"; ${STATE} list.push(k);`,
    'import { list } from "./list.ts";',
    "list.push(7); list.reverse()",
  ],
};

for (const [name, row] of Object.entries(NO_CHANGES)) {
  const without = filesWith([row[0], "", "", row[3]], BETWEEN);
  rows.test(`${name} changes nothing`, filesWith(row, BETWEEN), stillHits, without);
}
