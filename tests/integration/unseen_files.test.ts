// Files that are used by native code, by other programs, or before the call. Each row runs against the plain function.
import { expect } from "bun:test";
import { RUNTIME } from "../support/project.ts";
import { followsChange, isCached, Rows, runsAgain, stillHits, warns } from "../support/rows.ts";

const rows = new Rows({ options: { permissions: ["-A"] } });
const narrow = new Rows({ options: { permissions: ["-RWE"] } });

const FS = 'import fs from "node:fs";';
const DATA = { "data/2024.csv": "x\n$n\n", "a.txt": "$n" };
const withData = (main, more) => ({ ...DATA, "main.ts": `${FS} ${main}`, ...more });
const mapValues = (table, make) => Object.fromEntries(Object.entries(table).map(([name, row]) => [name, make(row)]));

const follows = (runs) => (runsAgain(runs), followsChange(runs));
const followsAndWarns = (words) => (runs) => (warns(words)(runs), followsChange(runs));
/** Runs before the call, in the last process only. */
const later = (code) => `if ($n === 2) { ${code} }`;

const DUCK = `import { DuckDBConnection, DuckDBInstance, listValue } from "@duckdb/node-api";
  const open = async (path) => (await DuckDBInstance.create(path)).connect();
  const rowsOf = async (db, sql, values) => (await db.runAndReadAll(sql, values)).getRowsJson();`;
const TOP = `${DUCK} const instance = await DuckDBInstance.create(); const db = await instance.connect();`;
const query = (sql, values) => `${TOP} show(await L((year) => rowsOf(db, \`${sql}\`, ${values}), [2024]));`;

rows.table("DuckDB follows", follows, {
  ...mapValues({
    "a file": query("from '$row/data/2024.csv'"),
    "a path from a template": query("from '$row/data/${year}.csv'"),
    "a glob": query("from '$row/*/202?.csv'"),
    "a quoted name": query('from "$row/data/2024.csv"'),
    "a list": query("from read_csv(['$row/data/2024.csv'], header = true)"),
    "a join in a subquery": query("select (select x from range(1) r, (range(1) cross join '$row/data/${year}.csv'))"),
    "a pivot": query("pivot read_csv('$row/data/${year}.csv') using sum(x)"),
    "a bound path": query("select ?::int, x from read_csv(?)", "[7, `$row/data/${year}.csv`]"),
    "a bound list": query("from read_csv($paths)", "{ paths: listValue([`$row/data/${year}.csv`]) }"),
    "SQL from an argument": `${TOP} show(await L((sql) => rowsOf(db, sql), ["from '$row/data/2024.csv'"]));`,
    "a prepared statement": `${TOP} show(await L(async () => {
      const statement = await db.prepare("from read_csv($1)");
      statement.bindVarchar(1, "$row/data/".concat("2024.csv"));
      return (await statement.streamAndReadAll()).getRowsJson(); }));`,
    "a table that the function fills": `${DUCK} show(await L(async () => {
      const db = await open();
      await db.run("create table t (x int); copy t from '$row/data/2024.csv' (header)");
      return rowsOf(db, "from t"); }));`,
    "COPY from a bound path": `${DUCK} show(await L(async () => {
      const db = await open();
      await db.run("create table t (x int); copy t from $1 (header)", ["$row/data/".concat("2024.csv")]);
      return rowsOf(db, "from t"); }));`,
    "a package that the function imports": `show(await L(async () => {
      const db = await (await import("@duckdb/node-api")).DuckDBConnection.create();
      return (await db.runAndReadAll("from '$row/data/2024.csv'")).getRowsJson(); }));`,
    "a connection in a memo": `${DUCK} let db;
      const f = async (n) => rowsOf(db ??= await open(), "from '$row/data/2024.csv'");
      await L(f, [1]); show(await L(f, [2]));`,
    "a connection behind a key": `${TOP}
      show(await L(async (c) => (await c.runAndReadAll("from '$row/data/2024.csv'")).getRowsJson(), [db], { key: () => 1 }));`,
    "a file beside a table of other code": `${TOP} await db.run("create table other (y int)");
      show(await L(() => rowsOf(db, "from '$row/data/2024.csv'")));`,
    "a view in a database file": `${DUCK} import "./make.ts";
      show(await L(async () => rowsOf(await open("$row/v.duckdb"), "from v")));`,
    "a database file behind a key": `${DUCK} import "./make.ts";
      show(await L((db) => rowsOf(db, "from t"), [await open("$row/t.duckdb")], { key: () => 1 }));`,
    "an attached database": `${DUCK} import "./make.ts";
      show(await L(async () => rowsOf(await open(), "attach '$row/t.duckdb' as o (read_only); from o.t", [])));`,
  }, (main) =>
    withData(main, {
      "make.ts": `${FS} import { DuckDBInstance } from "@duckdb/node-api";
        for (const [path, sql] of [["$row/v.duckdb", "view v as from '$row/data/2024.csv'"], ["$row/t.duckdb", "table t as select $n"]]) {
          const mark = path + (sql.startsWith("table") ? $n : 1);
          if (fs.existsSync(mark)) continue;
          const instance = await DuckDBInstance.create(path), db = await instance.connect();
          await db.run("create or replace " + sql);
          db.closeSync(), instance.closeSync(), fs.writeFileSync(mark, "");
        }`,
    })),
  "SQL from a file": withData(`${TOP} show(await L(() => rowsOf(db, fs.readFileSync("$row/q.sql", "utf8"))));`, {
    "q.sql": "-- It's from 'a.csv'\nfrom '$row/data/2024.csv'",
  }),
  "a file that is added to a glob": {
    "data/a.csv": "x\n1\n",
    "main.ts": `${FS} ${later('fs.writeFileSync("$row/data/.b.csv", "x\\n2\\n")')} ${query("from '$row/data/*.csv'")}`,
  },
});

