/** Which modules may use an export. It reads their outlines and their text, so that no other has to be summed up. */
import type { Reexport } from "../syntax/summary.ts";
import type { ModuleGraph } from "./graph.ts";
import type { Module, Variable } from "./module.ts";

export interface Importers {
  all: Module[];
  /** Those that may do more with a function than call it. For anything else, all. */
  handlers: Module[];
  mereCallers: Module[];
  /** The paths of the modules that it can be imported from. */
  sources: ReadonlySet<string>;
}

/** Nothing for a variable that is not exported. */
export function importersOfExport(program: ModuleGraph, { module: home, binding }: Variable): Importers | undefined {
  const names = home.exportedNamesOf(binding);
  const isExportsObject = binding.at < 0;
  if (names.length === 0 && !isExportsObject) return;
  // There is no record of who imports a file as text or bytes.
  const importers = program.find(home.path) === home ? program.dependentsOf(home, exportsAnImport) : program.modules;
  const reexporters = importers.filter((module) => module !== home && exportsAnImport(module));
  names.push(...reexporters.flatMap(newNamesIn));

  const needsNoName = (module: Module) =>
    isExportsObject || module === home || module.loadTargets.length > 0 || module.outline.mayPassNamespace;
  const all = importers.filter((module) => needsNoName(module) || names.some((name) => module.mayMention(name)));
  const isFunction = home.spans[binding.fn!]?.fn?.kind === "function";
  const mayHandle = (module: Module) =>
    !isFunction || needsNoName(module) || names.some((name) => module.mayHandle(name));
  const handlers = new Set(all.filter(mayHandle));
  const mereCallers = all.filter((module) => !handlers.has(module));
  const sources = new Set([home, ...reexporters].map(({ path }) => path));
  return { all, handlers: [...handlers], mereCallers, sources };
}

/** Where an export comes from, if that is another module. */
function sourceOf(module: Module, target: number | Reexport): Reexport | undefined {
  return typeof target === "number" ? module.bindings[target].from : target;
}

function exportsAnImport(module: Module): boolean {
  if (!module.outline.mayReexport) return false;
  return module.starExports.length > 0 || module.exports.some(([, target]) => sourceOf(module, target));
}

/** The names under which a module exports an import that has another name. */
function newNamesIn(module: Module): string[] {
  const isRenamed = ([name, target]: Module["exports"][number]) => (sourceOf(module, target)?.name ?? name) !== name;
  return module.exports.filter(isRenamed).map(([name]) => name);
}
