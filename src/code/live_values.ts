/** The values outside a function's text that may change between two calls, and the library's own among them. */
import { ifPossible } from "../base/io.ts";
import { builtin } from "../base/runtime.ts";
import type { Callable } from "../key/key_writer.ts";
import type { CallSite } from "../modules/call_site.ts";
import type { Code, Global, Route } from "../modules/findings.ts";
import { readGlobal } from "../modules/globals.ts";
import { exportsOf } from "../modules/loaded.ts";
import { isNamespace } from "../value/properties.ts";
import { isNative } from "../value/shape.ts";

/** What `cached` wrapped, and where. */
export const wrapped: WeakMap<object, { fn: Callable; site: CallSite }> = new WeakMap();

/** `loadOrRun` and its kin, and the objects of `createCache`. They are no part of anyone's code. */
export const libraryValues: WeakSet<object> = new WeakSet();

/** `name` is what the user would put in `captures`. A value without one is passed over if it cannot be read. */
export interface LiveValue {
  label: string;
  value: unknown;
  name?: string;
  /** It was taken from a module or an object of functions. */
  isMember?: boolean;
  route?: Route;
}

/** The values that a function's code leads to by names that are surely globals or exports. */
export function globalValuesOf({ globals }: Code): LiveValue[] {
  return globals.map((global) => namedValue(global, readGlobal(global[0])?.value));
}

export function exportedValuesOf({ exposed }: Code): LiveValue[] {
  return exposed.map(({ file, name }) => ({ label: name, value: ifPossible(() => Object(exportsOf(file))[name]) }));
}

export const isUsers = ({ value }: LiveValue): boolean => !libraryValues.has(value as object);

export function namedValue([name, member]: Global, value: unknown): LiveValue {
  return member !== undefined && (isNamespace(value) || isToolbox(value, member))
    ? { name, label: `${name}.${member}`, value: Reflect.get(value as object, member), isMember: true }
    : { name, label: name, value };
}

/** An object of functions, as a CommonJS package is. Only the one that is called counts, unless it uses the rest. */
function isToolbox(value: unknown, member: string): boolean {
  // A Polars frame is a proxy, whose methods know it without `this`.
  if (builtin("node:util").types.isProxy(value)) return false;
  const tool = typeof value === "object" && value !== null && Object.hasOwn(value, member) &&
    Reflect.get(value, member);
  return typeof tool === "function" && !libraryValues.has(value as object) &&
    (isNative(tool) || !/\bthis\b/.test(String(tool)));
}

/** The properties of a function or class, and of its prototype, that its own text does not show. */
export function attachedTo(fn: Callable): LiveValue[] {
  const text = String(fn);
  return [fn, fn.prototype ?? {}].flatMap((owner) =>
    Object.entries(Object.getOwnPropertyDescriptors(owner)).flatMap(([key, { value, get }]) => {
      const held = get ?? value;
      const isOwnPart = owner === fn ? /^(length|name|prototype|arguments|caller)$/.test(key) : key === "constructor";
      const isInText = typeof held === "function" && text.includes(String(held));
      return isOwnPart || isInText ? [] : { label: `${fn.name}.${key}`, value: held };
    })
  );
}