rows.test(
  "DuckDB takes no other string for a path",
  withData(query(
    "select '*', '$row/a.txt', extract(year from make_date(2024, 1, 1)), 1 is distinct from abs(1) from range(1) order by 1, abs(2)",
  )),
  stillHits,
);

rows.test(
  "DuckDB's URLs are left to maxAge",
  `${DUCK} show(await L(async () => {
    const db = await (await DuckDBInstance.create(":memory:", { enable_external_access: "false" })).connect();
    return db.run("from 'http://127.0.0.1:9/a.csv'").catch(() => "refused"); }));`,
  isCached,
);

rows.test(
  "DuckDB keeps its transaction and its settings",
  `${TOP} const settings = () => rowsOf(db, "from duckdb_settings()").then(JSON.stringify), before = await settings();
  await db.run("begin; create table t as select 1");
  show(await L(() => rowsOf(db, "select 5")));
  await db.run("rollback");
  show([await rowsOf(db, "show tables"), before === await settings()]);`,
  isCached,
);

for (
  const [name, [setup, read, words]] of Object.entries({
    "a table of other code": ["create table t as from '$row/data/2024.csv'", "from t", /`t`, which other code made/],
    "a view of other code": ["create view v as from '$row/data/2024.csv'", "from V", /`v`, which other code made/],
    "a macro of other code": ["create macro m() as (from '$row/data/2024.csv')", "select m()", /`m`/],
    "a search path": ["set file_search_path = '$row/data'", "from '2024.csv'", /file_search_path/],
    "a computed path": ["select 1", "from read_csv('$row/data/' || '2024.csv')", /the argument of read_csv/],
    "SQL that it does not know": ["prepare p as from '$row/data/2024.csv'", "execute p", /because of execute/],
    "a table that outlives it": ["select 1", "create table n as from '$row/data/2024.csv'; select $n", /creates/],
  })
) {
  const main = `${TOP} await db.run("${setup}"); show(await L(() => rowsOf(db, "${read}")));`;
  rows.test(`DuckDB warns of ${name}`, withData(main), followsAndWarns(words));
}

rows.test(
  "DuckDB warns of a search path that the function opens it with",
  withData(`${DUCK} show(await L(async () => {
    const instance = await DuckDBInstance.create(":memory:", { FILE_SEARCH_PATH: "$row/data" });
    return rowsOf(await instance.connect(), "from '2024.csv'"); }));`),
  followsAndWarns(/file_search_path/),
);

rows.test(
  "DuckDB warns of rows in a memo",
  withData(`${TOP} let kept; const f = async (n) => kept ??= await rowsOf(db, "from '$row/data/2024.csv'");
    await L(f, [1]); show(await L(f, [2]));`),
  followsAndWarns(/a memo keeps/),
);

const OUT = "$row/out.parquet";
const writes = (head, write, options = "{}") =>
  `${FS} import { execSync } from "node:child_process"; import { produces } from "$library"; ${head}
  ${later(`fs.rmSync("${OUT}", { recursive: true })`)}
  await L(async (folder) => { const out = folder.concat("/out.parquet"); ${write}; }, ["$row"], ${options});
  show(fs.existsSync("${OUT}"));`;

