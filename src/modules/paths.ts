/**
 * The language for paths. The analyser reads expressions as terms, and links them into formulas. A formula gives exact
 * values in one call. A string that only may be a path is kept as text, with marks for the parts that are not known.
 */
import process from "node:process";
import { basename, dirname, extname, fromFileUrl, isAbsolute, join, resolve, toFileUrl } from "../../deps.ts";
import { ifPossible } from "../base/io.ts";
import { builtin, bun, deno, isGranted, readVariable } from "../base/runtime.ts";
import { readGlobal } from "./globals.ts";

/** `either` is any one of its parts, and `each` any item of its part. A partial record has other fields too. */
export type Term<Leaf> =
  | Leaf
  | { kind: "unknown" }
  | { kind: "literal"; value?: string | number | boolean | null }
  | { kind: "sum" | "either" | "list" | "each" | "default"; parts: Term<Leaf>[] }
  | { kind: "record"; keys: string[]; isPartial?: boolean; parts: Term<Leaf>[] }
  | { kind: "member"; path: string[]; parts: Term<Leaf>[] };

/** An expression that needs only the call's arguments, and the state of the process, to give a value. */
export type Formula = Term<
  | { kind: "argument"; index: number }
  /** Such as `process.env`, `import.meta` of a module, or a notebook's variable. */
  | { kind: "global"; name: string; module?: string }
  | { kind: "apply"; name: string; parts: Formula[] }
>;

/** Whether the formula begins at the folder of a module. */
export function isBesideModule(formula: Formula | undefined): boolean {
  if (formula?.kind === "global") return formula.module !== undefined;
  return formula !== undefined && "parts" in formula && formula.parts.some(isBesideModule);
}

function refuse(): never {
  throw new TypeError("The value is not known.");
}

/** Stands for a value that is not known. Nearly anything that is done with it throws. */
export const UNKNOWN_VALUE: unknown = new Proxy({}, { get: refuse, has: refuse, getPrototypeOf: refuse });

const MAX_COMBINATIONS = 100_000;
const NO_DESCRIPTOR = -1;

const FUNCTIONS: Record<string, (...args: never[]) => unknown> = {
  "path.join": join,
  "path.resolve": resolve,
  "path.dirname": dirname,
  "path.basename": basename,
  "path.extname": extname,
  "path.fromFileUrl": fromFileUrl,
  "url.fileURLToPath": fromFileUrl,
  "url.pathToFileURL": toFileUrl,
  "URL": (url: string, base?: string) => new URL(url, base),
  "String": String,
  "Object.keys": Object.keys,
  "Object.values": Object.values,
  "Object.entries": Object.entries,
  "process.cwd": () => process.cwd(),
  "Deno.cwd": () => process.cwd(),
  "Deno.env.get": readVariable,
  "os.tmpdir": () => isGranted({ name: "env" }) ? builtin("node:os").tmpdir() : UNKNOWN_VALUE,
  "import.meta.resolve": ({ url }: { url: string }, name: string) =>
    name.startsWith(".") ? new URL(name, url).href : UNKNOWN_VALUE,
};

const TEXT_METHOD = /^\.(to(Lower|Upper)Case|trim|slice|replace|replaceAll|padStart|toString|toFixed)$/;

/** `args` is absent for a function other than the one that is being cached. */
function valuesOf(formula: Formula, args: readonly unknown[] | undefined): unknown[] {
  return ifPossible(() => evaluate(formula, args)) ?? [UNKNOWN_VALUE];
}

/** Each way to take one value of each formula. */
export function combinations(formulas: readonly Formula[], args: readonly unknown[] | undefined): unknown[][] {
  let rows: unknown[][] = [[]];
  for (const formula of formulas) {
    const values = [...new Set(valuesOf(formula, args))];
    const taken = rows.length * values.length > MAX_COMBINATIONS ? [UNKNOWN_VALUE] : values;
    rows = rows.flatMap((row) => taken.map((value) => [...row, value]));
  }
  return rows;
}

function evaluate(formula: Formula, args: readonly unknown[] | undefined): unknown[] {
  const of = (part: Formula) => valuesOf(part, args);
  switch (formula.kind) {
    case "unknown":
      return [UNKNOWN_VALUE];
    case "literal":
      return [formula.value];
    case "argument":
      return [args ? args[formula.index] : UNKNOWN_VALUE];
    case "global":
      return [formula.module ? locationOf(formula.module, formula.name) : globalValue(formula.name)];
    case "either":
      return formula.parts.map(of).reduce((all, values) => all.concat(values), []);
    case "default":
      return of(formula.parts[0]).flatMap((value) =>
        value === undefined || value === null ? of(formula.parts[1]) : [value]
      );
    case "each":
      // Any other iterable could be used up.
      return of(formula.parts[0]).flatMap((list) =>
        Array.isArray(list) || list instanceof Set || list instanceof Map ? [...list] : [UNKNOWN_VALUE]
      );
    case "member":
      return of(formula.parts[0]).map((owner) => formula.path.reduce(readMember, owner));
    case "list":
      return combinations(formula.parts, args);
    case "record":
      if (formula.isPartial) return [UNKNOWN_VALUE];
      return combinations(formula.parts, args).map((row) =>
        Object.fromEntries(formula.keys.map((key, i) => [key, row[i]]))
      );
    case "sum":
      return combinations(formula.parts, args).map((row) => row.map(summand).reduce((a, b) => a + b));
    case "apply":
      // The file counts where it is opened.
      if (formula.name === "fs.openSync") return [NO_DESCRIPTOR];
      return combinations(formula.parts, args).map((row) => apply(formula.name, row));
  }
}

