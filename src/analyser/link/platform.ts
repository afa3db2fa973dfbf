/** What a use of a global or a built-in module tells: an environment variable, the command line, chance or time. */
import { isWindows } from "../../base/system.ts";
import type { Explanation } from "../../modules/findings.ts";
import { ALL_VARIABLES, COMMAND_LINE, RANDOM_NAME, withoutGlobalObject } from "../../modules/globals.ts";
import { withoutVersion } from "../../modules/packages.ts";
import type { Use } from "../syntax/summary.ts";
import type { Link } from "./graph.ts";
import { isRepeated, type Mention, type Module, type Variable } from "./module.ts";
import type { Program } from "./program.ts";

/** What packages read for themselves, where that decides what they give. */
const READ_BY_PACKAGES: [RegExp, string[]][] = [
  [/^(commander|yargs|meow|cac|arg|sade|citty|command-line-args)@/, [COMMAND_LINE]],
  [/^(npm:)?(chalk|picocolors|kleur|colorette|ansis|yoctocolors)@/, ["FORCE_COLOR", "NO_COLOR"]],
  [/^(npm:)?openai@/, ["OPENAI_BASE_URL"]],
  [/^(npm:)?@anthropic-ai\/sdk@/, ["ANTHROPIC_BASE_URL"]],
];

/** What lists a folder or runs another program. */
const LISTS_OR_RUNS =
  /^(fs(\/promises)?\.(promises\.)?(readdir|glob)|Deno\.(readDir|Command)|child_process\.|Bun\.(spawn|Glob|\$))/;

export const OWN_PATH = /^(import\.meta(?!\.(main|env|hot)\b)|__dirname|__filename)\b/;

/** The variable that a use reads, by its dotted name such as `process.env.HOME`. */
export function environmentInput(dotted: string, { argument }: Use): string | undefined {
  if (/^((process|Bun|bun)\.argv|Deno\.args|util\.parseArgs)\b/.test(dotted)) return COMMAND_LINE;
  if (dotted === "os.homedir") return isWindows ? "USERPROFILE" : "HOME";
  if (/^Deno\.env\.(get|has)$/.test(dotted)) return argument ?? ALL_VARIABLES;
  if (/^Deno\.env\.(set|delete)$/.test(dotted)) return;
  if (/^Deno\.env\b/.test(dotted)) return ALL_VARIABLES;
  const read = /^(?:process|Bun|bun|import\.meta)\.env(?:\.([^.]+)|$)/.exec(dotted);
  return read ? read[1] ?? ALL_VARIABLES : undefined;
}

function setsVariable({ name, path, effects, argument }: Use, variable: string): boolean {
  const dotted = [name, ...path].join(".");
  if (/^Deno\.env\.(set|delete)$/.test(dotted)) return argument === variable;
  return effects[0]?.kind === "mutate" && /^(process|Bun)$/.test(name) && path.join(".") === `env.${variable}`;
}

/** They have the functions of `node:fs`, and the watcher wraps those on their default export. */
export const LIKE_FS = /^(fs-extra|graceful-fs)(@|\/|$)/;

export const isLoggerPackage = (packageId: string): boolean => /^(npm:)?(pino|winston|consola|debug)@/.test(packageId);

export const variablesReadBy = (packageId: string): string[] =>
  READ_BY_PACKAGES.flatMap(([pattern, names]) => pattern.test(packageId) ? names : []);

/** Empty for what is neither a global nor of a built-in module. */
export function dottedNameOf(link: Link): string {
  if (link.kind === "global") return withoutGlobalObject(link.path).join(".");
  return link.kind === "builtin" ? [link.id, ...link.path.filter((name) => name !== "default")].join(".") : "";
}

const STATEFUL = /^(events|EventTarget|string_decoder|crypto\.(createH|Hash)|(Bun|bun)\.(CryptoHasher|MD\d|SHA\d))/;

/** Whether the answers of such an object depend on the calls before, and on no file. */
export const makesStatefulObject = (link: Link): boolean => STATEFUL.test(dottedNameOf(link));

/** Its `write` changes it, where that of a stream does not. */
export const makesBuffer = (link: Link): boolean => /^(buffer\.)?Buffer\./.test(dottedNameOf(link));

/** Something that may give another value in each run. */
export type Source = Explanation & { isClock?: boolean; isRequest?: boolean; isPromise?: boolean };

