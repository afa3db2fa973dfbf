/** The values outside a function's text that may change between two calls, and the library's own among them. */
import { getOrMake } from "../base/collections.ts";
import { digest } from "../base/hash.ts";
import { ifPossible } from "../base/io.ts";
import { builtin, runningText } from "../base/runtime.ts";
import type { Callable } from "../key/key_writer.ts";
import type { CallSite } from "../modules/call_site.ts";
import type { Code, Global, Item, Query, Route } from "../modules/findings.ts";
import { readGlobal } from "../modules/globals.ts";
import { exportsOf } from "../modules/loaded.ts";
import { isNamespace, isPrimitive } from "../value/properties.ts";
import { isNative } from "../value/shape.ts";
import { TYPED_ARRAYS } from "../value/typed_array.ts";
import { unwatched } from "../watch/access.ts";
import { analyse } from "./analysis.ts";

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

/** `parts` are the code of the functions in the values. */
export function codeWithValues(code: Code, parts: Code[], values: Item[]): Code {
  const asHelper = (item: Item) => ({ ...item, what: item.what.replace(/^function/, "helper") });
  const all = [code, ...parts];
  const withValues = (own: string) => digest([own, ...values.map(({ hash }) => hash)].join());
  return {
    ...code,
    hash: withValues(code.hash),
    readHash: code.readHash && withValues(code.readHash),
    items: [...code.items, ...parts.flatMap(({ items }) => items.map(asHelper)), ...values],
    variables: all.flatMap(({ variables }) => variables),
    paths: all.flatMap(({ paths }) => paths),
    packageSetup: all.flatMap(({ packageSetup }) => packageSetup),
    places: all.flatMap(({ places }) => places),
    regional: all.flatMap(({ regional }) => regional),
    whyProcessOnly: all.find(({ whyProcessOnly }) => whyProcessOnly)?.whyProcessOnly,
    anchor: undefined,
    parts,
  };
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
    (isNative(tool) || !/\bthis\b/.test(runningText(tool)));
}

/** The properties of a function or class, and of its prototype, that its own text does not show. */
export function attachedTo(fn: Callable): LiveValue[] {
  const text = runningText(fn);
  return [fn, fn.prototype ?? {}].flatMap((owner) =>
    Object.entries(Object.getOwnPropertyDescriptors(owner)).flatMap(([key, { value, get }]) => {
      const held = get ?? value;
      const isOwnPart = owner === fn ? /^(length|name|prototype|arguments|caller)$/.test(key) : key === "constructor";
      const isInText = typeof held === "function" && text.includes(runningText(held));
      return isOwnPart || isInText ? [] : { label: `${fn.name}.${key}`, value: held };
    })
  );
}

export const isDeclaredAsClass = (fn: unknown): boolean => typeof fn === "function" && /^class\b/.test(runningText(fn));

/** The methods that have been assigned to a class's prototype. A cached one is followed when it is called. */
export function mixedInto(fn: Callable): LiveValue[] {
  return Object.keys(fn.prototype ?? {}).flatMap((key) => {
    const { value, get = value } = Object.getOwnPropertyDescriptor(fn.prototype, key)!;
    const isMethod = typeof get === "function" && !wrapped.has(get) && isDeclaredAsClass(fn);
    return isMethod ? { label: `${fn.name}.${key}`, value: get } : [];
  });
}

/** A cached method, or what stands in its place. It is followed when it is called. */
export const isCachedMethod = (method: object): boolean => wrapped.has(method) || libraryValues.has(method);

type Surroundings = Pick<Query, "site" | "notes">;

const hashesOfMethods = new WeakMap<Callable, string>();

