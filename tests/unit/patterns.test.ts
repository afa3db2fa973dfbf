// The usual ways to keep state in a program. Each row reads a value, changes it, and reads it again.
import { expect } from "bun:test";
import { OWN_MODES } from "../support/modes.ts";
import { between, followsChange, isCached, Rows } from "../support/rows.ts";

const RATES = "class Rates { k = 1; put(k) { this.k = k; } }";
const LAZY = "const lazy = (make) => { let value; return () => value ??= make(); };";

/** Each is the setup, the change, and what is read. Where values are shown, they are cached. */
const READABLE = {
  "a store with a reducer": [
    `function createStore(reduce, state) { return { getState: () => state, dispatch(action) { state = reduce(state, action); } }; }
    const store = createStore((state, { k }) => ({ ...state, k }), { k: 1 })`,
    "store.dispatch({ k: 2 })",
    "store.getState().k",
  ],
  "a singleton in a static field": [
    `${RATES} class App { static one; static rates() { if (!App.one) App.one = new Rates(); return App.one; } }`,
    "App.rates().put(2)",
    "App.rates().k",
  ],
  "a singleton in a static field that is not declared": [
    `${RATES} class App { static get() { return App.one ??= new Rates(); } }`,
    "App.get().put(2)",
    "App.get().k",
  ],
  "a singleton that is made with its class": [
    `${RATES} class App { static one = new Rates(); static rates() { return App.one; } }`,
    "App.rates().put(2)",
    "App.rates().k",
  ],
  "a singleton of a module": [
    `${RATES} let one; const rates = () => one ??= new Rates()`,
    "rates().put(2)",
    "rates().k",
  ],
  "a singleton in a closure": [`${RATES} ${LAZY} const rates = lazy(() => new Rates())`, "rates().put(2)", "rates().k"],
  "an instance for each name": [
    `${RATES} const all = new Map();
    class App { static of(name) { if (!all.has(name)) all.set(name, new Rates()); return all.get(name); } }`,
    'App.of("a").put(2)',
    'App.of("a").k',
  ],
  "a plug-in that its caller keeps": [
    `${RATES} const all = [], use = (plugin) => { all.push(plugin); return plugin; }; const rates = use(new Rates())`,
    "rates.put(2)",
    "all[0].k",
  ],
  "an instance that its class lists": [
    "class Rates { static all = []; k = 1; constructor() { Rates.all.push(this); } } const rates = new Rates()",
    "rates.k = 2",
    "Rates.all[0].k",
  ],
  "a node of a tree": [
    `class Node { kids = []; add(kid) { this.kids.push(kid); return kid; } }
    const root = new Node(); const kid = root.add(new Node())`,
    "kid.add(new Node())",
    "root.kids[0].kids.length",
  ],
  "settings with a method that is not read": [
    "const light = { colour: 1, next() { this.colour = 2; }, go() { this.colour = 3; } }, all = { light }",
    "Object.values(all).forEach((each) => each.go())",
    "light.colour",
  ],
  "settings with a function that is lent to them": [
    "function go() { this.colour = 2; } const light = { colour: 1, go }",
    "light.go()",
    "light.colour",
  ],
  "a record that is in two tables": [
    "const byId = {}, all = []; function add(id) { const row = { k: 1 }; byId[id] = row; all.push(row); } add(7)",
    "byId[7].k = 2",
    "all[0].k",
  ],
  "a part that a method has given out": [
    `${RATES} class Host { all = []; add() { const rates = new Rates(); this.all.push(rates); return rates; } }
    const host = new Host(), mine = {}; mine.rates = host.add()`,
    "mine.rates.put(2)",
    "host.all[0].k",
  ],
  "a closure's list, behind a method that is named as the list's own": [
    "function make() { const all = []; return { all, push: (x) => all.push(x) }; } const queue = make()",
    "queue.push(1)",
    "queue.all.length",
  ],
  "what a method's closure changes": [
    "const state = { k: 1 }; class Maker { make() { return () => { state.k++; }; } } const raise = new Maker().make()",
    "raise()",
    "state.k",
  ],
  "bytes that the runtime fills": [
    "const bytes = new Uint8Array(4)",
    'new TextEncoder().encodeInto("a", bytes)',
    "bytes[0]",
  ],
  "a buffer that is written to": [
    'import { Buffer } from "node:buffer"; const bytes = Buffer.alloc(2)',
    'bytes.write("a")',
    "bytes[0]",
  ],
  "a static count that an instance raises": [
    "class App { static made = 0; constructor() { this.constructor.made++; } }",
    "new App()",
    "App.made",
  ],
  "a static list that an heir's instance adds to": [
    "class App { static seen = []; note() { const type = this.constructor; type.seen.push(1); } } class Rates extends App {}",
    "new Rates().note()",
    "App.seen.length",
  ],
  "a static method that is replaced": ["class App { static rate() { return 1; } }", "App.rate = () => 2", "App.rate()"],
  "a method that is replaced in its class": [
    "class App { rate() { return 1; } }",
    "App.prototype.rate = () => 2",
    "new App().rate()",
  ],
  "a method that is replaced behind an instance": [
    "class App { rate() { return 1; } } const app = new App()",
    "App.prototype.rate = () => 2",
    "app.rate()",
  ],
  "a memo that was filled before its input was set": [
    `const memo = new Map(); let rate = 1;
    const convert = (x) => { if (!memo.has(x)) memo.set(x, x * rate); return memo.get(x); }; convert(2); rate = 5`,
    "memo.clear()",
    "convert(2)",
  ],
  "a date": ["const date = new Date(0)", "date.setUTCMilliseconds(5)", "+date"],
  "a namespace": ["namespace App { export let k = 1; export function put(v) { k = v; } }", "App.put(2)", "App.k"],
  "a view of a typed array": ["const all = new Float64Array(4), view = all.subarray(2)", "view[0] = 2", "all[2]"],
  "a listener that changes its argument": [
    `import { EventEmitter } from "node:events"; const bus = new EventEmitter(), double = (row) => { row.k *= 2; };
    const send = (row) => { bus.emit("row", row); return row.k; }`,
    'bus.on("row", double)',
    "send({ k: 1 })",
  ],
  "an emitter that is asked for its listeners": [
    'import { EventEmitter } from "node:events"; const bus = new EventEmitter()',
    'bus.on("row", () => {})',
    'bus.listenerCount("row")',
  ],
};

