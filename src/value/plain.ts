/** Quick tests for objects that hold nothing but what JSON would show of them. The fast paths take only these. */
import { builtin, bun } from "../base/runtime.ts";
import { defineData, hasHoles } from "./properties.ts";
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

// Makes many records with the same keys. An object literal does that several times faster than a loop over the keys.

type Cells = readonly ArrayLike<unknown>[];
export type Copier = (record: object, convert: (value: unknown) => unknown) => object;

/** Fewer records do not repay the time to compile, and more keys make a function too long for the JIT. */
const MIN_RECORDS = 256;
const MAX_KEYS = 200;
const MAX_FUNCTIONS = 256;

/** For the whole process, by source text, so that the JIT's work on them is kept. */
const compiled = new Map<string, unknown>();

/** Gives nothing where the runtime forbids code from text. */
function compile<Compiled>(parameters: string, body: string): Compiled | undefined {
  if (compiled.has(body)) return compiled.get(body) as Compiled | undefined;
  if (compiled.size >= MAX_FUNCTIONS) compiled.clear();
  try {
    compiled.set(body, new Function(parameters, body));
  } catch {
    compiled.set(body, undefined);
  }
  return compiled.get(body) as Compiled | undefined;
}

/** A key enters the code as a string literal and in no other way. Unless computed, `__proto__` would set the prototype. */
function literalOf(keys: readonly string[], valueOf: (quotedKey: string, index: number) => string): string {
  const fields = keys.map((key, k) => {
    const quoted = JSON.stringify(String(key));
    return `${quoted === '"__proto__"' ? `[${quoted}]` : quoted}: ${valueOf(quoted, k)}`;
  });
  return `{ ${fields.join(", ")} }`;
}

/** Assignment is faster, but makes no property where `Object.prototype` has a setter or a frozen one. */
function setField(record: Record<string, unknown>, key: string, value: unknown): void {
  if (key in Object.prototype) defineData(record, key, value);
  else record[key] = value;
}

/** Record `i` has `columns[k][i]` under `keys[k]`. */
export function recordsOf(keys: readonly string[], columns: Cells, count: number = columns[0].length): object[] {
  const make = count >= MIN_RECORDS && keys.length <= MAX_KEYS ? compileMaker(keys) : undefined;
  if (make) return make(columns, count);
  const records = [];
  for (let i = 0; i < count; i++) {
    const record = {};
    for (let k = 0; k < keys.length; k++) setField(record, keys[k], columns[k][i]);
    records.push(record);
  }
  return records;
}

function compileMaker(keys: readonly string[]): ((columns: Cells, count: number) => object[]) | undefined {
  return compile(
    "columns, count",
    `${keys.map((_, k) => `const column${k} = columns[${k}];`).join(" ")}
    const records = new Array(count);
    for (let i = 0; i < count; i++) records[i] = ${literalOf(keys, (_, k) => `column${k}[i]`)};
    return records;`,
  );
}

/** A function that copies these fields of a record, in this order, and converts each value. */
export function copierOf(keys: readonly string[]): Copier {
  const byLoop: Copier = (record, convert) => {
    const copy = {};
    for (const key of keys) setField(copy, key, convert(Reflect.get(record, key)));
    return copy;
  };
  if (keys.length > MAX_KEYS) return byLoop;
  const body = `return ${literalOf(keys, (key) => `convert(record[${key}])`)};`;
  if (compiled.get(body)) return compiled.get(body) as Copier;
  let copy = byLoop;
  let count = 0;
  return (record, convert) => {
    count++;
    if (count === MIN_RECORDS) copy = compile("record, convert", body) ?? byLoop;
    return copy(record, convert);
  };
}
