/** Quick tests for objects that hold nothing but what JSON would show of them. The fast paths take only these. */
import { builtin, bun } from "../base/runtime.ts";
import { hasHoles } from "./properties.ts";
import { OBJECT } from "./types/standard.ts";

/** Levels that a fast path goes down. Anything deeper, and so any cycle, is left to the general walk. */
export const PLAIN_DEPTH = 16;

/** Above this length, `inspect` costs less than a list of every index. */
const FEW_ELEMENTS = 128;
const INSPECT_OPTIONS = { maxArrayLength: 0, depth: 0, customInspect: false, showHidden: true };
const ONLY_ELEMENTS = /^\[ \.\.\. \d+ more items, \[length\]: \d+ \]$/;

const countAtOnce = (object: object) => Reflect.ownKeys(object).length;
const countByKind = (object: object) =>
  Object.getOwnPropertyNames(object).length + Object.getOwnPropertySymbols(object).length;

/** The two ways give the same number. Each engine is quicker at one for records, and at the other for lists. */
const countOwnKeys = bun ? countAtOnce : countByKind;
const countKeysOfList = bun ? countByKind : countAtOnce;

/** The keys of an object whose prototype is `Object.prototype`, unless it is of a type or has a hidden key or a symbol. */
export function plainKeys(record: object): string[] | undefined {
  if (OBJECT.variant!(record)) return;
  const keys = Object.keys(record);
  return keys.length === countOwnKeys(record) ? keys : undefined;
}

/** For an object whose prototype is `Array.prototype`: it has no holes and no named properties. */
export function isPlainList(list: object): list is unknown[] {
  if (!Array.isArray(list) || hasHoles(list)) return false;
  if (list.length <= FEW_ELEMENTS) return countKeysOfList(list) === list.length + 1;
  return ONLY_ELEMENTS.test(builtin("node:util").inspect(list, INSPECT_OPTIONS));
}

/** For an object whose prototype is `Date.prototype`. */
export function isPlainDate(date: object): date is Date {
  return countOwnKeys(date) === 0;
}

export function areSameKeys(a: readonly string[], b: readonly string[]): boolean {
  if (a.length !== b.length) return false;
  for (let k = 0; k < a.length; k++) if (a[k] !== b[k]) return false;
  return true;
}
