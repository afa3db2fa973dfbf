// Values that an option stands in for, `CACHE_KEY`, `this`, settings and loggers, against the plain function.
import { expect } from "bun:test";
import { OWN_MODES } from "../support/modes.ts";
import { edited, followsChange, isCached, isRefused, Rows, runsAgain, stillHits, warns } from "../support/rows.ts";

const LLM = `class Llm { #key = "k"; model = "m"; chat(q) { return "prompt $n " + q + this.#key.length; } }`;
const QUIET = `{ write() {} }`;
const FS = `import fs from "node:fs";`;
const ENV = `import process from "node:process";`;

const EDITED_CLASS = {
  "key": `${LLM} show(await L((llm, q) => llm.chat(q), [new Llm(), "a"], { key: (llm, q) => [llm.model, q] }));`,
  "uid": `${LLM} show(await L((llm) => llm.chat("a"), [new Llm()], { uid: "a" }));`,
  "IGNORE": `${LLM} show(await L((llm) => llm.chat("a"), [new Llm()], { defaultArgs: [IGNORE] }));`,
  "IGNORE, deep in a list": `${LLM}
    show(await L(({ all }) => all[0].llm.chat("a"), [{ all: [{ llm: new Llm() }] }], { defaultArgs: [{ all: IGNORE }] }));`,
  "it is the last of a long list": `${LLM} const items = [...Array(1000).keys(), new Llm()];
    show(await L((items) => items.at(-1).chat("a"), [items], { key: () => 1 }));`,
  "it is deep in the last of many objects":
    `${LLM} const rows = Array.from({ length: 150 }, () => ({ a: {}, b: {}, c: {} }));
    rows[149].c.d = { llm: new Llm() }; show(await L((rows) => rows[149].c.d.llm.chat("a"), [rows], { key: () => 1 }));`,
  "a label in captures":
    `${LLM} const llm = new Llm(); show(await L(() => llm.chat("a"), [], { captures: { llm: "m" } }));`,
  "IGNORE in captures, for a parameter that a helper gets": `${LLM} const ask = (client) => client.chat("a");
    const handle = (llm) => L(() => ask(llm), [], { captures: { llm: IGNORE } }); show(await handle(new Llm()));`,
  "a private field of the value holds it": `${LLM}
    class Service { #llm; constructor(llm) { this.#llm = llm; } ask() { return this.#llm.chat("a"); } }
    show(await L((service) => service.ask(), [new Service(new Llm())], { key: () => 1 }));`,
  "an object from a factory": `const make = (model) => ({ chat: (q) => "prompt $n " + q + model });
    show(await L((llm) => llm.chat("a"), [make("m")], { key: () => "m" }));`,
  "a method named like a built-in's": `class Store { #rows = [$n]; get(i) { return this.#rows[i]; } }
    const store = new Store(); show(await L(() => store.get(0), [], { captures: { store: "v1" } }));`,
  "a constant that its method reads":
    `const PROMPT = "prompt $n"; class Llm { #key; chat() { return PROMPT + this.#key; } }
    show(await L((llm) => llm.chat(), [new Llm()], { key: () => 1 }));`,
  "another class takes its place":
    `class A { #k; chat() { return "a" + this.#k; } } class B { #k; chat() { return "b" + this.#k; } }
    show(await L((llm) => llm.chat(), [$n === 1 ? new A() : new B()], { key: () => 1 }));`,
  "this, in a method": `class Llm { #key; word() { return "prompt $n"; }
      ask() { return L(() => this.word(), [], { captures: { this: IGNORE } }); } }
    show(await new Llm().ask());`,
  "a private field of this holds it": `${LLM}
    class Service { #llm; constructor(llm) { this.#llm = llm; } [CACHE_KEY]() { return 1; }
      @cached async ask() { return this.#llm.chat("a"); } }
    show(await new Service(new Llm()).ask());`,
  "a method that is mixed in": `class Llm { #key; } Object.assign(Llm.prototype, { chat() { return $n; } });
    show(await L((llm) => llm.chat(), [new Llm()], { key: () => 1 }));`,
  "CACHE_KEY": `${LLM} Llm.prototype[CACHE_KEY] = () => 1; show(await L((llm) => llm.chat("a"), [new Llm()]));`,
};

