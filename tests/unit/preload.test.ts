// The preload, with which Bun shows variables. These run Bun from either runtime.
import { expect, test } from "bun:test";
import { PRELUDE, Project, ROOT, until } from "../support/project.ts";

const BUN = { runtime: "bun" };
const BUNFIG = 'preload = ["$root/preload.ts"]\n[test]\npreload = ["$root/preload.ts"]';
const withPreload = (files) => new Project({ "bunfig.toml": BUNFIG, ...files });
const LOOP =
  `${PRELUDE}const out = []; for (const k of [1, 2]) out.push(await L(() => 2 * k)); console.log(out.join());`;

/**
 * The start of a script. `see(fn, set)` caches `fn` while `set` changes what it reads. The variable is "shown" if each
 * value has an entry of its own, and "hidden" if the call is refused or warns. Any other result is "wrong".
 */
const SEE = `import { createCache } from "$root/mod.ts";
async function see(fn, set) {
  const events = [];
  const cache = createCache({ cachePath: "cache/" + crypto.randomUUID(), onEvent: ({ type }) => events.push(type) });
  for (const value of [1, 2, 1]) {
    set(value);
    const result = await cache.loadOrRun(fn).catch((error) => error);
    if (result?.code === "UNSEEN_VARIABLE") return "hidden";
    if (result !== fn()) return "wrong";
  }
  return events.includes("warning") ? "hidden" : events.at(-1) === "hit" ? "shown" : "wrong";
}
`;

/** Each pushes its results to `out`. */
const KEYED = {
  "a loop": ["for (const k of [1, 2]) out.push(await L(() => 2 * k));", [2, 4]],
  "several calls on one line": [
    "for (const k of [1, 2]) out.push(await L(() => k + 10), await L(() => k + 20), await L(() => k + 30));",
    [11, 21, 31, 12, 22, 32],
  ],
  "a factory": [
    "const make = (k: number) => (x: number) => k * x; for (const k of [2, 3]) out.push(await L(make(k), [5]));",
    [10, 15],
  ],
  "a declaration below its use": [
    "for (const k of [1, 2]) { out.push(await L(late)); function late() { return -k; } }",
    [-1, -2],
  ],
  "a local helper": ["for (const k of [1, 2]) { const add = (x) => x + k; out.push(await L(() => add(5))); }", [6, 7]],
  "another module's private state": [
    "for (const n of [1, 2]) { lib.reseed(n); out.push(await L(() => lib.draw())); }",
    [1, 2],
  ],
  "an object of methods": [
    `const counter = () => { let n = 0; return { up() { ++n; }, get() { return n; } }; }, c = counter(), f = () => c.get();
    out.push(await L(f)); c.up(); out.push(await L(f));`,
    [0, 1],
  ],
  "a function that holds closures": [
    `for (const k of [1, 2]) out.push(await L(() => { const o = { f: () => k, g() { return k; } }; function h() { return k; }
      return [o.f, o.g, h].reduce((sum, fn) => sum + fn(), 0); }));`,
    [3, 6],
  ],
  "functions that hold closures, as arguments": [
    `
    out.push(await L((f) => f(1), [(x) => { const keep = { f: () => x + 5 }; return keep.f(); }]), await L(lib.twice, [4]));`,
    [6, 8],
  ],
};

test("Bun keys variables as Deno does, and each hits what the other stored", async () => {
  const cases = Object.entries(KEYED);
  const blocks = cases.map(([name, [code]]) => `{ const out = []; ${code}\nall["${name}"] = out; }`);
  const project = withPreload({
    "lib.ts": `let seed = 0; export function reseed(n: number) { seed = n; } export const draw = () => seed;
      export function twice(x: number) { const box = { get: () => x }; return 2 * box.get(); }`,
    "main.ts": `${PRELUDE}import * as lib from "./lib.ts"; const all = {};\n${
      blocks.join("\n")
    }\nconsole.log(JSON.stringify(all));`,
  });
  const expected = Object.fromEntries(cases.map(([name, [, results]]) => [name, results]));
  const cold = await project.run("main.ts", BUN);
  expect(JSON.parse(cold.value)).toEqual(expected);
  expect(cold.stderr).not.toMatch(/without the cache|Cannot store/);
  for (const runtime of ["bun", "deno"]) {
    const warm = await project.run("main.ts", { runtime });
    expect([JSON.parse(warm.value), warm.misses]).toEqual([expected, []]);
  }
});

