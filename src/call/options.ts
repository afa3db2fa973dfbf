/** The rules for the options of a call, and for its other arguments. */
import { LoadOrRunError } from "../base/errors.ts";
import { variableReader } from "../base/runtime.ts";
import {
  BOOLEAN,
  byteCountOf,
  COUNT,
  duration,
  FUNCTION,
  oneOf,
  type Rule,
  rule,
  type Rules,
  show,
  SIZE,
  TEXT,
} from "../base/validate.ts";
import type { Callable } from "../key/key_writer.ts";
import { REMOTE_RULE, type RemoteOptions } from "../remote/config.ts";
import { isPlainObject } from "../value/properties.ts";
import type { ChunkOptions, Options } from "./types.ts";

/** Options that have passed the rules. */
export interface Settings extends Omit<Options<unknown[], never>, keyof Converted>, Converted, ChunkOptions {}

interface Converted {
  maxAge?: number | ((result: never) => unknown);
  staleIfError?: number | boolean;
  staleWhileRevalidate?: number | boolean;
  maxBytes?: number;
  version?: string;
  remote?: RemoteOptions | false;
  verbose?: 0 | 1 | 2;
}

const readSwitch = variableReader("LOAD_OR_RUN");

export const switchVariable = (): string | undefined => readSwitch()?.toLowerCase();

export const isChecking = (): boolean => switchVariable() === "check";

export const areTags = (value: unknown): boolean =>
  Array.from(Array.isArray(value) ? value : [value]).every(TEXT.accepts);

export function isPath(value: unknown): value is string | URL {
  return value instanceof URL
    ? value.protocol === "file:"
    : typeof value === "string" && value !== "" && !value.includes("\0");
}

function isFormat(value: unknown): boolean {
  const { name, extension, encode, decode, packEntry, unpackEntry } = Object(value);
  return TEXT.accepts(name) && typeof extension === "string" && /^\w[\w.-]{0,30}$(?<!\.)/.test(extension) &&
    typeof encode === "function" && typeof decode === "function" && typeof packEntry === typeof unpackEntry;
}

function areClasses(value: unknown): boolean {
  return Array.isArray(value) && value.every((type) => typeof type === "function" && type.prototype && type.name) &&
    new Set(value.map(({ name }) => name)).size === new Set(value).size;
}

function areTypes(value: unknown): boolean {
  const isType = ({ name, test, encode, decode }: Record<string, unknown>) =>
    TEXT.accepts(name) && [test, encode, decode].every(FUNCTION.accepts);
  return Array.isArray(value) && Array.from(value, Object).every(isType) &&
    new Set(value.map(({ name }) => name)).size === value.length;
}

const isOutputKey = (value: unknown) =>
  typeof value === "string" || (Number.isInteger(value) && (value as number) >= 0);

const PATH = rule("a path or a file URL", isPath);
const FORMAT_NAME = oneOf("cbor", "json", "arrow");

const alsoCalled = (names: string, base: Rule): Rule => ({ ...base, otherNames: names.split(" ") });