const KEYED =
  `class Llm { #token = Math.random(); constructor(model) { this.model = model; } [CACHE_KEY]() { return this.model; }
  chat() { return this.model + typeof this.#token; } }`;

const withKey = (body) => `class Llm { [CACHE_KEY]() { ${body} } } show(await L((x) => 1, [new Llm()]));`;

const method = (body, fields = "") =>
  `class Service { id = crypto.randomUUID(); rate = 2; other = $n; ${fields}
    helper() { return this.other; } get twice() { return 2 * this.other; } #own() { return this.other; } }
  Service.prototype.run = cached(function run() { ${body} }); show(await new Service().run());`
    .replace("other = $n;", "other = Number(process.argv[2] ?? 1);").replace(/^/, ENV);

const read = (expression, config) => `const config = ${config}; show(await L(() => ${expression}));`;
const json = (text) => ({
  "config.json": text,
  "main.ts": `import config from "./config.json" with { type: "json" }; show(await L(() => config.fit.k));`,
});
const parsed = (text, call = "show(await L(() => 2 * config.fit.k));") => ({
  "config.json": text,
  "config.ts": `${FS} export const config = JSON.parse(fs.readFileSync("$row/config.json", "utf8"));`,
  "main.ts": `import { config } from "./config.ts"; ${call}`,
});

const logging = (setup, statement = `log.info("x is " + x);`) =>
  `${ENV} ${FS} ${setup}; const f = (x) => { ${statement} return 2 * x; }; show(await L(f, [1]));`;
const PINO = `import pino from "pino";`;
const LEVEL = `process.env.LOG_LEVEL ?? "info"`;

const LOGGERS = {
  "pino": logging(`${PINO} const log = pino({ level: ${LEVEL} }, ${QUIET})`),
  "pino, with a level that is edited": logging(
    `${PINO} const log = pino({ level: ["info", "warn"][$n - 1] }, ${QUIET})`,
  ),
  "a child of pino, to a file": logging(
    `${PINO} const root = pino({ level: ${LEVEL} }, pino.destination({ dest: "$row/app.log", sync: true })), log = root.child({})`,
  ),
  "winston, to a file": logging(`import winston from "winston";
    const log = winston.createLogger({ level: ${LEVEL}, transports: [new winston.transports.File({ filename: "$row/app.log" })] })`),
  "consola": logging(
    `import { createConsola } from "consola"; const log = createConsola({ level: process.env.LOG_LEVEL ? 0 : 1 })`,
  ),
  "debug": logging(`import debug from "debug"; const note = debug(${LEVEL})`, `note("x is %d", x);`),
  "a hand-written function": logging(
    `const ranks = { info: 1, debug: 2 }, least = ranks[${LEVEL}];
    function say(text) { if (least > 1) console.error(new Date().toISOString(), text); }`,
    "say(x);",
  ),
  "a hand-written class, to a file": logging(`class Notes {
      constructor(level) { this.level = level; }
      put(text) { if (this.level !== "off") fs.appendFileSync("$row/app.log", text + "\\n"); }
      info(text) { this.put("info " + text); }
    }
    const log = new Notes(${LEVEL})`),
  "pino as an argument": `${ENV} ${PINO}
    show(await L((x, log) => { log.info(x); return x; }, [1, pino({ level: ${LEVEL} }, ${QUIET})]));`,
  "pino in a field": `${ENV} ${PINO} class Service { log = pino({ level: ${LEVEL} }, ${QUIET}); rate = 2; }
    Service.prototype.run = cached(function run(x) { this.log.info(x); return this.rate * x; }); show(await new Service().run(1));`,
};

