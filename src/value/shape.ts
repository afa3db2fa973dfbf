/** Tells what an object is made of, so that keys and formats agree on what they can read whole. */
import { LEAVES } from "./leaves.ts";

/** Any class, whatever its constructor takes. */
export type Class = abstract new (...args: never[]) => unknown;

export interface Shape {
  /** The nearest built-in type: `Object`, `Array`, `Map`, `Set`, or a key of `LEAVES`. */
  kind: string;
  /** The user's classes above that type, most derived first. */
  classes: Class[];
  /** Set when the object has state that its properties do not show: what to call it in a message. */
  opaque?: string;
}

const PLAIN: Shape = { kind: "Object", classes: [] };
const shapes = new WeakMap<object, Shape>([[Object.prototype, PLAIN]]);

export function shapeOf(object: object): Shape {
  const prototype = Object.getPrototypeOf(object);
  if (prototype === null) return PLAIN;
  let shape = shapes.get(prototype);
  if (!shape) shapes.set(prototype, shape = readShape(prototype, object));
  return shape;
}

export function isNative(fn: object): boolean {
  return /\{\s*\[native code\]\s*\}\s*$/.test(Function.prototype.toString.call(fn));
}

function readShape(prototype: object, instance: object): Shape {
  if (Symbol.for("apache-arrow/Table") in instance) return { kind: "ArrowTable", classes: [] };
  if (Symbol.for("apache-arrow/Vector") in instance) return { kind: "ArrowVector", classes: [] };
  const classes: Class[] = [];
  let opaque = describeProtocol(prototype);
  for (let level: object | null = prototype; level; level = Object.getPrototypeOf(level)) {
    const owner = Object.getOwnPropertyDescriptor(level, "constructor")?.value;
    if (typeof owner !== "function") {
      opaque ??= "an object that inherits from another object";
    } else if (isBuiltinKind(owner)) {
      return { kind: owner.name, classes, opaque };
    } else {
      classes.push(owner);
      if (isNative(owner) || Object.hasOwn(level, Symbol.toStringTag)) opaque ??= `a ${owner.name}`;
      else if (hasPrivateNames(owner)) opaque ??= `a ${classes[0].name} with #private state`;
    }
  }
  return { kind: "Object", classes, opaque };
}

function isBuiltinKind(owner: Class): boolean {
  if (!LEAVES.has(owner.name) && !["Object", "Array", "Map", "Set"].includes(owner.name)) return false;
  // A notebook's cells may run in another realm, with built-ins of its own.
  return owner === (LEAVES.get(owner.name)?.type ?? Reflect.get(globalThis, owner.name)) || isNative(owner);
}

function describeProtocol(prototype: object): string | undefined {
  if ("then" in prototype) return "a promise";
  if ("next" in prototype && (Symbol.iterator in prototype || Symbol.asyncIterator in prototype)) return "an iterator";
  if ("getReader" in prototype || "_read" in prototype || "_write" in prototype) return "a stream";
}

function hasPrivateNames(owner: Class): boolean {
  return /[\w$)\]?!]\s*\.#[\p{L}_$]/u.test(Function.prototype.toString.call(owner));
}