const CLOCK = /^(Date\.now|performance\.(now|timeOrigin)|process\.(hrtime|uptime)|Bun\.nanoseconds)\b/;
const CHANCE_OR_OUTSIDE =
  /^(Math\.random|crypto\.(random|getRandom)\w+|fetch|prompt|confirm|Temporal\.Now|(process|Deno|Bun)\.(pid|stdin)|readline)\b/;
const TEMPORARY_PATH = /^(fs(\/promises)?\.(promises\.)?mkdtemp|Deno\.makeTemp|Bun\.randomUUID)/;

const differs = (source: string) => `gets its value from ${source}, which may differ from run to run`;

export const SETTLED_ELSEWHERE: Source = { why: "is a promise that other code settles", isPromise: true };

export function sourceOf(dotted: string, { argument }: Use): Source | undefined {
  const why = differs(dotted);
  if (CLOCK.test(dotted)) return { why, isEvident: true, isClock: true };
  if (TEMPORARY_PATH.test(dotted)) return { why };
  if (dotted === "Promise.withResolvers") return SETTLED_ELSEWHERE;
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

const LISTING_PACKAGE = /^(npm:)?(fast-glob|globby|tinyglobby|glob|fdir)@/;

/** `awaited` are the names of the package's functions that are waited for. */
export function requestBy(packageId: string | undefined, awaited: string[]): Source | undefined {
  const isRequest = (name: string) =>
    CLIENT_PACKAGE.test(packageId!) ? !/^(connect|create|open)/.test(name) : REQUEST_METHOD.test(name);
  if (packageId && (awaited.some(isRequest) || LISTING_PACKAGE.test(packageId))) {
    return { why: differs(`the package ${withoutVersion(packageId)}`), isRequest: true };
  }
}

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

// Changes to the process hide what it was like when a constant was made.

type ModuleUse = Pick<Mention, "module" | "use">;

function usesIn(modules: Module[], test: (use: Use) => boolean): ModuleUse[] {
  return modules.flatMap((module) => module.uses.filter(test).map((use) => ({ module, use })));
}

function usesEndingIn(program: Program, lastName: string): ModuleUse[] {
  return usesIn(program.modulesMentioning(lastName), ({ name, path }) => (path.at(-1) ?? name) === lastName);
}

const importsDotenv = ({ imports }: Module) => imports.some((specifier) => specifier.includes("dotenv"));

/** It is at the top level, and stands above the read or in a module that the reading one imports. */
function isBefore(program: Program, change: ModuleUse, read: ModuleUse): boolean {
  if (change.use.host !== -1) return false;
  if (change.module === read.module) return change.use.at < read.use.at;
  return read.module.imports.some((specifier) => program.resolve(specifier, read.module).id === change.module.path);
}

/** Only an environment variable's first value and its present one can be seen, and a copy may have got another. */
export function environmentSource(
  program: Program,
  read: ModuleUse & { link?: Link },
  copy: Variable,
): Source | undefined {
  const dotted = read.link ? dottedNameOf(read.link) : "";
  const variable = environmentInput(dotted, read.use);
  if (variable === undefined || read.use.writeOnly) return;
  const why = `gets its value from ${dotted}, which the program changes`;
  const writes = usesIn(program.modulesMentioning("env"), (use) => setsVariable(use, variable));
  if (writes.length > 0 && isRepeated(copy)) return { why, isEvident: true };
  if (writes.every((write) => isBefore(program, write, read) || write.use.effects[0]?.fills)) return;
  const loadsFile = program.modules.some(importsDotenv) || usesEndingIn(program, "loadEnvFile").length > 0;
  if (loadsFile || writes.some((write) => isBefore(program, write, read))) return { why: `${why} before and after` };
}

export function mayChangeFolderAfter(program: Program, read: ModuleUse): boolean {
  return usesEndingIn(program, "chdir").some((change) => !isBefore(program, change, read));
}

const REMOVERS = ["rename", "unlink", "rm", "remove"].flatMap((name) => [name, `${name}Sync`]);

export function removalsIn(program: Program): ModuleUse[] {
  const isOfRuntime = ({ module, use }: ModuleUse) => /builtin|global/.test(program.tryLink(module, use)?.kind ?? "");
  return REMOVERS.flatMap((name) => usesEndingIn(program, name)).filter(isOfRuntime);
}
