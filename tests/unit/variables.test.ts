import { expect, test } from "bun:test";
import { PRELUDE, Project } from "../support/project.ts";

/** Each prints its results, and must hit in a second process with no options. */
const CACHED = {
  "constants of a module and of an enclosing function": [
    "const A = 2; async function go() { const B = A * 3, add = (x) => x + B; return await L((x) => add(x), [1]); } show(await go());",
    "7",
  ],
  "a table that top-level statements fill": [
    "const squares = []; for (let i = 0; i < 5; i++) squares.push(i * i); show(await L((i) => squares[i], [3]));",
    "9",
  ],
  "a registry that another module fills": [
    'import { models } from "./registry.ts"; import "./linear.ts"; show(await L((name) => models[name](2), ["linear"]));',
    "6",
  ],
  "a counter and a log": [
    "let calls = 0; const seen = []; function f(x) { calls++; seen.push(x); return x; } show(await L(f, [1]), await L(f, [2]));",
    "1 2",
  ],
  "a counter that is returned": ["let calls = 0; const f = () => ++calls; show(await L(f), await L(f));", "1 1"],
  "a lazily filled model": [
    "let model; function f(x) { if (!model) model = { k: 3 }; return model.k * x; } show(await L(f, [1]), await L(f, [2]));",
    "3 6",
  ],
  "a function in a variable": ["const f = (x) => x + 1; const g = f; show(await L(g, [1]));", "2"],
  "a list of functions": [
    "const one = () => 1, two = () => 2, out = []; for (const step of [one, two, () => 3]) out.push(await L(step)); show(...out);",
    "1 2 3",
  ],
  "the user's own wrapper": [
    "const memo = (fn) => (...args) => L(fn, args); function f(x) { return 2 * x; } show(await memo(f)(2), await memo((x) => 3 * x)(2));",
    "4 6",
  ],
  "closures of one maker": [
    "const make = (k) => (x) => x * k; show(await L(make(2), [5]), await L(make(3), [5]));",
    "10 15",
  ],
  "a method that uses this": [
    `class Scale { constructor(k) { this.k = k; } apply(x) { return this.k * x; } }
    Scale.prototype.apply = cached(Scale.prototype.apply);
    show(await new Scale(2).apply(5), await new Scale(3).apply(5));`,
    "10 15",
  ],
  "a loop variable in captures": [
    "const out = []; for (const k of [2, 3]) out.push(await L((x) => x * k, [5], { captures: { k } })); show(...out);",
    "10 15",
  ],
  "a nested call under an alias, with options that are not hashed": [
    `const events = [], low = () => 1, top = (dir) => L(low, [], { cachePath: dir, onEvent: (e) => events.push(e.type), signal: AbortSignal.any([]) });
    show(await L(top, ["other"]));`,
    "1",
  ],
  "constants whose values were copied into objects that change": [
    `const YEARS = [1, 2], CONFIG = { n: 3 }, f = (y) => YEARS.indexOf(y) + CONFIG.n;
    class Log { constructor(private config) { this.lines = []; } add(x) { this.lines.push(x); } }
    const rows = YEARS.map((y) => ({ y })), report = { n: CONFIG.n, values: [] }, log = new Log(CONFIG);
    for (const row of rows) { row.value = await L(f, [row.y]); report.values.push(row.value); log.add(row); }
    show(...report.values);`,
    "3 4",
  ],
  "a getter in the captures of a cached function": [
    "let k = 1; const f = cached(() => k, { captures: { get k() { return k; } } }); const first = await f(); k = 2; show(first, await f());",
    "1 2",
  ],
  "a recursive function in a block": [
    "if (import.meta.main) { function f(x) { return x ? f(x - 1) + 2 : 0; } show(await L(f, [5])); }",
    "10",
  ],
  "a promise's resolver": [
    "let open; const gate = new Promise((resolve) => { open = resolve; }); show(await L(() => (open(), 1)));",
    "1",
  ],
  "a tail call beside another arrow of the same text": [
    "const rate = [2], price = (n) => L((x) => x * rate[0], [n]), quick = (xs, rate) => xs.map((x) => x * rate[0]); show(await price(5));",
    "10",
  ],
  "an ignored variable": [
    "const go = (log) => L((x) => (log(x), x), [5], { captures: { log: IGNORE } }); show(await go(() => {}));",
    "5",
  ],
};

const projectWith = (code) =>
  new Project({
    "registry.ts": "export const models = {}; export function register(name, fn) { models[name] = fn; }",
    "linear.ts": 'import { register } from "./registry.ts"; register("linear", (x) => 3 * x);',
    "main.ts": `${PRELUDE}${code}\nfunction show(...values) { console.log(values.join(" ")); }`,
  });

