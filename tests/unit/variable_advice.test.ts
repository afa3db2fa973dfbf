// Calls that release 2 refused with no need, or with advice that led nowhere.
import { expect, test } from "bun:test";
import { OWN_MODES } from "../support/modes.ts";
import {
  expectCached,
  expectDoubted,
  expectStepFirst,
  installed,
  outcomeOf,
  projectWith,
} from "../support/outcomes.ts";

const HONO = installed(
  "hono",
  `export class Hono {
    #routes = [];
    get(pattern, handler) { this.#routes.push([pattern.split("/"), handler]); return this; }
    async request(path) {
      const [[names, handler]] = this.#routes, parts = path.split("/");
      return await handler(new Context(names, parts));
    }
  }
  class Context {
    #raw;
    constructor(names, parts) {
      this.#raw = new Request("http://localhost" + parts.join("/"));
      this.req = { raw: this.#raw, param: (name) => parts[names.indexOf(":" + name)] };
    }
    text(body) { return new Response(body); }
  }`,
);

const honoApp = (options = "{}") =>
  projectWith(
    `import { Hono } from "hono";
    const app = new Hono();
    app.get("/from/:o", async (c) => {
      const o = c.req.param("o");
      return c.text(await L(() => o.toLowerCase(), [], ${options}));
    });
    for (const path of ["/from/SEA", "/from/SFO"]) show(await (await app.request(path)).text());`,
    HONO,
  );

const DUCKDB = installed(
  "@duckdb/node-api",
  `export class DuckDBConnection {
    #answer = 42;
    async runAndReadAll(sql) { return { getRows: () => [[this.#answer]] }; }
  }
  export class DuckDBInstance {
    static async create(path) { return new DuckDBInstance(); }
    async connect() { return new DuckDBConnection(); }
  }`,
);

/** Each is the code and its right results. They are cached in every mode. */
const HARMLESS = {
  "a status object that the function only notes to": [
    `const status = { phase: "idle", done: 0, note(phase) { this.phase = phase; this.done++; } };
    function work(x) { status.note("working"); return 2 * x; }
    for (const x of [1, 2]) { status.phase = "next"; show(await L(work, [x])); }
    console.error(status.phase, status.done);`,
    [2, 4],
  ],
  "a function that names caches": ["show(await L((x) => x > 0 ? x : caches.open('a'), [1]));", [1]],
  "a function that names MessageChannel": [
    "show(await L((x) => { const { port1 } = new MessageChannel(); port1.close(); return x; }, [1]));",
    [1],
  ],
};

/** Where values are hidden, the source may or may not prove enough. Gives the outcome of the first process. */
async function expectCachedOrExplained(project, mode, results) {
  const first = await outcomeOf(project, mode);
  if (mode.showsValues || first.messages.length === 0) await expectCached(project, mode, results, { first });
  else {
    expectDoubted(first, results, true);
    expectStepFirst(first, mode);
  }
  return first;
}

