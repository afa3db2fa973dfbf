// Each case is a project that runs, is edited, and runs again in a new process.
import { expect, test } from "bun:test";
import { renameSync, statSync, utimesSync } from "node:fs";
import { OTHER_RUNTIME, PRELUDE, Project, toolPackage } from "../support/project.ts";

const main = (code, call = "L(f, [1])") => `${PRELUDE}${code}\nconsole.log(JSON.stringify(await ${call}));`;
const READ = 'import { readFileSync, writeFileSync } from "node:fs";';
const HELPER = "export function help(x) { return x + 100; }\nexport const unrelated = () => 5;";
const viaHelper = (line, files = {}, file = "lib/help.ts") => ({
  files: { "main.ts": main(line), [file]: HELPER, ...files },
  file,
  detail: `helper help (${file}) changed`,
});
const inMain = (code, detail, call) => ({ files: { "main.ts": main(code, call) }, file: "main.ts", detail });
const inData = (code, call) => ({
  files: { "main.ts": main(READ + code, call), "data/in.txt": "100" },
  file: "data/in.txt",
  detail: "file data",
});

/** In each, `100` in `file` becomes `200`. */
const MUST_RUN_AGAIN = {
  "the function's body": inMain("function f(x) { return x + 100; }", "function f"),
  "a default parameter": inMain("const f = (x, y = 100) => x + y;", "function f"),
  "a helper in the same file": inMain(
    "const f = (x) => help(x); function help(x) { return x + 100; }",
    "helper help (main.ts)",
  ),
  "an imported helper": viaHelper('import { help as h } from "./lib/help.ts"; const f = (x) => h(x);'),
  "a helper behind a barrel": viaHelper('import { aid } from "./lib/mod.ts"; const f = (x) => aid(x);', {
    "lib/mod.ts": 'export * from "./inner.ts";',
    "lib/inner.ts": 'export { help as aid } from "./help.ts";',
  }),
  "a helper in a namespace import": viaHelper('import * as lib from "./lib/help.ts"; const f = (x) => lib.help(x);'),
  "a helper under an alias": viaHelper('import { help } from "@lib/help.ts"; const f = (x) => help(x);', {
    "deno.json": '{ "imports": { "@lib/": "./lib/" } }',
    "tsconfig.json": '{ "compilerOptions": { "paths": { "@lib/*": ["./lib/*"] } } }',
  }),
  "a helper behind import()": viaHelper('const f = async (x) => (await import("./lib/help.ts")).help(x);'),
  "a helper in a .tsx file": viaHelper('import { help } from "./help.tsx"; const f = (x) => help(x);', {
    "help.tsx": `/** @jsxRuntime classic */\n${HELPER}\nexport const View = () => <b>hi</b>;`,
  }, "help.tsx"),
  "a CommonJS helper": viaHelper('import lib from "./help.cjs"; const f = (x) => lib.help(x);', {
    "help.cjs": "function help(x) { return x + 100; }\nmodule.exports = { help };",
  }, "help.cjs"),
  "a constant": inMain("const BASE = 100, STEP = BASE * 2; const f = (x) => x + STEP;", "constant BASE"),
  "an enum": inMain("enum Level { Low = 100 } const f = (x) => x + Level.Low;", "enum Level"),
  "a class method": inMain(
    "class Model { fit() { return 100; } } const f = () => new Model().fit();",
    "method Model.fit",
  ),
  "imported JSON": {
    files: {
      "main.ts": main('import c from "./c.json" with { type: "json" }; const f = () => c.k;'),
      "c.json": '{"k":100}',
    },
    file: "c.json",
    detail: "c.json",
  },
  "a cached function two levels down that was a hit": inMain(
    "const low = () => 100, mid = () => L(low), f = () => L(mid); await L(mid);",
    "f: helper low",
  ),
  "a function among the arguments": inMain(
    "const f = (g) => g(); const step = () => 100;",
    "function step",
    "L(f, [step])",
  ),
  "a helper of an inline argument": inMain(
    "const f = (g) => g(); const help = () => 100;",
    "helper help",
    "L(f, [() => help()])",
  ),
  "a method of an argument": inMain(
    "class M { fit() { return 100; } } const f = (m) => m.fit();",
    "M.fit",
    "L(f, [new M()])",
  ),
  "a statement that fills a table": inMain(
    "const table = new Map(); table.set(1, 100); const f = (x) => table.get(x);",
    "sets table",
  ),
  "a file that an argument names": inData(
    'const f = ({ path }) => readFileSync(path, "utf8");',
    'L(f, [{ path: "data/in.txt" }])',
  ),
  "a file that a literal names": inData('const read = () => readFileSync("data/in.txt", "utf8"), f = () => read();'),
  "a file beside the module": inData(
    'const f = () => readFileSync(new URL("./data/in.txt", import.meta.url), "utf8");',
  ),
  "a file below a destructured import.meta": inData(
    'const { dirname } = import.meta, f = () => readFileSync(dirname + "/data/in.txt", "utf8");',
  ),
  "a file read into a constant": inData('const text = readFileSync("data/in.txt", "utf8"), f = () => text;'),
  "a file named from another module's constants": {
    ...inData(""),
    files: {
      "data/in.txt": "100",
      "lib/config.ts": 'export const CONFIG = { paths: { data: import.meta.dirname + "/../data" } };',
      "main.ts": main(`${READ} import { CONFIG } from "./lib/config.ts";
        const f = () => readFileSync(CONFIG.paths.data + "/in.txt", "utf8");`),
    },
  },
  "a file whose name is made from an argument": inData(
    'const f = (n) => readFileSync(`data/${n}.txt`, "utf8");',
    'L(f, ["in"])',
  ),
  "a file whose name a helper makes": inData(
    'const DIR = process.env.DATA ?? "data", at = (name) => DIR + "/" + name, FILE = at("in.txt"), f = () => readFileSync(FILE, "utf8");',
  ),
  "a file behind a cached result in a constant": inData(
    'const load = cached((n) => readFileSync(`data/${n}.txt`, "utf8")), text = await load("in"), f = () => text;',
  ),
  "a file named inside an argument that key stands in for": inData(
    'const f = ({ path }) => readFileSync(path, "utf8");',
    'L(f, [{ path: "data/in.txt" }], { key: () => 1 })',
  ),
  "a file of a nested call that has the cache turned off": inData(
    'const read = () => readFileSync(["data", "in.txt"].join("/"), "utf8"), f = () => L(read, [], { files: ["data"], enabled: false });',
  ),
  "a table that a function inside console.log reads": inMain(
    "const table = {}; table.k = 100;",
    "sets table",
    "L(() => table.k)",
  ),
  "a store that is filled through a sibling": inMain(
    "const make = () => { const m = new Map(); return { put: (v) => m.set(0, v), get: () => m.get(0) }; }; const { put, get } = make(); put(100); const f = () => get();",
    "sets get",
  ),
  "a module behind createRequire": viaHelper(
    'import { createRequire } from "node:module"; const req = createRequire(import.meta.url), f = (x) => req("./help.cjs").help(x);',
    { "help.cjs": "function help(x) { return x + 100; }\nmodule.exports = { help };" },
    "help.cjs",
  ),
  "a file in a declared folder": inData(
    'const f = (n) => readFileSync(`data/${n.toLowerCase()}.txt`, "utf8");',
    'L(f, ["IN"], { files: ["data"] })',
  ),
  "a file that a nested call read": inData(
    'const read = (path) => readFileSync(path, "utf8"), f = (n) => Promise.all([L(read, [`data/${n.toLowerCase()}.txt`])]);',
    'L(f, ["IN"])',
  ),
};

