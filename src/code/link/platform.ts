/** What a use of a global or a built-in module tells: an environment variable, the command line, chance or time. */
import { ifPossible } from "../../base/io.ts";
import type { Callable } from "../../key/key_writer.ts";
import { isEnumerable } from "../../value/properties.ts";
import { isNative } from "../../value/shape.ts";
import { unwatched } from "../../watch/access.ts";
import type { Use } from "../syntax/summary.ts";
import type { Reason } from "./findings.ts";
import type { Link, Mention } from "./program.ts";
import { withoutVersion } from "./resolve.ts";

/** Names for inputs that are no single variable. Neither can be a variable's name. */
export const ALL_VARIABLES = "=environment";
export const COMMAND_LINE = "=arguments";

const COMMAND_LINE_PACKAGES = /^(commander|yargs|meow|cac|arg|sade|citty|command-line-args)@/;

/** What lists a folder or runs another program. */
const LISTS_OR_RUNS =
  /^(fs(\/promises)?\.(promises\.)?(readdir|glob)|Deno\.(readDir|Command)|child_process\.|Bun\.(spawn|Glob|\$))/;

/** Globals that mean the same to all code, also those that only one runtime has. */
const STANDARD = new Set(
  ("undefined NaN Infinity globalThis import.meta require __dirname __filename Buffer fetch structuredClone " +
    "queueMicrotask atob btoa setTimeout clearTimeout setInterval clearInterval setImmediate clearImmediate " +
    "Float16Array Worker").split(" "),
);

/** The same, unless a notebook has taken the name for a function or a number of its own. */
const NAMESPACES = new Set(
  ("Math JSON Reflect Intl Atomics WebAssembly Temporal console process Deno Bun performance crypto navigator " +
    "caches module exports").split(" "),
);

/** An indirect `eval` of the bare name also reaches the `let` and `const` of a notebook's top level. */
export function readGlobal(name: string): { value: unknown } | undefined {
  if (!/^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u.test(name) || name === "this") return;
  return ifPossible(() => ({ value: (0, globalThis.eval)(name) }));
}

export function isStandardName(name: string): boolean {
  if (STANDARD.has(name)) return true;
  const value = readGlobal(name)?.value;
  if (NAMESPACES.has(name)) return value === undefined || (typeof value === "object" && !Array.isArray(value));
  if (typeof value !== "function" || value !== Reflect.get(globalThis, name)) return false;
  // What users define is enumerable and has source text.
  return !isEnumerable(globalThis, name) || (value.name === name && isNative(unwatched(value as Callable)));
}

export function withoutGlobalObject(path: string[]): string[] {
  return path.length > 1 && readGlobal(path[0])?.value === globalThis ? withoutGlobalObject(path.slice(1)) : path;
}

/** The variable that a use reads, by its dotted name such as `process.env.HOME`. */
export function environmentInput(dotted: string, { argument }: Use): string | undefined {
  if (/^((process|Bun|bun)\.argv|Deno\.args|util\.parseArgs)\b/.test(dotted)) return COMMAND_LINE;
  if (/^Deno\.env\.(get|has)$/.test(dotted)) return argument ?? ALL_VARIABLES;
  if (/^Deno\.env\.(set|delete)$/.test(dotted)) return;
  if (/^Deno\.env\b/.test(dotted)) return ALL_VARIABLES;
  const read = /^(?:process|Bun|bun|import\.meta)\.env(?:\.([^.]+)|$)/.exec(dotted);
  return read ? read[1] ?? ALL_VARIABLES : undefined;
}

export function setsVariable({ name, path, effects, argument }: Use, variable: string): boolean {
  const dotted = [name, ...path].join(".");
  if (/^Deno\.env\.(set|delete)$/.test(dotted)) return argument === variable;
  return effects[0]?.kind === "mutate" && /^(process|Bun)$/.test(name) && path.join(".") === `env.${variable}`;
}

