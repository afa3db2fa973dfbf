/** What the runtime's own globals are, and which names stand for settings of the process. */
import { getOrMake } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { builtin } from "../base/runtime.ts";
import type { Callable } from "../key/key_writer.ts";
import { isEnumerable } from "../value/properties.ts";
import { isNative } from "../value/shape.ts";
import { unwatched } from "../watch/access.ts";

/** Names for inputs that are no single variable. Neither can be a variable's name. */
export const ALL_VARIABLES = "=environment";
export const COMMAND_LINE = "=arguments";

/** Globals that mean the same to all code, also those that only one runtime has. */
const STANDARD = new Set(
  ("undefined NaN Infinity globalThis import.meta require __dirname __filename Buffer fetch structuredClone " +
    "queueMicrotask atob btoa setTimeout clearTimeout setInterval clearInterval setImmediate clearImmediate " +
    "Float16Array Worker").split(" "),
);

/** The same, unless a notebook has taken the name for a function or a number of its own. */
const NAMESPACES = new Set(
  ("Math JSON Reflect Intl Atomics WebAssembly Temporal console process Deno Bun performance crypto navigator " +
    "caches module exports").split(" "),
);

/** An indirect `eval` of the bare name also reaches the `let` and `const` of a notebook's top level. */
export function readGlobal(name: string): { value: unknown } | undefined {
  if (!/^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u.test(name) || name === "this") return;
  return ifPossible(() => ({ value: (0, globalThis.eval)(name) }));
}

export function isStandardName(name: string): boolean {
  if (STANDARD.has(name)) return true;
  const value = readGlobal(name)?.value;
  if (NAMESPACES.has(name)) return value === undefined || (typeof value === "object" && !Array.isArray(value));
  if (typeof value !== "function" || value !== Reflect.get(globalThis, name)) return false;
  // What users define is enumerable and has source text.
  return !isEnumerable(globalThis, name) || (value.name === name && isNative(unwatched(value as Callable)));
}

export function withoutGlobalObject(path: string[]): string[] {
  return path.length > 1 && readGlobal(path[0])?.value === globalThis ? withoutGlobalObject(path.slice(1)) : path;
}

const builtInOwners = new WeakMap<Callable, string | undefined>();

const MODULES = ("path fs fs/promises os url util buffer crypto zlib assert events stream stream/promises readline " +
  "timers/promises child_process querystring").split(" ").map((name) => `node:${name}`);

/** The global or the built-in module that has the function under its own name. Many are written in JavaScript. */
export function builtInOwner(fn: Callable): string | undefined {
  const holds = (owner: () => unknown) =>
    unwatched(ifPossible(() => Object(owner())[fn.name.replace(/^bound /, "")])) === fn;
  return getOrMake(builtInOwners, fn, () => {
    const globals = ["console", ...Object.getOwnPropertyNames(globalThis).filter((name) => /^[A-Z]/.test(name))];
    const owner = globals.find((name) => holds(() => Reflect.get(globalThis, name)) && isStandardName(name));
    if (owner) return owner;
    if (holds(() => globalThis) && isStandardName(fn.name)) return "globalThis";
    return MODULES.find((id) => holds(() => builtin(id)));
  });
}

export type Setting = "time zone" | "locale";

/** `new Date(x)` uses the time zone only if `x` turns out to be text. */
export type Regional = Setting | "date of any value";

const NAMES: Record<Setting, string> = {
  "time zone": "[gs]et(FullYear|Year|Month|Date|Day|Hours|Minutes|Seconds)|getTimezoneOffset|to(Date|Time)String|" +
    "toLocale(Date|Time)?String|DateTimeFormat|timeZoneId|(plain|zoned)(Date|Time|DateTime)ISO",
  "locale": "toLocale(Date|Time)?String|toLocale(Lower|Upper)Case|localeCompare|Intl",
};

export const SETTINGS = Object.keys(NAMES) as Setting[];
const PATTERNS = SETTINGS.map((setting) => ({ setting, pattern: new RegExp(`\\b(${NAMES[setting]})\\b`) }));
const PARSES_DATE = /\bnew Date\((?!\)|Date\.)|\bDate\.parse\b/;

/** For the text of a package, which is not parsed. */
export function regionalInText(text: string): Regional[] {
  const named = PATTERNS.filter(({ pattern }) => pattern.test(text)).map(({ setting }) => setting);
  return PARSES_DATE.test(text) ? [...named, "date of any value"] : named;
}

export const RANDOM_NAME: RegExp = /rand(?!\w*(uuid|bytes))|rng|chance|faker|alea|mersenne|xoshiro/i;