for (const [name, { files, file, detail }] of Object.entries(MUST_RUN_AGAIN)) {
  test(`an edit to ${name} runs again, and the miss names it`, async () => {
    const project = new Project(files);
    const first = await project.run();
    expect(await project.run("main.ts", { runtime: OTHER_RUNTIME })).toMatchObject({ value: first.value, misses: [] });
    project.edit(file, "100", "200");
    const second = await project.run();
    expect(second.value).toBe(first.value.replace(/^(\D*)(\d)/, (_, before, digit) => before + 2 * digit));
    expect(second.misses.join("\n")).toContain(detail);
  });
}

test("a space inside a string counts", async () => {
  const project = new Project({ "main.ts": main('const f = () => "a b";') });
  await project.run();
  project.edit("main.ts", "a b", "a  b");
  expect((await project.run()).value).toBe('"a  b"');
});

test("a new version of a package runs again", async () => {
  const project = new Project({
    ...toolPackage("export const tool = () => 1;"),
    "main.ts": main('import { tool } from "tool"; const f = () => tool();'),
  });
  await project.run();
  project.edit("node_modules/tool/index.js", "1", "2");
  project.edit("node_modules/tool/package.json", "1.0.0", "1.0.1");
  expect(await project.run()).toMatchObject({ value: "2", misses: [expect.stringContaining("package tool changed")] });
});

