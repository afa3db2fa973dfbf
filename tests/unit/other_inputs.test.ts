// Inputs that are neither an argument, a variable nor a file that the function opens by name.
import { expect, test } from "bun:test";
import { optionsFor, OWN_MODES } from "../support/modes.ts";
import { Project, RUNTIME, toolPackage } from "../support/project.ts";
import { edited, followsChange, isCached, REQUIRE, Rows, runsAgain, stillHits, warns } from "../support/rows.ts";

const FS = 'import fs from "node:fs";';

const rows = new Rows({
  options: { permissions: ["-A"], env: { MODEL: "a", TZ: "UTC" } },
  change: { env: { MODEL: "b", TZ: "Asia/Tokyo" } },
});

function givesTwoResults(runs) {
  expect(runs.cold.plain[1]).not.toEqual(runs.cold.plain[0]);
  isCached(runs);
}

const twins = (first, second, text) => ({
  [first]: text,
  [second]: text,
  "main.ts":
    `import { f } from "./${first}"; import { f as g } from "./${second}"; show(await L(f)); show(await L(g));`,
});

rows.table("two modules with one text differ by their paths", givesTwoResults, {
  "the file's name": twins("a.ts", "b.ts", "export const f = () => import.meta.filename.slice(-4);"),
  "a constant from the URL": twins(
    "a.ts",
    "b.ts",
    "const NAME = import.meta.url.slice(-4); export const f = () => NAME;",
  ),
  "the folder's name": twins("a/i.ts", "b/i.ts", "export const f = () => import.meta.dirname.slice(-1);"),
});

const READER = `${FS} export const read = () => fs.readFileSync(new URL("data.txt", import.meta.url), "utf8");`;
const WITH_READERS = {
  ...{ "a/read.ts": READER, "a/data.txt": "a", "b/read.ts": READER, "b/data.txt": "b" },
  "main.ts": 'import { read } from "./a/read.ts"; show(await L(() => read()));',
};
rows.test(
  "a helper that is swapped for its twin counts",
  WITH_READERS,
  runsAgain,
  edited(WITH_READERS, "./a/", "./b/"),
);

const withTool = (text, main) => ({ ...toolPackage(text), "main.ts": `import tool from "tool"; ${main}` });
const REGISTRY =
  "const all = {}; export default { register(name, value) { all[name] = value; }, get: (name) => all[name] };";

rows.table("a change is followed", followsChange, {
  "the environment, through an import in place": 'show(await L(async () => (await import("node:process")).env.MODEL));',
  "the environment, through another name for a global":
    "const { process: host } = globalThis; show(await L(() => host?.env.MODEL));",
  "a property of the cached function":
    "function price(x) { return x * price.rate; } price.rate = $n; show(await L(price, [10]));",
  "a namespace of the cached function":
    "function price(x) { return x * price.rate; } namespace price { export const rate = $n; } show(await L(price, [10]));",
  "a property of a function among the arguments": `const weather = () => 1; weather.description = "$n";
    show(await L((tools) => tools.map((tool) => tool.description), [[weather]]));`,
  "static data of a class that is an argument":
    "class Model { static heat = 0; } Model.heat = $n; show(await L((type) => type.heat, [Model]));",
  "a method of a constructor that is an argument":
    "function Model() {} Model.prototype.run = () => $n; show(await L((Type) => new Type().run(), [Model]));",
  "the time zone, where a package parses a date": withTool(
    "export default (text) => +new Date(text);",
    'show(await L(() => tool("2020-01-01T10:00")));',
  ),
  "a function that the top level gives to a package": withTool(
    REGISTRY,
    'tool.register("scale", (x) => x * $n); show(await L(() => tool.get("scale")(2)));',
  ),
  "a text that the top level gives to a package": withTool(
    REGISTRY,
    'tool.register("title", "$n"); show(await L(() => tool.get("title")));',
  ),
  "a module that a child script imports": {
    "rate.ts": "export const rate = $n;",
    "child.ts": 'import { rate } from "./rate.ts"; console.log(rate);',
    "main.ts": `import cp from "node:child_process"; import process from "node:process";
      show(await L(() => cp.execFileSync(process.execPath, ["run", "$row/child.ts"], { encoding: "utf8" })));`,
  },
  ...RUNTIME === "bun" && {
    "the layout of a file that is imported as it is": {
      "raw.ts": "// $n",
      "main.ts": 'import text from "./raw.ts?raw"; show(await L(() => text));',
    },
    "a file that a macro reads": {
      "prompt.txt": "$n",
      "macro.ts": `${FS} export const read = () => fs.readFileSync("$row/prompt.txt", "utf8");`,
      "main.ts": 'import { read } from "./macro.ts" with { type: "macro" }; show(await L(() => read()));',
    },
  },
});

