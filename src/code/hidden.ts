/** Looks into the values that an option stands in for, and into `this`, for the code that they bring along. */
import { groupBy } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { BY_METHOD, identifierOf } from "../key/identities.ts";
import type { Callable } from "../key/key_writer.ts";
import type { Code } from "../modules/findings.ts";
import type { Class } from "../value/custom.ts";
import { isObject, isPlainObject, isPrimitive } from "../value/properties.ts";
import { shapeOf } from "../value/shape.ts";
import type { Captures } from "./closures/text_values.ts";

/** If there is code past these, it may be any of the user's. */
const MAX_OBJECTS = 500;
const MAX_MEMBERS = 200;
const ROW_DEPTH = 2;
const ROW_MEMBERS = 30;

/** Those of the captures that cannot be an object with methods, and so may stand in for one. */
export function standInsAmong(captures: Captures = {}): string[] {
  const isLabel = (value: unknown) =>
    isPrimitive(value) || (isPlainObject(value) && Object.values(value).every(isPrimitive));
  return Object.keys(captures).filter((name) => isLabel(captures[name])).sort();
}

interface HiddenCode {
  classes: Set<Class>;
  /** For `Hidden.names`. */
  names: string[];
  /** The functions that a field holds under another name than their own, so that no search of the source finds them. */
  lent: [field: string, fn: Callable][];
}

export function codeIn(values: readonly unknown[]): HiddenCode {
  const [classes, names] = [new Set<Class>(), new Set<string>()];
  const lent: HiddenCode["lent"] = [];
  const objects = new Set(values.filter(isWorthOpening));
  const unopened = new Set<object>();
  // The set grows while it is walked.
  for (const object of objects) {
    for (const type of shapeOf(object).classes) classes.add(type);
    const members = ifPossible(() => firstOf(membersOf(object))) ?? [];
    if (members.length === MAX_MEMBERS) unopened.add(object);
    for (const [name, value] of members) {
      if (typeof value === "function" && value.name !== name) lent.push([name, value as Callable]);
      if (typeof value === "function") names.add(name);
      else if (!isWorthOpening(value) || objects.has(value)) continue;
      else if (objects.size < MAX_OBJECTS) objects.add(value);
      else unopened.add(value);
    }
  }
  if (mayHoldCode([...unopened])) names.add("*");
  for (const { name, prototype } of classes) {
    for (const each of [name || "*", ...Object.keys(prototype)]) names.add(each);
  }
  return { classes, names: [...names].sort(), lent };
}

/** A revoked proxy throws at any question. */
const isWorthOpening = (value: unknown): value is object =>
  isObject(value) && !ArrayBuffer.isView(value) && !!ifPossible(() => shapeOf(value));

const isCollection = (object: object) => object instanceof Map || object instanceof Set;

/** What a package's client or logger holds is the package's own. */
function* membersOf(object: object): Iterable<[name: string, value: unknown]> {
  if (Array.isArray(object) || isCollection(object)) {
    let index = 0;
    for (const item of object.values()) yield [String(index++), item];
    return;
  }
  const identifier = identifierOf(object);
  if ((identifier && identifier !== BY_METHOD) || shapeOf(object).type.holds === "columns") return;
  for (const key of Object.keys(object)) yield [key, Object.getOwnPropertyDescriptor(object, key)!.value];
}

function firstOf<Item>(items: Iterable<Item>): Item[] {
  const first = [];
  for (const item of items) if (first.push(item) === MAX_MEMBERS) break;
  return first;
}

/** For the whole process, since an option hides a large value so that each call need not read it. */
const scans = new WeakMap<object, { size: number; hasCode: boolean }>();

const sizeOf = (object: object) => Array.isArray(object) ? object.length : isCollection(object) ? object.size : 0;

function mayHoldCode(roots: object[]): boolean {
  const unknown = roots.filter((root) => scans.get(root)?.size !== sizeOf(root));
  const hasCode = ifPossible(() => findsCode(unknown)) ?? true;
  for (const root of unknown) scans.set(root, { size: sizeOf(root), hasCode });
  return roots.some((root) => scans.get(root)!.hasCode);
}

function valuesOf(object: object): unknown[] {
  if (Array.isArray(object)) return object;
  return isCollection(object) ? [...object.values()] : Object.values(object);
}

/** It has to be quick for a million rows, so a row or its part is read as it is met, getters too. */
function findsCode(roots: object[]): boolean {
  const queued = new Set(roots);
  function hasCode(object: object, depth: number): boolean {
    const { classes, type } = shapeOf(object);
    if (classes.length > 0) return true;
    if (depth > 0 && queued.has(object)) return false;
    if (type.holds === "columns" || ArrayBuffer.isView(object)) return false;
    const members = valuesOf(object);
    if (depth > 0 && (depth > ROW_DEPTH || members.length > ROW_MEMBERS)) {
      queued.add(object);
      return false;
    }
    return members.some((value) => typeof value === "function" || (isObject(value) && hasCode(value, depth + 1)));
  }
  // The set grows while it is walked.
  for (const object of queued) if (hasCode(object, 0)) return true;
  return false;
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
