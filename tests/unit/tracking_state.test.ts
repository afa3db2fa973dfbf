// From source text to the variables that make a call run without the cache. In each row, the variable is `k`.
import { expect, test } from "bun:test";
import { toolPackage } from "../support/project.ts";
import { verdictOnF } from "../support/tracking.ts";

function table(title, why, rows, options) {
  for (const [name, source] of Object.entries(rows)) {
    test(`${title}: ${name}`, () => {
      const { refused, doubted } = verdictOnF({ ...toolPackage(""), "main.ts": source }, options);
      expect(refused).toEqual([]);
      expect([...new Set(doubted.map(({ name }) => name))]).toEqual(why ? ["k"] : []);
      if (why) expect(doubted[0].why).toMatch(why);
    });
  }
}

const MAKE = "const make = (s) => () => (s = s * 16807 % 2147483647) / 2147483647;";
const CLASS = `class R { constructor(s) { this.s = s; } seed(s) { this.s = s; } size() { return 4; }
  next() { let x = this.s; x ^= x << 13; this.s = x; return x; } int(n) { return this.next() % n; } }`;

table("shared", /the function changes|each call moves on/, {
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
  "a closure that is passed on": `${MAKE} const k = make(1), pick = (xs, r) => xs[r()], f = (xs) => pick(xs, k);`,
  "a closure over another": `${MAKE} const scaled = (r) => () => 2 * r(), k = scaled(make(1)), f = (x) => k();`,
  "a closure that is made on first use": `${MAKE} let k; function f(x) { k ??= make(1); return k(); }`,
  "a shuffle":
    `${MAKE} const k = make(1), mix = (xs) => xs.sort(() => k() - 0.5); function f(xs) { mix(xs); return xs; }`,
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
table("not proved", "the function changes", {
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

table("not shared", undefined, {
  "a buffer that is cleared first": "const k = [0];\nfunction f(x) {\nk.fill(0);\nk[0] += x;\nreturn k[0] + 1; }",
  "a count of calls, by a longer name": "let apiCallCount = 0; const f = (x) => ({ x, call: ++apiCallCount });",
  "a count of calls": "let calls = 0; const f = (x) => ({ x, call: ++calls });",
  "the counter of a function with one call": "let k = 0; const f = () => ++k;",
  "a counter that fails the first tries": "let k = 0; function f(x) { if (++k < 3) throw new Error(); return x; }",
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
  "data that was drawn before": `${MAKE} const r = make(1), k = [1, 2].map(() => r()), f = (i) => k[i];`,
  "a model that was drawn before":
    `${MAKE} function model(r) { const w = r(); return { at: (x) => w * x }; } const k = model(make(1)), f = (x) => k.at(x);`,
  "data from a package": 'import { randomLcg } from "tool"; const r = randomLcg(1), k = r(), f = (x) => k.toFixed(x);',
  "a package that the call seeds": 'import k from "tool"; function f(s) { k.seed(s); return k.random(); }',
});

table("captured", undefined, { "a generator": `${MAKE} const k = make(1), f = (x) => k();` }, { captured: ["k"] });

const between = (setup, change) => `${setup}; const f = () => k; await L(f); ${change}; await L(f);`;
const SET = "const k = {}, set = (o) => { o.n = 2; }";
const BUMP = "class C { bump() { this.n++; } } const k = new C()";

table("changed", "may change between calls", {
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
  "by a bound method": between(`${BUMP}, go = k.bump.bind(k)`, "go()"),
  "by a bound built-in method": between("const k = [], add = k.push.bind(k)", "add(1)"),
  "by another object's bound method": between("let k = 1; const o = { set() { k = 2; } }, go = o.set.bind(o)", "go()"),
  "by another cached call": between(SET, "await L(set, [k])"),
  "by an inline cached call": between("const k = {}", "await L((o) => { o.n = 2; }, [k])"),
  "by another cached function": between(`${SET}, go = cached(set)`, "await go(k)"),
  "through a second view": between("const k = new Int32Array(1), v = new Uint8Array(k.buffer)", "v[0] = 1"),
  "through a DataView": between("const k = new Int32Array(1)", "new DataView(k.buffer).setInt8(0, 1)"),
  "through a view beside it":
    "const k = new ArrayBuffer(4), a = new Int32Array(k), b = new Int8Array(k), f = () => a[0]; await L(f); b[0] = 1; await L(f);",
  "by an instance that keeps it": between(
    "const k = {}; class T { constructor(private k) {} bump() { this.k.n++; } } const t = new T(k)",
    "t.bump()",
  ),
  "through a proxy": between("const k = {}, p = new Proxy(k, {})", "p.n = 1"),
});

table("not changed", undefined, {
  "by apply of a reader": between("const k = [1]", "Math.max.apply(null, k); [].slice.call(k)"),
  "by a bound reader": between("const k = new Map(), get = k.get.bind(k)", "get(1)"),
  "by a cached reader": between("const k = [1], first = (xs) => xs[0]", "await L(first, [k]); await cached(first)(k)"),
  "by apply before the first call": "const k = []; k.push.apply(k, [1]); const f = () => k; await L(f);",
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

table("captured once", "after `captures` has taken its value", {
  "between two calls": `let k = 1; ${F} ${G} await g(); k = 2; await g();`,
  "before the first call": `let k = 1; ${F} ${G} k = 2; await g();`,
  "in a loop": `let k = 1; ${F} ${G} for (const n of [1, 2]) { await g(); k = n; }`,
  "by a setter": `let k = 1; const set = () => { k = 2; }; ${F} ${G} await g(); set(); await g();`,
  "a property": "const k = { n: 1 }, f = () => k.n, g = cached(f, { captures: { k: k.n } }); k.n = 2; await g();",
  "anew in each round": `let k = 1; ${F} while (k < 3) { ${G} await g(); k++; }`,
  "for a whole cache": `import { createCache } from "$root/mod.ts"; let k = 1; ${F}
    const c = createCache({ captures: { k } }); k = 2; await c.loadOrRun(f);`,
}, { captured: ["k"] });

table("captured well", undefined, {
  "by a getter": `let k = 1; ${F} const g = cached(f, { captures: { get k() { return k; } } }); k = 2; await g();`,
  "at each call": `let k = 1; ${F} await L(f, [], { captures: { k } }); k = 2; await L(f, [], { captures: { k } });`,
  "after its last change": `let k = 1; const set = () => { k = 3; }; k = 2; set(); ${F} ${G} await g();`,
  "an object that changes inside": `const k = {}; ${F} ${G} k.n = 2; await g();`,
  "anew in each run of a function":
    `let k = 1; ${F} async function go() { ${G} await g(); } await go(); k = 2; await go();`,
  "for another function": `let k = 1; ${F} const g = cached(() => -k, { captures: { k } }); k = 2; await g();`,
}, { captured: ["k"] });

const withSettings = (main, options) =>
  verdictOnF(
    { "main.ts": main, "settings.cjs": "exports.n = 1; exports.o = {}; exports.get = () => exports.n;" },
    options,
  );

for (
  const [imports, read, change] of [
    ['import k from "./settings.cjs"', "k.n", "k.n = $"],
    ['const k = require("./settings.cjs")', "k.get()", "k.n = $"],
    ['import { o as k } from "./settings.cjs"', "k.n", "Object.assign(k, { n: $ })"],
  ]
) {
  test(`a change to what CommonJS exports counts: ${change}, for ${read}`, () => {
    const start = `${imports}; const f = () => ${read};`;
    const [first, second] = ["2", "3"].map((n) => withSettings(`${start} ${change.replace("$", n)}; await L(f);`));
    expect([first.doubted, first.hash === second.hash]).toEqual([[], false]);
    const late = `${start} await L(f); ${change.replace("$", "2")}; await L(f);`;
    expect(withSettings(late).doubted).toMatchObject([{ routes: [{ steps: [["k"]] }] }]);
    expect(withSettings(late, { captured: ["k"] }).doubted).toEqual([]);
  });
}

test("a change to another export of CommonJS does not count", () => {
  const start = 'import k from "./settings.cjs"; const f = () => k.n; await L(f);';
  expect(withSettings(`${start} k.o.n = 2;`)).toMatchObject({ doubted: [], hash: withSettings(start).hash });
});
