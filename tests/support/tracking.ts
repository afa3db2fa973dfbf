// Runs the analysis on source text that is never executed. Only the golden fingerprints need that.
import { Program } from "../../src/analyser/link/program.ts";
import { reachOf } from "../../src/analyser/reach.ts";
import { Project } from "./project.ts";

function notesInMemory() {
  const texts = new Map();
  const write = (key, data) => void texts.set(key, JSON.stringify(data));
  return {
    read: (key) => JSON.parse(texts.get(key) ?? "null") ?? undefined,
    write,
    keep: (key, make) => write(key, make()),
  };
}

/** What the function named `f` in main.ts reaches. `source` is main.ts, or an object of files. `L` is `loadOrRun`. */
export function reachOfF(source, options = {}) {
  const files = typeof source === "string" ? { "main.ts": source } : source;
  const main = `${files["main.ts"]}\nimport { cached, loadOrRun as L } from "$root/mod.ts";`;
  const project = new Project({ ...files, "main.ts": main });
  const program = new Program([project.file("main.ts")], notesInMemory());
  if (program.problems.length > 0) throw new Error(program.problems[0]);
  const module = program.find(project.file("main.ts"));
  const span = module.spans.find(({ fn }) => fn?.name === "f");
  const reach = reachOf(program, { module, span }, { captured: [], hasUnseenCallers: false, ...options });
  // The folder's name differs in each run.
  return JSON.parse(JSON.stringify(reach).replaceAll(project.path, "$folder"));
}
