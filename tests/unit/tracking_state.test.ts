// The variables that make a call run without the cache where values are hidden. In each row, the variable is `k`.
import { expect } from "bun:test";
import { toolPackage } from "../support/project.ts";
import { between, isCached, REQUIRE, Rows, runsAgain, stillHits, warns, warnsOfChange } from "../support/rows.ts";

const TOOL = toolPackage(`export const randomLcg = (s) => () => s = s * 16807 % 2147483647;
  export const randomNormal = { source: (s) => () => randomLcg(s) };
  export default class { static seed(s) { this.random = randomLcg(s); } }`);

const rows = new Rows();

/** `calls` are added to a source that makes none. */
function table(title, check, sources, calls = "for (const x of [3, 5, 3]) show(await L(f, [x]));") {
  for (const [name, source] of Object.entries(sources)) {
    const main = source.includes("show(") ? source : `${source}\n${calls}`;
    rows.test(`${title}: ${name}`, { ...source.includes('"tool"') && TOOL, "main.ts": main }, check);
  }
}

const MAKE = "const make = (s) => () => (s = s * 16807 % 2147483647) / 2147483647;";
const CLASS = `class R { constructor(s) { this.s = s; } seed(s) { this.s = s; } size() { return 4; }
  next() { let x = this.s; x ^= x << 13; this.s = x; return x; } int(n) { return this.next() % n; } }`;

