/**
 * Asks the runtime which modules it has loaded, for a function that no source leads to: one imported in a notebook's
 * cell, or by a name made at run time. Bun lists them. Deno and Node tell their inspector.
 */
import type { Session } from "node:inspector";
import { createRequire, fromFileUrl, fs, isAbsolute, join, resolve } from "../../../deps.ts";
import type { Callable } from "../../key/key_writer.ts";
import { builtin, bun, deno, isGranted, mainModule, mayRead } from "../../runtime.ts";
import { ifPossible } from "../../store/io.ts";
import { isLibraryFile, packageOf } from "../link/resolve.ts";

/** A local file, or a package's `name@version` or URL. */
export type Home = { file: string } | { package: string };

/** Thrown to a caller that can wait: it should await `listModules()` and ask again. */
export class ModuleListNeeded extends Error {}

export const isInteractive: boolean = /\$deno\$(repl|jupyter)/.test(deno?.mainModule ?? "");
const canInspect = !bun && isGranted({ name: "sys" });

const files = new Set<string>();
const remoteTexts = new Map<string, string>();
let lexicalNames: string[] = [];
let isWatching = false;

const requireFrom = () => createRequire(join(resolve(), "_"));

/** Deno runs a cell through its inspector, and crashes if a session begins or ends while that is at work. */
const nextTurn = () => new Promise((wake) => setTimeout(wake));

export async function listModules(): Promise<void> {
  if (deno) await nextTurn();
  const session: Session = new (builtin("node:inspector").Session)();
  const ask = <Answer>(method: string, params = {}) =>
    new Promise<Answer | undefined>((answer) => session.post(method, params, (_, result) => answer(result as Answer)));
  const remote = new Map<string, string>();
  session.connect();
  session.on("Debugger.scriptParsed", ({ params: { url, scriptId } }) => {
    if (isLibraryFile(url)) return;
    if (url.startsWith("file:") || isAbsolute(url)) files.add(isAbsolute(url) ? url : fromFileUrl(url));
    else if (/^https?:/.test(url) && !remoteTexts.has(url)) remote.set(url, scriptId);
  });
  await ask("Debugger.enable");
  await ask("Debugger.setSkipAllPauses", { skip: true });
  lexicalNames = (await ask<{ names: string[] }>("Runtime.globalLexicalScopeNames"))?.names ?? [];
  for (const [url, scriptId] of remote) {
    remoteTexts.set(
      url,
      (await ask<{ scriptSource: string }>("Debugger.getScriptSource", { scriptId }))?.scriptSource ?? "",
    );
  }
  if (isInteractive && !isWatching) return void (isWatching = true);
  await nextTurn();
  session.disconnect();
}

// A synchronous call cannot wait for the list, so in a notebook it is kept up to date from the start.
if (isInteractive && canInspect) listModules().catch(() => {});

/** The names of all globals, as far as they are known. */
export function globalNames(): string[] {
  return [...Object.keys(globalThis), ...lexicalNames];
}

/** Whether `exports` holds the function, or holds something that does. */
function holds(exports: unknown, fn: Callable, depth = 2): boolean {
  if (exports === fn) return true;
  if (depth === 0 || Object(exports) !== exports || ArrayBuffer.isView(exports)) return false;
  const keys = Object.getOwnPropertyNames(exports);
  // Reading a getter could load a module or run the user's code. One level down, only data is read.
  const read = (key: string) =>
    depth === 2 ? Reflect.get(exports as object, key) : Object.getOwnPropertyDescriptor(exports, key)?.value;
  return keys.length < 5000 && keys.some((key) => holds(ifPossible(() => read(key)), fn, depth - 1));
}

/** Only for a module that has been loaded. Nothing if the runtime will not hand its exports over. */
export function exportsFunction(path: string, fn: Callable): boolean | undefined {
  if (path === mainModule() || !mayRead(path)) return;
  return ifPossible(() => holds(bun ? requireFrom().cache[path]!.exports : requireFrom()(path), fn));
}

export function homeOf(fn: Callable, canWait: boolean): Home | undefined {
  if (canInspect && canWait) throw new ModuleListNeeded();
  if (canInspect && !deno) void listModules();
  const text = String(fn);
  const paths = (bun ? Object.keys(requireFrom().cache) : [...files]).filter((path) =>
    isAbsolute(path) && !isLibraryFile(path)
  );
  const [local, installed] = [paths.filter((path) => !packageOf(path)), paths.filter(packageOf)];
  const hasText = (path: string, part: string) =>
    mayRead(path) && ifPossible(() => fs.readFileSync(path, "utf8").includes(part));
  const inPackage = installed.find((path) => bun ? exportsFunction(path, fn) : hasText(path, text));
  if (inPackage) return { package: packageOf(inPackage)! };
  const url = [...remoteTexts].find(([, source]) => source.includes(text))?.[0];
  if (url) return { package: url };
  // Deno cannot hand over a module with a top-level await, so there the function's name has to do.
  const file = local.find((path) => exportsFunction(path, fn)) ??
    local.find((path) => !bun && fn.name && exportsFunction(path, fn) === undefined && hasText(path, fn.name));
  return file ? { file } : undefined;
}
