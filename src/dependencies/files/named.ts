/** The files that strings name: those of the arguments, of the code, and of the variables that it reads. */
import { fromFileUrl, fs, isAbsolute, resolve } from "../../../deps.ts";
import { changedSinceStart, isSettled, signatureOf, statOf } from "../../base/file_state.ts";
import { randomToken } from "../../base/hash.ts";
import { exists, ifPossible } from "../../base/io.ts";
import type { Code, FileFacts } from "../../modules/findings.ts";
import { ALL_VARIABLES } from "../../modules/globals.ts";
import { possiblePaths } from "../../modules/paths.ts";
import { variableKeys, variableValues } from "../environment.ts";
import type { Present } from "../kind.ts";

/** What the source says of a function's files, for what the watcher cannot see. Every hit asks, so it is cheap. */
export interface FileHints {
  reachesPackages: boolean;
  /**
   * Reached code may use a file with no call of a watched function during the run: through native code, or because it
   * keeps what it read earlier. Each string of the arguments and the code that names a file then counts.
   */
  mayHideReads: boolean;
  /** It asks for the working folder, or makes a path absolute from it. */
  usesWorkingFolder: boolean;
}

/** It is the same on every runtime, so that they can share entries. */
export function fileHintsOf({ codes, inputs }: Present): FileHints {
  const all = codes.flatMap(withParts);
  const reachesPackages = all.some(({ items }) => items.some(({ what }) => what.startsWith("package ")));
  const hides = ({ file, fileFacts }: Code) => !file || !fileFacts || fileFacts.mayHideReads;
  // `files` silences the warning about a function that cannot be watched, and need not repeat what a string names.
  const isSilenced = inputs.declared !== undefined && all.some(({ fileFacts }) => mayHoldFunction(fileFacts));
  return {
    reachesPackages,
    mayHideReads: reachesPackages || all.some(hides) || isSilenced,
    usesWorkingFolder: all.some(({ fileFacts }) => fileFacts?.usesWorkingFolder),
  };
}

const mayHoldFunction = (facts: FileFacts | undefined) => facts?.uses.some(({ route }) => route !== "member");

export const factsOf = (codes: readonly Code[]): FileFacts[] =>
  codes.flatMap(withParts).flatMap(({ fileFacts }) => fileFacts ?? []);

/** The code, and that of the functions in the globals that it reads. */
export function withParts(code: Code): Code[] {
  return code.parts ? [code, ...code.parts.flatMap(withParts)] : [code];
}

/** The strings that may name a file which the watcher does not see being used. */
export function namedPaths({ codes, inputs }: Present, { mayHideReads }: { mayHideReads: boolean }): string[] {
  if (!mayHideReads) return pathsReadAtLoad(codes);
  const values = variableKeys(codes).filter((key) => key !== ALL_VARIABLES).flatMap(variableValues);
  const withoutFlag = (value: string) => value.replace(/^--?[\w-]+=/, "");
  const given = values.flatMap((value) => value === undefined ? [] : [value, withoutFlag(value)]);
  const names = codes.flatMap(({ paths }) => paths.map(({ name }) => name));
  return [...inputs.strings, ...given, ...possiblePaths(names)];
}

/** The names of files that a constant may have been read from, and that have changed since the process began. */
export function editedSinceLoad(present: Present): string[] {
  if (!present.inputs.detects) return [];
  return existingFiles(pathsReadAtLoad(present.codes)).filter(isEditedSinceStart).map((path) =>
    recordedNameOf(path, present)
  );
}

export function isEditedSinceStart(path: string): boolean {
  const stats = statOf(path);
  return stats !== undefined && changedSinceStart(stats);
}

/** For the whole process. */
let processToken: string | undefined;

export const thisProcess = (): string => processToken ??= randomToken();

/** A path that the source builds from its own folder moves with the project, even where it leads out of that folder. */
export function recordedNameOf(path: string, { codes, place }: Present): string {
  const movesAlong = isAbsolute(path) &&
    codes.some(({ paths }) => paths.some(({ name, inModuleFolder }) => inModuleFolder && name === path));
  return movesAlong ? place.relativeName(path) : place.nameOf(path);
}

/** The strings that were used while a constant was made. */
function pathsReadAtLoad(codes: readonly Code[]): string[] {
  return codes.flatMap(({ paths, variables }) => {
    const names = paths.filter(({ atLoad }) => atLoad).map(({ name }) => name);
    const used = variables.filter(({ name, atLoad, acting }) => atLoad && acting && name !== ALL_VARIABLES);
    return [...possiblePaths(names), ...used.flatMap(({ name }) => variableValues(name).map(String))];
  });
}

/** With more strings than this, one listing of the working folder rules most of them out. */
const FEW = 8;

const fold = (name: string) => name.normalize().toLowerCase();

/** For the whole process. */
let listing: { signature: string; names: Set<string> } | undefined;

function namesHere(): Set<string> | undefined {
  const stats = statOf(".");
  if (!stats) return;
  const signature = signatureOf(stats);
  if (listing?.signature === signature) return listing.names;
  const settled = isSettled(stats);
  const names = ifPossible(() => new Set([".", "..", ...fs.readdirSync(".")].map(fold)));
  if (names && settled) listing = { signature, names };
  return names;
}

function asPath(text: string): string {
  return text.startsWith("file://") ? ifPossible(() => fromFileUrl(text)) ?? text : text;
}

function isFile(path: string): boolean {
  return path !== "" && exists(path) && !!statOf(path)?.isFile() &&
    !/^\/dev\/(std|fd\/)/.test(path);
}

export function existingFiles(strings: readonly string[]): string[] {
  if (strings.length <= FEW) return strings.map(asPath).filter(isFile);
  const paths = [...new Set(strings)].map(asPath);
  // A large folder that has just changed costs more to list than a few dozen strings to try.
  const isWorthListing = paths.length > 200 || isSettled(statOf(resolve()) ?? { mtimeMs: Infinity, ctimeMs: 0 });
  const names = isWorthListing ? namesHere() : undefined;
  return paths.filter((path) =>
    (!names || isAbsolute(path) || names.has(fold(/^[^/\\]*/.exec(path)![0]))) && isFile(path)
  );
}

/** Whether a string that names no file yet is likely meant as a path. */
export function looksLikePath(text: string): boolean {
  return /^([A-Za-z]:[\\/])?[^\s:]*\.[A-Za-z]\w{0,7}$/.test(text);
}
