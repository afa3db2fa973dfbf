// Real scripts with named imports and real packages, where a wrapper alone does not see every file.
import { expect, test } from "bun:test";
import { PRELUDE, Project, RUNTIME, sleep, TICK_MS, toolPackage } from "../support/project.ts";

const FS = 'import { appendFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";';
const SQLITE = RUNTIME === "bun" ? '{ Database } from "bun:sqlite"' : '{ DatabaseSync as Database } from "node:sqlite"';
/** What the packages themselves need, which is too little for the debugger. */
const NARROW = ["-RWE", "--allow-sys=cpus"];
const MODES = RUNTIME === "bun" ? { bun: {} } : { "-A": {}, "-RW": { permissions: NARROW } };
const FILES = { "d/a.txt": "1", "m.json": '{"part":"d/a.txt"}', "package.json": '{"type":"module"}' };
const [EDIT, ADD] = [{ "d/a.txt": "2" }, { "d/b.txt": "2" }];

/** Each row has code that defines `f`, a change, the values before and after, and the modes in which it warns. */
const ROWS = {
  "a listing": ["const f = (dir) => readdirSync(dir).length;", ADD, "1", "2"],
  "each file of a listing": [
    "const f = (dir) => readdirSync(dir).map((n) => readFileSync(`${dir}/${n}`)).join();",
    EDIT,
    "1",
    "2",
    ["-RW"],
  ],
  "a path from a manifest": [
    'const f = () => readFileSync(JSON.parse(readFileSync("m.json", "utf8")).part, "utf8");',
    EDIT,
    "1",
    "2",
    ["-RW"],
  ],
  "an absent file": ['const f = (dir) => existsSync(dir + "/b.txt");', ADD, "false", "true"],
  "an output": ['const f = () => writeFileSync("d/a.txt", "A") ?? "done";', EDIT, "done", "done"],
  "a log": [
    'const f = (dir) => (appendFileSync(dir.concat(".log"), "x"), readFileSync("d/a.txt", "utf8"));',
    EDIT,
    "1",
    "2",
  ],
  "a promisified copy": [
    'import { promisify } from "node:util"; import fs from "node:fs"; const read = promisify(fs.readFile), f = (dir) => read(`${dir}/a.txt`, "utf8");',
    EDIT,
    "1",
    "2",
  ],
  "a memo that is filled already": [
    'let text; const get = () => text ??= readFileSync("d/a.txt", "utf8"), f = () => get(); await L(get);',
    EDIT,
    "1",
    "2",
  ],
  "a probe in a constant": ['const has = existsSync("d/b.txt"), f = () => has;', ADD, "false", "true"],
  "a constant that a manifest leads to": [
    'const text = readFileSync(JSON.parse(readFileSync("m.json", "utf8")).part, "utf8"), f = () => text;',
    EDIT,
    "1",
    "2",
    ["bun", "-A", "-RW"],
  ],
  "a copy under a computed name": [
    'import fs from "node:fs"; const read = fs["readFile".concat("Sync")], f = (dir) => read(dir + "/a.txt", "utf8");',
    EDIT,
    "1",
    "2",
    ["bun", "-RW"],
  ],
  "fs-extra": ['import fse from "fs-extra"; const f = (dir) => fse.readJson(dir.concat("/a.txt"));', EDIT, "1", "2"],
  "a named import of fs-extra": [
    'import { readJson } from "fs-extra/esm"; const f = (dir) => readJson(dir.concat("/a.txt"));',
    EDIT,
    "1",
    "2",
  ],
  "fast-glob": [
    'import fg from "fast-glob"; const f = async (dir) => (await fg(dir + "/**/*.txt")).length;',
    ADD,
    "1",
    "2",
  ],
  "glob": [
    'import { glob } from "glob"; const f = async (dir) => (await glob(dir + "/*.txt")).length;',
    ADD,
    "1",
    "2",
    ["bun", "-RW"],
  ],
};

function projectOf(code, { isLibraryFirst = true } = {}) {
  const head = isLibraryFirst ? PRELUDE + FS + code : FS + code + PRELUDE;
  const project = new Project({ ...FILES, "main.ts": `${head}\nconsole.log(String(await L(f, ["d"])));` });
  project.linkPackages();
  return project;
}

async function check(project, [, change, before, after], options, { warns }) {
  await project.run("main.ts", options);
  const again = await project.run("main.ts", options);
  expect(again.value).toBe(before);
  // Before Bun 1.5, a named import or a package that loads late may warn too.
  const mayWarn = RUNTIME === "bun" && Bun.semver.order(Bun.version, "1.5.0") < 0;
  if (warns || (mayWarn && again.stderr.includes("Cannot"))) {
    expect(again.stderr).toMatch(/Cannot store.*`files`.*(--allow-sys|load-or-run\/watch|`cached`|upgrade)/);
  } else expect(again.stderr).not.toMatch(/miss|Cannot/);
  project.write(change);
  const changed = await project.run("main.ts", options);
  expect([changed.value, changed.misses.length > 0]).toEqual([after, true]);
}