/** An object would run the user's `toString`. Numbers add up as they do in the source. */
function summand(value: unknown): string {
  if (Object(value) === value && !(value instanceof URL)) throw new TypeError("It has no fixed text.");
  return value as string;
}

function apply(name: string, row: unknown[]): unknown {
  if (row.includes(UNKNOWN_VALUE)) return UNKNOWN_VALUE;
  if (Object.hasOwn(FUNCTIONS, name)) return Reflect.apply(FUNCTIONS[name], undefined, row);
  const [self, ...rest] = row;
  const isPure = name === ".join" ? Array.isArray(self) : TEXT_METHOD.test(name) && Object(self) !== self;
  return isPure ? Reflect.apply(Object(self)[name.slice(1)], self, rest) : UNKNOWN_VALUE;
}

const ENVIRONMENT = {};

/** A getter would run the user's code. */
function readMember(owner: unknown, key: string): unknown {
  if (owner === ENVIRONMENT) return readVariable(key);
  if (owner === undefined || owner === null) return;
  if (owner instanceof URL) return Reflect.get(owner, key);
  const property = Object.getOwnPropertyDescriptor(Object(owner), key);
  if (property) return property.get ? UNKNOWN_VALUE : property.value;
  return key in Object(owner) ? UNKNOWN_VALUE : undefined;
}

function globalValue(name: string): unknown {
  if (name === "process" || name === "Bun") return { env: ENVIRONMENT, argv: process.argv, main: bun?.main };
  if (name === "Deno") return { args: Reflect.get(deno!, "args"), mainModule: deno!.mainModule };
  return readGlobal(name)!.value;
}

function locationOf(file: string, name: string): unknown {
  const folder = dirname(file);
  if (name === "__dirname") return folder;
  if (name === "__filename") return file;
  return { url: toFileUrl(file).href, dirname: folder, dir: folder, filename: file, path: file, env: ENVIRONMENT };
}

/** Stands for a part of a string that is only known at run time. */
export const UNKNOWN = "\x01";

/** Stands for the value of a global or of an environment variable, by its dotted name. */
export const gapFor = (dotted: string): string => `\ue000${dotted}\ue001`;
const GAP = /\ue000([^\ue001]*)\ue001/g;
const MAX_GUESSES = 256;

/** A string with unknown parts is kept only if it has at most two, and what is known looks like a path. */
export function isWorthFilling(text: string): boolean {
  const holes = text.split(UNKNOWN).length - 1;
  return holes === 0 || (holes <= 2 && /\/|\.[A-Za-z]\w{0,7}$/.test(text) && !/[\s<>]|:\/\//.test(text));
}

function currentPath(name: string): string {
  return name.replace(GAP, (_, dotted: string) => {
    const [root, ...members] = dotted.replace(/^import\.meta/, "process").split(".");
    const value = ifPossible(() => members.reduce(readMember, globalValue(root)));
    return typeof value === "string" || typeof value === "number" ? String(value) : UNKNOWN;
  });
}

/**
 * The paths that the names may stand for now. Nothing is watched while a module loads, so an unknown part, as in
 * `data/${name}.csv`, is tried with each of the other names. A wrong guess costs little: only a file that exists counts.
 */
export function possiblePaths(names: readonly string[]): string[] {
  const current = [...new Set(names.map(currentPath))];
  const whole = current.filter((name) => !name.includes(UNKNOWN));
  const patterns = current.filter((name) => name.includes(UNKNOWN) && isWorthFilling(name));
  const fillers = patterns.length > 0 ? whole.filter((word) => /^\S+$/.test(word)) : [];
  const fill = (pattern: string, most: number): string[] =>
    pattern.includes(UNKNOWN)
      ? fillers.slice(0, most).flatMap((word) => fill(pattern.replace(UNKNOWN, () => word), most))
      : [isAbsolute(pattern) ? join(pattern) : pattern];
  const share = MAX_GUESSES / patterns.length;
  return [
    ...whole,
    ...patterns.flatMap((pattern) => fill(pattern, Math.ceil(share ** (1 / (pattern.split(UNKNOWN).length - 1))))),
  ];
}
