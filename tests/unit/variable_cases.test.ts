// Variables whose change is easy to miss. Release 2 gave an old result for each, in silence.
import { expect, test } from "bun:test";
import { OWN_MODES } from "../support/modes.ts";
import {
  expectCached,
  expectDoubted,
  expectStepFirst,
  expectWarned,
  installed,
  outcomeOf,
  projectWith,
} from "../support/outcomes.ts";

const forEachUser = (body) =>
  `async function handle(request) { const user = request.user; ${body} }
  await handle({ user: "ann" });
  await handle({ user: "bob" });`;
const REPORT_FOR = 'const reportFor = (u) => () => "of " + u;';
const REPORTS = ["of ann", "of bob"];

/** The function reads `options.k`, which is 1, before and after `change`. */
const around = (setup, change) =>
  `const options = { k: 1 };
  ${setup}
  const read = () => options.k;
  show(await L(read));
  ${change}
  show(await L(read));`;

/** Each is the code, its right results, and other files. */
const SHARED = {
  "a factory's closure over a request's user": [
    `${REPORT_FOR} ${forEachUser("show(await L(reportFor(user)));")}`,
    REPORTS,
  ],
  "a factory's closure that is given to cached": [
    `${REPORT_FOR} ${forEachUser("show(await cached(reportFor(user))());")}`,
    REPORTS,
  ],
  "a closure that a method makes": [
    `const api = { for(u) { return () => "of " + u; } }; ${forEachUser("show(await L(api.for(user)));")}`,
    REPORTS,
  ],
  "a closure of an imported factory": [
    `import { reportFor } from "./reports.ts"; ${forEachUser("show(await L(reportFor(user)));")}`,
    REPORTS,
    { "reports.ts": `export ${REPORT_FOR}` },
  ],
  "a factory's closure over a copy of a loop's variable": [
    `${REPORT_FOR} for (let i = 1; i <= 2; i++) { const j = i; show(await L(reportFor(j))); }`,
    ["of 1", "of 2"],
  ],
  "a Map that is changed through a method that returns this": [
    `class Settings {
      values = new Map([["k", 1]]);
      owner(k) { return this; }
      change(k, v) { const layer = this.owner(k); layer.values.set(k, v); }
    }
    const settings = new Settings(), read = () => settings.values.get("k");
    show(await L(read));
    settings.change("k", 2);
    show(await L(read));`,
    [1, 2],
  ],
  "an object that an instance keeps under another name": [
    around(
      "class Model { constructor(options) { this.cfg = options; } tune() { this.cfg.k++; } } const m = new Model(options);",
      "m.tune();",
    ),
    [1, 2],
  ],
  "an object that an instance keeps by super": [
    around(
      `class Base { constructor(options) { this.options = options; } tune() { this.options.k++; } }
      class Model extends Base { constructor(given) { super(given); } }
      const model = new Model(options);`,
      "model.tune();",
    ),
    [1, 2],
  ],
  "an object that an instance keeps by Object.assign": [
    around(
      `class Model { constructor(given) { Object.assign(this, given); } tune() { this.options.k++; } }
      const model = new Model({ options });`,
      "model.tune();",
    ),
    [1, 2],
  ],
  "an object that a getter changes": [
    around(
      `class Dial { constructor(given) { this.cfg = given; } get next() { return ++this.cfg.k; } }
      const dial = new Dial(options);`,
      "Math.abs(dial.next);",
    ),
    [1, 2],
  ],
  "an object that is changed through what a getter gives": [
    around("const app = { get current() { return options; } };", "app.current.k++;"),
    [1, 2],
  ],
  "an object that a function in a table of import() calls changes": [
    `import { options } from "./options.ts";
    const commands = { tune: () => import("./tune.ts") }, read = () => options.k;
    show(await L(read));
    for (const name of ["tune"]) (await commands[name]()).run();
    show(await L(read));`,
    [1, 2],
    {
      "options.ts": "export const options = { k: 1 };",
      "tune.ts": 'import { options } from "./options.ts"; export function run() { options.k++; }',
    },
  ],
  "a static field that a subclass changes through super": [
    `class Base { static options = { k: 1 }; static set(k) { this.options.k = k; } }
    class Heir extends Base { static raise() { super.set(2); } }
    const read = () => Base.options.k;
    show(await L(read));
    Heir.raise();
    show(await L(read));`,
    [1, 2],
  ],
  "an object that eval changes": [around("", 'eval("options.k++");'), [1, 2]],
  "a loop's variable that is returned under the name of an option": [
    'for (const dir of ["a", "b"]) show(await L(() => ({ cachePath: dir })));',
    [{ cachePath: "a" }, { cachePath: "b" }],
  ],
  "a changing option of the user's own createCache": [
    `const sim = { createCache: ({ maxEntries }) => 2 * maxEntries };
    for (const size of [10, 20]) show(await L(() => sim.createCache({ maxEntries: size })));`,
    [20, 40],
  ],
  "a changing option of the user's own cached": [
    `const store = { cached: (n, { remote }) => remote + n };
    for (const remote of ["a", "b"]) show(await L(() => store.cached(1, { remote })));`,
    ["a1", "b1"],
  ],
};