for (const [mode, options] of Object.entries(MODES)) {
  for (const [name, row] of Object.entries(ROWS)) {
    const warns = row[4]?.includes(mode);
    test(`${mode}: ${name}`, () => check(projectOf(row[0]), row, options, { warns }));
    if (!/glob|fs-extra/.test(name)) continue;
    test(`${mode}: ${name}, imported first`, () =>
      check(projectOf(row[0], { isLibraryFirst: false }), row, options, { warns }));
  }
}

const ESM = (code) => toolPackage(`import fs from "node:fs"; ${code}`);
const COMMON_JS = (code) => ({
  ...toolPackage(code),
  "node_modules/tool/package.json": '{ "name": "tool", "version": "1.0.0", "main": "index.js" }',
});

/** The ways in which packages get at a file, each after a real one. Each row has the files, and the modes that warn. */
const PACKAGES = {
  "opens a path that it makes": [ESM('export default { load: (name) => fs.readFileSync(name + ".txt", "utf8") };')],
  "keeps a file function on its export, as ejs does": [
    ESM(`const engine = {}; engine.read = fs.readFileSync; engine.load = (name) => engine.read(name + ".txt", "utf8");
      export default engine;`),
    ["-RW"],
  ],
  "takes a file function by its name, as get-tsconfig does": [
    ESM(`const take = (name) => { const fn = fs[name]; return (...args) => fn(...args); }, read = take("readFileSync");
      export default { load: (name) => read(name + ".txt", "utf8") };`),
    ["bun", "-RW"],
  ],
  "copies from a bundler's var, as liquidjs does": [
    COMMON_JS(`var fs$1 = require("fs"); const read = ((fn) => (path) => fn(path, "utf8"))(fs$1.readFileSync);
      exports.load = (name) => read(name + ".txt");`),
    ["bun", "-RW"],
  ],
  "assigns the module in a try, as jsonfile does": [
    COMMON_JS(`let fs; try { fs = require("fs"); } catch {}
      // This comment names fs.writeFileSync
      exports.load = (name) => fs.readFileSync(name + ".txt", "utf8");`),
  ],
  "loads a part with copies on demand, as cosmiconfig does": [
    {
      ...COMMON_JS('exports.load = (name) => require("./late.js").load(name);'),
      "node_modules/tool/late.js":
        'const { readFileSync } = require("fs"); exports.load = (name) => readFileSync(name + ".txt", "utf8");',
    },
    ["-RW"],
  ],
  "remembers what it has read": [
    ESM(`const known = {};
      export default { load: (name) => known[name] ??= fs.readFileSync(name + ".txt", "utf8") };`),
  ],
  "imports a module of settings, as c12 does": [
    {
      ...ESM(
        `const load = async (name) => fs.existsSync(name + ".js") && (await import(fs.realpathSync(name + ".js"))).default;
        export default { load };`,
      ),
      "d/a.js": 'export { default } from "./part.js";',
      "d/part.js": "export default 1;",
    },
  ],
};

for (const [mode, options] of Object.entries(MODES)) {
  for (const [name, [files, warnsIn]] of Object.entries(PACKAGES)) {
    test(`${mode}: a package that ${name}`, () => {
      const project = new Project({
        ...FILES,
        ...files,
        "main.ts": `${PRELUDE} import tool from "tool"; const f = (dir, _n) => tool.load(dir.concat("/a"));
          await L(f, ["d", 1]); console.log(String(await L(f, ["d", 2])));`,
      });
      const change = { ...EDIT, "d/part.js": "export default 2;" };
      return check(project, [, change, "1", "2"], options, { warns: warnsIn?.includes(mode) });
    });
  }
}

test("with the preload line, Bun watches glob", () => {
  const project = projectOf(ROWS.glob[0]);
  project.write({ "bunfig.toml": 'preload = ["$root/watch.ts"]' });
  return check(project, ROWS.glob, { runtime: "bun" }, { warns: false });
});

test("a database that a module opens is an input", async () => {
  const open = `import ${SQLITE}; const db = new Database("x.db");`;
  const project = projectOf(
    `${open} const f = () => existsSync("x.db") && db.prepare("select count(*) n from t").get().n;`,
  );
  project.write({ "add.ts": `${open} db.exec("create table if not exists t (x); insert into t values (1)");` });
  await project.run("add.ts");
  await sleep(TICK_MS);
  await project.run();
  expect(await project.run()).toMatchObject({ value: "1", misses: [] });
  await project.run("add.ts");
  expect((await project.run()).value).toBe("2");
});
