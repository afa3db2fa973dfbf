// What is refused where values are hidden, and why.
import { expect } from "bun:test";
import { between, isCached, isRefused, Rows } from "../support/rows.ts";

const CHANGES = "may change between calls, at main.ts:1";
const differs = (source) => `gets its value from ${source}, which may differ from run to run`;
const CALL = "show(await L(f));";

const rows = new Rows();

/** In each, the variable is `k`. */
const REFUSED = {
  "a parameter": [
    `async function go(k) { const f = () => k; ${CALL} } await go(1);`,
    "is a parameter of an enclosing function",
  ],
  "a constant made from a parameter": [
    `async function go(k) { const twice = 2 * k, f = () => twice; ${CALL} } await go(1);`,
    "is a parameter of an enclosing function",
  ],
  "a loop variable": [`for (const k of [1, 2]) { const f = () => k; ${CALL} }`, "is a loop variable"],
  "a counting loop's variable": [`for (let k = 0; k < 2; k++) { const f = () => k; ${CALL} }`, "is a loop variable"],
  "an assignment": [between("let k = 1", "k = 2"), CHANGES],
  "an increment": [between("let k = 1", "k++"), CHANGES],
  "a destructuring assignment": [between("let k = 1", "[k] = [2]"), CHANGES],
  "a property": [between("const k = {}", "k.n = 2"), CHANGES],
  "a deleted property": [between("const k = {}", "delete k.n"), CHANGES],
  "a mutating method": [between("const k = []", "k.push(1)"), CHANGES],
  "Object.assign": [between("const k = {}", "Object.assign(k, { n: 1 })"), CHANGES],
  "an alias": [between("const k = [1], alias = k", "alias.pop()"), CHANGES],
  "an element in a loop": [between("const k = [{}]", "for (const row of k) row.n = 1"), CHANGES],
  "an element in a callback": [between("const k = [{}]", "k.forEach((row) => { row.n = 1; })"), CHANGES],
  "an element of a copy": [between("const k = [{}]", "[...k][0].n = 1"), CHANGES],
  "a helper's parameter": [between("const k = {}, set = (o) => { o.n = 2; }", "set(k)"), CHANGES],
  "a helper's result": [between("const k = {}, get = () => k", "get().n = 1"), CHANGES],
  "a setter function": [between("let k = 1; function set() { k = 2; }", "set()"), CHANGES],
  "a method that changes this": [between("class C { bump() { this.n++; } } const k = new C()", "k.bump()"), CHANGES],
  "a closure with state": [between("const make = () => { let n = 0; return () => n++; }, k = make()", "k()"), CHANGES],
  "a timer": ["let k = 1; setTimeout(() => { k = 2; }); const f = () => k;", CHANGES],
  "an async setter that is not awaited": ["let k; async function set() { k = 2; } set(); const f = () => k;", CHANGES],
  "a counter copied in a function": [
    "let k = 0; function go() { const id = k++, f = () => id; return L(f); } await go();",
    CHANGES,
  ],
  "chance": ["const k = Math.random(), f = () => k;", differs("Math.random")],
  "the clock": ["const k = new Date(), f = () => k;", differs("Date")],
  "the clock through a helper": ["const now = () => Date.now(), k = now(), f = () => k;", differs("Date.now")],
  "the clock in a member": ["const k = { at: Date.now() }, f = () => k.at;", differs("Date.now")],
  "the clock in an object that is used whole": ["const k = { at: Date.now() }, f = () => k;", differs("Date.now")],
  "the clock in a member that a method reads": [
    "const k = { at: Date.now(), age() { return this.at; } }, f = () => k.age();",
    differs("Date.now"),
  ],
  "the clock in a member that an outer method may read": [
    "function age() { return this.at; } const k = { at: Date.now(), age }, f = () => k.age();",
    differs("Date.now"),
  ],
  "the clock in one of two members": [
    "const now = () => Date.now(), k = { a: now(), b: now() }, f = () => k.b;",
    differs("Date.now"),
  ],
  "a listing": ['import fs from "node:fs"; const k = fs.readdirSync("."), f = () => k;', differs("fs.readdirSync")],
  "a variable of the environment that changes": [
    `async function go() { const k = process.env.A, f = () => k; ${CALL} } await go(); process.env.A = "2"; await go();`,
    "gets its value from process.env.A, which the program changes",
  ],
};

for (const [name, [source, why]] of Object.entries(REFUSED)) {
  const program = source.includes("L(f)") ? source : `${source} ${CALL}`;
  rows.test(`refused: ${name}`, program, isRefused("UNSEEN_VARIABLE", `\`k\` (main.ts:1), which ${why}`));
}

const UNSEEN_CODE = {
  'const f = (text) => eval(text); show(await L(f, ["1"]));': "it calls eval",
  'const f = (name) => import(name); await L(f, ["node:os"]);': "it imports a module whose name is made at run time",
};

for (const [source, why] of Object.entries(UNSEEN_CODE)) {
  rows.test(`refused: ${why}`, source, isRefused("UNSEEN_CODE", `${why} (main.ts:1)`));
}

const ACCEPTED = {
  "an assignment before the first call": "let k = 1; k = 2; const f = () => k; show(await L(f));",
  "a setter that is awaited first":
    "let k; async function set() { k = 2; } await set(); const f = () => k; show(await L(f));",
  "a value that it fills in": "let k; function f() { if (!k) k = {}; return k; } show(await L(f)); show(await L(f));",
  "another property": "const k = {}, f = () => k.a; show(await L(f)); k.b = 1; show(await L(f));",
  "a change to a copy": between("const k = [1]", "[...k].push(2)"),
  "a method that only reads": between("const k = [1]", "const n = k.indexOf(1)"),
  "a helper that only reads": between("const k = [1], first = (list) => list[0]", "first(k)"),
  "a namesake that changes": between("const k = 1", "{ let k = 1; k = 2; }"),
  "a parameter in a log message": `async function go(k) { const f = () => { console.log(k); }; ${CALL} } await go(1);`,
  "chance during the call": "const f = () => Math.random() < 1;",
  "the clock in another method": "const k = { now: () => Date.now(), twice: (x) => 2 * x }, f = () => k.twice(3);",
  "the clock in another member": "const k = { at: Date.now(), n: 2 }, f = () => k.n;",
  "the clock beside a method": "const k = { at: Date.now(), n: 2, get(x) { return this.n; } }, f = () => k.get();",
  "the clock in another member, through a helper":
    "const now = () => Date.now(), k = { at: now(), n: 2 }, { n } = k, f = () => n;",
  "a fixed date": "const k = new Date(0), f = () => k;",
  "a stopwatch in a helper": "function load() { const t = Date.now(); return 1; } const k = load(), f = () => k;",
};

for (const [name, source] of Object.entries(ACCEPTED)) {
  rows.test(`accepted: ${name}`, source.includes("L(f)") ? source : `${source} ${CALL}`, isCached);
}

const withCaptures = (source) => source.replaceAll("L(f)", "L(f, [], { captures: { k } })");

for (const name of ["a parameter", "a loop variable", "an assignment"]) {
  rows.test(`accepted in captures: ${name}`, withCaptures(REFUSED[name][0]), isCached);
}

rows.test(
  "accepted in captures: chance",
  withCaptures(`${REFUSED.chance[0]} for (const _ of [1, 2]) show(await L(f) === k);`),
  ({ warm }) => expect(warm).toMatchObject({ results: [true, true], hits: 1, warnings: [] }),
);
