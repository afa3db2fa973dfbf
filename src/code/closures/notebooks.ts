/** What the hosts of notebooks need. */
import { fs } from "../../../deps.ts";
import { LoadOrRunError } from "../../base/errors.ts";
import { ifPossible } from "../../base/io.ts";
import { builtin, bun } from "../../base/runtime.ts";
import type { Callable } from "../../key/key_writer.ts";
import { CallSite } from "../../modules/call_site.ts";
import { isStandardName, readGlobal } from "../../modules/globals.ts";
import { annotate, openRegistry } from "../../modules/registry.ts";
import type { LiveValue } from "../live_values.ts";
import { loadAnalyser } from "../load_analyser.ts";

// BunBook runs each cell inside a function, by indirect `eval`, so a cell's variables are out of anyone's sight. On its
// way to `eval`, each function of a cell is given a way to read its outside names.

const MAX_HOST_BYTES = 64 * 1024;
const INDIRECT_EVAL = /\(0,\s*eval\)|=\s*eval\s*;|globalThis\.eval\b/;
const DIRECT_EVAL = /(?<![.\w$])eval\s*\(/;
const CELL = /^\s*\(\s*async\s*(\(\)\s*=>|function\s*\(\))\s*\{/;

function isHost(main: string): boolean {
  const text = fs.statSync(main).size < MAX_HOST_BYTES ? fs.readFileSync(main, "utf8") : "";
  return INDIRECT_EVAL.test(text) && !DIRECT_EVAL.test(text);
}

/** Only the host gets another `eval`. A direct one, in a cell or a package, has to be the real function. */
function annotateCellsOf(main: string): void {
  const real = globalThis.eval;
  function evaluate(code: unknown): unknown {
    const isCell = typeof code === "string" && CELL.test(code);
    const annotated = isCell ? ifPossible(() => annotate(code, loadAnalyser().insertionsFor(code, ".js"))) : undefined;
    return real(annotated ?? code as string);
  }
  function get(): unknown {
    // A cell's frames name the host by its URL.
    const { caller } = new CallSite(get);
    return caller.includes(`${main}:`) && !caller.includes("file://") ? evaluate : real;
  }
  const set = (value: unknown) => Object.defineProperty(globalThis, "eval", { value, writable: true });
  openRegistry();
  Object.defineProperty(globalThis, "eval", { get, set });
}

const isEvalReplaced = () => Object.getOwnPropertyDescriptor(globalThis, "eval")?.get !== undefined;

if (bun && !isEvalReplaced() && ifPossible(() => isHost(bun!.main))) annotateCellsOf(bun.main);

// In Deno's notebooks a call waits one turn for the inspector. A loop that starts calls and does not await them may
// change a global meanwhile, and then each call would get its last value.

const MAX_PARTS = 1000;

/** By request, for the whole process. */
const outlines = new WeakMap<object, Map<string, unknown[]>>();

/** The value and its first level, since to read all of a large table twice more would be slow. */
function outlineOf(value: unknown): unknown[] {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return [value];
  // A proxy, such as a Polars frame, may make its parts anew each time.
  if (builtin("node:util").types.isProxy(value)) return [value];
  if (Array.isArray(value)) return [value, value.length, ...value.slice(0, MAX_PARTS)];
  const descriptors = ifPossible(() => Object.values(Object.getOwnPropertyDescriptors(value))) ?? [];
  return [value, ...descriptors.slice(0, MAX_PARTS).map((each) => each.value)];
}

export function noteGlobals(fn: Callable, request: object): void {
  const names = loadAnalyser().outsideNamesOf(fn).filter((name) => !isStandardName(name));
  outlines.set(request, new Map(names.map((name) => [name, outlineOf(readGlobal(name)?.value)])));
}

export function refuseChangedGlobals(fn: Callable, request: object, values: LiveValue[]): void {
  const before = outlines.get(request);
  outlines.delete(request);
  for (const { name = "", value } of values) {
    const then = before?.get(name);
    if (!then || !Object.is(value, readGlobal(name)?.value)) continue;
    const now = outlineOf(value);
    if (now.length === then.length && now.every((part, index) => Object.is(part, then[index]))) continue;
    throw new LoadOrRunError(
      "UNSEEN_VARIABLE",
      `Cannot cache ${fn.name || "an anonymous function"}: \`${name}\` changed before Deno could show it. ` +
        "Await the call before you change it, or pass a copy as an argument.",
    );
  }
}
