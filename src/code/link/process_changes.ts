/** Finds changes to the process that hide what it was like when a constant was made. */
import type { Use } from "../syntax/summary.ts";
import { setsVariable } from "./platform.ts";
import type { Mention, Module, Program } from "./program.ts";

type Place = Pick<Mention, "module" | "use">;

function usesIn(modules: Module[], test: (use: Use) => boolean): Place[] {
  return modules.flatMap((module) => module.uses.filter(test).map((use) => ({ module, use })));
}

function usesEndingIn(program: Program, lastName: string): Place[] {
  return usesIn(program.modulesMentioning(lastName), ({ name, path }) => (path.at(-1) ?? name) === lastName);
}

const importsDotenv = ({ imports }: Module) => imports.some((specifier) => specifier.includes("dotenv"));

/** It is at the top level, and stands above the read or in a module that the reading one imports. */
function isBefore(program: Program, change: Place, read: Place): boolean {
  if (change.use.host !== -1) return false;
  if (change.module === read.module) return change.use.at < read.use.at;
  return read.module.imports.some((specifier) => program.resolve(specifier, read.module).id === change.module.path);
}

/** Only a variable's first value and its present one can be seen, and the read may have got one between the two. */
export function readsPassingValue(program: Program, read: Place, variable: string): boolean {
  const writes = usesIn(program.modulesMentioning("env"), (use) => setsVariable(use, variable));
  const later = writes.filter((write) => !isBefore(program, write, read) && !write.use.effects[0]?.lazy);
  if (later.length === 0) return false;
  const loadsFile = program.modules.some(importsDotenv) ||
    usesEndingIn(program, "loadEnvFile").length > 0;
  return loadsFile || writes.some((write) => isBefore(program, write, read));
}

export function mayChangeFolderAfter(program: Program, read: Place): boolean {
  return usesEndingIn(program, "chdir").some((change) => !isBefore(program, change, read));
}
