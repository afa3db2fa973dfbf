// `@cached`, the advice in messages, secrets in odd places, and what release 2 stored for such calls.
import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { OWN_MODES } from "../support/modes.ts";
import { expectCached, outcomeOf, projectWith } from "../support/outcomes.ts";
import { binary, Project, ROOT } from "../support/project.ts";

const EXPERIMENTAL = JSON.stringify({ compilerOptions: { experimentalDecorators: true } });
const KINDS = { standard: {}, experimental: { "tsconfig.json": EXPERIMENTAL, "deno.json": EXPERIMENTAL } };

const SERVICE = `import { CACHE_KEY } from "$root/mod.ts";
  const { cachedSync } = createCache({ onEvent: (e) => console.log(JSON.stringify([e.type, e.message])) });
  class Llm {
    #token = Math.random();
    static unit = 10;
    constructor(readonly model: string) {}
    [CACHE_KEY]() { return this.model; }
    word() { return "says"; }
    @cached async ask(q: string) { return [this.model, this.word(), q, typeof this.#token].join(); }
    @cached({ maxAge: "30d" }) async twice(q: string) { return await this.ask(q) + "!"; }
    @cachedSync() size(q: string) { return q.length + this.model.length; }
    @cached static async scale(x: number) { return this.unit * x; }
  }
  const [a, b] = [new Llm("a"), new Llm("bb")];`;

