// Variables of a script that are keyed by their live values. Only Deno shows them, so these run it from either runtime.
import { expect, test } from "bun:test";
import { PRELUDE, Project } from "../support/project.ts";

const DENO = { runtime: "deno" };
const NO_SYS = { ...DENO, permissions: ["-RW", "--allow-env"] };
const LIBRARY = "export let seed = 0; export const reseed = (n) => { seed = n; }, draw = () => seed;";

/** Each pushes its results to `out`. */
const KEYED = {
  "a loop variable": ["for (const k of [1, 2, 3, 4]) out.push(await L(() => 2 * k));", [2, 4, 6, 8]],
  "a synchronous call": ["for (const k of [1, 2]) out.push(loadOrRunSync(() => 3 * k));", [3, 6]],
  "calls that start together": ["for (var i = 0; i < 3; i++) out.push(L(() => i));", [0, 1, 2]],
  "a variable that a wrapped function reads": [
    "let k = 1; const f = cached(() => k); out.push(await f()); k = 2; out.push(await f());",
    [1, 2],
  ],
  "an object that a helper reads": [
    "const o = { n: 1 }, get = () => o.n, f = () => get(); out.push(await L(f)); o.n = 2; out.push(await L(f));",
    [1, 2],
  ],
  "a constant made from a parameter that changes afterwards": [
    "const go = (k) => { const twice = 2 * k; k = 0; return L(() => twice + k); }; out.push(await go(1), await go(2));",
    [2, 4],
  ],
  "closures of one function as arguments": [
    `const make = (k) => () => k, each = (...fns) => fns.map((fn) => fn()).join(""), p = make(1), q = make(2);
    out.push(await L(each, [p, p, q]), await L(each, [p, q, q]), await L(each, [q, p, p]));`,
    ["112", "122", "211"],
  ],
  "a closure with a count of its own": [
    `const counter = () => { let n = 0; return { up: () => ++n, get: () => n }; }, c = counter(), f = () => c.get();
    out.push(await L(f)); c.up(); out.push(await L(f));`,
    [0, 1],
  ],
  "another module's variable, beside a namesake": [
    "for (const seed of [1]) for (const n of [1, 2]) { lib.reseed(n); out.push(await L(() => 10 * seed + lib.draw())); }",
    [11, 12],
  ],
};

const scriptOf = (code) =>
  `${PRELUDE}import * as lib from "./lib.ts"; const { loadOrRunSync } = createCache({ verbose: 1 });\n${code}`;
const projectWith = (code) => new Project({ "lib.ts": LIBRARY, "main.ts": scriptOf(code) });

test("each value gets its own result, and hits in the next process", async () => {
  const cases = Object.entries(KEYED);
  const blocks = cases.map(([name, [code]]) => `{ const out = []; ${code}\nall["${name}"] = await Promise.all(out); }`);
  const project = projectWith(`const all = {};\n${blocks.join("\n")}\nconsole.log(JSON.stringify(all));`);
  const expected = Object.fromEntries(cases.map(([name, [, results]]) => [name, results]));
  expect(JSON.parse((await project.run("main.ts", DENO)).value)).toEqual(expected);
  const warm = await project.run("main.ts", DENO);
  expect([JSON.parse(warm.value), warm.misses]).toEqual([expected, []]);
  expect(warm.stderr).not.toMatch(/without the cache|Cannot store/);
});

test("the line to paste shares its entries, and does not vouch for a constant that it hides", async () => {
  const project = projectWith(`const k = 100, help = (x) => x + k;
    for (const k of [1, 2]) for (const j of [3]) console.log(await L(() => help(k) * j /* options */));`);
  const { stderr } = await project.start("main.ts", NO_SYS).ended;
  expect(stderr).toMatch(/UNSEEN_VARIABLE/);
  expect(stderr).toContain("captures: { k, j }");
  expect((await project.run("main.ts", DENO)).value).toBe("306");
  project.edit("main.ts", " /* options */", ", [], { captures: { k, j } }");
  expect(await project.run("main.ts", NO_SYS)).toMatchObject({ value: "306", misses: [] });
  project.edit("main.ts", "100", "200");
  expect((await project.run("main.ts", NO_SYS)).value).toBe("606");
});

test("a run during which a variable changes is not stored", async () => {
  const project = projectWith(`const out = [], random = (state) => () => state = state * 3 % 7;
    for (const draw of [random(1)]) out.push(await L(() => draw()), await L(() => draw()));
    let k = 1; const late = async () => { await null; return k; }, started = L(late);
    k = 2; await started; k = 1; out.push(await L(late));
    console.log(out.join());`);
  for (const _ of ["cold", "warm"]) {
    const { value, stderr } = await project.run("main.ts", DENO);
    expect(value).toBe("3,2,1");
    expect(stderr).toContain("`state` changed while it ran");
  }
});

test("a socket is named with its class, and the line that identifies it works", async () => {
  const project = projectWith(`import { Socket } from "node:net";
    const go = (link, k) => L(() => link && k), identifying = (link, k) => L(() => link && k, [], { captures: { link: "<what identifies it>" } });
    console.log(await go(new Socket(), 1).catch((error) => error.code + error.message), await identifying(new Socket(), 2));`);
  expect((await project.run("main.ts", DENO)).value).toMatch(
    /^UNSEEN_VARIABLE.*`link`.*Socket.*captures: \{ link: "<what identifies it>" \}.* 2$/,
  );
});

test("an inspector that fails or is silent gives the error, and one with a debugger attached gives the value", async () => {
  const project = projectWith(`import { Session } from "node:inspector";
    const go = (k) => L(() => k).catch((error) => error.code), { post } = Session.prototype, out = [];
    for (const broken of [() => { throw new Error("broken"); }, () => {}]) { Session.prototype.post = broken; out.push(await go(1)); }
    Session.prototype.post = post;
    const attached = new Session(); attached.connect(); attached.post("Debugger.enable");
    console.log(...out, await go(2));`);
  expect((await project.run("main.ts", DENO)).value).toBe("UNSEEN_VARIABLE UNSEEN_VARIABLE 2");
});