const NO_LOGGERS = {
  "its answer is read": `${ENV} ${PINO} const log = pino({ level: ${LEVEL} }, ${QUIET});
    show(await L(() => { log.info("x"); return log.isLevelEnabled("debug"); }));`,
  "the answer of an argument is read": `${ENV} ${PINO}
    show(await L((log) => log.isLevelEnabled("debug"), [pino({ level: ${LEVEL} }, ${QUIET})]));`,
  "a function of its package gives the result": `import debug from "debug"; const ms = 1000 * $n;
    show(await L(() => debug.humanize(ms)));`,
  "it changes what it is given": `const log = { apply(rows) { console.error("cleaning"); rows.push($n); } };
    show(await L(() => { const rows = []; log.apply(rows); return rows; }));`,
  "it changes the parts of what it is given":
    `function log(rows) { console.error("x"); for (const row of rows) row.n = $n; }
    show(await L(() => { const rows = [{}]; log(rows); return rows; }));`,
  "it calls what it is given": `function log(step) { console.error("x"); step($n); }
    show(await L(() => { let n; log((given) => n = given); return n; }));`,
  "it changes what it is given in the message":
    `const log = { info(rows) { console.error(rows.sort((a, b) => ($n - 1.5) * (a - b))); } };
    show(await L(() => { const rows = [2, 1, 3]; log.info(rows); return rows; }));`,
  "it calls what it is given in the message":
    `const log = { on: $n === 2, debug(get) { if (this.on) console.error(get()); } };
    show(await L(() => { let n = 0; log.debug(() => ++n); return n; }));`,
  "it appends to a file that the run makes": `${FS} function log(path) { fs.appendFileSync(path, "$n"); }
    show(await L(() => { fs.writeFileSync("$row/out", ""); log("$row/out"); return fs.readFileSync("$row/out", "utf8"); }));`,
  "it only has the name of a Set's method": `const out = { add(rows) { rows.push($n); } };
    show(await L(() => { const rows = []; out.add(rows); return rows; }));`,
  "the context of an argument is read": `${PINO} show(await L((log) => log.bindings().t, [pino().child({ t: $n })]));`,
  "it is asked whether it is on":
    `import debug from "debug"; const note = debug("q"); debug.enable(["other", "q"][$n - 1]);
    show(await L(() => note.enabled));`,
  "it may throw": `function log(x) { console.error("x"); if (x >= 3 - $n) throw new Error("no"); }
    show(await L(() => { try { log(1); return "ok"; } catch { return "threw"; } }));`,
  "it fills a memo": `let table; function log() { console.error("x"); table ??= [$n]; }
    show(await L(() => { log(); return table[0]; }));`,
};

const schema = (text, from = "zod") =>
  `import { z } from "${from}"; const schema = ${text};
  show(await L((schema) => [schema.safeParse(" ab"), schema.description], [schema]).then(([{ success, data }, d]) => [success, data, d]));`
    .replace(
      '[schema.safeParse(" ab"), schema.description]',
      '{ const { success, data } = schema.safeParse(" ab"); return [{ success, data }, schema.description]; }',
    );

const SCHEMAS = {
  "a bound": schema(`z.string().min($n + 2, "short")`),
  "a description": schema(`z.string().trim().describe("text $n")`),
  "a refinement": schema("z.string().refine((text) => text.length > $n + 1)"),
  "a transform": schema("z.string().transform((text) => text + $n)"),
  "a lazy part": schema("z.lazy(() => z.string().max($n + 1))"),
  "a fallback": schema("z.number().catch($n)"),
  "the order of its fields": `import { z } from "zod"; const [a, b] = [z.string(), z.string()];
    show(await L((schema) => Object.keys(schema.shape), [z.object($n === 1 ? { a, b } : { b, a })]));`,
  "the order of its options": `import { z } from "zod";
    show(await L((schema) => schema.options, [z.enum($n === 1 ? ["a", "b"] : ["b", "a"])]));`,
  "zod 3": schema("z.string().max($n + 1).transform((text) => text + 1)", "zod/v3"),
};

const client = (options, call) =>
  `import OpenAI from "openai"; const client = new OpenAI({ apiKey: "sk-made-up", ${options} }); ${call}`;
const URL_OF = `baseURL: "http://127.0.0.1:$n/v1"`;
const CLIENTS = {
  "a constant": client(URL_OF, "show(await L(() => client.buildURL('/a')));"),
  "a constant, by the environment": client("", "show(await L(() => client.buildURL('/a')));"),
  "an argument": client(URL_OF, "show(await L((api) => api.buildURL('/a'), [client]));"),
  "a field": client(
    URL_OF,
    "show(await { client, url: cached(function () { return this.client.buildURL('/a'); }) }.url());",
  ),
};

