/** Tells what an object is made of, so that keys and formats agree on what they can read whole. */
import { runningText } from "../base/runtime.ts";
import type { Class } from "./custom.ts";
import { ARQUERO } from "./types/arquero.ts";
import { ARROW } from "./types/arrow.ts";
import { POLARS } from "./types/polars.ts";
import { OBJECT, STANDARD, TEMPORAL } from "./types/standard.ts";
import type { TypeRow } from "./types/type_row.ts";
import { WEB } from "./types/web.ts";

/** Every type of object that can be keyed and stored. A new type is a row in a file of `types/`. */
export const TYPES: readonly TypeRow[] = [...STANDARD, ...WEB, ...TEMPORAL, ...ARROW, POLARS, ARQUERO];

export const TYPE_BY_NAME: ReadonlyMap<string, TypeRow> = new Map(TYPES.map((type) => [type.name, type]));

export type { Class };

interface Shape {
  /** The nearest type in the table of types, and its name. */
  type: TypeRow;
  kind: string;
  /** The user's classes above that type, most derived first. */
  classes: Class[];
  /** Set when the object has state that its properties do not show: what to call it in a message. */
  opaque?: string;
  /** It has state in a WeakMap, or `#private` state that its `toJSON` may not show. */
  hidesState?: boolean;
  /** The shape that makes a key, where it is another. */
  inKey?: Shape;
}

const PLAIN: Shape = { type: OBJECT, kind: OBJECT.name, classes: [] };
const ONLY_OBJECT = new Map([[OBJECT.name, OBJECT]]);

/** Per process: a shape depends on the prototype alone, and is slow to work out. */
const shapes = new WeakMap<object, Shape>([[Object.prototype, PLAIN]]);

export function shapeOf(object: object): Shape {
  const prototype = Object.getPrototypeOf(object);
  const known = prototype === null ? PLAIN : shapes.get(prototype);
  if (known) return known;
  const shape = readShape(prototype, object, TYPE_BY_NAME);
  const toJSON = shape.opaque && prototype.toJSON;
  shape.hidesState = shape.classes.some((owner) =>
    keepsStateInWeakMap(owner) || (typeof toJSON === "function" && !showsPrivateFields(owner, toJSON))
  );
  if (shape.type.isKeyedByJson) shape.inKey = readShape(prototype, object, ONLY_OBJECT);
  shapes.set(prototype, shape);
  return shape;
}

export function isNative(fn: object): boolean {
  return /\{\s*\[native code\]\s*\}\s*$/.test(runningText(fn));
}

function readShape(prototype: object, instance: object, types: ReadonlyMap<string, TypeRow>): Shape {
  const matching = TYPES.find((type) => type.matches?.(instance));
  if (matching) return { type: matching, kind: matching.name, classes: [] };
  const classes: Class[] = [];
  let opaque = describeProtocol(prototype);
  for (let level: object | null = prototype; level; level = Object.getPrototypeOf(level)) {
    const owner = Object.getOwnPropertyDescriptor(level, "constructor")?.value;
    if (typeof owner !== "function") {
      opaque ??= "an object that inherits from another object";
      continue;
    }
    const type = types.get(owner.name);
    if (type && isClassOf(type, owner)) return { type, kind: type.name, classes, opaque };
    classes.push(owner);
    if (isNative(owner) || Object.hasOwn(level, Symbol.toStringTag)) opaque ??= `a ${owner.name}`;
    else if (hasPrivateNames(owner)) opaque ??= `a ${classes[0].name} with #private state`;
  }
  return { ...PLAIN, classes, opaque };
}

function isClassOf(type: TypeRow, owner: Class): boolean {
  // A notebook's cells may run in another realm, with built-ins of its own.
  return owner === (type.class ?? Reflect.get(globalThis, type.name)) || isNative(owner);
}

function describeProtocol(prototype: object): string | undefined {
  if ("then" in prototype) return "a promise";
  if ("next" in prototype && (Symbol.iterator in prototype || Symbol.asyncIterator in prototype)) return "an iterator";
  if ("getReader" in prototype || "_read" in prototype || "_write" in prototype) return "a stream";
}

function hasPrivateNames(owner: Class): boolean {
  return /[\w$)\]?!]\s*\.#[\p{L}_$]/u.test(runningText(owner));
}

/** What tsc, Babel and esbuild make of `#private` for older targets. */
const LOWERED_PRIVATE = /(classPrivateField\w*|__private(Add|Get|Set))\)?\(this\b/;

/** Tells from a class's text whether its instances have state that their properties do not show. */
export function keepsStateInWeakMap(owner: object): boolean {
  const text = runningText(owner);
  const maps = [...text.matchAll(/(?<![\w$])([\w$]+)\.set\(this\s*,/g)].map(([, name]) => name);
  // A map that is asked first only remembers what was worked out before.
  return LOWERED_PRIVATE.test(text) || maps.some((name) => name !== "Reflect" && !text.includes(`${name}.has(this)`));
}

/** Whether `toJSON` gives each `#private` field of the class as it is, with no call or condition on the way. */
function showsPrivateFields(owner: object, toJSON: unknown): boolean {
  const text = runningText(owner);
  const body = runningText(toJSON).replace(/^[^{]*/, "");
  const namesIn = (code: string, pattern: RegExp) => [...code.matchAll(pattern)].map(([, name]) => name);
  const methods = namesIn(text, /(?<!\.)#([\p{L}\d_$]+)\s*\(/gu);
  const fields = namesIn(text, /\bthis\.#([\p{L}\d_$]+)/gu).filter((name) => !methods.includes(name));
  const shown = namesIn(body, /(?:return|[:,[]|\.\.\.)\s*this\.#([\p{L}\d_$]+)(?=\s*[,;}\]])/gu);
  return fields.length === 0 || (!/[(?]/.test(body) && fields.every((name) => shown.includes(name)));
}
