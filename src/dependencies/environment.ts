/** Environment variables and the command line as inputs. Only digests of their values are stored. */
import process from "node:process";
import { unlessEmpty } from "../base/collections.ts";
import { digest } from "../base/hash.ts";
import { isGranted, mayReadVariable, readAllVariables, readVariable, scriptArguments } from "../base/runtime.ts";
import type { NamedInput } from "../modules/findings.ts";
import { ALL_VARIABLES, COMMAND_LINE } from "../modules/globals.ts";
import type { DependencyKind } from "./kind.ts";

/** Marks a variable that was read into a constant at some time between the start and now. */
const SINCE_START = "=since-start";

/** The shell changes these between any two commands. */
const EVER_CHANGING = /^(_|OLDPWD|SHLVL|LOAD_OR_RUN.*)$/;

/** For the whole process. */
let atStart: Record<string, string | undefined> = { ...readAllVariables() };

/** The variables that have changed in this process, with their first values. A batch's workers take them over. */
export function changedVariables(): [string, string | null][] {
  const now = readAllVariables();
  const changed = Object.keys({ ...atStart, ...now }).filter((name) => now[name] !== atStart[name]);
  return changed.map((name) => [name, atStart[name] ?? null]);
}

export function adoptChangedVariables(changed: [string, string | null][]): void {
  atStart = { ...atStart, ...Object.fromEntries(changed.map(([name, value]) => [name, value ?? undefined])) };
}

/** Whether the key stands for the command line or for all variables, and not for one. */
const isWholeProcess = (key: string): boolean => key === COMMAND_LINE || key === ALL_VARIABLES;

/** The keys of the variables that the code reads. */
export function variableKeys(codes: readonly { variables: NamedInput[] }[]): string[] {
  const read = codes.flatMap(({ variables }) => variables);
  return read.map(({ name, atLoad }) => atLoad && !isWholeProcess(name) ? name + SINCE_START : name);
}

export function variableValues(key: string): (string | undefined)[] {
  if (key === COMMAND_LINE) {
    const now = process.argv.slice(2);
    // If the script has changed them, both lists count, with `undefined` between them.
    return `${now}` === `${scriptArguments}` ? now : [...scriptArguments, undefined, ...now];
  }
  if (key === ALL_VARIABLES) {
    return Object.entries(readAllVariables()).filter(([name]) => !EVER_CHANGING.test(name)).map((pair) =>
      pair.join("=")
    )
      .sort();
  }
  const name = key.replace(SINCE_START, "");
  const value = readVariable(name);
  return name !== key && name in atStart && atStart[name] !== value ? [value, atStart[name]] : [value];
}

/** Deno may still grant it at a prompt, so it must not pass for a variable that is not set. */
function isForbidden(key: string): boolean {
  if (key === COMMAND_LINE) return false;
  return key === ALL_VARIABLES ? !isGranted({ name: "env" }) : !mayReadVariable(key.replace(SINCE_START, ""));
}

export function variableDigest(key: string): string {
  return digest(JSON.stringify([key, isForbidden(key) ? "unreadable" : variableValues(key)]));
}

export function describeVariable(key: string): string {
  if (key === COMMAND_LINE) return "the command-line arguments";
  return key === ALL_VARIABLES ? "the environment" : `environment variable ${key.replace(SINCE_START, "")}`;
}

// The environment variables and the command line, as far as reached code reads them.

export const variable: DependencyKind = {
  findChange({ dependencies: { variables } }, { asker }) {
    if (!variables) return;
    // The command line of `status`, and its environment as a whole, say nothing of the script's.
    const canCompare = (key: string) => asker === "call" || (!isWholeProcess(key) && isGranted({ name: "env" }));
    const changed = variables.find(([key, digest]) => canCompare(key) && variableDigest(key) !== digest);
    if (!changed) return;
    const [key] = changed;
    const what = isForbidden(key) ? "cannot be read without --allow-env" : "changed";
    return { reason: "code", detail: () => `${describeVariable(key)} ${what}` };
  },
  startRecording({ codes }) {
    const withDigest = (key: string): [string, string] => [key, variableDigest(key)];
    const keys = variableKeys(codes);
    const own = keys.map(withDigest);
    // The run may be granted these at a prompt.
    const unreadable = keys.filter(isForbidden);
    const nested = new Map<string, string>();
    return {
      merge: ({ dependencies }) => dependencies.variables?.forEach(([key, digest]) => nested.set(key, digest)),
      finish: () => ({ variables: unlessEmpty(new Map([...nested, ...own, ...unreadable.map(withDigest)])) }),
    };
  },
  versionOf: ({ variables }) => variables?.toSorted(),
  describe: ({ variables = [] }) => variables.map(([key]) => describeVariable(key)),
};
