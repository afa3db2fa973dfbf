/** What to type when a value cannot be keyed. */
import { LoadOrRunError } from "../base/errors.ts";
import { runningText } from "../base/runtime.ts";
import { isSecretName } from "../base/secrets.ts";
import type { Class } from "../value/custom.ts";
import { isObject } from "../value/properties.ts";
import { isNative, shapeOf } from "../value/shape.ts";
import { CACHE_KEY, type CodeFacts, identifierOf } from "./identities.ts";

export class Unkeyable extends LoadOrRunError {
  /** Such as "db.socket is a Socket". */
  readonly detail: string;
  /** A sentence with a line that mends it, if one is known. */
  readonly fix?: string;

  constructor(subject: string, what: string, fix: string | undefined, options?: ErrorOptions) {
    const message = `Cannot key ${subject}: it is ${what}, which cannot be read whole. ${fix ?? GENERAL_FIX}.`;
    super("UNKEYABLE_ARGUMENT", message, options);
    this.detail = `${subject} is ${what}`;
    this.fix = fix;
  }
}

export const GENERAL_FIX = "Pass its data instead, or give the option `key` a function that returns what identifies it";

/** A method that names each field which holds data, but for secrets. Nothing for a class that the user cannot edit. */
export function fixFor(instance: object, code: CodeFacts): string | undefined {
  const [type] = shapeOf(instance).classes;
  if (!type || isNative(type) || !code.isOwn(type)) return;
  if (CACHE_KEY in instance) return `Let the CACHE_KEY method of ${type.name} return data, such as a string or a list`;
  const publicFields = Object.keys(instance).filter((name) =>
    /^[\w$]+$/.test(name) && isData(Reflect.get(instance, name))
  );
  const fields = [...publicFields, ...privateFieldsOf(type)].filter((name) =>
    !isSecretName(name) && !/^#?key$/i.test(name)
  );
  const parts = fields.map((name) => `${name.replace("#", "")}: this.${name}`);
  return `Import CACHE_KEY, and give ${type.name} a method that returns what identifies it: ` +
    `\`[CACHE_KEY]() { return { ${parts.join(", ")} }; }\``;
}

function isData(value: unknown): boolean {
  if (!isObject(value)) return true;
  const { opaque, hidesState } = shapeOf(value);
  return typeof value !== "function" && (identifierOf(value) !== undefined || !(opaque || hidesState));
}

/** Their values cannot be seen, so a counter and a field that starts as a promise or a weak collection are told by text. */
function privateFieldsOf(type: Class): string[] {
  // A compiler may have moved them into WeakMaps.
  const text = runningText(type).replace(/__private\w+\(this, _(\w+?)\d*\b/g, "this.#$1");
  const names = [...text.matchAll(/\bthis\.(#[\w$]+)(?![\w$]|\s*\()/g)].map(([, name]) => name);
  const isBookkeeping = (name: string) =>
    new RegExp(`${name.replaceAll("$", "\\$")}\\s*(\\+\\+|\\+= ?1\\b|= ?(new (Weak|Promise)|Promise))`).test(text);
  return [...new Set(names)].filter((name) => !isBookkeeping(name));
}