test("a call has the same entry with the preload and without it", async () => {
  const project = new Project({
    "main.ts":
      `${PRELUDE}function outer(x) { const f = () => x; class A { m() { return f(); } } return [new A().m(), f.name]; }
      console.log(await L(outer, [1]), await L((x) => ({ g: () => x }).g(), [2]), await L((x) => ({ h: () => x }).h(), [3]));`,
  });
  const plain = await project.run("main.ts", BUN);
  project.write({ "bunfig.toml": BUNFIG });
  expect(await project.run("main.ts", BUN)).toMatchObject({ stdout: plain.stdout, misses: [] });
});

test("a module that a run imports is not one of its files", async () => {
  const project = withPreload({
    "lib.ts": "const n = 1; export const get = () => n;",
    "main.ts":
      `${PRELUDE}await L(async function late() { const { get } = await import("./lib.ts"); await Bun.sleep(5); return get(); });`,
  });
  await project.run("main.ts", BUN);
  expect((await project.cli("show", "late")).stdout).not.toMatch(/^ +(output )?file /m);
});

test("code does the same with the preload as without it", async () => {
  const project = new Project({
    "tsconfig.json": '{ "compilerOptions": { "jsx": "react", "jsxFactory": "h" } }',
    "first.ts":
      "const mark = (value) => value;\n@mark export class A { m() { return f(); } }\nfunction f() { return A.name; }",
    "decorated.ts": "@((value) => value) export class B {}\nexport function f() { return B.name; }",
    "default.ts": "const k = 1\nexport default () => k\n",
    "view.tsx":
      "const h = (...all) => all, Row = 'row'; export const view = (k) => () => <Row on={() => k}><My-List /></Row>;",
    "sloppy.cjs": "leaked = 1; function self() { return typeof this + leaked; } exports.self = () => self();",
    "strict.cjs": "'use strict'\nfunction self() { return typeof this + typeof exports } module.exports = () => self()",
    "script.js":
      "function isMain() { return require.main === module; } console.log(isMain(), this === undefined); await 0;",
    "macro.ts": "export const three = () => 3;",
    "expanded.ts": 'import { three } from "./macro.ts" with { type: "macro" }; export const f = () => three();',
    "data.ts": "export const f = () => Math.PI;",
    "later.ts": "export const f = () => Math.E;",
    "main.ts": `#!/usr/bin/env bun
      import { A } from "./first.ts"; import { f as decorated } from "./decorated.ts"; import anonymous from "./default.ts"
      import { view } from "./view.tsx"; import { self } from "./sloppy.cjs"; import "./script.js"
      import { f as expanded } from "./expanded.ts"; import text from "./data.ts" with { type: "text" }
      let k = 1, assigned
      const arrow = () => { k }
      [1].forEach(() => k++)
      assigned ??= function () { return k }
      const { fallback = () => k } = {}, cast = (<T,>(x: T) => k) as unknown
      const object = { "a-b": () => k, 3: () => k, ["c" + k]: () => k, get got() { return k }, __proto__: () => k }
      class Fields { #own = () => k
        static made = class { static label = this.name + k }
        field = () => { k }
        ["computed"] = this.#own.name }
      const named = [arrow, assigned, fallback, cast, anonymous, ...Object.values(object), new Fields().field, Object.getPrototypeOf(object)]
      console.log(named.map((fn) => fn.name), new Fields().computed, Fields.made.label, Reflect.ownKeys(arrow))
      console.log(new class { m() { return k } }().m(), new A().m(), decorated(), JSON.stringify(view(1)()))
      console.log(self(), require("./strict.cjs")(), expanded(), text)
      function shipped(x) { const add = (y) => x + y; function get() { return add(1) } return [get].map((fn) => fn() + add.name) }
      console.log(require("node:vm").runInNewContext(\`(\${shipped})(1)\`)[0])
      const thrower = () => { throw new Error(String(k)) }
      try { thrower() } catch (error) { console.log(error.stack.replace(/:\\d+(\\)?)$/gm, "$1")) }
      await import("./computed.ts")`,
    "computed.ts":
      'const name = "later"; console.log((await import(`./${name}.ts`, { with: { type: "text" } })).default);',
  });
  const plain = await project.run("main.ts", BUN);
  project.write({ "bunfig.toml": BUNFIG });
  for (const _ of ["cold", "warm"]) expect((await project.run("main.ts", BUN)).stdout).toBe(plain.stdout);
});