rows.table("a deleted output is made again", (runs) => {
  runsAgain(runs);
  expect(runs.changed.misses).toEqual(["output file out.parquet is gone"]);
}, {
  "COPY": writes(TOP, "await db.run(`copy (select 1) to '${out}'`)"),
  "COPY to a bound path": writes(TOP, 'await db.run("copy (select 1) to $1", [out])'),
  "COPY in parts": writes(TOP, "await db.run(`copy (select 1 a, 2 b) to '${out}' (partition_by a)`)"),
  "Polars": writes('import pl from "nodejs-polars";', "pl.DataFrame({ a: [1] }).writeParquet(out)"),
  "produces": writes("", "execSync(`echo x > ${out}`); produces(out)"),
  "outputs": writes("", "execSync(`echo x > ${out}`)", "{ outputs: (folder) => [`${folder}/out.parquet`] }"),
});

rows.test(
  "an output in files points to outputs",
  writes(TOP, "await db.run(`copy (select 1) to '${out}'`)", `{ files: ["${OUT}"] }`),
  ({ cold }) => expect(cold.warnings).toEqual([expect.stringContaining("List it in `outputs`")]),
);

const SQLITE = 'import { DatabaseSync } from "node:sqlite";';
const withDatabase = (main) => ({
  "main.ts": `${FS} ${SQLITE} import "./make.ts"; ${main}`,
  // It stays open, so that the row is in the journal alone.
  "make.ts": `${FS} ${SQLITE} const db = globalThis["$row"] = new DatabaseSync("$row/a.db");
    if (!fs.existsSync("$row/link")) db.exec("pragma journal_mode = wal; create table t as select 1 x; pragma wal_checkpoint(truncate)"), fs.symlinkSync("a.db", "$row/link");
    ${later('db.exec("update t set x = 2")')}`,
});

rows.table(
  "SQLite follows",
  follows,
  mapValues({
    "a link": 'show(await L(() => new DatabaseSync("$row/link").prepare("select x from t").get().x));',
    "ATTACH": `show(await L((folder) => { const db = new DatabaseSync(":memory:");
      db.prepare("attach ? as o").run(folder.concat("/a.db")); return db.prepare("select x from o.t").get().x; }, ["$row"]));`,
    "a database behind a key":
      'show(await L((db) => db.prepare("select x from t").get().x, [new DatabaseSync("$row/a.db")], { key: () => 1 }));',
    "a statement behind a key": `await L(() => 1);
      show(await L((all) => all.get().x, [new DatabaseSync("$row/a.db").prepare("select x from t")], { key: () => 1 }));`,
    ...RUNTIME === "bun" && {
      "Bun.SQL": `import { SQL } from "bun"; const sql = new SQL("sqlite://$row/a.db");
        show(await L(async () => (await sql\`select x from t\`)[0].x));`,
      "Bun.SQL behind a key":
        'show(await L(async (sql) => (await sql`select x from t`)[0].x, [new Bun.SQL("sqlite://$row/a.db")], { key: () => 1 }));',
      "a copy in memory that is filled in a transaction": `import { Database } from "bun:sqlite"; show(await L(() => {
        const [from, to] = [new Database("$row/a.db"), new Database(":memory:")];
        to.transaction(() => to.run("create table c as select " + from.query("select x from t").get().x))();
        return Database.deserialize(to.serialize()).query("select * from c").values(); }));`,
      "bun:sqlite behind a key": `import { Database } from "bun:sqlite"; await L(() => 1);
        show(await L((all) => all.get().x, [new Database("$row/a.db").query("select x from t")], { key: () => 1 }));`,
    },
  }, withDatabase),
);

rows.test(
  "SQLite warns of changes that are not committed",
  withDatabase(`const db = new DatabaseSync("$row/a.db"); db.exec("begin; insert into t values (7)");
    show(await L((db) => db.prepare("select sum(x) x from t").get().x, [db], { key: () => 1 }));`),
  followsAndWarns(/in a transaction/),
);

const READ = 'const read = (name) => fs.readFileSync(`$row/${name}.txt`, "utf8");';
const TWICE = 'await L(f, ["a", 1]); show(await L(f, ["a", 2]));';

