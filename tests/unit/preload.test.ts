// The preload, with which Bun shows variables. These run Bun from either runtime.
import { expect, test } from "bun:test";
import { PRELUDE, Project, ROOT, until } from "../support/project.ts";

const BUN = { runtime: "bun" };
const BUNFIG = 'preload = ["$root/preload.ts"]\n[test]\npreload = ["$root/preload.ts"]';
const withPreload = (files) => new Project({ "bunfig.toml": BUNFIG, ...files });
const LOOP =
  `${PRELUDE}const out = []; for (const k of [1, 2]) out.push(await L(() => 2 * k)); console.log(out.join());`;

/** The first line of a script: `see(fn, name)` is what the name means to the function. */
const SEE = `import { viewOf } from "$root/src/code/closures/view.ts"; ` +
  `const see = (fn, name) => { const sight = viewOf(fn, [name], {})?.(name); return sight?.kind === "seen" ? sight.value : "hidden"; };\n`;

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
    "state.cjs": "let n = 4; exports.get = function () { return n; };",
    "tsconfig.json": '{ "compilerOptions": { "jsx": "react" } }',
    "view.jsx": "const n = 5; export const View = () => <b>{n}</b>;",
    "query.ts": "const n: number = 6; export const get = () => n;",
    "main.js":
      `${SEE}import { get } from "./state.cjs"; import { View } from "./view.jsx"; import * as query from "./query.ts?again";
      const k = "outer", foreign = (0, eval)("(function () { return k; })");
      class Plain { m() { return k; } static s() { return k; } get g() { return k; } [Symbol.iterator]() {} }
      class Patched { m() { return k; } static { this.prototype.m = foreign; } }
      class Replaced { m() { return Replaced; } }
      const { m } = Replaced.prototype; Replaced = 0;
      const Outer = class k { m() { return k; } };
      const early = () => unset, owner = { id: 7, make() { return () => this; } };
      let original; const keep = (method) => { original = method; return foreign; };
      class Decorated { @keep m() { return k; } }
      console.log(JSON.stringify({
        shown: [see(get, "n"), see(View, "n"), see(query.get, "n"), see(owner.make(), "this").id, see(((k) => () => k)("inner"), "k")],
        methods: [Plain, Plain.prototype.m, Plain.s, Object.getOwnPropertyDescriptor(Plain.prototype, "g").get, original].map((fn) => see(fn, "k")),
        hidden: [see(early, "unset"), see(m, "Replaced"), see(Outer.prototype.m, "k"), see(Patched.prototype.m, "k"),
          see(Decorated.prototype.m, "k"), see({ m() { return k; }, ...{ m: foreign } }.m, "k"), see(early, "k")],
      }));
      let unset;`,
  });
  expect(JSON.parse((await project.run("main.js", BUN)).value)).toEqual({
    shown: [4, 5, 6, 7, "inner"],
    methods: Array(5).fill("outer"),
    hidden: Array(7).fill("hidden"),
  });
});

test("an experimental decorator gets a method that shows its variables", async () => {
  const project = withPreload({
    "tsconfig.json": '{ "compilerOptions": { "experimentalDecorators": true } }',
    "main.ts": `${SEE}let k = 3; const log = (_, __, { value }) => console.log(see(value, "k"));
      class A { @log m() { return k; } @log static s() { return k; } }`,
  });
  expect((await project.run("main.ts", BUN)).stdout).toBe("3\n3\n");
});

test("a closure that is only called where it is made is left as it is", async () => {
  const body = "const add = (x) => x + k; return [1].map((x) => add(x) * k).map(add).concat((() => k)());";
  const project = withPreload({ "main.ts": `function f(k) { ${body} } console.log(String(f));` });
  expect((await project.run("main.ts", BUN)).stdout).not.toContain("loadOrRun");
});

test("a warm start loads no parser, and an edit of the same size is seen", async () => {
  const project = withPreload({
    "main.ts": `${SEE}const a = 1, b = 2, f = () => a;
      console.log(see(f, "a"), see(f, "b"), Object.keys(require.cache).some((path) => /babel.parser/.test(path)));`,
  });
  expect((await project.run("main.ts", BUN)).value).toBe("1 hidden true");
  expect((await project.run("main.ts", BUN)).value).toBe("1 hidden false");
  project.edit("main.ts", "() => a", "() => b");
  expect((await project.run("main.ts", BUN)).value).toBe("hidden 2 true");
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
  const module = 'const word = "plain"; export const get = () => word;';
  const project = new Project({
    "bunfig.toml": 'preload = ["./first.js", "$root/preload.ts", "./second.js"]',
    "first.js": plugin("before"),
    "second.js": plugin("after"),
    ...Object.fromEntries(["before", "after", "late", "free"].map((name) => [`${name}.ts`, module])),
    "main.ts": `${SEE}import * as before from "./before.ts"; import * as after from "./after.ts"; ${plugin("late")}
      const all = [before, after, await import("./late.ts"), await import("./free.ts")];
      console.log(all.map(({ get }) => get() + " " + see(get, "word")).join());`,
  });
  expect((await project.run("main.ts", BUN)).value).toBe("before hidden,after hidden,late hidden,plain plain");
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
