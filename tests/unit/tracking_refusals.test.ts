// From source text to what is refused, and why.
import { expect, test } from "bun:test";
import { verdictOnF } from "../support/tracking.ts";

const CHANGES = "may change between calls, at $folder/main.ts:1";
const differs = (source) => `gets its value from ${source}, which may differ from run to run`;
const between = (setup, change) => `${setup}; const f = () => k; await L(f); ${change}; await L(f);`;

/** In each, the variable is `k`. */
const REFUSED = {
  "a parameter": ["function go(k) { const f = () => k; }", "is a parameter of an enclosing function"],
  "a constant made from a parameter": [
    "function go(k) { const twice = 2 * k, f = () => twice; }",
    "is a parameter of an enclosing function",
  ],
  "a loop variable": ["for (const k of [1]) { const f = () => k; }", "is a loop variable"],
  "a counting loop's variable": ["for (let k = 0; k < 2; k++) { const f = () => k; }", "is a loop variable"],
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
    'function go() { const k = process.env.A, f = () => k; } process.env.A = "2";',
    "gets its value from process.env.A, which the program changes",
  ],
};

for (const [name, [source, why]] of Object.entries(REFUSED)) {
  test(`refused: ${name}`, () => {
    expect(verdictOnF(source).refused).toMatchObject([{ name: "k", file: "$folder/main.ts", line: 1, why }]);
  });
}

const UNSEEN_CODE = {
  "const f = (text) => eval(text);": "it calls eval",
  "const f = (name) => import(name);": "it imports a module whose name is made at run time",
};

for (const [source, why] of Object.entries(UNSEEN_CODE)) {
  test(`refused: ${why}`, () =>
    expect(verdictOnF(source).refused).toMatchObject([{ file: "$folder/main.ts", line: 1, why }]));
}

const ACCEPTED = {
  "an assignment before the first call": "let k = 1; k = 2; const f = () => k; await L(f);",
  "a setter that is awaited first":
    "let k; async function set() { k = 2; } await set(); const f = () => k; await L(f);",
  "a counter of its own": "let k = 0; const f = () => ++k; await L(f); await L(f);",
  "a value that it fills in": "let k; function f() { if (!k) k = {}; return k; } await L(f); await L(f);",
  "another property": "const k = {}, f = () => k.a; await L(f); k.b = 1; await L(f);",
  "a change to a copy": between("const k = [1]", "[...k].push(2)"),
  "a method that only reads": between("const k = [1]", "const n = k.indexOf(1)"),
  "a helper that only reads": between("const k = [1], first = (list) => list[0]", "first(k)"),
  "a namesake that changes": between("const k = 1", "{ let k = 1; k = 2; }"),
  "a parameter in a log message": "function go(k) { const f = () => { console.log(k); }; }",
  "chance during the call": "const f = () => Math.random();",
  "the clock in another method": "const k = { now: () => Date.now(), twice: (x) => 2 * x }, f = (x) => k.twice(x);",
  "the clock in another member": "const k = { at: Date.now(), n: 2 }, f = () => k.n;",
  "the clock beside a method": "const k = { at: Date.now(), n: 2, get(x) { return this.n; } }, f = () => k.get();",
  "the clock in another member, through a helper":
    "const now = () => Date.now(), k = { at: now(), n: 2 }, { n } = k, f = () => n;",
  "a fixed date": "const k = new Date(0), f = () => k;",
  "a stopwatch in a helper": "function load() { const t = Date.now(); return 1; } const k = load(), f = () => k;",
};

for (const [name, source] of Object.entries(ACCEPTED)) {
  test(`accepted: ${name}`, () => expect(verdictOnF(source)).toMatchObject({ refused: [], doubted: [] }));
}

for (const name of ["a parameter", "a loop variable", "an assignment", "chance"]) {
  test(`accepted in captures: ${name}`, () =>
    expect(verdictOnF(REFUSED[name][0], { captured: ["k"] }).refused).toEqual([]));
}