for (const [name, [code, value]] of Object.entries(CACHED)) {
  test(`cached: ${name}`, async () => {
    const project = projectWith(code);
    expect((await project.run()).value).toBe(value);
    expect(await project.run()).toMatchObject({ value, misses: [] });
  });
}

/** With `--allow-sys`, Deno shows the variables, and they are keyed. */
const NO_SYS = { permissions: ["-RW", "--allow-env"] };

/** In each, the variable is `k`. */
const REFUSED = {
  "an enclosing function's parameter": "const go = (k) => L((x) => x * k, [1]); await go(2);",
  "a loop variable": "for (const k of [1, 2]) await L((x) => x * k, [1]);",
  "a let that changes between calls": "let k = 1; const f = () => k; await L(f); k = 2; await L(f);",
  "an object that changes between calls": "const k = { n: 1 }; const f = () => k.n; await L(f); k.n = 2; await L(f);",
  "an object changed through an alias":
    "const k = [1], alias = k; const f = () => k[0]; await L(f); alias.pop(); await L(f);",
  "an object that a helper changes":
    "const k = {}, set = (o) => { o.n = 2; }, f = () => k.n; await L(f); set(k); await L(f);",
  "a const built from a parameter": "async function go(k) { const twice = 2 * k; await L(() => twice); } await go(1);",
  "a const that differs from run to run": "const k = Math.random(); await L(() => k);",
  "a loop variable of a function inside console.log":
    "for (const k of [1, 2]) console.log(await L((x) => x * k, [1]));",
  "a URL that changes through another property":
    'const k = new URL("a:b"), f = () => k.href; await L(f); k.searchParams.set("a", "b"); await L(f);',
  "a folder's listing":
    'const { readdirSync } = await import("node:fs"); const k = readdirSync("."); await L(() => k);',
  "a const from a variable of the environment that the program changes":
    'const make = () => { const k = process.env.MODE; return cached(() => k); }; const f = make(); process.env.MODE = "2"; await f();',
  "closures made in a loop": "const make = (k) => (x) => x * k; for (const n of [2, 3]) await L(make(n), [5]);",
};

/** The name that the caller can use, where that is not `k`. */
const TO_CAPTURE = { "a const built from a parameter": "twice", "closures made in a loop": undefined };

for (const [name, code] of Object.entries(REFUSED)) {
  test(`refused: ${name}`, async () => {
    const { stderr } = await projectWith(`try { ${code} } catch (e) { console.error(e.code, e.message); }`).run(
      "main.ts",
      NO_SYS,
    );
    expect(stderr).toContain("UNSEEN_VARIABLE");
    expect(stderr).toMatch(/it reads `k` \(main\.ts:3\).*(load-or-run init|`-S`)/);
    expect(/captures: \{ (\w+) \}/.exec(stderr)?.[1]).toBe(name in TO_CAPTURE ? TO_CAPTURE[name] : "k");
    expect(stderr).not.toContain("load-or-run: miss");
  });
}

test("an edit to a registering module runs again", async () => {
  const project = projectWith(CACHED["a registry that another module fills"][0]);
  await project.run();
  project.edit("linear.ts", "3 * x", "4 * x");
  expect((await project.run()).value).toBe("8");
});

test("a result is never filed under code that was edited after it was loaded", async () => {
  const project = new Project({
    "f.ts": "const K = 1; export const f = () => K;",
    "main.ts": `${PRELUDE} import { f } from "./f.ts"; import { writeFileSync } from "node:fs";
      if (process.argv[2]) writeFileSync("f.ts", "const K = 2; export const f = () => K;");
      console.log(await L(f));`,
  });
  expect((await project.run("main.ts", { args: ["edit"] })).value).toBe("1");
  expect((await project.run()).value).toBe("2");
});

test("source that cannot be read is treated as no source, and the message says so", async () => {
  const project = new Project({
    "f.ts": "const k = [1]; export const f = () => k[0];",
    "main.ts": `${PRELUDE} import { f } from "./f.ts"; import { rmSync } from "node:fs"; rmSync("f.ts"); await L(f);`,
  });
  expect((await project.start("main.ts", NO_SYS).ended).stderr).toMatch(/reads `k`.*no source file.*captures/);
});

test("captures does not vouch for another module's variable of the same name", async () => {
  const project = new Project({
    "lib.ts": "let seed = 0; export const reseed = (n) => { seed = n; }, draw = () => seed;",
    "main.ts": `${PRELUDE} import { draw, reseed } from "./lib.ts"; const seed = 7;
      for (const n of [1, 2]) { reseed(n); await L(() => draw(), [], { captures: { seed } }); }`,
  });
  expect((await project.start("main.ts", NO_SYS).ended).stderr).toContain("it reads `seed` (lib.ts:1)");
});
