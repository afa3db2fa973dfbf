/** Asks the runtime how the program was started, and what it has loaded. */
import process from "node:process";
import type { Session } from "node:inspector";
import { createRequire, fromFileUrl, fs, isAbsolute, join, resolve } from "../../deps.ts";
import { once } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { builtin, bun, deno, isGranted, mainModule, mayRead } from "../base/runtime.ts";
import type { Frame } from "./call_site.ts";
import { packageOf } from "./packages.ts";
import { isLibraryFile, resolveImport } from "./resolve.ts";

// The loaded modules are for a function that no source leads to: one imported in a notebook's cell, or by a name made
// at run time. Bun lists them. Deno and Node tell their inspector.

/** Thrown to a caller that can wait: it should await `listModules()` and ask again. */
export class ModuleListNeeded extends Error {}

export const isInteractive: boolean = /\$deno\$(repl|jupyter)/.test(deno?.mainModule ?? "");
const canInspect = !bun && isGranted({ name: "sys" });

/** What the inspector has told so far. */
const perProcess = {
  files: new Set<string>(),
  remoteTexts: new Map<string, string>(),
  lexicalNames: [] as string[],
  isWatching: false,
};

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
    if (url.startsWith("file:") || isAbsolute(url)) perProcess.files.add(isAbsolute(url) ? url : fromFileUrl(url));
    else if (/^https?:/.test(url) && !perProcess.remoteTexts.has(url)) remote.set(url, scriptId);
  });
  await ask("Debugger.enable");
  await ask("Debugger.setSkipAllPauses", { skip: true });
  perProcess.lexicalNames = (await ask<{ names: string[] }>("Runtime.globalLexicalScopeNames"))?.names ?? [];
  for (const [url, scriptId] of remote) {
    const answer = await ask<{ scriptSource: string }>("Debugger.getScriptSource", { scriptId });
    perProcess.remoteTexts.set(url, answer?.scriptSource ?? "");
  }
  if (isInteractive && !perProcess.isWatching) {
    perProcess.isWatching = true;
    return;
  }
  await nextTurn();
  session.disconnect();
}

// A synchronous call cannot wait for the list, so in a notebook it is kept up to date from the start.
if (isInteractive && canInspect) listModules().catch(() => {});

export function loadedModules(
  { canWait }: { canWait: boolean },
): { paths: string[]; remoteTexts: Map<string, string> } {
  if (canInspect && canWait) throw new ModuleListNeeded();
  if (canInspect && !deno) void listModules();
  const all = bun ? Object.keys(requireFrom().cache) : [...perProcess.files];
  return { paths: all.filter((path) => isAbsolute(path) && !isLibraryFile(path)), remoteTexts: perProcess.remoteTexts };
}

/** The names of all globals, as far as they are known. */
export function globalNames(): string[] {
  return [...Object.keys(globalThis), ...perProcess.lexicalNames];
}

/** Only for a module that has been loaded. Nothing if the runtime will not hand its exports over. */
export function exportsOf(path: string): unknown {
  // To the runtime, a module that Vite has loaded is a new one, which it would run again.
  if (path === mainModule() || !mayRead(path) || (isUnderVite() && !packageOf(path))) return;
  return ifPossible(() => bun ? requireFrom().cache[path]!.exports : requireFrom()(path));
}

// Vitest and Vite's server load modules themselves: they rewrite each one, and evaluate the text.

interface VitestWorker {
  filepath?: string;
  config?: { setupFiles?: string[] };
}

export const vitest = (): VitestWorker | undefined => Reflect.get(globalThis, "__vitest_worker__");

/** For the whole process, since a stack does not always go back as far as Vite. */
let isSeen = false;

export const isUnderVite = (): boolean => isSeen || vitest() !== undefined;

export function noticeVite(text: string, frames: Frame[]): void {
  const isVites = ({ path, isEvaluated }: Frame) => isEvaluated || /[/\\]node_modules[/\\]vite(-node)?[/\\]/.test(path);
  isSeen ||= text.includes("__vite_ssr_") || frames.some(isVites);
}

/** What Vitest runs in the place of a main module. */
export function testFiles(): string[] {
  const { filepath, config } = vitest() ?? {};
  return filepath ? [...config?.setupFiles ?? [], filepath] : [];
}

// What the runtime was told before the script began: by its flags, and by Bun's `bunfig.toml`.

interface BunSettings {
  define?: object;
  preload?: string | string[];
  test?: { preload?: string | string[] };
}

export function flagValues(short: string, long: string): string[] {
  return process.execArgv.flatMap((word, i, words) => {
    if (word === short || word === long) return words[i + 1] ?? [];
    return new RegExp(`^(?:${short}=?|${long}=)(.+)`, "s").exec(word)?.[1] ?? [];
  });
}

function readBunSettings(): BunSettings | undefined {
  const path = flagValues("-c", "--config").at(-1) ?? "bunfig.toml";
  return ifPossible(() => bun?.TOML.parse(fs.readFileSync(path, "utf8")));
}

/** For the whole process. Read at the start, as Bun does. */
export const bunSettings: BunSettings = readBunSettings() ?? {};

/** The specifiers of the modules that may have run before the main one. */
export const preloads: string[] = [
  ...[bunSettings.preload ?? [], bunSettings.test?.preload ?? []].flat(),
  ...["--preload", "--require", "--import"].flatMap((flag) => flagValues("-r", flag)),
];

const startFolder = preloads.length > 0 ? process.cwd() : "";

/** Those that are the user's own. */
export const preloadFiles: () => string[] = once(() => {
  const found = preloads.map((specifier) => resolveImport(specifier, join(startFolder, "_")));
  return found.filter(({ kind }) => kind === "file").map(({ id }) => id);
});