rows.test(
  "a call of a package after the cached one does not count",
  withTool(REGISTRY, 'show(await L(() => tool.get("title") ?? 0)); tool.register("report", "$n");'),
  stillHits,
);

const ASK = 'show(await L(() => tool.get("title")));';
const ENGINE = `export default class {
  #all = {}; register(name, value) { this.#all[name] = value; } get(name) { return this.#all[name]; } }`;

for (const [what, text, head] of [["a package", REGISTRY, ""], ["an object of a package", ENGINE, "new "]]) {
  const made = head ? `import Tool from "tool"; const tool = new Tool();` : 'import tool from "tool";';
  const afterSetup = (setup, files) => ({ ...toolPackage(text), ...files, "main.ts": `${made} ${setup} ${ASK}` });

  rows.table(`what the top level tells ${what} counts`, runsAgain, {
    "when it is awaited": afterSetup('await tool.register("title", "$n");'),
    "in a callback": afterSetup('[["title", "$n"]].forEach(([name, text]) => tool.register(name, text));'),
    "in a helper": afterSetup('function setUp() { tool.register("title", "$n"); } setUp();'),
    "from a file": afterSetup(`${FS} tool.register("title", fs.readFileSync("$row/a.txt", "utf8"));`, {
      "a.txt": "$n",
    }),
    "from the environment": afterSetup('tool.register("title", process.env.MODEL);'),
    ...head && {
      "through a parameter": afterSetup('function setUp(each) { each.register("title", "$n"); } setUp(tool);'),
    },
  });

  rows.test(
    `a variable that ${what} was given, and that changes, is doubted`,
    afterSetup(`const site = { n: 1 }; tool.register("title", site); const f = () => tool.get("title").n;
      for (const n of [1, 2]) { site.n = n; show(await L(f)); }`),
    warns("`site`"),
  );
}

rows.test(
  "a setting that is copied into a package counts",
  withTool("export default {};", 'Object.assign(tool, { zone: "$n" }); show(await L(() => tool.zone));'),
  runsAgain,
);

rows.test(
  "a variable that an object of a package was given does not count for a function that asks it nothing",
  withTool(
    ENGINE,
    `const bar = new tool(), began = Date.now(); bar.register("start", began);
    show(await L(() => { bar.register("done", 1); return 1; }));`,
  ),
  isCached,
);

const PARTIAL = `export default (fn, first) => {
  const wrapper = (second) => fn(first, second); wrapper.toString = () => String(fn); return wrapper; };`;
const afterPartial = (calls) => withTool(PARTIAL, `const times = (a, b) => a * b; ${calls}`);

rows.test(
  "wrappers that show the text of one function are told apart",
  afterPartial("const [f, g] = [cached(tool(times, 2)), cached(tool(times, 3))]; show(await f(5)); show(await g(5));"),
  givesTwoResults,
);

rows.test(
  "such a wrapper among the arguments is doubted",
  afterPartial("for (const k of [2, 3]) show(await L((fn) => fn(5), [tool(times, k)]));"),
  warns("hides its code and its values"),
);