test("a name shows what it means to that function, or nothing", async () => {
  const project = withPreload({
    "state.cjs": "let n = 0; exports.get = function () { return n; }; exports.set = (to) => { n = to; };",
    "tsconfig.json": '{ "compilerOptions": { "jsx": "react", "jsxFactory": "h" } }',
    "view.jsx": `const h = (_tag, _props, child) => child;
      let m = 0; export const View = () => <b>{m}</b>, setView = (to) => { m = to; };`,
    "query.ts": "let q: number = 0; export const get = () => q, set = (to) => { q = to; };",
    "main.js": `${SEE}import state from "./state.cjs"; import { setView, View } from "./view.jsx";
      import * as query from "./query.ts?again"; import { runInThisContext } from "node:vm";
      let k = 0; const setK = (to) => { k = to; };
      const foreign = runInThisContext("(function () { return k; })"), setGlobal = (to) => { globalThis.k = to; };
      class Plain { m() { return k + 1; } static s() { return k + 2; } get g() { return k + 3; } [Symbol.iterator]() {} }
      class Patched { m() { return k; } static { this.prototype.m = foreign; } }
      class Replaced { m() { return Replaced; } }
      const { m } = Replaced.prototype;
      const Outer = class k { static n = 0; m() { return k.n; } };
      const owner = { id: 0, make() { return () => this.id; } };
      const hide = (k) => [() => -k, (to) => { k = to; }];
      let original; const keep = (method) => { original = method; return foreign; };
      class Decorated { @keep m() { return k + 5; } }
      const early = () => { try { return unset; } catch { return k + 4; } };
      const all = async (cases) => { const seen = []; for (const [fn, set] of cases) seen.push(await see(fn, set)); return seen; };
      console.log(JSON.stringify({
        shown: await all([[state.get, state.set], [View, setView], [query.get, query.set], hide(0),
          [owner.make(), (to) => { owner.id = to; }]]),
        methods: await all([Plain.prototype.m, Plain.s, Object.getOwnPropertyDescriptor(Plain.prototype, "g").get, original]
          .map((fn) => [fn, setK])),
        // The k or the class of this module is not what these read.
        others: await all([[early, setK], [m, (to) => { Replaced = to; }], [Outer.prototype.m, (to) => { Outer.n = to; }],
          ...[Patched.prototype.m, Decorated.prototype.m, { m() { return k; }, ...{ m: foreign } }.m].map((fn) => [fn, setGlobal])]),
      }));
      let unset;`,
  });
  const { shown, methods, others } = JSON.parse((await project.run("main.js", BUN)).value);
  expect([shown, methods]).toEqual([Array(5).fill("shown"), Array(4).fill("shown")]);
  expect(others).not.toContain("wrong");
});

test("an experimental decorator gets a method that shows its variables", async () => {
  const project = withPreload({
    "tsconfig.json": '{ "compilerOptions": { "experimentalDecorators": true } }',
    "main.ts": `${SEE}let k = 0; const methods = [], keep = (_, __, { value }) => void methods.push(value);
      class A { @keep m() { return k; } @keep static s() { return -k; } }
      for (const method of methods) console.log(await see(method, (to) => { k = to; }));`,
  });
  expect((await project.run("main.ts", BUN)).stdout).toBe("shown\nshown\n");
});

test("a closure that is only called where it is made is left as it is", async () => {
  const body = "const add = (x) => x + k; return [1].map((x) => add(x) * k).map(add).concat((() => k)());";
  const project = withPreload({ "main.ts": `function f(k) { ${body} } console.log(String(f));` });
  expect((await project.run("main.ts", BUN)).stdout).not.toContain("loadOrRun");
});

test("a warm start loads no parser, and an edit of the same size is seen", async () => {
  const project = withPreload({
    "main.ts": `${PRELUDE}const out = []; for (const [a, b] of [[1, 2], [3, 4]]) out.push(await L(() => a));
      console.log(out.join(), String(Object.keys(require.cache).some((path) => /babel.parser/.test(path))));`,
  });
  expect((await project.run("main.ts", BUN)).value).toBe("1,3 true");
  expect((await project.run("main.ts", BUN)).value).toBe("1,3 false");
  project.edit("main.ts", "() => a", "() => b");
  expect((await project.run("main.ts", BUN)).value).toBe("2,4 true");
});

test("a module with a syntax error fails as it does without the preload", async () => {
  const project = new Project({ "main.ts": "const k = 1, f = () => k +;" });
  const plain = await project.start("main.ts", BUN).ended;
  project.write({ "bunfig.toml": BUNFIG });
  expect(await project.start("main.ts", BUN).ended).toMatchObject({ code: 1, stderr: plain.stderr });
});