const PLAIN_ROWS = mapValues({
  "a memo that a method fills": `const io = { read(name) { return fs.readFileSync(\`$row/\${name}.txt\`, "utf8"); } };
    const known = {}, f = (name, n) => known[name] ??= io.read(name); ${TWICE}`,
  "a memo with an injected source":
    `class Disk { load(name) { return fs.readFileSync(\`$row/\${name}.txt\`, "utf8"); } }
    class Store { known = new Map(); constructor(source) { this.source = source; }
      text(name) { if (!this.known.has(name)) this.known.set(name, this.source.load(name)); return this.known.get(name); } }
    const store = new Store(new Disk()), f = (name, n) => store.text(name); ${TWICE}`,
  "a memo that a callback fills": `${READ} const known = new Map();
    function once(key, make) { if (!known.has(key)) known.set(key, make()); return known.get(key); }
    const f = (name, n) => once(name, () => read(name)); ${TWICE}`,
  "a memo that a branch fills": `let known;
    function f(name, n) { if (!known) { if (fs.readFileSync("$row/a.txt", "utf8") === "1") known = 1; else known = 2; } return known; } ${TWICE}`,
  "a memo that a helper with dependsOn fills":
    `import { dependsOn } from "$library"; import child from "node:child_process";
    const load = (name) => (dependsOn(\`$row/\${name}.txt\`), String(child.execSync("cat $row/*.txt")));
    const known = {}, f = (name, n) => known[name] ??= load(name); ${TWICE}`,
  "a thenable that reads": `${READ} show(await L((name) => ({ then: (give) => give(read(name)) }), ["a"]));`,
  "a thenable that makes a cached call":
    `${READ} show(await L((name) => ({ then: (give) => L(read, [name]).then(give) }), ["a"]));`,
  "a copy from getBuiltinModule": `const { readFileSync } = process.getBuiltinModule("node:fs");
    show(await L((name) => readFileSync(\`$row/\${name}.txt\`, "utf8"), ["a"]));`,
  "a read in a listener of a timeout": `${READ} show(await L((name) => new Promise((give) => {
    AbortSignal.timeout(1).addEventListener("abort", () => give(read(name))); setTimeout(() => {}, 50); }), ["a"]));`,
  "a read beside a memo": `let table; const f = (name, n) => { if (n > 5) fs.accessSync(name.repeat(n)); table ??= [1];
    return table[0] + fs.readFileSync("$row/".concat(name, ".txt"), "utf8"); }; ${TWICE}`,
}, withData);

rows.table("follows", follows, PLAIN_ROWS);

const WORKER = `show(await L(() => new Promise((give) => {
  const worker = new Worker(new URL("./worker.ts", import.meta.url), { type: "module" });
  worker.onmessage = ({ data }) => (worker.terminate(), give(data)); })));`;
const importing = (extension, attributes = "") =>
  `show(await L(async (name) => (await import(\`./data/\${name}.${extension}\`${attributes})).default, ["a"]));`;
const ADDS = later('fs.writeFileSync("$row/data/b.csv", "")');

rows.table("follows", follows, {
  "a worker's imports": {
    "main.ts": WORKER,
    "worker.ts": 'import { n } from "./part.ts"; postMessage(n);',
    "part.ts": 'import data from "./n.json" with { type: "json" }; export const { n } = data;',
    "n.json": '{ "n": $n }',
  },
  "fs.glob through a link": {
    "data/a.csv": "",
    "top/a": "",
    "main.ts": `${FS} if (!fs.existsSync("$row/top/l")) fs.symlinkSync("../data", "$row/top/l"); ${ADDS}
      show([$n, await L(() => fs.globSync("**/*.csv", { cwd: "$row/top", followSymlinks: true }).length)]);`,
  },
  "a glob with a pattern from a file": {
    "data/a.csv": "",
    "config.json": '{ "pattern": "$row/data/*.csv" }',
    "main.ts": `${FS} import { globSync } from "node:fs"; ${ADDS}
      show(await L(() => globSync(JSON.parse(fs.readFileSync("$row/config.json", "utf8")).pattern).length));`,
  },
  "an import as text": { "main.ts": importing("md", ', { with: { type: "text" } }'), "data/a.md": "$n" },
  ...RUNTIME === "bun" && {
    "an import of YAML": { "main.ts": importing("yaml"), "data/a.yaml": "x: $n" },
    "an import of TOML": { "main.ts": importing("toml"), "data/a.toml": "x = $n" },
  },
});

rows.test(
  "the mode of a script that it wrote counts",
  `${FS} ${later('fs.chmodSync("$row/run.sh", 0o700)')}
  await L(() => (fs.writeFileSync("$row/run.sh", "ls"), fs.chmodSync("$row/run.sh", 0o755)));
  show(fs.statSync("$row/run.sh").mode);`,
  runsAgain,
);

