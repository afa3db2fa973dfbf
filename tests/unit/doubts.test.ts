// Calls that run without the cache, because a variable or an argument hides its value.
import { expect, test } from "bun:test";
import { errorOf, freshCache } from "../support/cache.ts";
import { PRELUDE, Project, toolPackage } from "../support/project.ts";
import { isCached, Rows } from "../support/rows.ts";

const BOX = "const s = new WeakMap(); class Box { constructor(v) { s.set(this, v); } get v() { return s.get(this); } }";
const money = (json) =>
  `class M { #c; constructor(c) { this.#c = c; } get v() { return this.#c; } toJSON() { return ${json}; } }`;
const both = (type) =>
  `const get = (x) => x.v; console.log(await L(get, [new ${type}(1)]), await L(get, [new ${type}(2)]));`;

const SCALED = `
  const scaled = (scale) => ({ name: "Size", test: (v) => "n" in v, encode: (v) => v.n * scale, decode: (n) => ({ n: n / scale }) });
  const size = async (scale, captures) => (await L(() => ({ n: 1 }), [], { types: [scaled(scale)], captures })).n;
  const sizes = async (capture) => [await size(10, capture(10)), 2 * await size(100, capture(100))];`;

const VALUES_HIDDEN = { permissions: ["--allow-all", "--deny-sys"] };

/** Each prints `1 2` in two processes, with this warning or with none. */
const PROGRAMS = {
  "state in a WeakMap": [BOX + both("Box"), "args[0] is a Box"],
  "a result with state in a WeakMap": [
    `${BOX} const make = (v) => new Box(v); console.log((await L(make, [1], { classes: [Box] })).v, 2);`,
    "WeakMap",
  ],
  "a toJSON that rounds": [money("Math.round(this.#c / 100)") + both("M"), "args[0] is a M"],
  "a toJSON that shows all": [money("{ c: this.#c }") + both("M")],
  "renamed bound functions": [
    `const by = (k) => Object.defineProperty(((a, b) => a * b).bind(null, k), "name", { value: "scale" });
    console.log(await L(by(1), [1]), await L(by(2), [1]));`,
    "scale is bound",
  ],
  "a reply": [
    'import c from "tool"; const { data } = await c.get("u"); console.log(await L(() => data), 2);',
    "captures: { data }",
  ],
  "a shared counter": [
    "let next = 1; const id = (name) => next++; console.log(await L(id, ['a']), await L(id, ['a']));",
    "from a seed or a start",
  ],
  "a shared generator that is ignored": [
    `let s = 1; const draw = () => s *= 2, f = (x) => x + 0 * draw(), options = { captures: { s: IGNORE } };
    console.log(await L(f, [1], options), await L(f, [2], options));`,
  ],
  "a generator as an argument": [
    `class Lcg { s = 0; next() { return ++this.s; } } const lcg = new Lcg(), draw = (r) => r.next();
    console.log(await L(draw, [lcg]), await L(draw, [lcg]));`,
    "drew from the generator in args[0]",
  ],
  "a change through apply": [
    "const k = [0], f = () => k.length, first = await L(f); k.push.apply(k, [0]); console.log(first, await L(f));",
    "`k`",
  ],
  "a captured variable with no getter": [
    "let k = 1; const f = cached(() => k, { captures: { k } }), first = await f(); k = 2; console.log(first, await f());",
    "{ get k() { return k; } }",
  ],
  "closures over a file that changes": [
    `import fs from "node:fs";
    function open() { const text = fs.readFileSync("a.txt", "utf8"); return cached(() => text); }
    fs.writeFileSync("a.txt", "1"); const first = open(); fs.writeFileSync("a.txt", "2");
    console.log(await first(), await open()());`,
    "a closure may hold what it had before",
  ],
  "a temporary path": [
    'import fs from "node:fs"; const k = fs.mkdtempSync("t"); console.log(+(await L(() => k) === k), 2);',
    "fs.mkdtempSync",
  ],
  "an environment variable that is loaded, copied and deleted": [
    `import fs from "node:fs"; fs.writeFileSync("vars", "K=1"); process.loadEnvFile("vars");
    const k = process.env.K; delete process.env.K; console.log(await L(() => k), 2);`,
    "changes before and after",
  ],
  "an environment variable that is set and then copied": [
    'process.env.K = "1"; const k = process.env.K; console.log(await L(() => k), 2);',
  ],
  "a constant from a relative path, before chdir": [
    `import fs from "node:fs"; process.chdir("node_modules/tool"); const k = fs.readFileSync("package.json", "utf8");
    process.chdir("../.."); console.log(await L(() => +k.includes("tool")), 2);`,
    "calls chdir",
  ],
  "a constant from a relative path, after chdir": [
    `import fs from "node:fs"; process.chdir(import.meta.dirname); const k = fs.readFileSync("main.ts", "utf8");
    console.log(await L(() => +k.includes("tool")), 2);`,
  ],
  "a promisified program": [
    `import cp from "node:child_process"; import { promisify } from "node:util"; const run = promisify(cp.execFile);
    console.log(await L(async (path) => +(await run("cat", [path])).stdout.includes("cat"), ["main.ts"]), 2);`,
  ],
  "an arguments object": [
    "const first = (list) => list[0]; function w() { return L(first, [arguments]); } console.log(await w(1), await w(2));",
  ],
  "a type with a variable": [
    `${SCALED} console.log(...await sizes(() => ({})));`,
    "the type Size reads `scale`",
  ],
  "a type with a captured variable": [`${SCALED} console.log(...await sizes((scale) => ({ scale })));`],
  "a pure call of a package": ['import c from "tool"; const k = await c.parse("1"); console.log(await L(() => k), 2);'],
};