for (const mode of OWN_MODES) {
  for (const [name, [code, results]] of Object.entries(HARMLESS)) {
    test(`${mode.name}: ${name} is cached`, () => expectCached(projectWith(code), mode, results));
  }

  test(`${mode.name}: a loop's variable is cached, or the error gives the step that shows it`, async () => {
    const project = projectWith("const slow = (k) => 2 * k; for (const k of [1, 2]) show(await L(() => slow(k)));");
    if (mode.showsValues) return await expectCached(project, mode, [2, 4]);
    const outcome = await outcomeOf(project, mode);
    expect(outcome.refusal?.code).toBe("UNSEEN_VARIABLE");
    expectStepFirst(outcome, mode);
  });

  test(`${mode.name}: a module's private options count, and no advice captures their name`, async () => {
    const project = projectWith(
      `import { format, setDigits } from "./format.ts";
      show(await L(format, [Math.PI]));
      setDigits(3);
      show(await L(format, [Math.PI]));`,
      {
        "format.ts": `const options = { digits: 1 };
        export function setDigits(digits) { options.digits = digits; }
        export const format = (x) => x.toFixed(options.digits);`,
      },
    );
    if (mode.showsValues) return await expectCached(project, mode, ["3.1", "3.142"]);
    const outcome = await outcomeOf(project, mode);
    expectDoubted(outcome, ["3.1", "3.142"], true);
    expect(outcome.messages.join()).toContain(mode.step);
    expect(outcome.messages.join()).not.toMatch(/captures: \{ (get )?options\b/);
  });

  test(`${mode.name}: an instance with a listener that closes over this needs no capture of this`, async () => {
    const project = projectWith(`class Prices {
        listeners = [];
        constructor(rate) { this.rate = rate; this.on(() => this.rate); }
        on(listener) { this.listeners.push(listener); }
      }
      const convert = (prices, x) => prices.rate * x;
      show(await L(convert, [new Prices(2), 10]));
      show(await L(convert, [new Prices(3), 10]));`);
    const { messages } = await expectCachedOrExplained(project, mode, [20, 30]);
    expect(messages.join()).not.toContain("this: this");
  });

  test(`${mode.name}: a bound function in a field is cached, or the message names it and the field`, async () => {
    const project = projectWith(`function power(exponent, x) { return x ** exponent; }
      class Curve { constructor(exponent) { this.shape = power.bind(null, exponent); } }
      const height = (curve, x) => curve.shape(x);
      show(await L(height, [new Curve(2), 3]));
      show(await L(height, [new Curve(3), 3]));`);
    const first = await outcomeOf(project, mode);
    if (first.messages.length === 0) return await expectCached(project, mode, [9, 27], { first });
    expect(first.results).toEqual(first.refusal ? [] : [9, 27]);
    expect(first.messages[0]).toMatch(/\b(height|power)\b/);
    expect(first.messages[0]).toMatch(/\bshape\b/);
  });

  test(`${mode.name}: a handler is cached by a route's parameter, or is told to capture that`, async () => {
    const [project, results] = [honoApp(), ["sea", "sfo"]];
    const first = await outcomeOf(project, mode);
    if (first.messages.length === 0) return await expectCached(project, mode, results, { first });
    expectDoubted(first, results, true);
    expect(first.messages.join()).toContain("captures: { o }");
    expect(first.messages.join()).not.toMatch(/\{ c\b|IGNORE/);
    if (!mode.showsValues) expectStepFirst(first, mode);
  });

  test(`${mode.name}: a handler that captures a route's parameter is cached by it`, () =>
    expectCached(honoApp("{ captures: { o } }"), mode, ["sea", "sfo"]));

  test(`${mode.name}: a store that top-level code fills through its holder is cached where values are shown`, async () => {
    const project = projectWith(`class Store {
        texts = [];
        add(text) { this.texts.push(text); }
        search(word) { return this.texts.filter((text) => text.includes(word)); }
      }
      class Loader {
        constructor(store) { this.store = store; }
        async load(texts) { for (const text of texts) this.store.add(await text); }
      }
      const store = new Store(), loader = new Loader(store);
      await loader.load(["red fox", "blue jay"]);
      show(await L((word) => store.search(word), ["red"]));`);
    await expectCachedOrExplained(project, mode, [["red fox"]]);
    project.edit("main.ts", "blue jay", "red kite");
    await expectCachedOrExplained(project, mode, [["red fox", "red kite"]]);
  });

  test(`${mode.name}: a connection fares the same whether it is made on one line or on two`, async () => {
    async function fateOf(connect) {
      const project = projectWith(
        `import { DuckDBInstance } from "@duckdb/node-api";
        ${connect}
        show(await L(async (sql) => (await connection.runAndReadAll(sql)).getRows(), ["select 42"]));`,
        DUCKDB,
      );
      const outcomes = [await outcomeOf(project, mode), await outcomeOf(project, mode)];
      return outcomes.map(({ results, messages, hits }) => ({ results, messages: messages.length, hits }));
    }
    const onOneLine = await fateOf("const connection = await (await DuckDBInstance.create()).connect();");
    const onTwo = await fateOf("const db = await DuckDBInstance.create();\nconst connection = await db.connect();");
    expect(onOneLine).toEqual(onTwo);
    expect(onOneLine.map(({ results }) => results)).toEqual([[[[42]]], [[[42]]]]);
  });
}
