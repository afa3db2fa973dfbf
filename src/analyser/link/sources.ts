/** Makes the module of a file, from the notes on it or else from its text. */
import { basename, extname } from "../../../deps.ts";
import { decodeText } from "../../base/bytes.ts";
import { getOrMake, once } from "../../base/collections.ts";
import { messageOf } from "../../base/errors.ts";
import { MAX_BUNDLE_BYTES, MAX_SOURCE_BYTES } from "../../base/limits.ts";
import { type Notes, sealedNotes } from "../../base/notes.ts";
import { bun } from "../../base/runtime.ts";
import { formatBytes } from "../../base/text.ts";
import { ANALYSIS_VERSION } from "../../modules/findings.ts";
import { readSource, type Snapshot, snapshotOf } from "../../modules/snapshots.ts";
import { isBundle, summarizeBundle } from "../bundle/bundle.ts";
import { type Outline, outlineOfSummary, outlineOfText } from "../syntax/outline.ts";
import { isCodeExtension, summarize, summarizeData } from "../syntax/summarize.ts";
import type { Summary } from "../syntax/summary.ts";
import { Module } from "./module.ts";

/** A source file cannot be read or parsed. */
export class NoSource extends Error {}

export class LargeSource extends NoSource {}

/** Gives the error in place of the result, if a source is missing. */
export function orNoSource<Result>(work: () => Result): Result | NoSource {
  try {
    return work();
  } catch (error) {
    if (error instanceof NoSource) return error;
    throw error;
  }
}

const modules = new WeakMap<Snapshot, Module>();

export function moduleAt(path: string, notes: Notes): Module {
  return getOrMake(modules, snapshotOf(path), () => moduleByNotes(path, bytesAt(path), notes));
}

/** The file as text or bytes, whatever its name says that it is. */
export const rawModuleAt = (path: string): Module => Module.of(path, summarizeData(bytesAt(path), basename(path)));

function bytesAt(path: string): Uint8Array {
  const bytes = readSource(path);
  if (!bytes) throw new NoSource(`${path} cannot be read`);
  return bytes;
}

function reading<Result>(path: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (error instanceof NoSource) throw error;
    throw new NoSource(`${path} cannot be read or parsed (${messageOf(error)})`);
  }
}

function moduleByNotes(path: string, bytes: Uint8Array, notes: Notes): Module {
  if (bytes.length > MAX_SOURCE_BYTES && isCode(path)) refuseIfLarge(path, bytes);
  // The notes on another version of the file do not open.
  const sealed = sealedNotes(notes, bytes);
  function noted<Data>(kind: string, make: () => Data): Data {
    const key = `${kind} ${ANALYSIS_VERSION} ${path}`;
    const known = sealed.read<Data>(key);
    if (known) return known;
    const made = reading(path, make);
    sealed.write(key, made);
    return made;
  }
  const fresh = once(() => summarizeFile(path, bytes));
  const expressions = once(() => noted("expressions", () => fresh().expressions()));
  const outline = noted("outline", () => outlineOfCode(path, bytes) ?? outlineOfSummary(fresh()));
  const summary = () => ({ ...noted("module", fresh), expressions });
  const text = isCode(path) && !outline.isBundle ? () => textOf(bytes) : undefined;
  return new Module(path, { outline, summary, text });
}

function refuseIfLarge(path: string, bytes: Uint8Array): void {
  if (bytes.length <= MAX_BUNDLE_BYTES && isBundle(textOf(bytes))) return;
  const problem = `${path} is too large to analyse (${formatBytes(bytes.length)})`;
  throw new LargeSource(`${problem}. Move its data to a JSON file, or split it`);
}

const textOf = (bytes: Uint8Array) => decodeText(bytes).replace(/^\ufeff/, "");

/** In an executable, the bundle has the executable's name. */
const isCode = (path: string) => isCodeExtension(extname(path)) || extname(path) === "" || path === bun?.main;

/** Nothing for data or a bundle. */
function outlineOfCode(path: string, bytes: Uint8Array): Outline | undefined {
  if (!isCode(path)) return;
  const code = textOf(bytes);
  return isBundle(code) ? undefined : outlineOfText(code, extname(path) || ".ts");
}

function summarizeFile(path: string, bytes: Uint8Array): Summary {
  if (isCode(path)) {
    const code = textOf(bytes);
    return isBundle(code) ? summarizeBundle(path, code) : summarize(code, extname(path) || ".ts");
  }
  if (extname(path) !== ".json") return summarizeData(bytes, basename(path));
  // Whitespace between tokens does not count. Parsing and writing it again would lose -0.
  return summarizeData(textOf(bytes).replace(/("(?:[^"\\]|\\.)*")|\s+/g, "$1"), basename(path));
}
