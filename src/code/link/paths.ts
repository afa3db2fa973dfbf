/** Completes the strings that a module builds from names: another module's constants, globals, the environment. */
import { dirname, join } from "../../../deps.ts";
import { readVariable } from "../../runtime.ts";
import { ifPossible } from "../../store/io.ts";
import { GAP, gapFor, MODULE_FOLDER, UNKNOWN, within } from "../syntax/summary.ts";
import { isStandardName, readGlobal } from "./platform.ts";
import type { Module, Program } from "./program.ts";

const MAX_HOPS = 8;
const VARIABLE = /^(?:(?:process|Bun|import\.meta)\.env\.(\w+))$/;

/** The gaps that remain stand for globals, by their dotted names. Nothing if some part cannot be known. */
export function linkPath(
  program: Program,
  module: Module,
  text: string,
): { name: string; inModuleFolder: boolean } | undefined {
  let inModuleFolder = false;
  const complete = (home: Module, partial: string, hops: number): string =>
    partial.replaceAll(MODULE_FOLDER, () => (inModuleFolder = true, dirname(home.path))).replace(GAP, (_, at) => {
      const [use] = within(home.uses, { start: +at, end: +at + 1 });
      const link = use && hops < MAX_HOPS ? program.tryLink(home, use) : undefined;
      if (link?.kind === "variable") {
        const value = link.binding.texts?.find(([path]) => path === link.path.join("."))?.[1];
        return complete(link.module, value ?? UNKNOWN, hops + 1);
      }
      const path = link?.kind === "global" ? link.path : link?.kind === "builtin" ? [link.id, ...link.path] : [];
      const dotted = path.filter((name) => name !== "default").join(".");
      return VARIABLE.test(dotted) || (link?.kind === "global" && !isStandardName(path[0])) ? gapFor(dotted) : UNKNOWN;
    });
  const name = complete(module, text, 0);
  return name.includes(UNKNOWN) ? undefined : { name: inModuleFolder ? join(name) : name, inModuleFolder };
}

/** Fills the remaining gaps with the values that they have now. */
export function currentPath(name: string): string {
  return name.replace(GAP, (_, dotted: string) => {
    const variable = VARIABLE.exec(dotted)?.[1];
    const [root, ...members] = dotted.split(".");
    const value = variable
      ? readVariable(variable)
      : ifPossible(() => members.reduce((owner, member) => Object(owner)[member], readGlobal(root)?.value));
    return typeof value === "string" || typeof value === "number" ? String(value) : UNKNOWN;
  });
}