test("other plug-ins keep their modules, whenever they are added", async () => {
  const plugin = (name) =>
    `Bun.plugin({ name: "${name}", setup: (build) => build.onLoad({ filter: /${name}\\.ts$/ }, async ({ path }) =>
      ({ contents: (await Bun.file(path).text()).replace("plain", "${name}"), loader: "ts" })) });`;
  const module = (name) =>
    `let n = 0; export const word = "plain", set = (to) => { n = to; }, get = function ${name}() { return n; };`;
  const project = new Project({
    "bunfig.toml": 'preload = ["./first.js", "$root/preload.ts", "./second.js"]',
    "first.js": plugin("before"),
    "second.js": plugin("after"),
    ...Object.fromEntries(["before", "after", "late", "free"].map((name) => [`${name}.ts`, module(name)])),
    "main.ts": `${SEE}import * as before from "./before.ts"; import * as after from "./after.ts"; ${plugin("late")}
      const all = [before, after, await import("./late.ts"), await import("./free.ts")];
      const seen = []; for (const { word, get, set } of all) seen.push(word + " " + await see(get, set));
      console.log(seen.join());`,
  });
  expect((await project.run("main.ts", BUN)).value).toBe("before hidden,after hidden,late hidden,plain shown");
});

test("bun test shows variables, and mocks a module and writes a snapshot as before", async () => {
  const project = withPreload({
    "lib.ts": "const n = 1; export const get = () => n;",
    "a.test.ts": `${PRELUDE}import { expect, test } from "bun:test";
      test.each([1, 2])("loop", async (k) => expect(await L(() => 2 * k)).toBe(2 * k));
      test("snapshot", () => { const k = 3, keep = [() => k]; expect(keep[0]()).toMatchInlineSnapshot(); });`,
    "b.test.ts": `import { expect, mock, test } from "bun:test"; import { get } from "./lib.ts";
      test("mock", () => { mock.module("./lib.ts", () => ({ get: () => 2 })); expect(get()).toBe(2); });`,
  });
  const { stderr } = await project.run("test", { ...BUN, env: { CI: "false" } });
  expect(stderr).toContain("4 pass");
  expect(project.read("a.test.ts")).toContain("toMatchInlineSnapshot(`3`)");
});

for (const flag of ["--hot", "--watch"]) {
  test(`bun ${flag} follows an edit of an imported module`, async () => {
    const project = withPreload({
      "lib.ts": "export const scale = (k) => () => 2 * k;",
      "main.ts":
        `${PRELUDE}import { scale } from "./lib.ts"; for (const k of [1, 2]) console.log("got", await L(scale(k)));`,
    });
    const run = project.start(flag, { ...BUN, args: ["main.ts"] });
    try {
      await until(() => run.stdout.includes("got 4"));
      project.edit("lib.ts", "2 * k", "30 * k");
      await until(() => run.stdout.includes("got 60"));
    } finally {
      run.kill();
      await run.ended;
    }
  });
}

test("workers of both kinds show variables, and keep a preload of their own", async () => {
  const project = withPreload({
    "own.ts": 'console.log("own");',
    "worker.ts": LOOP,
    "main.ts": `import { Worker as Thread } from "node:worker_threads"; import { once } from "node:events";
      await once(new Worker("./worker.ts", { preload: "./own.ts" }), "close");
      await once(new Thread("./worker.ts"), "exit");`,
  });
  expect((await project.run("main.ts", BUN)).stdout).toBe("own\n2,4\n2,4\n");
});

test("the workers of a batch get a preload that was on the command line", async () => {
  const project = new Project({
    "work.ts": `${PRELUDE}export async function work(k) { return await L(() => 2 * k); }`,
    "main.ts": `import { batchRun } from "$root/mod.ts"; import { work } from "./work.ts";
      console.log(JSON.stringify(await batchRun(work, [[1], [2]])));`,
  });
  expect((await project.run(`--preload=${ROOT}/preload.ts`, { ...BUN, args: ["main.ts"] })).value).toContain(
    '"computed":2',
  );
});

test("in Deno it only watches", async () => {
  const project = new Project({ "main.ts": `import "$root/preload.ts";\n${LOOP}` });
  expect((await project.run("main.ts", { runtime: "deno", permissions: ["-RWS"] })).value).toBe("2,4");
});