/** The function moves these on by itself, or no key can hold them, so no mode can cache it. */
const MOVED_ON = {
  "a controller that is aborted": [
    `const control = new AbortController(), work = () => control.signal.aborted ? 0 : 1;
    show(await L(work));
    control.abort();
    show(await L(work));`,
    [1, 0],
  ],
  "a database in memory": [
    `import { DatabaseSync } from "node:sqlite";
    const db = new DatabaseSync(":memory:"), count = () => db.prepare("select count(*) n from t").get().n;
    db.exec("create table t (x)");
    show(await L(count));
    db.exec("insert into t values (1)");
    show(await L(count));`,
    [0, 1],
  ],
  "a running hash": [
    `import { createHash } from "node:crypto";
    const hash = createHash("md5"), add = (text) => { hash.update(text); return hash.copy().digest("hex")[0]; };
    show(await L(add, ["a"]));
    show(await L(add, ["a"]));`,
    ["0", "4"],
  ],
  "a memo that closures of one maker fill from their own parameters": [
    `let kept;
    const make = (k) => () => kept ??= k;
    show(await L(make(1)));
    show(await L(make(2)));`,
    [1, 1],
  ],
  "a running maximum": [
    `let best;
    function record(x) { if (best === undefined || x > best) best = x; return best; }
    for (const x of [1, 5, 1]) show(await L(record, [x]));`,
    [1, 5, 5],
  ],
  "an iterator that a loop takes from": [
    `const list = [1, 2], rest = list.values();
    function take() { for (const id of rest) return id; }
    show(await L(take));
    show(await L(take));`,
    [1, 2],
  ],
  "a generator that is spread": [
    `function* lines() { yield "a"; }
    const source = lines(), all = () => [...source];
    show(await L(all));
    show(await L(all));`,
    [["a"], []],
  ],
  "a global regular expression": [
    `const WORD = /\\w+/g, next = (text) => WORD.exec(text)[0];
    show(await L(next, ["a b"]));
    show(await L(next, ["a b"]));`,
    ["a", "b"],
  ],
  "a set of things seen": [
    `const seen = new Set(), fresh = (items) => items.filter((item) => !seen.has(item) && seen.add(item));
    show(await L(fresh, [["a"]]));
    show(await L(fresh, [["a"]]));`,
    [["a"], []],
  ],
  "state that one helper sets for another to read in the next call": [
    `let last = 0;
    const remember = (x) => { last = x; }, recall = () => last;
    function step(x) { const before = recall(); remember(x); return x - before; }
    for (const x of [5, 5, 7, 5]) show(await L(step, [x]));`,
    [5, 0, 2, -2],
  ],
};

const USER_OPTIONS = {
  createCache: ["const sim = { createCache: (o) => o.maxEntries };", "sim.createCache({ maxEntries: 10 })"],
  cached: ["const store = { cached: (n, o) => n * o.remote }, remote = 10;", "store.cached(1, { remote })"],
};

async function expectSeenOrDoubted(project, mode, results, options) {
  if (mode.showsValues) return await expectCached(project, mode, results, options);
  const outcome = await outcomeOf(project, mode, options);
  expectDoubted(outcome, results);
  expectStepFirst(outcome, mode);
}

