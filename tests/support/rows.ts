// Tables of small programs that run with the library and with a stand-in that only calls the function.
import { expect, test } from "bun:test";
import { Project, ROOT } from "./project.ts";

const [LIBRARY, PLAIN] = [`${ROOT}/mod.ts`, `${ROOT}/tests/support/oracle/plain.ts`];

/** It shares the first line of main.ts, so that a row's own lines keep their numbers. */
const HEAD = 'import { CACHE_KEY, createCache, IGNORE } from "$library"; ' +
  'const SETTINGS = { cachePath: "$row/cache", onEvent: (event) => console.log("@event " + JSON.stringify(event)) }; ' +
  "const { loadOrRun: L, cached, cachedSync } = createCache(SETTINGS); " +
  'const show = (value) => console.log("@result " + (JSON.stringify(value) ?? null)); ';

/** The rows' names come from a file, so that the library takes no row for a part of another's program. */
const LOADER = `import fs from "node:fs";
  for (const url of JSON.parse(fs.readFileSync("rows.json", "utf8"))) {
    console.log("@row");
    try {
      await import(url);
    } catch ({ name, code, message }) {
      console.log("@error " + JSON.stringify({ name, code, message }));
    }
  }`;

const filesOf = (source) => typeof source === "string" ? { "main.ts": source } : source;

/** The files with the first `before` in each replaced. */
export function edited(source, before, after) {
  const files = Object.entries(filesOf(source));
  if (!files.some(([, text]) => text.includes(before))) throw new Error(`No file holds ${before}`);
  return Object.fromEntries(files.map(([name, text]) => [name, text.replace(before, () => after)]));
}

function writeRows(project, sources, { library, n }) {
  for (const [index, source] of sources.entries()) {
    for (const [name, template] of Object.entries(filesOf(source))) {
      const path = `r${index}/${name}`;
      const text = (name === "main.ts" ? HEAD + template : template)
        .replaceAll("$library", library).replaceAll("$row", `r${index}`).replaceAll("$n", n);
      if (!project.has(path) || project.read(path) !== text) project.write({ [path]: text });
    }
  }
}

function outcomeOf(output, index) {
  const all = (kind) => [...output.matchAll(new RegExp(`^@${kind} (.*)$`, "gm"))].map(([, json]) => JSON.parse(json));
  const events = (wanted) => all("event").filter(({ type }) => type === wanted);
  const withoutFolder = (text) => text.replaceAll(`r${index}/`, "");
  const [error] = all("error");
  return {
    results: all("result"),
    hits: events("hit").length,
    misses: events("miss").map(({ detail }) => withoutFolder(detail)),
    warnings: events("warning").map(({ message }) => withoutFolder(message)),
    error: error && { ...error, message: withoutFolder(error.message) },
  };
}

/**
 * Rows that share their processes, which hide the values of variables unless `options` say otherwise. All run `cold`,
 * then `warm`, and then `changed`: with the options in `change`, with `$n` turned from 1 into 2, and with a row's edit.
 * A row's source is its main.ts, which has `L`, `cached` and `show`, or an object of files. `$row` is its folder.
 */
export class Rows {
  #rows = [];
  #outcomes;

  constructor({ options, change } = {}) {
    this.options = { permissions: ["-RWE"], ...options };
    this.change = change;
  }

  /** `check` gets the outcome of each run. Each has `plain`, the results of the same run with no cache. */
  test(name, source, check, sourceAfterEdit = source) {
    const index = this.#rows.push([source, sourceAfterEdit]) - 1;
    test(name, async () => {
      const [[cold, warm, changed], [plain, plainChanged]] = await (this.#outcomes ??= this.#runAll());
      expect([plain[index].error, plainChanged[index].error]).toEqual([undefined, undefined]);
      const beside = (cached, uncached) => ({ ...cached[index], plain: uncached[index].results });
      check({ cold: beside(cold, plain), warm: beside(warm, plain), changed: beside(changed, plainChanged) });
    });
  }

  /** A test for each of the sources, by their names. */
  table(title, check, sources) {
    for (const [name, source] of Object.entries(sources)) this.test(`${title}: ${name}`, source, check);
  }

  #runAll() {
    return Promise.all([this.#run(LIBRARY, [1, 1, 2]), this.#run(PLAIN, [1, 2])]);
  }

  async #run(library, versions) {
    const project = new Project({ "package.json": '{ "type": "module" }', "start.ts": LOADER });
    project.linkPackages();
    project.write({ "rows.json": JSON.stringify(this.#rows.map((_, index) => `./r${index}/main.ts`)) });
    const runs = [];
    for (const n of versions) {
      writeRows(project, this.#rows.map((sources) => sources[n - 1]), { library, n });
      const { stdout } = await project.run("start.ts", { ...this.options, ...n === 2 && this.change });
      runs.push(stdout.split("@row\n").slice(1).map(outcomeOf));
    }
    return runs;
  }
}

function expectPlain(outcome) {
  expect(outcome).toMatchObject({ results: outcome.plain, error: undefined });
  expect(outcome.results).not.toEqual([]);
}

function expectQuiet(outcome) {
  expect(outcome.warnings).toEqual([]);
  expectPlain(outcome);
}

function expectLoaded(outcome) {
  expectQuiet(outcome);
  expect(outcome.misses).toEqual([]);
  expect(outcome.hits).toBeGreaterThan(0);
}

/** The results are right with no warning, and a second process loads them. */
export function isCached({ cold, warm }) {
  expectQuiet(cold);
  expectLoaded(warm);
}

export function stillHits(runs) {
  isCached(runs);
  expectLoaded(runs.changed);
}

export function runsAgain(runs) {
  isCached(runs);
  expectQuiet(runs.changed);
  expect(runs.changed.misses).not.toEqual([]);
}

/** Whether by a miss or with a warning. */
export function followsChange({ cold, warm, changed }) {
  for (const outcome of [cold, warm, changed]) expectPlain(outcome);
  expect(changed.plain).not.toEqual(cold.plain);
}

/** The results are right, and each process warns with these words. */
export const warns = (words) => ({ cold, warm }) => {
  for (const outcome of [cold, warm]) {
    expectPlain(outcome);
    expect(outcome.warnings.join("\n")).toMatch(words);
  }
};

export const isRefused = (code, words) => ({ cold, warm }) => {
  for (const { error, results } of [cold, warm]) {
    expect({ error, results }).toMatchObject({ error: { code, message: expect.stringContaining(words) }, results: [] });
  }
};

/** For a row whose state changes between its two calls: it does change, and the library warns of this variable. */
export const warnsOfChange = (name, why = "may change between calls") => (runs) => {
  expect(runs.cold.plain[1]).not.toEqual(runs.cold.plain[0]);
  warns(new RegExp(`\`${name}\` \\(.*${why}`))(runs);
};

/** The text of a program whose function gives `read`, before and after `change`. */
export const between = (setup, change, read = "k") =>
  `${setup}; const f = () => ${read}; show(await L(f)); ${change}; show(await L(f));`;

/** The first line of a module that uses `require`, which Deno gives to no ES module. */
export const REQUIRE = 'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);';