const UNREADABLE = {
  "a singleton in a private field": [
    `${RATES} class App { static #one; static rates() { return App.#one ??= new Rates(); } }`,
    "App.rates().put(2)",
    "App.rates().k",
  ],
  "a singleton for each subclass": [
    `class One { static all = new Map(); static get() { if (!One.all.has(this)) One.all.set(this, new this()); return One.all.get(this); } }
    class Rates extends One { k = 1; put(k) { this.k = k; } }`,
    "Rates.get().put(2)",
    "Rates.get().k",
  ],
  "a global that a function replaces": [
    "const real = btoa; function patch() { globalThis.btoa = (text) => real(text) + (text === '$row' ? '!' : ''); }",
    "patch()",
    "btoa('$row')",
  ],
  "a hash": [
    'import { createHash } from "node:crypto"; const hash = createHash("md5")',
    'hash.update("a")',
    'hash.copy().digest("hex")',
  ],
  "defaults that other code counts on": [
    "const state = {}, limit = () => { if (!state.own) state.own = { limit: 1 }; return state.own.limit; }",
    "state.own.limit = 2",
    "limit()",
  ],
};

/** Nothing changes these, though the source comes close. */
const FIXED = {
  "a member whose own `add` gives a new value": between(
    "class Money { constructor(c) { this.c = c; } add(n) { return new Money(this.c + n); } } const FEES = { base: new Money(5) }",
    "FEES.base.add(1)",
    "FEES.base.add(2).c",
  ),
  "a table whose filler gives something else": between(
    "const units = {}; function load() { const notes = []; units.km = 1000; return notes; } const notes = load()",
    'notes.push("done")',
    "units.km",
  ),
  "the class of an argument, which a static block fills":
    "class Unit { static K; static { Unit.K = 3; } at(i) { return Unit.K * i; } } show(await L((unit) => unit.at(2), [new Unit()]));",
  "a global with a polyfill": between(
    "function install() { if (typeof globalThis.structuredClone !== 'function') globalThis.structuredClone = (x) => x; }",
    "install()",
    "structuredClone(1)",
  ),
  "a promise that is only waited for": `const { promise: ready, resolve } = Promise.withResolvers(); resolve();
    show(await L(async () => { await ready; return 1; }));`,
  "a file that is absent, beside one that is removed": `import fs from "node:fs";
    let text = "none"; try { text = fs.readFileSync("$row/local.json", "utf8"); } catch {}
    fs.writeFileSync("$row/scratch", ""); fs.rmSync("$row/scratch"); show(await L(() => text));`,
  "an export of CommonJS, beside state and a clock": {
    "rates.cjs":
      `let loud = false; const started = Date.now(); exports.rate = 2; exports.price = (x) => x * exports.rate;
      exports.louder = () => { loud = true; }; exports.say = () => loud && Date.now() - started;`,
    "main.ts": 'import rates from "./rates.cjs"; show(await L(rates.price, [1])); rates.louder();',
  },
  "a path in the working folder, whose file is rewritten": between(
    `import fs from "node:fs"; import path from "node:path"; import process from "node:process";
    const FILE = path.resolve(process.cwd(), "$row/list.txt"); fs.writeFileSync(FILE, "a")`,
    'fs.writeFileSync(FILE, "b")',
    'fs.readFileSync(FILE, "utf8")',
  ),
  "static settings of a class whose instances change": between(
    `class Model { static DEFAULTS = { rate: 1 }; static defaults() { return Model.DEFAULTS; } fit(x) { return this.last = x; } }`,
    "new Model().fit(2)",
    "Model.defaults().rate",
  ),
  "an emitter whose listeners only report": between(
    `import { EventEmitter } from "node:events"; const bus = new EventEmitter();
    const work = (x) => { bus.emit("step", { x }); return 2 * x; }`,
    'bus.on("step", (step) => console.error(step.x))',
    "work(1)",
  ),
  "a list beside a generator": {
    "ways.cjs": "const all = [1, 2]; module.exports = { *each() { const left = all.concat(all); yield left.pop(); } };",
    "main.ts":
      'import ways from "./ways.cjs"; show(await L(() => Object.values(ways).map((way) => way().next().value)));',
  },
};

