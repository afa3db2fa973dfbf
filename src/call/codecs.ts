/** How a call's values are encoded: the codec for its `format`, and its `classes` and `types`. */
import { arrow } from "../../formats/arrow.ts";
import { cbor } from "../../formats/cbor.ts";
import { json } from "../../formats/json.ts";
import { getOrMake } from "../base/collections.ts";
import { digest } from "../base/hash.ts";
import { ifPossible } from "../base/io.ts";
import { readOnly } from "../base/notes.ts";
import { isSystemPath, shortPath } from "../base/system.ts";
import { Fingerprinter } from "../code/fingerprint.ts";
import type { Recording } from "../dependencies/dependencies.ts";
import { variableDigest, variableKeys } from "../dependencies/environment.ts";
import { isLoadingCode } from "../dependencies/files/own_files.ts";
import { type Codec, codecFromBytes, codecFromEntries, type Stored } from "../format/codec.ts";
import type { Callable } from "../key/key_writer.ts";
import type { Code } from "../modules/findings.ts";
import { decompress } from "../store/body.ts";
import type { Entry, Header } from "../store/entry.ts";
import type { CacheFolder } from "../store/folder.ts";
import { type Custom, customOf, TypeFailure, type ValueType } from "../value/custom.ts";
import { isFrameType } from "../value/types/type_row.ts";
import { CHANGES, countRun } from "../watch/access.ts";
import { withObserver } from "../watch/install.ts";
import type { Call, CallRequest } from "./call.ts";
import type { Settings } from "./options.ts";

export const BUILT_IN: ReadonlyMap<string, Codec> = new Map(
  [cbor, json, arrow].map((format) => [format.name, format as Codec]),
);

/** Takes what another format cannot. */
export const FALLBACK: Codec = BUILT_IN.get("cbor")!;

export function codecOf(format: Settings["format"] = "cbor"): Codec {
  if (typeof format === "string") return BUILT_IN.get(format)!;
  if (BUILT_IN.get(format.name) === format) return format as Codec;
  // In a copy such as `{ ...json, encode }`, it is `encode` that is meant to count.
  const isCopy = [...BUILT_IN.values()].some(({ packEntry }) => packEntry === format.packEntry);
  const codec = format.packEntry && !isCopy ? codecFromEntries(format) : codecFromBytes(format);
  // A plug-in may borrow a built-in's name, and must not be taken for it.
  return { ...codec, name: BUILT_IN.has(format.name) ? `${format.name} plug-in` : format.name };
}

export function decodeEntry(codec: Codec, { gzip }: Header, stored: Stored, custom: Custom): unknown {
  return codec.unpackEntry(gzip ? decompress(codec, stored, gzip) : stored, custom);
}

export const EXTENSIONS = [...BUILT_IN.values()].map(({ extension }) => extension);

export function codecFor({ codec }: Call, { header }: Entry): Codec | undefined {
  return header.format === codec.name ? codec : BUILT_IN.get(header.format);
}

export function customOfCall(request: CallRequest, folder: CacheFolder | undefined): Custom {
  const { settings } = request;
  const { classes, types } = customOf(settings);
  const findsFiles = folder && settings.files === undefined && settings.onDependencyChange !== "ignore";
  const custom = { classes, types, aroundWalk: findsFiles ? refusingLateReads : undefined };
  if (types.length === 0) return custom;
  const codes = new Map<ValueType, string>();
  return { ...custom, codeOf: (type) => getOrMake(codes, type, () => codeOfType(type, request, folder)) };
}

/** A hit is `decode` of what an earlier `encode` gave, so the code of the two has to be the same. */
function codeOfType(type: ValueType, { settings, site }: CallRequest, folder: CacheFolder | undefined): string {
  if (isFrameType(type) || settings.onDependencyChange === "ignore") return "";
  const functions = [type.encode, type.decode] as Callable[];
  if (!folder) return digest(functions.join()).slice(0, 12);
  const notes = settings.dryRun ? readOnly(folder) : folder;
  const captured = Object.keys(settings.captures ?? {}).sort();
  const fingerprinter = new Fingerprinter({ site, captured, notes, canWait: false, trusts: "variables" });
  for (const fn of functions) fingerprinter.nameArgument(fn);
  const { codes, hash } = fingerprinter;
  if (settings.uid === undefined) refuseVariables(type, codes);
  const environment = variableKeys(codes).map(variableDigest);
  return (environment.length === 0 ? hash : digest([hash, ...environment].join())).slice(0, 12);
}

/** The types that one function makes have the same code, and differ in their variables. */
function refuseVariables(type: ValueType, codes: Code[]): void {
  const variable = codes.flatMap(({ unseen }) => unseen).find(({ name }) => name);
  if (!variable) return;
  const { name, file, line, why } = variable;
  throw new TypeFailure(
    `the type ${type.name} reads \`${name}\` (${shortPath(file)}:${line}), which ${why}. ` +
      `Add \`captures: { ${name} }\` with its value, or with IGNORE if that is always the same`,
  );
}

/** What an entry's header says of the types that its value needs. */
export function typesForHeader({ types, codeOf }: Custom, names: readonly string[] = []): Header["types"] {
  const used = types.filter(({ name }) => names.includes(name));
  return used.length === 0 ? undefined : used.map((type) => [type.name, codeOf!(type)]);
}

/** The first type of an entry that the call lacks, or has with other code. */
export function findUnusableType(
  { types, codeOf }: Custom,
  header: Header,
): { name: string; problem: "missing" | "edited" } | undefined {
  for (const [name, storedCode] of header.types ?? []) {
    const type = types.find((candidate) => candidate.name === name);
    if (!type) return { name, problem: "missing" };
    // If the code is refused, storing the new result says why.
    const code = ifPossible(() => codeOf!(type));
    const isTracked = code !== "";
    if (isTracked && code !== storedCode) return { name, problem: "edited" };
  }
}

/**
 * Gives what `walk` gives, and throws if that was made from a file or a cached call. A getter in a result runs while
 * the result is stored, and the run's record is closed by then.
 */
function refusingLateReads<Result>(walk: () => Result): Result {
  let use: string | undefined;
  /** A type's `encode` may go through a temporary file. */
  let hasWritten = false;
  const listener: Omit<Recording, "finish"> = {
    observe({ action, path }) {
      hasWritten ||= CHANGES.has(action);
      if (hasWritten || isSystemPath(path) || isLoadingCode(path)) return;
      use ??= action === "program" ? "starts a program" : `reads ${shortPath(path)}`;
    },
    merge() {
      use ??= "makes a cached call";
    },
  };
  const stop = countRun();
  try {
    const result = withObserver(listener, walk);
    if (!use) return result;
  } finally {
    stop();
  }
  const fix = "Do that in the function, or list what it reads in `files`";
  throw new Error(`a getter or a type of it ${use} after the function has returned. ${fix}`);
}