test("variables of the environment and the command line count, and are stored as digests", async () => {
  const project = new Project({
    "main.ts": main("const f = () => process.env.MODE.length + process.argv.slice(2).length;"),
  });
  const run = (env, args = []) => project.run("main.ts", { env, args });
  await run({ MODE: "secret" });
  expect(project.read(".cache/load-or-run/f-1.cbor")).not.toContain("secret");
  expect((await run({ MODE: "secret", OTHER: "x" })).misses).toEqual([]);
  expect(await run({ MODE: "ab" })).toMatchObject({ value: "2", misses: [expect.stringContaining("variable MODE")] });
  expect(await run({ MODE: "ab" }, ["x"])).toMatchObject({
    value: "3",
    misses: [expect.stringContaining("command-line")],
  });
});

test("a file that the function wrote has to be as it left it", async () => {
  const project = new Project({ "main.ts": main(`${READ} const f = () => writeFileSync("out.txt", "x");`) });
  await project.run();
  project.write({ "out.txt": "edited" });
  expect((await project.run()).misses).toEqual([expect.stringContaining("output file out.txt changed")]);
  expect((await project.run()).misses).toEqual([]);
  project.remove("out.txt");
  expect((await project.run()).misses).toEqual([expect.stringContaining("file out.txt is gone")]);
});

test("an edit of the same size with the same time is seen on the next call", async () => {
  const project = new Project({
    "main.ts": `${PRELUDE}${READ} import { utimesSync } from "node:fs";
      const read = (path) => readFileSync(path, "utf8");
      let stale = 0;
      for (let n = 100; n < 300; n++) {
        writeFileSync("in.txt", String(n));
        utimesSync("in.txt", 1000, 1000);
        if (await L(read, ["in.txt"]) !== String(n)) stale++;
      }
      console.log(stale);`,
  });
  expect((await project.run()).value).toBe("0");
});

test("concurrent calls do not mix their dependencies", async () => {
  const project = new Project({
    "a.txt": "a",
    "b.txt": "b",
    "main.ts": main(
      `${READ} const read = (path) => readFileSync(path, "utf8");
      async function f(name) { await new Promise((wake) => setTimeout(wake, 10)); return L(read, [name + ".txt"]); }`,
      'Promise.all([L(f, ["a"]), L(f, ["b"])])',
    ),
  });
  await project.run();
  project.write({ "b.txt": "c" });
  const { value, misses } = await project.run();
  expect([value, misses.map((miss) => /\[(.*)\]$/.exec(miss)[1])]).toEqual(['["a","c"]', ["b", "b.txt"]]);
});