rows.test(
  "a property that the code does not read of a function among the arguments does not count",
  "const double = (x) => 2 * x; double.note = $n; show(await L((fn) => fn(1), [double]));",
  stillHits,
);

rows.table("it does not count", stillHits, {
  "a variable of the environment that is only printed":
    "const { env } = process, { MODEL } = process.env; show(await L(() => { console.error(env.MODEL, MODEL); return 1; }));",
  "a memo on the cached function": `function fib(n) { return n < 2 ? n : fib.memo[n] ??= fib(n - 1) + fib(n - 2); }
    fib.memo = {}; show(await L(fib, [20]));`,
  "a count of runs on the cached function":
    "function one() { one.calls++; return 1; } one.calls = $n; show(await L(one));",
});

const RESOLVING = {
  "base.txt": "base",
  "main.ts": `${FS} ${REQUIRE} const read = (name) => fs.readFileSync(require.resolve(name), "utf8");
    show(await L(() => { try { return read("./custom.txt"); } catch { return read("./base.txt"); } }));`,
};
rows.test("a file that `require.resolve` comes to find counts", RESOLVING, followsChange, {
  ...RESOLVING,
  "custom.txt": "custom",
});

rows.table("standard input is doubted", warns(/stdin.*content as an argument/), {
  "as a stream": `import process from "node:process";
    show(await L(async () => (await Array.fromAsync(process.stdin)).length));`,
  "by its descriptor": `${FS} show(await L(() => { try { return fs.readFileSync(0).length; } catch { return 0; } }));`,
  "by its path":
    `${FS} show(await L((path) => { try { return fs.readFileSync(path).length; } catch { return 0; } }, ["/dev/stdin"]));`,
});

const saving = (body) => `${FS} show(await L(async () => { const out = "$row/out.txt"; ${body}; return out; }));`;

rows.table("a write that outlasts the run is doubted", warns("is still writing"), {
  "a stream": saving('fs.createWriteStream(out).end("a")'),
  "a promise": saving('fs.promises.writeFile(out, "a")'),
  "a callback": saving('fs.writeFile(out, "a", () => {})'),
  "a folder, with the file still to come": saving('fs.mkdir("$row/new", () => fs.writeFileSync(out, "a"))'),
  "the runtime's own": saving(`${RUNTIME === "bun" ? "Bun.write" : "Deno.writeTextFile"}(out, "a".repeat(1e7))`),
});

rows.table("a write that has ended, or only appends, is not", isCached, {
  "a stream": saving('await new Promise((done) => fs.createWriteStream(out).end("a", done))'),
  "a promise": saving('await fs.promises.writeFile(out, "a")'),
  "a callback": saving('await new Promise((done) => fs.writeFile(out, "a", done))'),
  "a log": saving('fs.createWriteStream("$row/log.txt", { flags: "a" }).write("a")'),
});

const FIT = `${FS} const out = "$row/out.txt"; const text = () => fs.readFileSync(out, "utf8");
  const fit = cached(async (k) => { fs.writeFileSync(out, k); await new Promise((wake) => setTimeout(wake, 20)); });`;

function warnsOfOtherCode({ cold, warm }) {
  expect([cold.results, warm.results]).toEqual([cold.plain, warm.plain]);
  expect(cold.warnings.join()).toContain("another writer changed");
}

rows.table("an output that other code changes during the run is doubted", warnsOfOtherCode, {
  "another call": `${FIT} await Promise.all([fit("a"), fit("b")]); await fit("a"); show(text());`,
  "its caller":
    `${FIT} const running = fit("a"); fs.writeFileSync(out, "b"); await running; await fit("a"); show(text());`,
  "the reader of a generator": `${FS} function* pages() { fs.writeFileSync("$row/page", "a"); yield "$row/page"; }
    for (const page of await L(pages)) { fs.appendFileSync(page, "b"); show(fs.readFileSync(page, "utf8")); }`,
});