/** The data under one of `words`, and the hash of each method that is not in the text, as a stub or a mixin is not. */
export function membersOf(given: Callable, words: string[], request: Surroundings): unknown[] {
  const fn = wrapped.get(given)?.fn ?? given;
  const hashUnlessOwn = (method: Callable) =>
    runningText(fn).includes(runningText(method)) ? "" : hashOf(method, request);
  const descriptors = [fn, fn.prototype ?? {}].flatMap((owner) =>
    Object.values(Object.getOwnPropertyDescriptors(owner))
  );
  const methods = descriptors.map(({ value, get }) => get ?? value).filter((held) => typeof held === "function");
  const hashes = methods.filter((method) => !isCachedMethod(method))
    .map((method) => getOrMake(hashesOfMethods, method, () => hashUnlessOwn(method)));
  const data = Object.entries(given).filter(([key, value]) => words.includes(key) && typeof value !== "function");
  return [hashes.join(""), ...data];
}

// What has been added to a built-in or replaced there, such as `Array.prototype.sum`. The source shows such a patch
// only if it stands at a module's top level and names its type, so this looks at the built-ins themselves.

const patchesByCode = new WeakMap<Code, Patches>();

/** Their functions are native in each runtime, but for the `__proto__` of Deno. */
const PATCHABLE = [..."Array String Number Object Map Set Date Math JSON".split(" "), ...TYPED_ARRAYS.keys()];

/** A property of a built-in under a name that some code uses, and what it held when it was looked at. */
interface Slot {
  type: string;
  owner: object;
  key: string;
  descriptor: PropertyDescriptor;
}

export interface Patches {
  slots: Slot[];
  inSource: Slot[];
  values: LiveValue[];
}

/** The patches under a name that the code uses. */
export function patchesUsedBy(code: Code, request: Query): Patches {
  const known = patchesByCode.get(code);
  if (known && areInPlace(known)) return known;
  const slots = slotsOf((owner) => code.words.filter((key) => Object.hasOwn(owner, key) && key !== "__proto__"));
  // The hash has the patches that the source shows, but not what takes their place.
  const inSource = known
    ? known.inSource.filter(isInPlace)
    : slots.filter(({ type }) => code.patchedTypes.includes(type));
  const isInSource = ({ owner, key }: Slot) => inSource.some((slot) => slot.owner === owner && slot.key === key);
  const values = slots.filter((slot) => !isInSource(slot)).flatMap(({ type, key, descriptor }) => {
    const value = standInFor(descriptor, request);
    return value === undefined ? [] : { label: `${type}.${key}`, value };
  });
  const patches = { slots, inSource, values };
  patchesByCode.set(code, patches);
  return patches;
}

export const areInPlace = ({ slots }: Patches): boolean => slots.every(isInPlace);

function isInPlace({ owner, key, descriptor }: Slot): boolean {
  return !descriptor.writable || Object.is(Reflect.get(owner, key), descriptor.value);
}

/** For a function with no source file. What was assigned to a built-in is enumerable. */
export function patchesInText(text: string): LiveValue[] {
  const slots = slotsOf((owner) => Object.keys(owner).filter((key) => text.includes(`.${key}`)));
  return slots.map(({ type, owner, key }) => ({ label: `${type}.${key}`, value: Reflect.get(owner, key) }));
}

function slotsOf(keysOf: (owner: object) => string[]): Slot[] {
  return PATCHABLE.flatMap((type) => {
    const builtIn = Object(Reflect.get(globalThis, type));
    return [builtIn, builtIn.prototype ?? {}].flatMap((owner) =>
      keysOf(owner).map((key) => ({ type, owner, key, descriptor: Object.getOwnPropertyDescriptor(owner, key)! }))
    );
  });
}

/** Nothing for what the runtime or the library has put there. */
function standInFor({ value, get, enumerable }: PropertyDescriptor, request: Query): unknown {
  const held = unwatched(get ?? value);
  if (typeof held === "function") return isNative(held) ? undefined : hashOf(held, request);
  return enumerable && isPrimitive(held) ? held : undefined;
}

/** Its variables are not followed, since a fake clock or a seeded `Math.random` must not get a call refused. */
function hashOf(patch: Callable, { site, notes }: Surroundings): string {
  const located = ifPossible(() =>
    analyse(patch, { site, notes, isRoot: false, captured: [], canWait: false }).located
  );
  return located && !located.whyProcessOnly ? located.hash : digest(String(patch));
}