const pipeline = (options = "{}") =>
  new Project({
    "help.ts": HELPER,
    "in.txt": "7",
    "main.ts": main(
      `${READ} import { help } from "./help.ts";
      function f(x) { if (x < 0) return "no"; return help(x) + Number(readFileSync("in.txt", "utf8")); }
      const plot = (y) => y;`,
      `L(f, [1], ${options}).then(plot)`,
    ),
  });

test("edits that change nothing still hit", async () => {
  const project = pipeline();
  await project.run();
  const edits = {
    "comments and layout": () => project.edit("help.ts", "return x + 100;", "// Adds.\n  return (x +\n 100)\n"),
    "quotes and braces": () => project.edit("main.ts", 'return "no";', "{ return 'no' }"),
    types: () => project.edit("help.ts", "help(x)", "help<T>(x: number): number"),
    "CRLF and a BOM": () => project.write({ "help.ts": `\ufeff${project.read("help.ts").replaceAll("\n", "\r\n")}` }),
    touch: () => utimesSync(project.file("help.ts"), 5000, statSync(project.file("help.ts")).mtime),
    "an unrelated function": () => project.edit("help.ts", "=> 5", "=> 6"),
    "the caller": () => project.edit("main.ts", "(y) => y", "(y) => y * 1"),
    "the same bytes": () => project.write({ "in.txt": "7" }),
    "metaPath deleted": () => project.remove(".cache/load-or-run/.meta"),
    "the project moved": () => renameSync(project.path, project.path += "-moved"),
  };
  for (const [name, edit] of Object.entries(edits)) {
    edit();
    expect({ name, ...await project.run() }).toMatchObject({ name, value: "108", misses: [] });
  }
});

async function afterEdits(options, numbers) {
  const project = pipeline(options);
  const runs = [];
  for (const number of numbers) {
    project.write({ "help.ts": HELPER.replace("100", number) });
    runs.push(await project.run());
  }
  return { project, runs, trace: runs.map(({ value, misses }) => `${misses.length ? "ran" : "hit"} ${value}`) };
}

test("recompute keeps three versions, with the current one first in its file", async () => {
  const { project, trace } = await afterEdits('{ format: "json" }', [1, 2, 3, 4, 1, 3]);
  expect(trace).toEqual(["ran 9", "ran 10", "ran 11", "ran 12", "ran 9", "hit 11"]);
  expect(project.lines(".cache/load-or-run/f-1.jsonl").map((line) => JSON.parse(line).value)).toEqual([11, 9, 12]);
});

test("autoremove keeps one version", async () => {
  expect((await afterEdits('{ onDependencyChange: "autoremove" }', [1, 2, 1])).trace).toEqual([
    "ran 9",
    "ran 10",
    "ran 9",
  ]);
});

test("warn returns the old result and says what changed", async () => {
  const { trace, runs } = await afterEdits('{ onDependencyChange: "warn" }', [1, 2]);
  expect(trace).toEqual(["ran 9", "hit 9"]);
  expect(runs[1].stderr).toContain("f returned its old result: helper help (help.ts) changed");
});

test("ignore checks nothing", async () => {
  expect((await afterEdits('{ onDependencyChange: "ignore" }', [1, 2])).trace).toEqual(["ran 9", "hit 9"]);
});

test("version pins the code, and not the files", async () => {
  const { project, trace } = await afterEdits('{ version: "v1" }', [1, 2]);
  expect(trace).toEqual(["ran 9", "hit 9"]);
  project.edit("main.ts", "v1", "v2");
  expect((await project.run()).value).toBe("10");
  project.write({ "in.txt": "8" });
  expect((await project.run()).value).toBe("11");
});

test("files: false turns detection off", async () => {
  const { project } = await afterEdits("{ files: false }", [1]);
  project.write({ "in.txt": "8" });
  expect((await project.run()).value).toBe("9");
});