for (const [name, [code, warning]] of Object.entries(PROGRAMS)) {
  test(`${warning ? "warns" : "hits"}: ${name}`, async () => {
    const tool = toolPackage("export default { get: async () => ({ data: 1 }), parse: async (text) => +text };");
    const project = new Project({ ...tool, "main.ts": PRELUDE + code });
    await project.run("main.ts", VALUES_HIDDEN);
    const { value, stderr } = await project.run("main.ts", VALUES_HIDDEN);
    expect(value).toBe("1 2");
    expect(stderr).toContain(warning ?? "load-or-run: hit");
    expect(stderr.includes("load-or-run: hit")).toBe(!warning);
  });
}

const rows = new Rows({ options: VALUES_HIDDEN });

rows.test(
  "a temporary path that is captured gets no warning",
  `import fs from "node:fs"; const k = fs.mkdtempSync("t"), f = () => k;
  for (const _ of [1, 2]) show(await L(f, [], { captures: { k } }) === k);`,
  ({ warm }) => expect(warm).toMatchObject({ results: [true, true], hits: 1, warnings: [] }),
);

rows.test(
  "a constant that a promisified program gives is named",
  `import { exec } from "node:child_process"; import { promisify } from "node:util";
  const run = promisify(exec), k = await run("echo $n"), f = async () => [(await run("echo a")).stdout, k.stdout];
  show(await L(f));`,
  ({ changed: { results, plain, warnings, error } }) => {
    expect(results).toEqual(error ? [] : plain);
    expect(error?.message ?? warnings.join()).toContain("`k`");
  },
);

rows.test("a write to `this` outside a function is no change", {
  "lib.cjs": "this.x = 1; class C { static { this.y = 1; } } exports.f = () => C.y;",
  "main.ts": 'import lib from "./lib.cjs"; show(await L(() => lib.f()));',
}, isCached);

test("one error lists 23 variables", async () => {
  const names = Array.from({ length: 23 }, (_, i) => `v${i}`).join(", ");
  const project = new Project({ "main.ts": `${PRELUDE} const go = (${names}) => L(() => [${names}]); await go();` });
  const { stderr } = await project.start("main.ts", { permissions: ["-RW", "--allow-env"] }).ended;
  expect(stderr).toContain(`captures: { ${names} }`);
});

test("a package's generator in a field of a CommonJS class is doubted", async () => {
  const project = new Project({
    ...toolPackage("export const rng = (state) => ({ random: () => state++ });"),
    "dice.cjs": `const { rng } = require("tool");
      module.exports = class { sides = 6; source = rng(1); random() { return this.source.random() % this.sides; } };`,
    "main.ts": `${PRELUDE} import Dice from "./dice.cjs"; const dice = new Dice(), roll = () => dice.random();
      console.log(await L(roll), await L(roll));`,
  });
  const { stdout, stderr } = await project.run("main.ts");
  expect([stdout.trim(), stderr]).toEqual(["1 2", expect.stringContaining("each call moves on")]);
});

test("a package's generator is named by its argument", async () => {
  const project = new Project({
    ...toolPackage("export const seeded = (state) => () => state++;"),
    "main.ts": `${PRELUDE} import { seeded } from "tool"; await L((n, draw) => draw(), [1, seeded(1)]);`,
  });
  const { stderr } = await project.start("main.ts", { permissions: ["-RW", "--allow-env"] }).ended;
  expect(stderr).toContain("Cannot key args[1]: it is a function with hidden state");
});

test("an unkeyable instance is named by its argument and class", async () => {
  class Client {
    pool = { sockets: new WeakMap() };
  }
  const { message } = await errorOf(() => freshCache({ storage: "memory" }).loadOrRun(String, [new Client()]));
  expect(message).toContain("Cannot key args[0]: it is a Client that holds a WeakMap");
});
