/** The commands and flags: one table, from which both the parser and the help are made. */
import { parseArgs } from "node:util";
import { byteCountOf, millisecondsOf, nearest } from "../../base/validate.ts";
import type { DiskLocation } from "../../call/location.ts";
import type { Inspector } from "../inspection.ts";

export const VERSION = "0.1.0";

/** The command line is wrong, or names something that is not there. */
export class UsageError extends Error {}

const FLAGS = {
  "dir": { value: "<folder>", help: "the cache (default: $LOAD_OR_RUN_DIR, else .cache/load-or-run)" },
  "meta": { value: "<folder>", help: "its metaPath, if that was set" },
  "json": { help: "print JSON" },
  "help": { help: "print this help" },
  "version": { help: "print the version" },
  "out": {
    value: "<file>",
    help: "export, table: a new .json, .cbor, .arrow or .csv file; graph: a .svg or .mmd file",
  },
  "format": { value: "<name>", help: "export: json, cbor, arrow or csv; graph: text, svg or mermaid" },
  "force": { help: "export, table: replace the file if it exists" },
  "sort": { value: "<column>", help: "table: sort by it, or downwards by -<column>" },
  "tag": { value: "<tag>", help: "clear: only the entries with this tag, from the remote too" },
  "check": { help: "status: exit with 1 if a call is stale" },
  "older-than": { value: "<age>", help: "prune: entries older than, say, 7d, 12h or 30min" },
  "max-bytes": { value: "<size>", help: "prune: the least recently used, down to, say, 2GB or 500MiB" },
  "superseded": { help: "prune: the older versions of each call" },
  "stale": { help: "prune: what status calls stale" },
  "unused-for": { value: "<age>", help: "prune: entries that were not loaded for, say, 30d" },
  "dry-run": { help: "prune, clear, accept: only say what would be done" },
  "remote": { help: "ls, prune: the remote, and not the local cache" },
  "store": { value: "<store>", help: "the remote: a folder or s3://bucket/prefix (default: $LOAD_OR_RUN_REMOTE)" },
} as const;

type Flag = keyof typeof FLAGS;
export type Flags = { [Name in Flag]?: typeof FLAGS[Name] extends { value: string } ? string : boolean };

const COMMON: Flag[] = ["dir", "meta", "json", "help", "version"];

const USAGE = {
  init: { operand: "", flags: [], help: "set Bun up to show variables, and print the flags for Deno" },
  ls: { operand: "[name]", flags: ["remote", "store"], help: "list the entries, and the calls that are running" },
  show: { operand: "<entry>", flags: [], help: "print an entry's arguments, dependencies and a preview" },
  why: { operand: "<entry>", flags: [], help: "say why a call last ran, and whether it would now" },
  export: {
    operand: "<entry> [file]",
    flags: ["out", "format", "force"],
    help: "write an entry's value as a plain file",
  },
  table: { operand: "<name>", flags: ["sort", "out", "force"], help: "compare a function's calls, one row each" },
  accept: { operand: "<name>", flags: ["dry-run"], help: "keep a function's results after a harmless edit" },
  status: { operand: "[name]", flags: ["check"], help: "say which entries are stale and why, running nothing" },
  graph: { operand: "", flags: ["out", "format"], help: "show which cached function calls which" },
  stats: { operand: "", flags: [], help: "print the totals of each function" },
  prune: {
    operand: "",
    flags: ["older-than", "max-bytes", "superseded", "stale", "unused-for", "dry-run", "remote", "store"],
    help: "remove some entries, and damage",
  },
  verify: { operand: "", flags: [], help: "check every checksum" },
  rm: { operand: "<entry>", flags: ["store"], help: "remove one entry, from the remote too" },
  clear: { operand: "[name]", flags: ["tag", "dry-run", "store"], help: "remove a function's entries, or all" },
  push: { operand: "[name]", flags: ["store"], help: "upload the entries that the remote lacks" },
  pull: { operand: "[name]", flags: ["store"], help: "download the entries that the local cache lacks" },
} satisfies Record<string, { operand: string; flags: Flag[]; help: string }>;

export type CommandName = keyof typeof USAGE;

export function helpText(): string {
  const line = (left: string, help: string) => `  ${left.trim().padEnd(24)}${help}`;
  return [
    "Usage: load-or-run <command> [flags]",
    "\nCommands:",
    ...Object.entries(USAGE).map(([name, { operand, help }]) => line(`${name} ${operand}`, help)),
    "\nAn <entry> is an id from `ls`, a file's name, or the name of a function with one entry.",
    "\nFlags:",
    ...Object.entries(FLAGS).map(([name, flag]) => line(`--${name} ${"value" in flag ? flag.value : ""}`, flag.help)),
    "\nExit codes: 0 done, 1 damage or failure, 2 wrong usage.",
  ].join("\n");
}

const unknown = (what: string, guess: string) => new UsageError(`Unknown ${what}. Did you mean ${guess}? See --help.`);

export function parseCommandLine(args: string[]): { command?: CommandName; operands: string[]; flags: Flags } {
  const typeOf = (name: string) => "value" in FLAGS[name as Flag] ? "string" as const : "boolean" as const;
  const options = Object.fromEntries(Object.keys(FLAGS).map((name) => [name, { type: typeOf(name) }]));
  const { values, positionals, tokens } = parseArgs({
    args,
    options: { ...options, help: { type: "boolean", short: "h" }, out: { type: "string", short: "o" } },
    strict: false,
    allowPositionals: true,
    tokens: true,
  });
  const [command, ...operands] = positionals as [CommandName | undefined, ...string[]];
  if (command !== undefined && !Object.hasOwn(USAGE, command)) {
    throw unknown(`command "${command}"`, nearest(command, Object.keys(USAGE)));
  }
  const allowed: string[] = [...COMMON, ...command ? USAGE[command].flags : []];
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    if (!allowed.includes(token.name)) {
      throw unknown(`flag ${token.rawName}${command ? ` for ${command}` : ""}`, `--${nearest(token.name, allowed)}`);
    }
    if (token.name === "tag" && token.value !== values.tag) throw new UsageError("Give --tag once. See --help.");
    const takesValue = options[token.name].type === "string";
    const hasValue = takesValue
      ? Boolean(token.value) && (token.inlineValue || !token.value!.startsWith("--"))
      : token.value !== undefined;
    if (takesValue !== hasValue) {
      throw new UsageError(`The flag --${token.name} takes ${takesValue ? "a" : "no"} value. See --help.`);
    }
  }
  if (command && !values.help) {
    const expected = USAGE[command].operand.split(" ").filter(Boolean);
    if (operands.length > expected.length || operands.length < expected.filter((word) => word.startsWith("<")).length) {
      throw new UsageError(`Usage: load-or-run ${command} ${USAGE[command].operand}`.trim());
    }
  }
  return { command, operands, flags: values as Flags };
}

function orRefuse(amount: number | undefined, text: string, what: string): number {
  if (amount === undefined) throw new UsageError(`Cannot read "${text}" as ${what}.`);
  return amount;
}

export function parseAge(text: string): number {
  return orRefuse(millisecondsOf(text), text, "an age. Give a number and a unit, such as 30min, 12h, 7d or 2w");
}

export function parseSize(text: string): number {
  return orRefuse(byteCountOf(text), text, "a size. Give bytes or a unit, such as 500MB, 2GB or 1.5GiB");
}

export interface Invocation extends DiskLocation {
  cache: Inspector;
  operands: string[];
  flags: Flags;
}

export interface CommandResult {
  /** For `--json`. */
  data: unknown;
  text: string;
  failed?: boolean;
}
