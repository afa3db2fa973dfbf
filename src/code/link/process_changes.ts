/** Finds changes to the process that hide what it was like when a constant was made. */
import type { Use } from "../syntax/summary.ts";
import { dottedNameOf, environmentInput, setsVariable, type Source } from "./platform.ts";
import { isRepeated, type Link, type Mention, type Module, type Program, type Variable } from "./program.ts";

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

/** Only an environment variable's first value and its present one can be seen, and a copy may have got another. */
export function environmentSource(program: Program, read: Place & { link?: Link }, copy: Variable): Source | undefined {
  const dotted = read.link ? dottedNameOf(read.link) : "";
  const variable = environmentInput(dotted, read.use);
  if (variable === undefined || read.use.writeOnly) return;
  const why = `gets its value from ${dotted}, which the program changes`;
  const writes = usesIn(program.modulesMentioning("env"), (use) => setsVariable(use, variable));
  if (writes.length > 0 && isRepeated(copy)) return { why, isEvident: true };
  if (writes.every((write) => isBefore(program, write, read) || write.use.effects[0]?.fills)) return;
  const loadsFile = program.modules.some(importsDotenv) || usesEndingIn(program, "loadEnvFile").length > 0;
  if (loadsFile || writes.some((write) => isBefore(program, write, read))) return { why: `${why} before and after` };
}

export function mayChangeFolderAfter(program: Program, read: Place): boolean {
  return usesEndingIn(program, "chdir").some((change) => !isBefore(program, change, read));
}