export function readsCommandLine(packageId: string): boolean {
  return COMMAND_LINE_PACKAGES.test(packageId);
}

/** Empty for what is neither a global nor of a built-in module. */
export function dottedNameOf(link: Link): string {
  if (link.kind === "global") return withoutGlobalObject(link.path).join(".");
  return link.kind === "builtin" ? [link.id, ...link.path.filter((name) => name !== "default")].join(".") : "";
}

/** Something that may give another value in each run. */
export type Source = Reason & { isClock?: boolean; isRequest?: boolean };

const CLOCK = /^(Date\.now|performance\.now|process\.(hrtime|uptime)|Bun\.nanoseconds)\b/;
const CHANCE_OR_OUTSIDE =
  /^(Math\.random|crypto\.(random|getRandom)\w+|fetch|prompt|confirm|Temporal\.Now|(process|Deno|Bun)\.(pid|stdin)|readline)\b/;
const TEMPORARY_PATH = /^(fs(\/promises)?\.(promises\.)?mkdtemp|Deno\.makeTemp|Bun\.randomUUID)/;

const differs = (source: string) => `gets its value from ${source}, which may differ from run to run`;

export function sourceOf(dotted: string, { argument }: Use): Source | undefined {
  const why = differs(dotted);
  if (CLOCK.test(dotted)) return { why, isEvident: true, isClock: true };
  if (TEMPORARY_PATH.test(dotted)) return { why };
  if (dotted === "async_hooks.AsyncLocalStorage") {
    return { why: "has another store for each caller", fix: "Pass what it reads of the store as an argument" };
  }
  const readsInput = /^fs(\/promises)?\.readFile(Sync)?$/.test(dotted) &&
    (argument === "/dev/stdin" || argument === "0");
  const isNow = dotted === "Date" && argument === null;
  return readsInput || isNow || LISTS_OR_RUNS.test(dotted) || CHANCE_OR_OUTSIDE.test(dotted)
    ? { why, isEvident: true }
    : undefined;
}

const CLIENT_PACKAGE = new RegExp(
  "^(axios|ky|got|superagent|undici|ofetch|node-fetch|cross-fetch|pg|postgres|mysql2?|mongodb|mongoose|redis|" +
    "ioredis|knex|kysely|sequelize|drizzle-orm|openai|@(prisma|supabase|libsql|duckdb|octokit|aws-sdk)/[^@]+)@",
);
const REQUEST_METHOD = /^(get|post|put|fetch|request|query|execute|send|find|findOne|findMany|select)$/;

/** `awaited` are the names of the package's functions that are waited for. */
export function requestBy(packageId: string | undefined, awaited: string[]): Source | undefined {
  const isRequest = (name: string) =>
    CLIENT_PACKAGE.test(packageId!) ? !/^(connect|create|open)/.test(name) : REQUEST_METHOD.test(name);
  if (packageId && awaited.some(isRequest)) {
    return { why: differs(`the package ${withoutVersion(packageId)}`), isRequest: true };
  }
}

export const RANDOM_NAME: RegExp = /rand(?!\w*(uuid|bytes))|rng|chance|faker|alea|mersenne|xoshiro/i;

/** For what a package has made, and the code then calls. A package's state is not seen, but that of these moves on. */
export function generatorSource(making: { link?: Link }[], findCalls: () => Mention[]): Source | undefined {
  const isGenerator = making.some(({ link }) =>
    link?.kind === "package" && RANDOM_NAME.test(`${link.id} ${link.path}`)
  );
  const calls = isGenerator ? findCalls() : [];
  const isSeeded = calls.some(({ path }) => /^(re|set_?)?seed$/i.test(path.at(-1) ?? ""));
  return calls.length > 0 && !isSeeded ? GENERATOR : undefined;
}

export const GENERATOR: Source = {
  why: "each call moves on, so a result depends on the calls before it",
  fix: "Make it or seed it inside the function, from a seed that is an argument",
};