test("a warm start loads neither the parser nor Arrow nor the batch code", async () => {
  const project = pipeline();
  project.edit(
    "main.ts",
    "const plot",
    `process.on("exit", () => console.log(Object.keys(require.cache).join(" ")));\nconst plot`,
  );
  const loaded = async () => (await project.run("main.ts", { runtime: "bun" })).value;
  expect(await loaded()).toContain("@babel/parser");
  expect(await loaded()).not.toMatch(/@babel\/parser|apache-arrow|batch\/(batch|pool|slurm)|inspect\//);
});

/** Each gives arrays a method that uses `help`. */
const PATCHES = {
  "in a function": "function install() { Array.prototype.more = function () { return help(this[0]); }; } install();",
  "through an alias": "const lists = Array.prototype; lists.more = function () { return help(this[0]); };",
  "in a loop": "for (const Type of [Array, Float64Array]) Type.prototype.more = function () { return help(this[0]); };",
  "by a helper": `const extend = (Type, name, value) => Object.defineProperty(Type.prototype, name, { value });
    extend(Array, "more", function () { return help(this[0]); });`,
};

for (const [name, patch] of Object.entries(PATCHES)) {
  test(`a patch to a built-in that is made ${name} counts for the code that uses it`, async () => {
    const project = new Project({
      "patch.ts": `${HELPER}\n${patch}`,
      "main.ts": main(
        'import "./patch.ts"; const f = (x) => [x].more(), g = (x) => [x].at(0);',
        "Promise.all([L(f, [1]), L(g, [1])])",
      ),
    });
    await project.run();
    expect(await project.run()).toMatchObject({ value: "[101,1]", misses: [] });
    project.edit("patch.ts", "100", "200");
    expect(await project.run()).toMatchObject({ value: "[201,1]", misses: [expect.stringContaining("Array.more")] });
    project.edit("patch.ts", "this[0]", "-this[0]");
    expect((await project.run()).value).toBe("[199,1]");
  });
}

for (const first of ["", "Math.abs = (x) => x;"]) {
  test(`a built-in that is replaced between two calls counts, ${first ? "after" : "without"} a first patch`, async () => {
    const code = `${first} const f = (x) => Math.abs(x), replace = () => { Math.abs = (x) => x + 6; };`;
    const project = new Project({
      "main.ts": main(code, "L(f, [1]).then(async (a) => [a, replace(), await L(f, [1])])"),
    });
    expect((await project.run()).value).toBe("[1,null,7]");
    expect(await project.run()).toMatchObject({ value: "[1,null,7]", misses: [] });
  });
}

test("a seeded Math.random with state of its own gets no call refused", async () => {
  const seeding = "const seed = (s) => { Math.random = () => s++ / 10; }; seed(1);";
  const project = new Project({ "main.ts": main(`${seeding} const f = (x) => x + Math.random();`) });
  await project.run();
  expect(await project.run()).toMatchObject({ value: "1.1", misses: [] });
});

test("what the library and Deno have put on built-ins is no patch", async () => {
  const code = "const g = (x) => String(new Date(x)), f = (x) => [x.toString(), x.__proto__ && 0][0];";
  const project = new Project({ "main.ts": main(code, "L(g, [1]).then(() => L(f, [1]))") });
  await project.run();
  project.edit("main.ts", "L(g, [1]).then(() => L(f, [1]))", "L(f, [1])");
  expect(await project.run("main.ts", { runtime: OTHER_RUNTIME })).toMatchObject({ value: '"1"', misses: [] });
});

test("an edit counts where Deno's import map sends one path to another", async () => {
  const project = new Project({
    "deno.json": '{ "imports": { "./other.ts": "./help.ts" } }',
    "main.ts": main('import { help } from "./other.ts"; const f = (x) => help(x);'),
    "other.ts": HELPER,
    "help.ts": HELPER,
  });
  await project.run("main.ts", { runtime: "deno" });
  project.edit("help.ts", "100", "200");
  expect((await project.run("main.ts", { runtime: "deno" })).value).toBe("201");
});