for (const mode of OWN_MODES) {
  const fate = mode.showsValues ? "counts by value" : "runs with a warning";

  for (const [name, [code, results, files]] of Object.entries(SHARED)) {
    test(`${mode.name}: ${name} ${fate}`, () => expectSeenOrDoubted(projectWith(code, files), mode, results));
  }

  for (const [name, [code, results]] of Object.entries(MOVED_ON)) {
    test(`${mode.name}: ${name} runs with a warning`, async () => {
      const project = projectWith(code);
      expectWarned(await outcomeOf(project, mode), results);
      expectWarned(await outcomeOf(project, mode), results);
    });
  }

  for (const [name, [setup, call]] of Object.entries(USER_OPTIONS)) {
    test(`${mode.name}: an edit to an option of the user's own ${name} runs again`, async () => {
      const project = projectWith(`${setup} show(await L(() => ${call}));`);
      expect((await outcomeOf(project, mode)).results).toEqual([10]);
      project.edit("main.ts", " 10", " 20");
      await expectCached(project, mode, [20]);
    });
  }

  test(`${mode.name}: each user of an AsyncLocalStorage gets their own result`, async () => {
    const project = projectWith(`import { AsyncLocalStorage } from "node:async_hooks";
      const storage = new AsyncLocalStorage(), report = () => "of " + storage.getStore().user;
      for (const user of ["ann", "bob"]) show(await storage.run({ user }, () => L(report)));`);
    const first = await outcomeOf(project, mode);
    if (first.warnings.length > 0) expectWarned(first, REPORTS);
    else await expectCached(project, mode, REPORTS, { first });
  });

  test(`${mode.name}: a field that a listener sets from the environment ${fate}`, async () => {
    const project = projectWith(`import { EventEmitter } from "node:events";
      import process from "node:process";
      const hub = new EventEmitter();
      class Prices { rate = 1; constructor() { hub.on("rate", (v) => { this.rate = v; }); } }
      const prices = new Prices(), convert = (x) => x * prices.rate;
      hub.emit("rate", Number(process.env.RATE));
      show(await L(convert, [10]));
      hub.emit("rate", Number(process.env.RATE) + 5);
      show(await L(convert, [10]));`);
    expect((await outcomeOf(project, mode, { env: { RATE: "2" } })).results).toEqual([20, 70]);
    await expectSeenOrDoubted(project, mode, [30, 80], { env: { RATE: "3" } });
  });

  test(`${mode.name}: a memo that was filled before its input changed does not pass for a later one`, async () => {
    const options = mode.showsValues ? "{}" : "{ captures: { rate } }";
    const project = projectWith(`import process from "node:process";
      let rate = 1, table;
      const price = () => (table ??= { unit: rate }).unit;
      for (const next of JSON.parse(process.env.RATES)) { rate = next; show(await L(price, [], ${options})); }`);
    expect((await outcomeOf(project, mode, { env: { RATES: "[1, 2]" } })).results).toEqual([1, 1]);
    expect((await outcomeOf(project, mode, { env: { RATES: "[2]" } })).results).toEqual([2]);
  });

  test(`${mode.name}: a memo counts by the argument that another caller filled it with`, async () => {
    const project = projectWith(
      `import fs from "node:fs";
      let settings;
      const load = (path = "default.json") => settings ??= JSON.parse(fs.readFileSync(path, "utf8"));
      load("own.json");
      show(await L(() => load().k));`,
      { "default.json": '{ "k": 1 }', "own.json": '{ "k": 2 }' },
    );
    expect((await outcomeOf(project, mode)).results).toEqual([2]);
    project.write({ "own.json": '{ "k": 30 }' });
    expect((await outcomeOf(project, mode)).results).toEqual([30]);
  });

  test(`${mode.name}: a listing that a method pushes into a field ${fate}`, async () => {
    const project = projectWith(
      `import fs from "node:fs";
      class Index { pages = []; scan(folder) { this.pages.push(...fs.readdirSync(folder)); } }
      const index = new Index();
      index.scan("pages");
      show(await L(() => index.pages.length));`,
      { "pages/a.md": "" },
    );
    expect((await outcomeOf(project, mode)).results).toEqual([1]);
    project.write({ "pages/b.md": "" });
    await expectSeenOrDoubted(project, mode, [2]);
  });

  test(`${mode.name}: a constant that a helper takes from the clock ${fate}`, async () => {
    const project = projectWith(`function today() { const now = Date.now(); return now; }
      const START = today(), read = () => START;
      show(await L(read) - START);
      show(await L(read) - START);`);
    await outcomeOf(project, mode);
    const next = await outcomeOf(project, mode);
    if (mode.showsValues) return expect(next).toMatchObject({ results: [0, 0], messages: [], misses: 1, hits: 1 });
    expectWarned(next, [0, 0]);
    expectStepFirst(next, mode);
  });
}

// Where values are hidden, a package is taken to leave its arguments alone.
for (const mode of OWN_MODES.filter(({ showsValues }) => showsValues)) {
  for (const name of ["tune", "get"]) {
    test(`${mode.name}: an object that a package's ${name} changes counts by value`, async () => {
      const code = around('import tool from "tool";', `tool.${name}(options);`);
      const files = installed("tool", `export default { ${name}(given) { given.k++; } };`);
      await expectCached(projectWith(code, files), mode, [1, 2]);
    });
  }
}
