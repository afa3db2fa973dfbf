/** A call's `types`. A hit is `decode` of what an earlier `encode` gave, so the code of the two has to be the same. */
import { getOrMake } from "../base/collections.ts";
import { digest } from "../base/hash.ts";
import { ifPossible } from "../base/io.ts";
import { readOnly } from "../base/notes.ts";
import { shortPath } from "../base/short_path.ts";
import { type Code, Fingerprinter } from "../code/fingerprint.ts";
import { variableDigest, variableKeys } from "../dependencies/environment.ts";
import type { Callable } from "../key/key_writer.ts";
import type { Header } from "../store/entry.ts";
import type { CacheFolder } from "../store/folder.ts";
import { type Custom, customOf, TypeFailure, type ValueType } from "../value/custom.ts";
import { isFrameType } from "../value/frame.ts";
import type { Request } from "./call.ts";
import { refusingLateReads } from "./late_reads.ts";

export function customOfCall(request: Request, folder: CacheFolder | undefined): Custom {
  const { settings } = request;
  const { classes, types } = customOf(settings);
  const findsFiles = folder && settings.files === undefined && settings.onDependencyChange !== "ignore";
  const custom = { classes, types, aroundWalk: findsFiles ? refusingLateReads : undefined };
  if (types.length === 0) return custom;
  const codes = new Map<ValueType, string>();
  return { ...custom, codeOf: (type) => getOrMake(codes, type, () => codeOf(type, request, folder)) };
}

function codeOf(type: ValueType, { settings, site }: Request, folder: CacheFolder | undefined): string {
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