table("shared", warns(/`k` \(.*(the function changes|each call moves on)/), {
  "a counter of ids": "let k = 0; const f = (x) => ({ x, id: k++ });",
  "a counter in a helper": "let k = 0; const id = () => ++k, f = () => id();",
  "a counter that is read later": "let k = 0; function f(x) { k += 2; const id = k; return x + id; }",
  "ids that are named after runs": "const k = { runId: 0 }; const f = (x) => x + ++k.runId;",
  "a counter in an object": "const k = { n: 0 }; function f(x) { k.n++; return x + k.n; }",
  "a static counter": "class k { static n = 0; id = k.n++; } const f = (x) => new k().id;",
  "a seed in a variable":
    "let k = 1; function draw() { k = k * 16807 % 2147483647; return k; } const f = () => draw();",
  "a closure": `${MAKE} const k = make(1), f = (x) => x + k();`,
  "a closure with a local":
    "function make(a) { let s = a; return () => { let t = s += 7; t ^= t >>> 15; return t; }; }" +
    "const k = make(1); function f(n) { let hits = 0; while (n--) if (k() < 9) hits++; return hits; }",
  "a closure that is passed on": `${MAKE} const k = make(1), pick = (x, r) => x * r(), f = (x) => pick(x, k);`,
  "a closure over another": `${MAKE} const scaled = (r) => () => 2 * r(), k = scaled(make(1)), f = (x) => k();`,
  "a closure that is made on first use": `${MAKE} let k; function f(x) { k ??= make(1); return k(); }`,
  "a shuffle":
    `${MAKE} const k = make(1), mix = (xs) => xs.sort(() => k() - 0.5); function f(x) { const xs = [1, 2, x]; mix(xs); return xs; }`,
  "an instance": `${CLASS} const k = new R(1), f = (n) => k.int(n);`,
  "an instance that is passed on": `${CLASS} const k = new R(1), roll = (r) => r.int(6), f = (n) => roll(k);`,
  "an instance inside another":
    `${CLASS} class D { constructor(private r) {} roll() { return this.r.int(6); } } const k = new D(new R(1)), f = (x) => k.roll();`,
  "an inherited method": `${CLASS} class S extends R {} const k = new S(1), f = (n) => k.int(n);`,
  "a destructured closure": "function make(s) { return { k: () => s++ }; } const { k } = make(1), f = (x) => k();",
  "an iterator": "function* all() { yield 1; } const k = all(), f = (x) => k.next().value;",
  "a queue": "const k = [1, 2], f = (x) => x + k.shift();",
  "the length of a log": "const k = []; function f(x) { k.push(x); return k.length; }",
  "the last argument": "let k = 0; function f(x) { const step = x - k; k = x; return step; }",
  "a counter in a nested cached call": "let k = 0; const f = (x) => L((y) => k++, [x]);",
  "a package's generator": 'import { randomLcg } from "tool"; const k = randomLcg(1), f = (x) => k();',
  "a package's chained generator": 'import * as d from "tool"; const k = d.randomNormal.source(1)(0), f = (x) => k();',
  "a package that is seeded": 'import k from "tool"; k.seed(1); const f = (x) => k.random();',
});

// These give the same result each time, but no local fact proves that.
table("not proved", warns(/`k` \(.*the function changes/), {
  "a depth": "let k = 0; function f(x) { k++; const d = k; k--; return d; }",
  "a generator that the call replaces":
    `${MAKE} let k; const g = () => k(); function f(s) { k = make(s); return g(); }`,
  "a memo of one": "const k = {}; function f(x) { if (k.x === x) return k.v; k.x = x; k.v = x * x; return k.v; }",
  "a scratch buffer": "const k = [0]; function f(x) { const n = k.length; k.fill(0); k[0] += x; return k[n - 1]; }",
  "a seed that the call sets": "let k = 1; const draw = () => k *= 3; function f(s) { k = s; return draw(); }",
  "a setting that is put back":
    "let k = 1; const g = () => k; function f(x) { const old = k; k = x; const y = g(); k = old; return y; }",
  "a stack": "const k = []; function f(x) { k.push(x); const top = k.at(-1); k.pop(); return top; }",
  "a table that grows": "const k = [1]; function f(n) { while (k.length <= n) k.push(2 * k.at(-1)); return k[n]; }",
  "an instance that the call seeds": `${CLASS} const k = new R(1); function f(s) { k.seed(s); return k.next(); }`,
});

table("not shared", isCached, {
  "a buffer that is cleared first": "const k = [0];\nfunction f(x) {\nk.fill(0);\nk[0] += x;\nreturn k[0] + 1; }",
  "a counter that fails the first tries": `let k = 0; function f(x) { if (++k < 3) throw new Error(); return x; }
    const attempt = async () => await L(f, [3]); show(await attempt().catch(attempt).catch(attempt));`,
  "a counter in a helper that is dropped": "let k = 0; const tick = () => k++; function f(x) { tick(); return x; }",
  "progress": "let k = 0; function f(x) { const n = ++k; if (n % 9 === 0) process.stdout.write(`${n}`); return x; }",
  "an instance's statistics":
    "class C { n = 0; twice(x) { this.n++; return 2 * x; } count() { return this.n; } } const k = new C(), f = (x) => k.twice(x);",
  "a memo": "const k = new Map(); function f(x) { if (!k.has(x)) k.set(x, x * x); return k.get(x); }",
  "a throttle":
    "let k = 0; async function f(x) { const ms = k - Date.now(); k = Date.now() + 9; await new Promise((r) => setTimeout(r, ms)); return x; }",
  "a chain of promises": "let k = Promise.resolve(); function f(x) { const p = k.then(() => x); k = p; return p; }",
  "a generator made in the call": `${MAKE} function f(seed) { const k = make(seed); return k(); }`,
  "a generator made in a nested call": `${MAKE} const k = cached((s) => make(s)()), f = (s) => k(s);`,
  "another method of the instance": `${CLASS} const k = new R(1), f = (x) => k.size();`,
  "data that was drawn before": `${MAKE} const r = make(1), k = [1, 2, 3, 4, 5, 6].map(() => r()), f = (i) => k[i];`,
  "a model that was drawn before":
    `${MAKE} function model(r) { const w = r(); return { at: (x) => w * x }; } const k = model(make(1)), f = (x) => k.at(x);`,
  "data from a package": 'import { randomLcg } from "tool"; const r = randomLcg(1), k = r(), f = (x) => k.toFixed(x);',
  "a package that the call seeds": 'import k from "tool"; function f(s) { k.seed(s); return k.random(); }',
});

// A test that counts runs wants the count to stand still on a hit, which no plain call does.
table("a count of runs", ({ cold, warm }) => {
  expect(cold).toMatchObject({ results: [cold.plain[0], cold.plain[0]], hits: 1 });
  expect(warm).toMatchObject({ results: cold.results, hits: 2 });
  expect(cold.warnings.join()).toContain("which counts its runs");
}, {
  "by a longer name": "let apiCallCount = 0; const f = (x) => ({ x, call: ++apiCallCount });",
  "by the name calls": "let calls = 0; const f = (x) => ({ x, call: ++calls });",
  "in a function with one call": "let k = 0; const f = () => ++k; show(await L(f)); show(await L(f));",
}, "for (const x of [3, 3]) show(await L(f, [x]));");

table("captured", isCached, {
  "a generator": `${MAKE} const k = make(1), f = (x) => k(); show(await L(f, [3], { captures: { k: "seed 1" } }));`,
});

const SET = "const k = {}, set = (o) => { o.n = 2; }";
const BUMP = "class C { n = 1; bump() { this.n++; } } const k = new C()";

table("changed", warnsOfChange("k"), {
  "at the end of a very long chain of calls": between(
    `${SET}; ${Array.from({ length: 2000 }, (_, i) => `function h${i}(x) { h${i + 1}(x); }`).join("\n")}
    function h2000(x) { set(x); }`,
    "h0(k)",
  ),
  "by apply": between(SET, "set.apply(null, [k])"),
  "by call": between(SET, "set.call(null, k)"),
  "by Reflect.apply": between(SET, "Reflect.apply(set, null, [k])"),
  "by an applied method": between("const k = []", "k.push.apply(k, [1])"),
  "by a borrowed method": between("const k = []", "Array.prototype.push.call(k, 1)"),
  "by apply in a helper": between("const k = [], add = (xs) => [].push.apply(xs, [1])", "add(k)"),
  "as this": between("const k = {}; function set() { this.n = 2; }", "set.call(k)"),
  "by a bound argument": between(`${SET}, go = set.bind(null, k)`, "go()"),
  "by a bound function": between(`${SET}, go = set.bind(null)`, "go(k)"),
  "by a bound setter": between("let k = 1; const set = (n) => { k = n; }, go = set.bind(null, 2)", "go()"),
  "by a bound method": between(`${BUMP}, go = k.bump.bind(k)`, "go()", "k.n"),
  "by a bound built-in method": between("const k = [], add = k.push.bind(k)", "add(1)"),
  "by another object's bound method": between("let k = 1; const o = { set() { k = 2; } }, go = o.set.bind(o)", "go()"),
  "through a second view": between("const k = new Int32Array(1), v = new Uint8Array(k.buffer)", "v[0] = 1"),
  "through a DataView": between("const k = new Int32Array(1)", "new DataView(k.buffer).setInt8(0, 1)"),
  "through a view beside it":
    "const k = new ArrayBuffer(4), a = new Int32Array(k), b = new Int8Array(k), f = () => a[0]; show(await L(f)); b[0] = 1; show(await L(f));",
  "by an instance that keeps it": between(
    "const k = { n: 1 }; class T { constructor(private k) {} bump() { this.k.n++; } } const t = new T(k)",
    "t.bump()",
  ),
  "through a proxy": between("const k = {}, p = new Proxy(k, {})", "p.n = 1"),
});

// In a second process the call that makes the change is a hit, which does not make it again.
table("changed", (runs) => warnsOfChange("k")({ ...runs, warm: runs.cold }), {
  "by another cached call": between(SET, "await L(set, [k])"),
  "by an inline cached call": between("const k = {}", "await L((o) => { o.n = 2; }, [k])"),
  "by another cached function": between(`${SET}, go = cached(set)`, "await go(k)"),
});

table("not changed", isCached, {
  "by apply of a reader": between("const k = [1]", "Math.max.apply(null, k); [].slice.call(k)"),
  "by a bound reader": between("const k = new Map([[1, 2]]), get = k.get.bind(k)", "get(1)", "[...k]"),
  "by a cached reader": between("const k = [1], first = (xs) => xs[0]", "await L(first, [k]); await cached(first)(k)"),
  "by apply before the first call": "const k = []; k.push.apply(k, [1]); const f = () => k; show(await L(f));",
  "through a typed copy": between("const k = [1], copy = new Uint8Array(k)", "copy[0] = 2"),
  "by a constructor that reads it": between(
    "const k = { n: 1 }; class T { constructor(o) { this.n = o.n; } up() { this.n++; } }",
    "new T(k).up()",
  ),
  "by a constructor that keeps it": between(
    "const k = { n: 1 }; class T { constructor(o) { this.o = o; this.c = 0; } up() { this.c += this.o.n; } }",
    "new T(k).up()",
  ),
  "by a package's constructor": between('import T from "tool"; const k = { n: 1 }', "new T(k)"),
  "by a built-in constructor": between("const k = [[1, 2]]", "new Map(k).set(3, 4)"),
});

const F = "const f = () => k;";
const G = "const g = cached(f, { captures: { k } });";

table("captured once", warns(/`k` \(.*after `captures` has taken its value/), {
  "between two calls": `let k = 1; ${F} ${G} show(await g()); k = 2; show(await g());`,
  "before the first call": `let k = 1; ${F} ${G} k = 2; show(await g());`,
  "in a loop": `let k = 1; ${F} ${G} for (const n of [1, 2]) { show(await g()); k = n; }`,
  "by a setter": `let k = 1; const set = () => { k = 2; }; ${F} ${G} show(await g()); set(); show(await g());`,
  "a property": "const k = { n: 1 }, f = () => k.n, g = cached(f, { captures: { k: k.n } }); k.n = 2; show(await g());",
  "anew in each round": `let k = 1; ${F} while (k < 3) { ${G} show(await g()); k++; }`,
  "for a whole cache": `let k = 1; ${F}
    const c = createCache({ ...SETTINGS, captures: { k } }); k = 2; show(await c.loadOrRun(f));`,
});

table("captured well", isCached, {
  "by a getter":
    `let k = 1; ${F} const g = cached(f, { captures: { get k() { return k; } } }); k = 2; show(await g());`,
  "at each call":
    `let k = 1; ${F} show(await L(f, [], { captures: { k } })); k = 2; show(await L(f, [], { captures: { k } }));`,
  "after its last change": `let k = 1; const set = () => { k = 3; }; k = 2; set(); ${F} ${G} show(await g());`,
  "an object that changes inside": `const k = {}; ${F} ${G} k.n = 2; show(await g());`,
  "anew in each run of a function":
    `let k = 1; ${F} async function go() { ${G} show(await g()); } await go(); k = 2; await go();`,
  "for another function": `let k = 1; ${F} const g = cached(() => -k, { captures: { k } }); k = 2;
    show(await L(f, [], { captures: { k } }));`,
});

const withSettings = (main) => ({
  "main.ts": main,
  "settings.cjs": "exports.n = 0; exports.o = {}; exports.get = () => exports.n;",
});

for (
  const [imports, read, change] of [
    ['import k from "./settings.cjs"', "k.n", "k.n = $n"],
    [`${REQUIRE} const k = require("./settings.cjs")`, "k.get()", "k.n = $n"],
    ['import { o as k } from "./settings.cjs"', "k.n", "Object.assign(k, { n: $n })"],
  ]
) {
  const title = `a change to what CommonJS exports, ${change} for ${read},`;
  const [early, late] = [
    `${imports}; const f = () => ${read}; ${change}; show(await L(f));`,
    between(imports, change, read),
  ];
  const captured = late.replaceAll("L(f)", "L(f, [], { captures: { k: k.n } })");
  rows.test(`${title} counts before the first call`, withSettings(early), runsAgain);
  rows.test(`${title} gets a warning between calls`, withSettings(late), warnsOfChange("\\w+"));
  rows.test(`${title} can be captured`, withSettings(captured), isCached);
}

rows.test(
  "a change to another export of CommonJS does not count",
  withSettings(between('import k from "./settings.cjs"', "k.o.n = $n", "k.n")),
  stillHits,
);