export const OPTION_RULES: Rules<Options> = {
  cachePath: alsoCalled("dir directory folder path location cachedir cachedirectory", PATH),
  metaPath: PATH,
  format: {
    choices: FORMAT_NAME.choices,
    expected: `${FORMAT_NAME.expected}, or { name, extension, encode, decode } with an extension such as "bin"`,
    accepts: (value) => FORMAT_NAME.accepts(value) || isFormat(value),
  },
  storage: oneOf("disk", "memory"),
  remote: REMOTE_RULE,
  compress: BOOLEAN,
  classes: rule("a list of classes, each with a name of its own", areClasses),
  types: rule("a list of { name, test, encode, decode }, each with a name of its own", areTypes),
  name: TEXT,
  uid: TEXT,
  tags: alsoCalled(
    "tag labels",
    rule(
      "strings that are not empty, or a function that gives them",
      (value) => FUNCTION.accepts(value) || areTags(value),
    ),
  ),
  key: alsoCalled("cachekey getkey resolver hash", FUNCTION),
  defaultArgs: rule("an array", Array.isArray),
  defaultString: TEXT,
  numPrecision: rule(
    "a whole number from 1 to 17",
    (value) => Number.isInteger(value) && +value! >= 1 && +value! <= 17,
  ),
  fileBy: oneOf("args", "firstArg"),
  onDependencyChange: oneOf("recompute", "autoremove", "warn", "ignore"),
  version: {
    ...rule("a number, or a string that is not empty", (value) => TEXT.accepts(value) || Number.isFinite(value)),
    convert: String,
  },
  captures: rule("an object such as { scale }", isPlainObject),
  files: rule(
    "a list of paths, a function that gives one, or false",
    (value) => value === false || typeof value === "function" || (Array.isArray(value) && value.every(isPath)),
  ),
  outputs: rule(
    "a list of paths, or a function that gives one",
    (value) => typeof value === "function" || Array.isArray(value),
  ),
  recompute: alsoCalled(
    "force forcefresh forceupdate fresh refresh nocache overwrite",
    rule("true, false or a Date", (value) => typeof value === "boolean" || (value instanceof Date && !isNaN(+value))),
  ),
  maxAge: alsoCalled(
    "ttl timetolive expires expiresin expiresafter expiry expiration lifetime cachetime",
    duration(FUNCTION),
  ),
  storeIf: alsoCalled("shouldcache cacheif checkvalue validate filter", FUNCTION),
  staleIfError: alsoCalled("fallbacktocache", duration(BOOLEAN)),
  staleWhileRevalidate: alsoCalled("swr", duration(BOOLEAN)),
  cacheOnly: alsoCalled("offline readonly onlyifcached", BOOLEAN),
  progress: BOOLEAN,
  errorHandling: oneOf("none", "cache"),
  enabled: alsoCalled("disabled disable cache skip", BOOLEAN),
  maxBytes: alsoCalled("maxsize sizelimit", { ...SIZE, accepts: (value) => byteCountOf(value)! > 0 }),
  maxEntries: alsoCalled(
    "max limit cachesize",
    rule("a whole number above 0", (value) => +value! > 0 && Math.floor(+value!) === value),
  ),
  keepVersions: COUNT,
  select: rule(
    "an index, a key, or a list of them",
    (value) => isOutputKey(value) || (Array.isArray(value) && value.every(isOutputKey)),
  ),
  dryRun: BOOLEAN,
  verbose: alsoCalled("debug log", { ...oneOf(0, 1, 2, true, false), convert: Number }),
  onEvent: FUNCTION,
  signal: rule("an AbortSignal", (value) => value instanceof AbortSignal),
};

export const EACH_RULES: Rules<Options & ChunkOptions> = {
  ...OPTION_RULES,
  size: alsoCalled("chunksize batchsize", rule(COUNT.expected, (value) => COUNT.accepts(value) || value === Infinity)),
  concurrency: rule(COUNT.expected, (value) => COUNT.accepts(value) || value === Infinity),
};

export function checkStaleOptions({ maxAge, staleIfError, staleWhileRevalidate }: Settings): void {
  if (maxAge !== undefined || !(staleIfError || staleWhileRevalidate)) return;
  const option = staleIfError ? "staleIfError" : "staleWhileRevalidate";
  const problem = `Cannot use the option \`${option}\` without \`maxAge\`: no result would ever be stale.`;
  throw new LoadOrRunError("INVALID_OPTION", `${problem} Add, say, \`maxAge: "1h"\`.`);
}

export function checkFunction(fn: unknown, owner: string): asserts fn is Callable {
  if (typeof fn === "function") return;
  throw new LoadOrRunError(
    "INVALID_ARGUMENT",
    `Cannot cache ${show(fn)}: the first argument of ${owner} must be a function. Pass \`f\` itself, not \`f(...)\`.`,
  );
}

export function checkArguments(args: unknown, what: string): asserts args is unknown[] {
  if (Array.isArray(args)) return;
  throw new LoadOrRunError(
    "INVALID_ARGUMENT",
    `Cannot use ${show(args)} as ${what}: it must be an array of arguments, such as [x].`,
  );
}