const COUNTER = "function make() { let n = 1; return () => n++; }";
const counting = (name, text) => ({
  [name]: text,
  "main.ts": `import ids from "./${name}"; ${between("const next = ids.counter()", "", "[next()]")}`,
});

const MOVED_ON = {
  "a counter from an object of functions": counting("ids.ts", `${COUNTER} export default { counter: make };`),
  "a counter from CommonJS": counting("ids.cjs", `exports.counter = ${COUNTER}`),
};

const TAXES =
  "exports.rate = $n; exports.tax = (x) => x * exports.rate; module.exports.price = (x) => x + exports.tax(x);";

/** An edit between two processes changes the result. */
const EDITED = {
  "a CommonJS function that uses its module's exports": {
    "taxes.cjs": TAXES,
    "main.ts": 'import taxes from "./taxes.cjs"; show(await L(taxes.price, [10]));',
  },
  "a global that is replaced at the top":
    `const real = atob; globalThis.atob = (text) => text === "$row" ? $n : real(text);
    show(await L(() => atob("$row")));`,
  "a promise that other code settles": `let settle; const rate = new Promise((resolve) => { settle = resolve; });
    settle($n); show(await L(() => rate));`,
  "a file that is read into a buffer": {
    "weights.bin": "$n",
    "main.ts": `import fs from "node:fs"; const bytes = new Uint8Array(1);
      const file = fs.openSync("$row/weights.bin"); fs.readSync(file, bytes); show(await L(() => bytes[0]));`,
  },
  "a memo that a caller at the top has filled with a function of its own": `const memo = new Map();
    const once = (key, make) => { if (!memo.has(key)) memo.set(key, make()); return memo.get(key); };
    once("a", () => $n); show(await L(() => once("a", () => 0)));`,
  "a function in a field of an instance that has a key":
    `class Scaler { constructor(by) { this.by = by; } [CACHE_KEY]() { return 1; } at(x) { return this.by(x); } }
    show(await L((scaler) => scaler.at(2), [new Scaler((x) => x * $n)]));`,
  "a promise with resolvers":
    `const { promise, resolve } = Promise.withResolvers(); resolve($n); show(await L(() => promise));`,
  "a file that is read and then removed": {
    "deliver.ts": 'import fs from "node:fs"; fs.writeFileSync("$row/inbox.txt", "$n");',
    "main.ts": `import fs from "node:fs"; import "./deliver.ts";
      const text = fs.readFileSync("$row/inbox.txt", "utf8"); fs.rmSync("$row/inbox.txt"); show(await L(() => text));`,
  },
};

const STUBBED = `class Stubbed { rate() { return 1; } } const rateOf = (stubbed) => stubbed.rate();
  show(await L(rateOf, [new Stubbed()])); Stubbed.prototype.rate = () => 2; show(await L(rateOf, [new Stubbed()]));`;

const OPTIONAL = {
  "main.ts": 'const local = await import("./local.ts").catch(() => ({ k: 1 })); show(await L(() => local.k));',
};

/** The rows share a process, in which Deno may take a class for a namesake in any module. */
const withOwnClassNames = (source) => source.replace(/\b(App|Rates)\b/g, (name) => `${name}_$row`);

function isNeverSilentlyOld({ cold, warm }) {
  expect(cold.plain[1]).not.toEqual(cold.plain[0]);
  for (const { error, results, plain, warnings } of [cold, warm]) {
    if (error) expect(error.code).toBe("UNSEEN_VARIABLE");
    else expect({ results, warns: warnings.length > 0 }).toEqual({ results: plain, warns: true });
  }
}

function countsByValue(runs) {
  expect(runs.cold.plain[1]).not.toEqual(runs.cold.plain[0]);
  isCached(runs);
}

for (const mode of OWN_MODES) {
  const rows = new Rows({ options: mode.options });
  for (const [name, parts] of Object.entries({ ...READABLE, ...UNREADABLE })) {
    const isRead = mode.showsValues && name in READABLE;
    const title = `${mode.name}: ${name} ${isRead ? "counts by value" : "is doubted"}`;
    rows.test(title, withOwnClassNames(between(...parts)), isRead ? countsByValue : isNeverSilentlyOld);
  }
  rows.test(`${mode.name}: a stub in the class of an argument counts`, STUBBED, countsByValue);
  rows.table(`${mode.name}: it moves on`, isNeverSilentlyOld, MOVED_ON);
  rows.table(`${mode.name}: an edit is followed`, followsChange, EDITED);
  rows.test(`${mode.name}: an optional module that appears is followed`, OPTIONAL, followsChange, {
    ...OPTIONAL,
    "local.ts": "export const k = 2;",
  });
  rows.table(`${mode.name}: it is fixed`, isCached, FIXED);
}
