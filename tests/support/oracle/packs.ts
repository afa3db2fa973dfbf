// Runs a pack of programs in one process, and collects what each one prints.
import { optionsFor } from "../modes.ts";
import { Project } from "../project.ts";
import { folderOf } from "./programs.ts";

const PATIENCE_MS = 120_000;

/** A program stops at its first error, since a refused call may leave its state unlike that of the plain run. */
const loaderOf = (programs) =>
  programs.map(({ seed }) =>
    `try { await import("./${folderOf(seed)}/main.ts"); } catch (error) { ` +
    `console.log("@${seed} error", JSON.stringify(error.name + ": " + error.message)); }\n`
  ).join("");

function writeChanged(project, programs, fill) {
  for (const program of programs) {
    for (const [name, template] of Object.entries(program.files)) {
      const [path, text] = [`${folderOf(program.seed)}/${name}`, fill(template, program)];
      if (!project.has(path) || project.read(path) !== text) project.write({ [path]: text });
    }
  }
}

function linesBySeed(programs, { stdout, stderr, code }) {
  const lines = new Map(programs.map(({ seed }) => [seed, []]));
  for (const [, seed, type, json] of stdout.matchAll(/^@(\d+) (\w+) ?(.*)$/gm)) {
    lines.get(Number(seed)).push({ type, value: json && JSON.parse(json) });
  }
  const refusal = stderr.match(/^(?:error: Uncaught (?:\(in promise\) )?)?(LoadOrRunError.*)/m)?.[1];
  for (const own of lines.values()) {
    if (own.some(({ type }) => type === "end" || type === "error")) continue;
    own.push({
      type: "error",
      value: programs.length === 1 && refusal || `Exited with ${code}: ${stderr.slice(-2000)}`,
    });
  }
  return lines;
}

/**
 * Gives, for each seed, the lines of both rounds. `library` is the module that the programs import, and `rewrite` may
 * change a program's text for a round.
 */
export async function runPack(programs, { mode, library, rewrite = (text) => text }) {
  const project = new Project({ "package.json": '{ "type": "module" }' });
  // A program that is alone is the entry point, as a user's would be.
  const entry = programs.length === 1 ? `${folderOf(programs[0].seed)}/main.ts` : "main.ts";
  if (programs.length > 1) project.write({ [entry]: loaderOf(programs) });
  const rounds = [];
  for (const round of [1, 2]) {
    const fill = (text, program) =>
      rewrite(text, program, round).replaceAll("$library", library).replaceAll("$round", round);
    writeChanged(project, programs, fill);
    project.write({ [`pages/${round}.txt`]: "" });
    const level = String(3 + round);
    const env = programs.some(({ needsEnv }) => needsEnv) ? { LEVEL: level } : undefined;
    const run = project.start(entry, optionsFor(mode, { args: [level], env }));
    const timer = setTimeout(run.kill, PATIENCE_MS);
    rounds.push(linesBySeed(programs, await run.ended.finally(() => clearTimeout(timer))));
  }
  project.remove(".");
  return new Map(programs.map(({ seed }) => [seed, rounds.map((lines) => lines.get(seed))]));
}
