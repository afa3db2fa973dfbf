// Runs a small program in a mode, and checks what became of its cached calls.
import { expect } from "bun:test";
import { optionsFor } from "./modes.ts";
import { Project } from "./project.ts";

/** The program is loaded by another module, since a `try` around its text would move its variables into a block. */
const LOADER = `try {
  await import("./main.ts");
} catch (error) {
  if (error.name !== "LoadOrRunError") throw error;
  console.log(JSON.stringify(["refusal", { code: error.code, message: error.message }]));
}`;

/** A project whose `main.ts` has `L`, `cached` and `show`. */
export const projectWith = (code, files) =>
  new Project({
    "package.json": '{ "type": "module" }',
    ...files,
    "start.ts": LOADER,
    "main.ts": `import { createCache, IGNORE } from "$root/mod.ts";
const { loadOrRun: L, cached } = createCache({ onEvent: (e) => console.log(JSON.stringify([e.type, e.message])) });
const show = (value) => console.log(JSON.stringify(["result", value]));
${code}`,
  });

/** The files of a package that the project has installed. */
export const installed = (name, code) => ({
  "package.json": JSON.stringify({ type: "module", dependencies: { [name]: "*" } }),
  [`node_modules/${name}/package.json`]: JSON.stringify({ name, version: "1.0.0", type: "module", main: "index.js" }),
  [`node_modules/${name}/index.js`]: code,
});

export async function outcomeOf(project, mode, options) {
  const { stdout } = await project.run("start.ts", optionsFor(mode, options));
  const lines = stdout.split("\n").filter(Boolean).map((line) => JSON.parse(line));
  const all = (wanted) => lines.filter(([type]) => type === wanted).map(([, value]) => value);
  const [[refusal], warnings] = [all("refusal"), all("warning")];
  const messages = refusal ? [...warnings, refusal.message] : warnings;
  return { results: all("result"), refusal, warnings, messages, hits: all("hit").length, misses: all("miss").length };
}

/** The results are right, and a second process loads them all. `first` is the outcome of the first. */
export async function expectCached(project, mode, results, { first, ...options } = {}) {
  first ??= await outcomeOf(project, mode, options);
  expect(first).toMatchObject({ results, messages: [] });
  const second = await outcomeOf(project, mode, options);
  expect(second).toMatchObject({ results, messages: [], misses: 0 });
  expect(second.hits).toBeGreaterThan(0);
}

export function expectWarned(outcome, results) {
  expect(outcome).toMatchObject({ results, refusal: undefined });
  expect(outcome.warnings).not.toEqual([]);
}

/** Where values are hidden: right with a warning, or refused if `mayRefuse`. */
export function expectDoubted(outcome, results, mayRefuse) {
  if (!mayRefuse || !outcome.refusal) return expectWarned(outcome, results);
  expect(outcome.refusal.code).toBe("UNSEEN_VARIABLE");
  expect(outcome.results).toEqual(results.slice(0, outcome.results.length));
}

/** Each message gives the step that shows values, before any `captures`. */
export function expectStepFirst({ messages }, { step }) {
  expect(messages).not.toEqual([]);
  for (const message of messages) expect(message).toMatch(new RegExp(`^(?:(?!captures)[^])*${step}`));
}
