/** Looks into the values that an option stands in for, and into `this`, for the code that they bring along. */
import { groupBy } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { BY_METHOD, identifierOf } from "../key/identities.ts";
import type { Code } from "../modules/findings.ts";
import type { Class } from "../value/custom.ts";
import { isPlainObject, isPrimitive } from "../value/properties.ts";
import { shapeOf } from "../value/shape.ts";
import type { Captures } from "./closures/text_values.ts";

const MAX_OBJECTS = 500;
const MAX_ITEMS = 50;

/** Those of the captures that cannot be an object with methods, and so may stand in for one. */
export function standInsAmong(captures: Captures = {}): string[] {
  const isLabel = (value: unknown) =>
    isPrimitive(value) || (isPlainObject(value) && Object.values(value).every(isPrimitive));
  return Object.keys(captures).filter((name) => isLabel(captures[name])).sort();
}

/** The classes in some values, and the names for `Hidden.names`. It runs no getter. */
export function codeIn(values: readonly unknown[]): { classes: Set<Class>; names: string[] } {
  const [classes, names] = [new Set<Class>(), new Set<string>()];
  const objects = new Set(values.filter(isWorthOpening));
  // The set grows while it is walked.
  for (const object of objects) {
    for (const type of shapeOf(object).classes) classes.add(type);
    const members = ifPossible(() => membersOf(object)) ?? [];
    for (const [name, value] of members) {
      if (typeof value === "function") names.add(name);
      else if (!isWorthOpening(value)) continue;
      else if (objects.size < MAX_OBJECTS) objects.add(value);
      else if (shapeOf(value).classes.length > 0) names.add("*");
    }
  }
  for (const { name, prototype } of classes) {
    for (const each of [name || "*", ...Object.keys(prototype)]) names.add(each);
  }
  return { classes, names: [...names].sort() };
}

/** A revoked proxy throws at any question. */
const isWorthOpening = (value: unknown): value is object =>
  typeof value === "object" && value !== null && !ArrayBuffer.isView(value) && !!ifPossible(() => shapeOf(value));

/** A long list is taken to go on as it begins. What a package's client or logger holds is the package's own. */
function membersOf(object: object): [string, unknown][] {
  if (Array.isArray(object)) return Object.entries(object.slice(0, MAX_ITEMS));
  if (object instanceof Map || object instanceof Set) return Object.entries(firstOf(object.values()));
  const identifier = identifierOf(object);
  if ((identifier && identifier !== BY_METHOD) || shapeOf(object).type.holds === "columns") return [];
  return Object.keys(object).slice(0, MAX_OBJECTS).map((
    key,
  ) => [key, Object.getOwnPropertyDescriptor(object, key)!.value]);
}

function firstOf(items: Iterable<unknown>): unknown[] {
  const first = [];
  for (const item of items) if (first.push(item) === MAX_ITEMS) break;
  return first;
}

/** The fields that a function reads of an object, through the methods of its classes too. Nothing if it may read any. */
export function fieldsRead(
  object: object,
  direct: string[],
  codeOf: (type: Class) => Code | undefined,
): Set<string> | undefined {
  const codes = (typeof object === "function" ? [object as Class] : shapeOf(object).classes).map(codeOf);
  if (codes.some((code) => !code?.file)) return;
  const reads = groupBy(codes.flatMap((code) => code!.fieldsOfThis), ([method]) => method);
  const names = new Set(direct);
  // The set grows while it is walked.
  for (const name of names) {
    const isInherited = name in object && !Object.hasOwn(object, name) && name !== "constructor";
    if (name === "*" || (!reads.has(name) && (name.startsWith("#") || isInherited))) return;
    for (const [, field] of reads.get(name) ?? []) names.add(field);
  }
  return names;
}
