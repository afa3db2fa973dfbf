/** The program that is running: where it begins, and which of its modules holds a function. */
import { fromFileUrl, fs, isBundled, ownUrl } from "../../../deps.ts";
import { ifPossible, realPath } from "../../base/io.ts";
import type { Notes } from "../../base/notes.ts";
import { bun, mainModule, mayRead, runningText, workerState } from "../../base/runtime.ts";
import type { Callable } from "../../key/key_writer.ts";
import type { Frame } from "../../modules/call_site.ts";
import type { Code, Query } from "../../modules/findings.ts";
import { exportsOf, isInteractive, isUnderVite, loadedModules, preloadFiles, testFiles } from "../../modules/loaded.ts";
import { packageOf } from "../../modules/packages.ts";
import { isLibraryFile } from "../../modules/resolve.ts";
import { snapshotOf } from "../../modules/snapshots.ts";
import { requireCache } from "../../watch/install.ts";
import type { Module } from "../link/module.ts";
import { Program } from "../link/program.ts";
import { summarize } from "../syntax/summarize.ts";
import { type Binding, contains, encloses, type Span } from "../syntax/summary.ts";
import { isBundleModule } from "./search.ts";

interface RunningProgram {
  entries: string[];
  /** Without one, code that cannot be seen may call any export. */
  hasMain: boolean;
  program: Program;
}

export function startOf({ site, notes }: Query): RunningProgram {
  const mains = mainModules().map(realPath).filter((path) => snapshotOf(path).signature !== "");
  const holder = isBundled && ownUrl.startsWith("file:") ? [realPath(fromFileUrl(ownUrl))] : [];
  const running = new Program([...mains, ...holder], notes);
  // In compiled code, a stack trace may name the sources, which can be newer than what runs.
  const isCompiled = running.modules.some((module) => module.outline.hasSourceMap || isBundleModule(module));
  const traced = site.frames.map(({ path }) => path).filter((path) =>
    !path.includes("$deno$") && !(isUnderVite() && packageOf(path)) && (!isCompiled || running.find(realPath(path)))
  );
  const entries = [
    ...new Set([...mains, ...holder, ...[...workerState.others ?? [], ...traced.reverse()].map(realPath)]),
  ];
  // Most often the main module leads to all the others, and its imports need not be resolved again.
  const program = entries.every((path) => running.find(path)) ? running : new Program(entries, notes);
  return { entries, hasMain: mains.length > 0, program };
}

function mainModules(): string[] {
  if (isUnderVite()) return testFiles();
  const main = isInteractive ? undefined : mainModule();
  return main && !isLibraryFile(main) ? [...preloadFiles().filter(hasRun), main] : [];
}

/** Bun loads some preloads only for tests, and the others only for scripts. */
const hasRun = (path: string) => !bun || path in requireCache();

/** The local file that exports it, some that may hold it, or a package's `name@version` or URL. */
type Home = { files: string[]; isSure?: boolean } | { package: string; exported?: string };

/** The dotted name under which `exports`, or something in it, holds the function. */
function nameIn(exports: unknown, fn: Callable, depth = 2): string | undefined {
  if (exports === fn) return "";
  if (depth === 0 || Object(exports) !== exports || ArrayBuffer.isView(exports)) return;
  // A revoked proxy throws at any question.
  const keys = ifPossible(() => Object.getOwnPropertyNames(exports)) ?? [];
  // Reading a getter could load a module or run the user's code. One level down, only data is read.
  const read = (key: string) =>
    depth === 2 ? Reflect.get(exports as object, key) : Object.getOwnPropertyDescriptor(exports, key)?.value;
  for (const key of keys.length < 5000 ? keys : []) {
    const inner = nameIn(ifPossible(() => read(key)), fn, depth - 1);
    if (inner !== undefined) return `.${key}${inner}`;
  }
}

export function exportsFunction(path: string, fn: Callable): boolean | undefined {
  const exports = exportsOf(path);
  return exports === undefined ? undefined : nameIn(exports, fn) !== undefined;
}

/** A closure has state besides its text, so only a function outside all others is known by that alone. */
function declares(source: string, text: string): boolean {
  const at = source.indexOf(text);
  const isIt = ({ fn, start, host }: Span) => fn && start === at && host === -1;
  return at !== -1 && (text.startsWith("class") || !!ifPossible(() => summarize(source, ".js").spans.some(isIt)));
}

export function homeOf(fn: Callable, { canWait }: { canWait: boolean }): Home | undefined {
  const { paths, remoteTexts } = loadedModules({ canWait });
  const text = runningText(fn);
  const [local, installed] = [paths.filter((path) => !packageOf(path)), paths.filter(packageOf)];
  const sourceOf = (path: string) => mayRead(path) && ifPossible(() => fs.readFileSync(path, "utf8")) || "";
  // Bun changes a function's text, so there every package is asked.
  const withText = bun ? [] : installed.filter((path) => sourceOf(path).includes(text));
  const suspects = withText.map(packageOf);
  for (const path of installed.filter((path) => bun || suspects.includes(packageOf(path))).sort()) {
    const exported = nameIn(exportsOf(path), fn);
    if (exported !== undefined) return { package: packageOf(path)!, exported };
  }
  const declaring = withText.find((path) => declares(sourceOf(path), text));
  if (declaring) return { package: packageOf(declaring)! };
  const url = [...remoteTexts].find(([, source]) => declares(source, text))?.[0];
  if (url) return { package: url };
  const exporter = local.find((path) => exportsFunction(path, fn));
  if (exporter) return { files: [exporter], isSure: true };
  // Deno cannot hand over a module with a top-level await, so there any that has the function's name may hold it.
  const mayHold = (path: string) => exportsFunction(path, fn) === undefined && sourceOf(path).includes(fn.name);
  const files = !bun && fn.name ? local.filter(mayHold) : [];
  return files.length > 0 ? { files } : undefined;
}

// Finds the module and the name by which another process can import a function.

interface WantedExport {
  code?: Code;
  /** Where `cached` made it, if it is a wrapper. */
  made?: Frame;
  name: string;
  /** The export is an object that holds it. */
  isPart: boolean;
}

interface FoundExport {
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