const SHELL = 'import child from "node:child_process";';
const shellLine = (line) => `${SHELL} show(await L(() => String(child.execSync(${JSON.stringify(line)}))));`;

for (
  const [name, [main, words, more]] of Object.entries({
    "a glob for a shell": [shellLine("cat $row/fixed $row/*.txt"), /"\*" in a line for a shell/],
    "a redirection": [shellLine("cat $row/fixed $row/a.txt > $row/o; cat $row/o"), /">"/],
    "a line for sh -c": [
      `${SHELL} show(await L(() => String(child.execFileSync("sh", ["-c", "cat $row/fixed $row/a.t?t"]))));`,
      /"\?"/,
    ],
    "a descriptor": [
      'show(await L((fd) => fs.readFileSync(fd, "utf8"), [fs.openSync("$row/a.txt")]));',
      /file descriptor/,
    ],
    "memfs": [
      `import { fs as memory, vol } from "memfs"; vol.fromJSON({ "/a": fs.readFileSync("$row/a.txt", "utf8") });
      show(await L(() => memory.readFileSync("/a", "utf8")));`,
      /memfs/,
    ],
    "process.loadEnvFile": [
      'show(await L(() => (process.loadEnvFile("$row/env"), process.env.ROW_VALUE)));',
      /process.loadEnvFile/,
      { env: "ROW_VALUE=$n" },
    ],
    "a worker that reads": [WORKER, /worker.ts cannot be watched/, {
      "worker.ts": `${FS} postMessage(fs.readFileSync("$row/a.txt", "utf8"));`,
    }],
    ...RUNTIME === "bun" && {
      "the folder of a shell that names a file": [
        'import { $ } from "bun"; show(await L(() => $`cat package.json`.cwd("$row/sub").text()));',
        /folder of a shell/,
        { "sub/package.json": '{ "n": $n }' },
      ],
      "a glob for Bun's shell": ["show(await L(() => Bun.$`cat $row/fixed $row/*.txt`.text()));", /"\*"/],
      "Bun.fetch": [
        'show(await L(async () => (await Bun.fetch(new URL("a.txt", import.meta.url))).text()));',
        /Bun.fetch/,
      ],
      "Bun.build": [
        'show(await L(async () => (await Bun.build({ entrypoints: ["$row/in.ts"], minify: true })).outputs[0].text()));',
        /Bun.build/,
        { "in.ts": 'import n from "./a.txt"; console.log(n);' },
      ],
      "Bun.Archive": [
        `await L(() => new Bun.Archive({ a: "$n" }).extract("$row/out")); show(fs.readFileSync("$row/out/a", "utf8"));`,
        /Bun.Archive/,
      ],
      "Bun.Image": [
        `import { Image } from "bun"; fs.copyFileSync("node_modules/vega-datasets/data/" + ["7zip", "ffox"][$n - 1] + ".png", "$row/i.png");
        show(await L(async (folder) => (await new Image(folder.concat("/i.png")).png().bytes()).length, ["$row"]));`,
        /Bun.Image/,
      ],
      "FileSystemRouter": [
        `${later('fs.writeFileSync("$row/pages/b.ts", "")')}
        show(await L(() => Object.keys(new Bun.FileSystemRouter({ style: "nextjs", dir: "$row/pages" }).routes).length));`,
        /Bun.FileSystemRouter/,
        { "pages/a.ts": "" },
      ],
    },
  })
) rows.test(`warns of ${name}`, withData(main, { fixed: "", ...more }), followsAndWarns(words));

rows.test("a pipe between plain words is followed", withData(shellLine("cat $row/a.txt 2>&1 | tr '*' x")), follows);

narrow.test(
  "plain data of the runtime, and members that touch no file, are no doubt",
  'import os from "node:os"; show(await L(() => [process.platform, os.EOL, process.hrtime().length]));',
  isCached,
);

narrow.test(
  "cheerio parses a string",
  'import { load } from "cheerio"; show(await L(() => load("<b>1</b>").text()));',
  isCached,
);

for (const [name, check] of RUNTIME === "bun" ? Object.entries({ "b.csv": follows, "b.md": stillHits }) : []) {
  narrow.test(`an imported Glob with an absolute pattern, when ${name} is added`, {
    "data/a.csv": "",
    "main.ts": `${FS} import { Glob } from "bun"; ${later(`fs.writeFileSync("$row/data/${name}", "")`)}
      show(await L(() => [...new Glob(\`\${import.meta.dirname}/data/*.csv\`).scanSync()].length));`,
  }, check);
}
