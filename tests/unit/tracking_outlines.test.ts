// Most modules are ruled out by their outline. Whatever can bear on a function has to be found all the same.
import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { PRELUDE, Project } from "../support/project.ts";
import { isCached, REQUIRE, Rows, runsAgain } from "../support/rows.ts";

const STATE = "export const box = { n: 1 }; export default box; export const tools = { bump() { box.n++; } };";

/** far.ts makes its change in a timer, which fires between the two calls. */
const later = (change) => `globalThis.start = (done) => setTimeout(async () => { ${change}; done(); });`;
const CALLS = "show(await L(f)); await new Promise(globalThis.start); show(await L(f));";

/** The change is made, and the library names the variable in a warning or a refusal. */
const noticed = (name) => ({ cold: { results, plain, warnings, error } }) => {
  expect(plain[1]).not.toEqual(plain[0]);
  expect(results).toEqual(error ? [] : plain);
  expect(error?.message ?? warnings.join()).toContain(`\`${name}\``);
};

const rows = new Rows();

/** far.ts changes the state, which it may get through via.ts. */
const ROUTES = {
  "its own name": ['import { box } from "./state.ts";', "box.n++"],
  "the default export": ['import thing from "./state.ts";', "thing.n++"],
  "a namespace": ['import * as all from "./state.ts";', "all.box.n++"],
  "a name with an escape": ['import { b\\u006fx as b } from "./state.ts";', "b.n++"],
  "a key with escapes": ['import * as all from "./state.ts";', 'all["\\x62\\o\\u{78}"].n++'],
  "a late import": ["", 'await (async () => { const { box } = await import("./state.ts"); box.n++; })()'],
  "require": [`${REQUIRE} const { box } = require /* now */ ("./state.ts");`, "box.n++"],
  "a star export": ['import { box } from "./via.ts";', "box.n++", 'export * from "./state.ts";'],
  "a renaming export": ['import { other } from "./via.ts";', "other.n++", 'export { box as other } from "./state.ts";'],
  "an exported namespace": ['import { ns } from "./via.ts";', "ns.box.n++", 'export * as ns from "./state.ts";'],
  "an exported import": [
    'import { other } from "./via.ts";',
    "other.n++",
    'import { box as other } from "./state.ts"; export { other };',
  ],
  "an exported late import": [
    'import { other } from "./via.ts";',
    "other.n++",
    'export const { box: other } = await import("./state.ts");',
  ],
  "an alias in between": [
    'import { other } from "./via.ts";',
    "other.n++",
    'import { box } from "./state.ts"; export const other = box;',
  ],
  "a method that is known by its name alone": [
    'import { tools } from "./state.ts"; globalThis.given = tools;',
    "given.bump()",
  ],
};

for (const [route, [imports, change, via = ""]] of Object.entries(ROUTES)) {
  const filesWith = (change) => ({
    "main.ts": `import { box } from "./state.ts"; import "./far.ts"; const f = () => box.n; ${CALLS}`,
    "state.ts": STATE,
    "via.ts": via,
    "far.ts": `${imports} ${later(change)}`,
  });
  rows.test(`a change in another module is found through ${route}`, filesWith(change), noticed("box"));
  rows.test(`with no change, ${route} costs no hit`, filesWith(""), isCached);
}

const PATCHES = [
  "Math.half = $;",
  "const kept = (Math as Halved).half ??= $;",
  "Object.assign(Math, { half: $ });",
  "[Math.half] = [$];",
  "[1].forEach(() => { Math.half = $; });",
  "((() => { Math.half = $; }) as () => void)();",
  "class Setup { static { Math.half = $; } }",
];

for (const patch of PATCHES) {
  // The rows share one `Math`, so each has a name of its own.
  rows.test(`a module that nothing uses counts if it has ${patch}`, {
    "main.ts": 'import "./far.ts"; const f = () => Math.half$row; show(await L(f));',
    "far.ts": patch.replace("$", () => "$n").replace("half", () => "half$row"),
  }, runsAgain);
}

test("a module that neither the function nor its variables have to do with is not summed up", async () => {
  const project = new Project({
    "main.ts": `${PRELUDE} import { box } from "./state.ts"; import "./reader.ts"; import "./other.ts";
      console.log(String(await L(() => box.n)));`,
    "state.ts": `${STATE.replace("export default box;", "")} export const size = 2;`,
    "reader.ts": 'import { box } from "./state.ts"; console.log(box.n);',
    "other.ts": 'import { size } from "./state.ts"; export function grow(list) { list.length = size; }',
  });
  expect((await project.run()).value).toBe("1");
  const folder = ".cache/load-or-run/.meta/notes";
  const notes = readdirSync(project.file(folder)).map((name) => project.read(`${folder}/${name}`));
  const summedUp = notes.flatMap((note) => /"module [^"]*?(\w+\.ts)"/.exec(note)?.[1] ?? []);
  expect(summedUp.sort()).toEqual(["main.ts", "reader.ts", "state.ts"]);
});

const HANDLINGS = [
  ['import { scale } from "./state.ts";', "scale.by = scale(2)"],
  ['import { scale as other } from "./state.ts";', "other.by = 2"],
  ['import * as all from "./state.ts";', "all.scale.by = all.scale(2)"],
  ['import { scale } from "./state.ts"; const tune = (g) => { g.by = 2; };', "tune(scale)"],
];

for (const [imports, change] of HANDLINGS) {
  rows.test(`a change to a function's property is found in ${change}`, {
    "state.ts": "export function scale(x) { return x * (scale.by ?? 1); }",
    "far.ts": `${imports} ${later(change)}`,
    "main.ts": `import { scale } from "./state.ts"; import "./far.ts"; const f = () => scale(1); ${CALLS}`,
  }, noticed("scale"));
}
