/** Functions with no source file: native ones, and those of notebooks and REPLs. */
import { getOrMake } from "../base/collections.ts";
import { LoadOrRunError } from "../base/errors.ts";
import { ifPossible } from "../base/io.ts";
import type { Notes } from "../base/notes.ts";
import { builtin, bun, runningText } from "../base/runtime.ts";
import type { Callable } from "../key/key_writer.ts";
import { type Code, opaqueCode } from "../modules/findings.ts";
import { builtInOwner, readGlobal } from "../modules/globals.ts";
import { globalNames } from "../modules/loaded.ts";
import { isNamespace, isPlainObject } from "../value/properties.ts";
import { isNative } from "../value/shape.ts";
import { wrapped } from "./live_values.ts";
import { loadAnalyser } from "./load_analyser.ts";

const textCodes = new WeakMap<Callable, Map<string, Code>>();
const nativeCodes = new WeakMap<Callable, Code | undefined>();
const topLevelFunctions = new WeakSet<Callable>();

/** A built-in counts by its name and its owner's, which tells `JSON.parse` from `Date.parse`. */
export function builtInCode(fn: Callable): Code {
  const label = `built-in function ${builtInOwner(fn) ?? ""}.${fn.name.replace(/^bound /, "")}`;
  return opaqueCode(label, label);
}

export function nativeCode(fn: Callable): Code | undefined {
  return getOrMake(nativeCodes, fn, () => isNative(fn) ? builtInCode(fn) : undefined);
}

/** A bound function can be given any name. It has no prototype, and no built-in object holds it. */
export function mayBeBound(fn: Callable): boolean {
  // V8 prints a name for every native function but a bound one.
  const isNamedByV8 = !bun && !runningText(fn).startsWith("function ()");
  if (isNamedByV8 || Object.hasOwn(fn, "prototype") || builtInOwner(fn)) return false;
  const hasMethod = (type: unknown) => ifPossible(() => Object(type).prototype[fn.name]) === fn;
  return ![Array, String, Number, Object, Map, Set, Date, RegExp, Uint8Array].some(hasMethod);
}

export function refuseBound(fn: Callable): void {
  if (fn.name.startsWith("bound ") ? builtInOwner(fn) : !builtin("node:util").types.isProxy(fn)) return;
  throw new LoadOrRunError(
    "UNSEEN_CODE",
    `Cannot cache ${fn.name}: a bound or proxied function hides its code and its object. Pass the object as an ` +
      "argument, as in `loadOrRun((object, x) => object.method(x), [object, x])`, or wrap the method with `cached`.",
  );
}

/** What a function's own text reaches. */
export function textCode(fn: Callable, captured: readonly string[], notes: Notes): Code {
  const variants = getOrMake(textCodes, fn, () => new Map());
  return getOrMake(variants, captured.join(), () => loadAnalyser().codeOfText(fn, captured, notes));
}

/** Getters are left alone: reading one could load a module or run the user's code. */
function globalValues(): unknown[] {
  return globalNames().map((name) => (Object.getOwnPropertyDescriptor(globalThis, name) ?? readGlobal(name))?.value);
}

function membersOf(value: unknown): unknown[] {
  const keys = isNamespace(value) || isPlainObject(value) ? Object.keys(value as object).slice(0, 1000) : [];
  return keys.map((key) => ifPossible(() => Object.getOwnPropertyDescriptor(value, key)!.value));
}

/** Whether a global holds the function under its own name, and no other function seems to have made it. */
export function isTopLevel(fn: Callable, { globals }: Code): boolean {
  if (topLevelFunctions.has(fn)) return true;
  const values = globalValues();
  const own = readGlobal(fn.name)?.value;
  if (own !== fn && ![own, ...values].some((value) => wrapped.get(value as object)?.fn === fn)) return false;
  // A closure can be stored in a global too, but then some other function has its text inside, and declares a name of it.
  const text = runningText(fn);
  const encloses = (value: unknown) =>
    typeof value === "function" && runningText(value) !== text && runningText(value).includes(text) &&
    loadAnalyser().mayDeclare(runningText(value), globals.map(([name]) => name));
  if (values.some((value) => encloses(value) || membersOf(value).some(encloses))) return false;
  topLevelFunctions.add(fn);
  return true;
}