for (const mode of OWN_MODES) {
  for (const [kind, files] of Object.entries(KINDS)) {
    const named = (name) => `${mode.name}, ${kind} decorators: ${name}`;

    test(named("methods are cached by their object, and follow the class's code"), async () => {
      const calls = `show([await a.ask("q"), await b.twice("q"), a.size("q"), b.size("q"), await Llm.scale(2)]);`;
      const project = projectWith(SERVICE + calls, files);
      await expectCached(project, mode, [["a,says,q,number", "bb,says,q,number!", 2, 3, 20]]);
      project.edit("main.ts", '"30d"', '"60d"');
      expect(await outcomeOf(project, mode)).toMatchObject({ misses: 0, messages: [] });
      expect((await project.cli("status")).stdout).toContain("0 stale, 0 unknown");
      project.edit("main.ts", '"says"', '"asks"');
      expect((await project.cli("status")).stdout).toContain("method Llm.word (main.ts) changed");
      project.edit("main.ts", "unit = 10", "unit = 11");
      expect((await outcomeOf(project, mode)).results).toEqual([["a,asks,q,number", "bb,asks,q,number!", 2, 3, 22]]);
    });

    test(named("forget removes one object's call, and stats and clear work"), async () => {
      const project = projectWith(
        `${SERVICE} await a.ask("q"); await b.ask("q");
        show([await a.ask.forget("q"), await a.ask.forget("q"), a.ask === a.ask, a.ask.name]);
        await a.ask("q"); await b.ask("q");
        show([a.ask.stats().hits, b.ask.stats().misses]);
        await a.ask.clear(); await b.ask("q");
        show(b.ask.stats().misses);
        a.ask = () => "replaced";
        show([a.ask(), await b.ask("q")]);`,
        files,
      );
      const results = [[true, false, true, "ask"], [1, 3], 1, ["replaced", "bb,says,q,number"]];
      expect(await outcomeOf(project, mode)).toMatchObject({ results, messages: [] });
    });

    test(named("a field, an accessor and a class are refused"), async () => {
      const classes = [
        "class A { @cached x = 1; }",
        "class A { @cached({}) get x() { return 1; } }",
        "@cached class A {}",
      ];
      const attempts = classes.map((text) => `try { ${text} } catch (error) { show(error.message); }`);
      const { results } = await outcomeOf(projectWith(attempts.join("\n"), files), mode);
      const expected = ["x, which is no method", "x, which is no method", "a class"];
      expect(results).toEqual(expected.map((what) => expect.stringContaining(`Cannot use @cached on ${what}.`)));
    });
  }

  test(`${mode.name}: forget on a method that cached has wrapped removes its calls`, async () => {
    const project = projectWith(`const object = { k: 2, times: cached(function times(x) { return this.k * x; }) };
      await object.times(1); await object.times(2);
      show([await object.times.forget(1), await object.times.forget(1)]);
      await object.times(1); await object.times(2);`);
    expect(await outcomeOf(project, mode)).toMatchObject({ results: [[true, false]], misses: 3, hits: 1 });
  });

  const PRIVATE = `import { CACHE_KEY } from "$root/mod.ts";
    class Llm {
      /* method */
      #apiKey = "sk-made-up"; #calls = 0; #heat; model = "m"; pending = Promise.resolve();
      constructor(heat) { this.#heat = heat; }
      chat() { this.#calls++; return this.model + this.#heat + this.#apiKey.length; }
    }`;
  const each = (call) => `for (const heat of [1, 2]) { const llm = new Llm(heat); show(await ${call}); }`;
  const LOOP = "for (const k of [1, 2]) show(await L(() => 10 * k, [], { /* option */ }));";

  /** Each is a program, and its right results. A comment marks the place for the line that its message gives. */
  const ADVISED = {
    "an argument with private state": [PRIVATE + each("L((llm) => llm.chat(), [llm])"), ["m110", "m210"]],
    "a part of an argument": [PRIVATE + each("L(({ llm }) => llm.chat(), [{ llm }])"), ["m110", "m210"]],
    "a capture": [PRIVATE + each("L(() => llm.chat(), [], { captures: { llm } })"), ["m110", "m210"]],
    "this": [
      `${PRIVATE} Llm.prototype.ask = cached(function ask() { return this.chat(); }); ${each("llm.ask()")}`,
      ["m110", "m210"],
    ],
    ...mode.showsValues ? { "an outside variable": [PRIVATE + each("L(() => llm.chat())"), ["m110", "m210"]] } : {
      "a loop's variable": [LOOP, [10, 20]],
      "a variable that is assigned again": [
        "let k = 1; show(await L(() => 10 * k, [], { /* option */ })); k = 2;".concat(
          "show(await L(() => 20 * k, [], { captures: { k } }));",
        ),
        [10, 40],
      ],
      "the this of an arrow": [
        `class A { constructor(k) { this.k = k; this.id = Math.random(); } f() { return L(() => 10 * this.k, [], { /* option */ }); } }
          for (const k of [1, 2]) show(await new A(k).f());`,
        [10, 20],
      ],
    },
    "a variable that cached has captured": [
      `let k = 1; const f = cached(() => 10 * k, { captures: /* captures */ { k } });
      show(await f()); k = 2; show(await f());`,
      [10, 20],
    ],
  };
  const PLACES = [[/^\[CACHE_KEY\]/, "/* method */"], [/^captures:/, "/* option */"], [
    /^\{ get /,
    "/* captures */ { k }",
  ]];

  for (const [name, [code, results]] of Object.entries(ADVISED)) {
    test(`${mode.name}: the line that is advised for ${name} caches the call`, async () => {
      const project = projectWith(code);
      const [message] = (await outcomeOf(project, mode)).messages;
      expect(message).not.toContain("IGNORE");
      const lines = [...message.matchAll(/`([^`]+)`/g)].map(([, line]) => line);
      const line = lines.find((line) => PLACES.some(([pattern]) => pattern.test(line)));
      project.edit("main.ts", PLACES.find(([pattern]) => pattern.test(line))[1], line);
      await expectCached(project, mode, results);
      expect(textOfCache(project)).not.toContain("sk-made-up");
    });
  }
}

function textOfCache(project) {
  const files = readdirSync(project.file(".cache"), { recursive: true, withFileTypes: true }).filter((each) =>
    each.isFile()
  );
  const textOf = ({ parentPath, name }) => name + project.read(`${parentPath}/${name}`.slice(project.path.length));
  return files.map(textOf).join();
}

const SECRET = "sk-0123456789";
const LEAKS = {
  "an error that quotes a variable":
    `await L(() => { throw new Error("bad key " + process.env.MY_API_KEY); }, [], { errorHandling: "cache" }).catch(() => {});`,
  "a URL beside the key": `await L((x) => 1, [{ url: "http://127.0.0.1/" + key + "/v1", apiKey: key }]);`,
  "a capture beside the key": `await L((x) => 1, [{ apiKey: key }], { captures: { where: "/" + key } });`,
  "a path":
    `fs.writeFileSync(key + ".txt", "a"); await L(({ apiKey }) => fs.readFileSync(apiKey + ".txt", "utf8"), [{ apiKey: key }]);`,
  "bytes": `await L((x) => 1, [{ apiKey: new TextEncoder().encode(key) }], { format: "json" });`,
  "a client": `const { default: OpenAI } = await import("openai"); await L((x) => 1, [new OpenAI({ apiKey: key })]);`,
};

for (const [name, code] of Object.entries(LEAKS)) {
  test(`a secret stays off the disk: ${name}`, async () => {
    const project = projectWith(`import fs from "node:fs"; import process from "node:process";
      const key = process.env.MY_API_KEY; ${code}`);
    project.linkPackages();
    await project.run("start.ts", { env: { MY_API_KEY: SECRET } });
    const text = textOfCache(project);
    for (const spelling of [SECRET, ...[",", "-"].map((gap) => new TextEncoder().encode(SECRET).join(gap))]) {
      expect(text).not.toContain(spelling);
    }
  });
}

test("the decorators have types, in both kinds", async () => {
  const code =
    `import { CACHE_KEY, type Cached, cached, type CachedFunction, cachedSync, createCache } from "$root/mod.ts";
    const cache = createCache();
    export const ownWrapper: Cached = (fn, options) => cached(fn, options);
    export class Llm {
      [CACHE_KEY]() { return 1; }
      @cached async a(q: string) { return q; }
      @cached({ maxAge: "1d", key: (q: string) => q, storeIf: (text: string) => text !== "" }) async b(q: string) { return q; }
      @cachedSync() c(n: number) { return n; }
      @cache.cached static async d() {}
      // @ts-expect-error A method that gives no promise needs cachedSync.
      @cached e() { return 1; }
    }
    const text: string = await new Llm().b("q");
    await (new Llm().a as CachedFunction<[string], Promise<string>>).forget(text);`;
  for (const files of Object.values(KINDS)) {
    const project = new Project({ ...files, "main.ts": code });
    const { code: status, stderr } = await project.spawn([binary("deno"), "check", "--quiet", "main.ts"]).ended;
    expect({ status, stderr }).toMatchObject({ status: 0 });
  }
});

test("a miss against a remote says why its entry does not hold", async () => {
  const project = new Project({
    "remote/.keep": "",
    "main.ts": `import { createCache } from "$root/mod.ts"; import process from "node:process";
      const cache = createCache({ verbose: 1, remote: "remote", cachePath: process.env.TZ.replace("/", "") });
      await cache.loadOrRun(() => new Date(0).getHours(), [], { name: "hour" }); await cache.flush();`,
  });
  await project.run("main.ts", { env: { TZ: "UTC" } });
  const { misses } = await project.run("main.ts", { env: { TZ: "Asia/Tokyo" } });
  expect(misses).toEqual([expect.stringMatching(/in the remote, the time zone changed from UTC.* to Asia\/Tokyo/)]);
});

test("a service that holds a database is cached, and follows its file", async () => {
  const isBun = "Bun" in globalThis;
  const head = isBun
    ? 'import { Database } from "bun:sqlite";'
    : 'import { DatabaseSync as Database } from "node:sqlite";';
  const project = projectWith(
    `${head} const count = (db) => db.prepare("select count(*) as n from t").get().n;
    class Service {
      constructor(db) { this.db = db; }
      plain() { return count(this.db); }
      ignored() { return L(() => count(this.db), [], { captures: { this: IGNORE } }); }
      @cached async decorated() { return count(this.db); }
    }
    const service = new Service(new Database("a.db"));
    show([
      await L(() => service.plain()), await L(service.plain.bind(service)), await service.decorated(), await service.ignored(),
      await L((each) => each.plain(), [service]), await L(count, [new Database("a.db")], { key: () => "a" }),
    ]);`,
    { "add.ts": `${head} new Database("a.db").exec("create table if not exists t (x); insert into t values (1)");` },
  );
  const mode = { options: {} };
  for (const rows of [1, 2]) {
    await project.run("add.ts");
    await expectCached(project, mode, [Array(6).fill(rows)]);
  }
});

/** A project that has release 2 in `old/`. */
async function withRelease2(files) {
  const project = new Project({ "package.json": '{ "type": "module" }', ...files });
  project.linkPackages();
  await project.exec(["git", "-C", ROOT, "archive", "--prefix=old/", `--output=${project.file("old.tar")}`, "1f266c8"]);
  await project.exec(["tar", "xf", "old.tar"]);
  return project;
}

test("what release 2 stored from DuckDB runs once more", async () => {
  const script = (library) =>
    `import { loadOrRun } from "${library}/mod.ts"; import { DuckDBConnection } from "@duckdb/node-api";
    async function first(year) {
      const connection = await DuckDBConnection.create();
      return (await connection.runAndReadAll(\`from '\${year}.csv'\`)).getRowsJson().join();
    }
    console.log(await loadOrRun(first, [2024], { verbose: 1 }));`;
  const project = await withRelease2({ "2024.csv": "x\n1\n", "main.ts": script("./old") });
  const options = { permissions: ["-A"] };
  await project.run("main.ts", options);
  project.write({ "2024.csv": "x\n2\n" });
  expect((await project.run("main.ts", options)).value).toBe("1");
  project.write({ "main.ts": script("$root") });
  expect((await project.run("main.ts", options)).value).toBe("2");
  expect(await project.run("main.ts", options)).toMatchObject({ value: "2", misses: [] });
});

test("what release 2 stored for settings, loggers, methods and secrets still hits", async () => {
  const script = (library) =>
    `import { createCache, IGNORE } from "${library}/mod.ts"; import fs from "node:fs"; import debug from "debug";
    import json from "./config.json" with { type: "json" };
    const { loadOrRun: L, cached } = createCache({ verbose: 1 });
    const config = { a: 1, b: 2 }, parsed = JSON.parse(fs.readFileSync("config.json", "utf8")), log = debug("app");
    class Model { rate = 2; unread = 3; }
    Model.prototype.run = cached(function run(x) { return this.rate * x; });
    console.log([
      await L(() => config.a), await L(() => json.a), await L(() => parsed.a), await new Model().run(2),
      await L(() => { log("x"); return 5; }), await L((x) => 6, [{ apiKey: "abcdefg", url: "/abcdefg" }]),
      await L((x, { step }) => x, [7, { step() {} }], { defaultArgs: [0, { step: IGNORE }] }),
    ].join());`;
  const project = await withRelease2({ "config.json": '{ "a": 1, "b": 2 }' });
  project.write({ "main.ts": script("./old") });
  expect((await project.run()).misses).toHaveLength(7);
  project.write({ "main.ts": script("$root") });
  expect(await project.run()).toMatchObject({ value: "1,1,1,4,5,6,7", misses: [] });
});

test("what release 2 stored for a class beside its instance still hits", async () => {
  const script = (library) =>
    `import { createCache } from "${library}/mod.ts"; import { Decimal } from "decimal.js";
    const { loadOrRun: L } = createCache({ verbose: 1 });
    class Model { constructor() { this.rate = 2; } }
    console.log([
      await L((price) => price.toString(), [new Decimal(1)]),
      await L((Type, model) => new Type().rate + model.rate, [Model, new Model()]),
      await L((model, Type) => new Type().rate * 3, [new Model(), Model]),
    ].join());`;
  const project = await withRelease2({ "main.ts": script("./old") });
  expect((await project.run()).misses).toHaveLength(3);
  project.write({ "main.ts": script("$root") });
  expect(await project.run()).toMatchObject({ value: "1,4,6", misses: [] });
  project.edit("main.ts", "rate = 2", "rate = 3");
  expect((await project.run()).value).toBe("1,6,9");
});

for (const step of ["hits", "is forgotten"]) {
  test(`what release 2 put in a remote for a method or a secret ${step} on another machine`, async () => {
    const script = (library, cachePath, before = "") =>
      `import { createCache } from "${library}/mod.ts";
      const { cached, flush } = createCache({ verbose: 1, remote: "remote", cachePath: "${cachePath}", format: "json" });
      class Model { rate = 2; unread = 3; }
      Model.prototype.run = cached(function run(x) { return this.rate * x; });
      const ask = cached(function ask(request) { return 6; }), request = { apiKey: "abcdefg", url: "/abcdefg" };
      ${before}
      console.log([await new Model().run(2), await ask(request)].join());
      await flush();`;
    const project = await withRelease2({ "remote/.keep": "", "main.ts": script("./old", "first") });
    expect((await project.run()).misses).toHaveLength(2);
    project.write({ "main.ts": script("$root", "second", step === "hits" ? "" : "await ask.forget(request);") });
    const { value, misses } = await project.run();
    expect([value, misses.length]).toEqual(["4,6", step === "hits" ? 0 : 1]);
  });
}

test("DuckDB is watched if it loads after a first cached run, and reaches the function as an argument", async () => {
  const project = new Project({
    "package.json": '{ "type": "module" }',
    "a.csv": "x\n1\n",
    "main.ts": `import { loadOrRun } from "$root/mod.ts";
      await loadOrRun(() => 0, [], { recompute: true });
      const connection = await (await import("@duckdb/node-api")).DuckDBConnection.create();
      const first = async (db, stem) => (await db.runAndReadAll(\`from '\${stem}.csv'\`)).getRowsJson().join();
      console.log(await loadOrRun(first, [connection, "a"], { verbose: 1 }));`,
  });
  project.linkPackages();
  const run = () => project.run("main.ts", { permissions: ["-A"] });
  await run();
  expect(await run()).toMatchObject({ value: "1", misses: [] });
  project.write({ "a.csv": "x\n2\n" });
  expect((await run()).value).toBe("2");
});
