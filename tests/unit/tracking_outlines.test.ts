// Most modules are ruled out by their outline. Whatever can bear on a function has to be found all the same.
import { expect, test } from "bun:test";
import { Program } from "../../src/analyser/link/program.ts";
import { reachOf } from "../../src/analyser/reach.ts";
import { Project } from "../support/project.ts";
import { notesInMemory, reachOfF } from "../support/tracking.ts";

const STATE = "export const box = { n: 1 }; export default box; export const tools = { bump() { box.n++; } };";
const MAIN = 'import { box } from "./state.ts"; import "./far.ts"; const f = () => box.n; await L(f);';
const later = (change) => `setTimeout(() => { ${change} });`;

/** far.ts changes the state, which it may get through via.ts. */
const ROUTES = {
  "its own name": ['import { box } from "./state.ts";', "box.n++"],
  "the default export": ['import thing from "./state.ts";', "thing.n++"],
  "a namespace": ['import * as all from "./state.ts";', "all.box.n++"],
  "a name with an escape": ['import { b\\u006fx as b } from "./state.ts";', "b.n++"],
  "a key with escapes": ['import * as all from "./state.ts";', 'all["\\x62\\o\\u{78}"].n++'],
  "a late import": ["", '(async () => { const { box } = await import("./state.ts"); box.n++; })()'],
  "require": ['const { box } = require /* now */ ("./state.ts");', "box.n++"],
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
  test(`a change in another module is found through ${route}`, () => {
    const files = { "main.ts": MAIN, "state.ts": STATE, "via.ts": via };
    const unseenWith = (far) => reachOfF({ ...files, "far.ts": far }).unseen.map(({ name }) => name);
    expect(unseenWith(imports)).toEqual([]);
    expect(unseenWith(`${imports} ${later(change)}`)).toContain("box");
  });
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
  test(`a module that nothing uses counts if it has ${patch}`, () => {
    const main = 'import "./far.ts"; const f = () => Math.half;';
    const hashWith = (value) => reachOfF({ "main.ts": main, "far.ts": patch.replace("$", value) }).hash;
    expect(hashWith("1")).not.toBe(hashWith("2"));
  });
}

test("a module that neither the function nor its variables have to do with is not summed up", () => {
  const project = new Project({
    "main.ts": 'import { box } from "./state.ts"; import "./reader.ts"; import "./other.ts"; const f = () => box.n;',
    "state.ts": `${STATE.replace("export default box;", "")} export const size = 2;`,
    "reader.ts": 'import { box } from "./state.ts"; console.log(box.n);',
    "other.ts": 'import { size } from "./state.ts"; export function grow(list) { list.length = size; }',
  });
  const keys = [];
  const program = new Program([project.file("main.ts")], { ...notesInMemory(), write: (key) => keys.push(key) });
  const module = program.find(project.file("main.ts"));
  reachOf(program, { module, span: module.spans.find(({ fn }) => fn) }, { captured: [], hasUnseenCallers: false });
  const summedUp = keys.filter((key) => key.startsWith("module ")).map((key) => /\w+\.ts$/.exec(key)[0]);
  expect(summedUp.sort()).toEqual(["main.ts", "reader.ts", "state.ts"]);
});

const HANDLINGS = [
  ['import { scale } from "./state.ts";', "scale.by = scale(1)"],
  ['import { scale as other } from "./state.ts";', "other.by = 2"],
  ['import * as all from "./state.ts";', "all.scale.by = all.scale(1)"],
  ['import { scale } from "./state.ts"; const tune = (g) => { g.by = 2; };', "tune(scale)"],
];

for (const [imports, change] of HANDLINGS) {
  test(`a change to a function's property is found in ${change}`, () => {
    const { unseen } = reachOfF({
      "state.ts": "export function scale(x) { return x * scale.by; }",
      "far.ts": `${imports} ${later(change)}`,
      "main.ts": 'import { scale } from "./state.ts"; import "./far.ts"; const f = () => scale(1); await L(f);',
    });
    expect(unseen).toMatchObject([{ name: "scale" }]);
  });
}