for (const mode of OWN_MODES) {
  const permissions = [
    "-RWE",
    "--allow-net=127.0.0.1",
    ...mode.showsValues ? ["-S"] : ["--allow-sys=hostname,osRelease,uid"],
  ];
  const change = {
    args: ["2"],
    env: { LOG_LEVEL: "debug", OPENAI_BASE_URL: "http://127.0.0.1:2/v1", TZ: "Asia/Tokyo", NO_COLOR: "yes" },
  };
  const newRows = () => new Rows({ options: { ...mode.options, permissions }, change });
  const [rows, withPackages] = [newRows(), newRows()];
  const row = (name, ...rest) => rows.test(`${mode.name}: ${name}`, ...rest);
  const ranAgain = (runs) => [followsChange, runsAgain].forEach((check) => check(runs));

  rows.table(`${mode.name}: the code of a hidden value counts`, ranAgain, EDITED_CLASS);
  row(
    "the code of another class does not",
    `class Llm { #key; chat() { return "a" + this.#key; } } class Other { chat() { return $n; } }
    show(await L((llm) => llm.chat(), [new Llm()], { key: () => 1 }));`,
    stillHits,
  );
  row(
    "what made a hidden value does not count",
    `${ENV} class Llm { #key = process.env.LOG_LEVEL; [CACHE_KEY]() { return 1; } chat() { return [this.#key].length; } }
    show(await L((llm) => llm.chat(), [new Llm()]));`,
    stillHits,
  );
  row(
    "what its method reads does",
    `${ENV} class Llm { #key; chat() { return process.env.LOG_LEVEL ?? this.#key; } }
    show(await L((llm) => llm.chat(), [new Llm()], { key: () => 1 }));`,
    ranAgain,
  );
  row(
    "a changing variable of its method is doubted",
    `let prompt = "a"; class Llm { #key; chat() { return prompt + this.#key; } }
    for (prompt of ["b", "c"]) show(await L((llm) => llm.chat(), [new Llm()], { key: () => 1 }));`,
    warns(/`prompt`/),
  );

  rows.table(`${mode.name}: CACHE_KEY tells instances apart`, isCached, {
    "as arguments":
      `${KEYED} for (const name of ["a", "b"]) show(await L(({ llm }) => llm.chat(), [{ llm: new Llm(name) }]));`,
    "in captures":
      `${KEYED} for (const llm of [new Llm("a"), new Llm("b")]) show(await L(() => llm.chat(), [], { captures: { llm } }));`,
    "as this": `${KEYED} Llm.prototype.ask = cached(function ask() { return this.chat(); });
      for (const name of ["a", "b"]) show(await new Llm(name).ask());`,
    ...mode.showsValues && {
      "as outside variables":
        `${KEYED} for (const llm of [new Llm("a"), new Llm("b")]) show(await L(() => llm.chat()));`,
    },
  });
  const refused = (words) => isRefused("UNKEYABLE_ARGUMENT", `a Llm whose CACHE_KEY method ${words}`);
  row("a CACHE_KEY that throws is named", withKey(`throw new Error("no model");`), refused("threw (no model)"));
  row("so is one that gives a promise", withKey("return Promise.resolve(1);"), refused("gave a promise"));
  row("so is one that gives nothing", withKey(""), refused("gave nothing"));
  row("so is one that gives the instance", withKey("return this;"), refused("gave the instance itself"));

  row("a field of this that is not read costs no hit", method("return this.rate;"), stillHits);
  row("nor does one that is only written, which warns", method("this.other++; return this.rate;"), (runs) => {
    warns("changes `this`")(runs);
    expect(runs.changed.misses).toEqual([]);
  });
  rows.table(`${mode.name}: a field counts that is read`, ranAgain, {
    "directly": method("return this.other;"),
    "by a method": method("return this.helper();"),
    "by a getter": method("return this.twice;"),
    "by a private method": method("return this.viaOwn();", "viaOwn() { return this.#own(); }"),
    "by a method with the name of a Set's": method(
      "const rows = []; this.add(rows); return rows;",
      "add(rows) { rows.push(this.other); }",
    ),
    "through a pattern": method("const { other } = this; return other;"),
  });
  const unstable = (source) => source.replace("crypto.randomUUID()", "1").replace("#own() { return this.other; }", "");
  rows.table(`${mode.name}: this counts whole`, followsChange, {
    "for a computed key": unstable(method(`return this["other".trim()];`)),
    "if it is handed on": unstable(method("return ((self) => self.other)(this);")),
    "if a field leads back to it": unstable(method("return this.child.parent.other;", "child = { parent: this };")),
    "if a field holds a closure over it": unstable(
      method("return this.steps.last();", "steps = { last: () => this.other };"),
    ),
  });
  rows.table(`${mode.name}: static data counts`, followsChange, {
    "for a static method": `class Prices { static rate = 1; } Prices.of = cached(function of() { return this.rate; });
      Prices.rate = $n; show(await Prices.of());`,
    "for a method of an argument": `class Prices { static rate = 1; of() { return Prices.rate; } }
      Prices.rate = $n; show(await L((prices) => prices.of(), [new Prices()]));`,
    "through this.constructor": `class Base { of() { return this.constructor.rate; } } class Prices extends Base {}
      for (Prices.rate of [$n, 7]) show(await L((prices) => prices.of(), [new Prices()]));`,
    "if it is private": `class Prices { static #rate; static set(to) { this.#rate = to; }
        @cached static async of() { return this.#rate; } }
      for (const rate of [$n, 7]) { Prices.set(rate); show(await Prices.of()); }`,
    "for a class in captures": `class Prices { static rate = 1; }
      for (Prices.rate of [$n, 7]) show(await L(() => Prices.rate, [], { captures: { Prices } }));`,
    "for a method of a hidden value": `class Prices { static rate = 1; of() { return Prices.rate; } }
      Prices.rate = $n; show(await L((prices) => prices.of(), [new Prices()], { key: () => 1 }));`,
  });
  row(
    "this counts for a method that a factory has made",
    `const times = (k) => function (x) { return k * this.rate; };
    show(await { rate: $n, f: cached(times(2)) }.f());`,
    followsChange,
  );
  row(
    "a method that is mixed into the class of an argument counts",
    `class Llm {} Object.assign(Llm.prototype, { chat() { return $n; } }); show(await L((llm) => llm.chat(), [new Llm()]));`,
    ranAgain,
  );
  rows.table(`${mode.name}: a change that the run makes out of sight is not lost`, followsChange, {
    // Where values are hidden, it is refused.
    ...mode.showsValues && {
      "by a listener":
        `let level; const events = new EventTarget(); events.addEventListener("up", () => { level = 5; });
      const raise = () => { const before = level ??= $n; events.dispatchEvent(new Event("up")); return before; };
      const f = cachedSync(raise); show(f()); show(f());`,
    },
    "to a global": `const list = globalThis.listOfRow = [$n], all = []; all.push(list);
      const grow = () => { all[0].push(0); return listOfRow.join(); }; show(await L(grow)); show(await L(grow));`,
  });
  row("a change through a list of imported modules counts", {
    "state.ts": "let n = 0; export const set = (to) => { n = to; }, get = () => n;",
    "main.ts": `const [{ get, set }] = await Promise.all([import("./state.ts")]);
      for (const n of [$n, 7]) { set(n); show(await L(get)); }`,
  }, followsChange);
  row(
    "a bound method is cached",
    `class Service { rate = $n; scale(x) { return this.rate * x; } } const service = new Service();
    show(await L(service.scale.bind(service), [3]));`,
    ranAgain,
  );
  row(
    "a miss names the field of an argument that changed, and CACHE_KEY",
    `class Model { memo = {}; fit(x) { return this.memo[x] ??= x; } } const model = new Model(), fit = (model) => model.fit(1);
    show(await L(fit, [model])); show(await L(fit, [model]));`,
    ({ cold }) => expect(cold.misses[1]).toMatch(/differs: memo.*give Model a CACHE_KEY method/),
  );

  rows.table(`${mode.name}: a setting that is not read costs no hit`, stillHits, {
    "in a constant": read("config.a", "{ a: 1, b: $n }"),
    "in a nested object": read("config.fit.k.toFixed()", "Object.freeze({ fit: { k: 1, other: $n }, show() {} })"),
    "from the environment": ENV + read("config.a", "{ a: 1, level: process.env.LOG_LEVEL }"),
    "with a pattern": read("{ const { a } = config; return a; }", "{ a: 1, b: $n }"),
    "in JSON": json(`{ "fit": { "k": 1, "other": $n } }`),
    "in JSON, for a decorated method": edited(
      json(`{ "fit": { "k": 1, "other": $n } }`),
      "show(await L(() => config.fit.k));",
      "class Fit { @cached async degree() { return config.fit.k; } } show(await new Fit().degree());",
    ),
    ...mode.showsValues && { "in a parsed file": parsed(`{ "fit": { "k": 1, "other": $n } }`) },
  });
  rows.table(`${mode.name}: a setting counts`, ranAgain, {
    "that is read": read("config.fit.k", "{ fit: { k: $n }, b: 1 }"),
    "in an object that is used whole": read("[config.a, Object.values(config)]", "{ a: 1, b: $n }"),
    "under a computed name": read(`[config.a, config["b".trim()]]`, "{ a: 1, b: $n }"),
    "that a getter reads": read("config.a", "{ get a() { return this.b; }, b: $n }"),
    "that a method reads": "function get() { return this.a; }" + read("config.get()", "{ a: $n, get }"),
    "that a spread replaces": read("config.a", "{ a: 1, ...{ a: $n } }"),
    "that setup reads": `const config = { a: 1, b: $n }; config.a += config.b; show(await L(() => config.a));`,
    "that is read from JSON": json(`{ "fit": { "k": $n } }`),
    "that is read from a parsed file": parsed(`{ "fit": { "k": $n } }`),
    "for the caller of a function that reads a parsed file": parsed(
      `{ "fit": { "k": $n } }`,
      "const inner = cached(() => config.fit.k); show(await L(async () => await inner()));",
    ),
  });

  const keysIn = (fit) => parsed(`{ "fit": ${fit} }`, "show(await L(() => Object.keys(config.fit)));");
  const [ordered, reordered] = [keysIn(`{ "a": 1, "b": 2 }`), keysIn(`{ "b": 2, "a": 1 }`)];
  rows.test(`${mode.name}: the order of a parsed file's members counts`, ordered, ranAgain, reordered);

  withPackages.test(
    `${mode.name}: an instance of a package's class with mixed-in methods is an argument`,
    `import { Matrix } from "ml-matrix"; show(await L((matrix) => matrix.sum(), [new Matrix([[1, $n]])]));`,
    ranAgain,
  );
  const painting = (body) => `import colors from "picocolors"; show(await L(() => { ${body} }));`;
  withPackages.test(`${mode.name}: NO_COLOR counts for a result`, painting('return colors.red("a");'), runsAgain);
  withPackages.test(
    `${mode.name}: NO_COLOR does not count for a message`,
    painting('console.error(colors.red("a")); return 1;'),
    stillHits,
  );
  withPackages.table(`${mode.name}: a logger's level and files do not count`, stillHits, LOGGERS);
  withPackages.table(`${mode.name}: it is no sink if`, ranAgain, NO_LOGGERS);
  withPackages.table(`${mode.name}: a schema counts by`, ranAgain, SCHEMAS);
  withPackages.test(`${mode.name}: a schema does not depend on the time zone`, schema("z.string()"), stillHits);
  withPackages.test(
    `${mode.name}: a step that zod hides is doubted`,
    schema("z.string().superRefine(() => {})"),
    warns(/superRefine/),
  );
  withPackages.table(`${mode.name}: an OpenAI client counts by its base URL, as`, ranAgain, CLIENTS);
  row(
    "FormData is keyed",
    `const form = new FormData(); form.set("a", "$n"); show(await L((form) => form.get("a"), [form]));`,
    ranAgain,
  );
}