rows.table("one that the run itself changes again is not", isCached, {
  "by appending": saving('fs.writeFileSync(out, "a"); fs.appendFileSync(out, "b")'),
  "through a descriptor": saving('fs.writeFileSync(out, "a"); fs.writeSync(fs.openSync(out, "r+"), "b")'),
  "by moving it": saving('fs.writeFileSync(out, "a"); fs.renameSync(out, "$row/moved.txt")'),
  "through a program": `import cp from "node:child_process";` +
    saving('fs.writeFileSync(out, "a"); cp.execFileSync("sed", ["-i", "s/a/b/", out])'),
  "as a database": `import { DatabaseSync } from "node:sqlite";` +
    saving('fs.writeFileSync(out, ""); const db = new DatabaseSync(out); db.exec("create table t (x)"); db.close()'),
});

const DATABASE = `import { DatabaseSync } from "node:sqlite"; const db = new DatabaseSync("$row/a.db");
  db.exec("create table if not exists t (x)"); const count = (db) => db.prepare("select count(*) as n from t").get().n;`;
const aroundInsert = (call) =>
  `${DATABASE} show(await ${call}); db.exec("begin; insert into t values (1)"); show(await ${call}); db.exec("rollback");`;

rows.table("a stored result does not serve inside a transaction", warns(/in a transaction.*after the commit/), {
  "an argument": aroundInsert("L(count, [db])"),
  "a constant": aroundInsert("L(() => count(db))"),
});

rows.test(
  "the file that is attached to an argument counts",
  `import { DatabaseSync } from "node:sqlite"; const db = new DatabaseSync("$row/a.db");
  db.exec("attach '$row/$n.db' as other; create table if not exists other.t as select $n as x");
  show(await L((db) => db.prepare("select x from other.t").get().x, [db]));`,
  followsChange,
);

const [showing] = OWN_MODES;

const shown = new Rows({ options: optionsFor(showing) });

const DATE = `class Day { #n = $n; plus(days) { return this.#n + days; } toJSON() { return this.#n; } }
  export default () => new Day();`;

shown.table("an object of a package counts by the JSON that it gives", runsAgain, {
  "in a constant": withTool(DATE, "const today = tool(); show(await L(() => today.plus(1)));"),
  "among settings": withTool(DATE, "const config = { since: tool() }; show(await L(() => config.since.plus(1)));"),
});

shown.test(
  "standard input that the top level has read counts by its value",
  `import process from "node:process"; const chunks = await Array.fromAsync(process.stdin);
  show(await L(() => chunks.length));`,
  isCached,
);

// Deno does not tell a script of its preloads.
test("in Bun, a preload of the user's is part of the program", async () => {
  const project = new Project({
    "bunfig.toml": 'preload = ["./setup.ts"]',
    "model.ts": 'let model = "none"; export const use = (name) => { model = name; }; export const used = () => model;',
    "setup.ts": 'import { use } from "./model.ts"; use("small");',
    "main.ts": `import { loadOrRun } from "$root/mod.ts"; import { used } from "./model.ts";
      console.log(await loadOrRun(() => used(), [], { verbose: 1 }));`,
  });
  const run = () => project.run("main.ts", { runtime: "bun" });
  await run();
  expect(await run()).toMatchObject({ value: "small", stderr: expect.stringContaining("hit") });
  project.edit("setup.ts", "small", "large");
  expect((await run()).value).toBe("large");
});

test("a batch warns if its workers lack what the main script tells a package", async () => {
  const project = new Project({
    ...toolPackage(REGISTRY),
    "add.ts": 'import tool from "tool"; export const add = (x) => x + (tool.get("fee") ?? 0);',
    "main.ts": `import tool from "tool"; import { batchRun, loadOrRun, processes } from "$root/mod.ts";
      import { add } from "./add.ts";
      tool.register("fee", 10);
      await batchRun(add, [[1]], { executor: processes({ concurrency: 1 }) });
      console.log(String(await loadOrRun(add, [1])));`,
  });
  expect(await project.run()).toMatchObject({ value: "11", stderr: expect.stringContaining("will run again") });
});
