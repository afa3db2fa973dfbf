/** Finds the module and the name by which another process can import a function. */
import { realPath } from "../../base/io.ts";
import type { Notes } from "../../base/notes.ts";
import type { Frame } from "../../modules/call_site.ts";
import type { Code } from "../../modules/findings.ts";
import type { Module } from "../link/module.ts";
import { Program } from "../link/program.ts";
import { type Binding, contains, encloses, type Span } from "../syntax/summary.ts";

export interface WantedExport {
  code?: Code;
  /** Where `cached` made it, if it is a wrapper. */
  made?: Frame;
  name: string;
  /** The export is an object that holds it. */
  isPart: boolean;
}

export interface FoundExport {
  file: string;
  name: string;
  /** Importing it would run this module, whose top level has made the present call. */
  restartsIn?: string;
}

export function findExport(wanted: WantedExport, frames: Frame[], notes: Notes): FoundExport | undefined {
  const { made, code } = wanted;
  const files = [made && realPath(made.path), code?.file].filter((file) => file !== undefined);
  const program = new Program(files, notes);
  for (const module of files.flatMap((file) => program.find(file) ?? [])) {
    const name = exportedName(module, wanted);
    if (name === undefined) continue;
    const restarting = [module, ...program.importedBy(module)].find((each) => surelyMakesCall(each, frames));
    return { file: module.path, name, restartsIn: restarting?.path };
  }
}

function exportedName(module: Module, { code, made, name, isPart }: WantedExport): string | undefined {
  const own = module.spans.filter(({ hash }) => hash === (code?.anchor?.own ?? code?.own));
  const declares = (span: Span) =>
    (made && contains(span, offsetIn(module, made))) || (isPart && own.some((part) => encloses(span, part)));
  const holdsIt = ({ fn, spans }: Binding) =>
    own.includes(module.spans[fn!]) || spans.some((index) => declares(module.spans[index]));
  const names = module.exports.flatMap(([each, target]) =>
    typeof target === "number" && holdsIt(module.bindings[target]) ? each : []
  );
  if (names.includes(name)) return name;
  return names[0] ?? (module.commonJs && name ? name : undefined);
}

/** Only where the source leaves no doubt. A worker that finds itself starting a batch reports the rest. */
function surelyMakesCall(module: Module, frames: Frame[]): boolean {
  const isAtTopLevel = (at: number) => at >= 0 && !module.spans.some((span) => span.fn && contains(span, at));
  const mayBeGuarded = module.uses.some(({ name, path }) =>
    /^(import\.meta|require|process|Deno|Bun)\.(main|url|path|filename|argv|env)/.test(`${name}.${path[0]}`)
  );
  return !mayBeGuarded && frames.some((frame) => isAtTopLevel(offsetIn(module, frame)));
}

function offsetIn(module: Module, { path, line, column }: Frame): number {
  return realPath(path) === module.path ? module.lineStarts[line - 1] + column - 1 : NaN;
}
