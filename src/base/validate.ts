/** Checks an options object against a table of rules, and says how to fix what is wrong. */
import { LoadOrRunError } from "./errors.ts";

export interface Rule {
  accepts(value: unknown): boolean;
  /** Completes "it must be ...". */
  expected: string;
  choices?: readonly unknown[];
  /** Gives the form that the library works with. */
  convert?(value: unknown): unknown;
  /** What other libraries call the option, in lower case. */
  otherNames?: readonly string[];
}

export type Rules<Given> = { [Name in keyof Required<Given>]: Rule };

export function rule(expected: string, accepts: (value: unknown) => boolean): Rule {
  return { expected, accepts };
}

export function oneOf(...choices: unknown[]): Rule {
  return { expected: `one of ${choices.map(show).join(", ")}`, accepts: (value) => choices.includes(value), choices };
}

export const BOOLEAN: Rule = rule("true or false", (value) => typeof value === "boolean");
export const TEXT: Rule = rule("a string that is not empty", (value) => typeof value === "string" && value !== "");
export const FUNCTION: Rule = rule("a function", (value) => typeof value === "function");
export const COUNT: Rule = rule("a whole number above 0", (value) => Number.isInteger(value) && (value as number) > 0);

/** Gives the options that are set. One that is `undefined` is not. */
export function validated<Given extends object>(
  given: Given | undefined,
  rules: Record<string, Rule>,
  owner: string,
): Given {
  const set: Record<string, unknown> = {};
  if (given === undefined) return set as Given;
  if (typeof given !== "object" || given === null || Array.isArray(given)) {
    throw new LoadOrRunError(
      "INVALID_OPTION",
      `Cannot use ${show(given)} as the options of ${owner}: they must be an object.`,
    );
  }
  for (const name in given) {
    const value = given[name];
    if (!Object.hasOwn(rules, name)) {
      const hint = `Did you mean \`${meantBy(name, rules)}\`?`;
      throw new LoadOrRunError(
        "INVALID_OPTION",
        `Cannot use the option \`${name}\`: ${owner} has none of that name. ${hint}`,
      );
    }
    if (value === undefined) continue;
    const { accepts, expected, choices, convert } = rules[name];
    if (!accepts(value)) {
      const hint = choices && typeof value === "string" ? ` Did you mean ${nearest(value, choices.map(String))}?` : "";
      throw new LoadOrRunError(
        "INVALID_OPTION",
        `Cannot use ${show(value)} for the option \`${name}\`: it must be ${expected}.${hint}`,
      );
    }
    set[name] = convert ? convert(value) : value;
  }
  return set as Given;
}

function meantBy(name: string, rules: Record<string, Rule>): string {
  const plain = name.toLowerCase().replace(/[_-]/g, "");
  return Object.keys(rules).find((known) => rules[known].otherNames?.includes(plain)) ??
    nearest(name, Object.keys(rules));
}

export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.slice(0, 60));
  if (typeof value === "function") return "a function";
  if (value instanceof Promise) return "a promise";
  return Array.isArray(value) ? "an array" : typeof value === "object" && value ? "an object" : String(value);
}

export function nearest(word: string, choices: readonly string[]): string {
  const distances = choices.map((choice) => editDistance(word.slice(0, 60).toLowerCase(), choice.toLowerCase()));
  return choices[distances.indexOf(Math.min(...distances))];
}

/** Counts insertions and deletions only, which favours a choice that shares a long run with the word. */
function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) next.push(a[i] === b[j] ? row[j] : Math.min(next[j], row[j + 1]) + 1);
    row = next;
  }
  return row[b.length];
}

// Durations and sizes as people write them. Text that could mean two things gives nothing.

/** Milliseconds, or text such as `"90s"`, `"1h"` or `"7d"`. */
export type Duration = number | string;

/** Bytes, or text such as `"500MB"` or `"2 GiB"`. */
export type Size = number | string;

type Units = [name: RegExp, amount: number][];

const TIME_UNITS: Units = [
  [/^(ms|msecs?|milliseconds?)$/i, 1],
  [/^s(ec(ond)?s?)?$/i, 1e3],
  // A capital M may mean months.
  [/^m$/, 6e4],
  [/^min(ute)?s?$/i, 6e4],
  [/^h(rs?|ours?)?$/i, 36e5],
  [/^d(ays?)?$/i, 864e5],
  [/^w(eeks?)?$/i, 7 * 864e5],
  [/^mo(nths?)?$/i, 30 * 864e5],
  [/^y(ears?)?$/i, 365 * 864e5],
];

const SIZE_UNITS: Units = [
  [/^(b|bytes?)?$/i, 1],
  ...[..."kmgt"].flatMap((prefix, i): Units => [
    [new RegExp(`^${prefix}b?$`, "i"), 1000 ** (i + 1)],
    [new RegExp(`^${prefix}ib?$`, "i"), 1024 ** (i + 1)],
  ]),
];

function parse(value: unknown, units: Units): number | undefined {
  if (typeof value === "number") return value >= 0 ? value : undefined;
  const [, number, unit] = typeof value === "string" && /^\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*$/i.exec(value) || [];
  const amount = number === undefined ? undefined : units.find(([name]) => name.test(unit))?.[1];
  return amount === undefined ? undefined : Number(number) * amount;
}

export const millisecondsOf = (value: unknown): number | undefined => parse(value, TIME_UNITS);
export const byteCountOf = (value: unknown): number | undefined => parse(value, SIZE_UNITS);

/** `other` is what else the option takes, which stays as it is. */
export function duration(other?: Rule): Rule {
  return {
    expected: `milliseconds, or text such as "90s", "30min", "1h" or "7d"${other ? `, or ${other.expected}` : ""}`,
    accepts: (value) => millisecondsOf(value) !== undefined || Boolean(other?.accepts(value)),
    convert: (value) => millisecondsOf(value) ?? value,
  };
}

export const SIZE: Rule = {
  ...rule('bytes, or text such as "500MB" or "2GB"', (value) => byteCountOf(value) !== undefined),
  convert: byteCountOf,
};
