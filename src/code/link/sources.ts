/** Source files as this process first saw them, which is the best evidence of what it is running. */
import { basename, extname, fs } from "../../../deps.ts";
import { decodeText } from "../../base/bytes.ts";
import { getOrMake, once } from "../../base/collections.ts";
import { messageOf } from "../../base/errors.ts";
import { changedSinceStart, isSettled, signatureOf, statOf } from "../../base/file_state.ts";
import { digest } from "../../base/hash.ts";
import { ifPossible } from "../../base/io.ts";
import type { Notes } from "../../base/notes.ts";
import { sealedNotes } from "../sealed_notes.ts";
import { bun } from "../../base/runtime.ts";
import { isBundle, summarizeBundle } from "../bundle/bundle.ts";
import { type Outline, outlineOfSummary, outlineOfText } from "../syntax/outline.ts";
import { isCodeExtension, summarize, summarizeData } from "../syntax/summarize.ts";
import { ANALYSIS_VERSION, type Summary } from "../syntax/summary.ts";
import { isCompiledAsItIs } from "./compiled.ts";
import { Module } from "./module.ts";

export interface Snapshot {
  /** Empty if there is no such file. */
  signature: string;
  /** The signature alone proves the content. */
  settled: boolean;
  /** It changed after the process started, so the code that runs may be older than the code on disk. */
  late: boolean;
  /** The digest of its content. */
  content?: string;
  module?: Module;
}

/** A source file cannot be read or parsed. */
export class NoSource extends Error {}

/** Gives the error in place of the result, if a source is missing. */
export function orNoSource<Result>(work: () => Result): Result | NoSource {
  try {
    return work();
  } catch (error) {
    if (error instanceof NoSource) return error;
    throw error;
  }
}

const perProcess = { snapshots: new Map<string, Snapshot>(), generation: 0 };

function look(path: string): Snapshot {
  const stats = statOf(path);
  if (!stats) return { signature: "", settled: true, late: false };
  const late = changedSinceStart(stats) && !isCompiledAsItIs(path, stats);
  return { signature: signatureOf(stats), settled: isSettled(stats), late };
}

export const snapshotOf = (path: string): Snapshot => getOrMake(perProcess.snapshots, path, () => look(path));

/** Differs once any file has been taken anew, and what was found in the files before may not hold. */
export const generation = (): number => perProcess.generation;

/** For a program that may load a module again: takes files as they are now. Gives whether any had changed. */
export function refreshSnapshots(paths: Iterable<string> = [...perProcess.snapshots.keys()]): boolean {
  let changed = false;
  for (const path of paths) {
    const [old, now] = [perProcess.snapshots.get(path), look(path)];
    if (old?.signature === now.signature && (old.settled || !old.content || old.content === contentOf(path))) continue;
    perProcess.snapshots.set(path, now);
    changed = true;
    if (old) perProcess.generation++;
  }
  return changed;
}

/** For a folder, the names in it. */
function contentOf(path: string): string {
  const read = () => statOf(path)!.isDirectory() ? fs.readdirSync(path).sort().join("/") : fs.readFileSync(path);
  return digest(ifPossible(read) ?? "");
}

/** What a later process needs to know that a file is as it was. The signature is left out until it proves that. */
export type Evidence = { path: string; content: string; signature?: string };

export function evidenceOf(path: string): Evidence {
  const snapshot = snapshotOf(path);
  snapshot.content ??= contentOf(path);
  return { path, content: snapshot.content, signature: snapshot.settled ? snapshot.signature : undefined };
}

export function stillHolds({ path, content, signature }: Evidence): boolean {
  const snapshot = snapshotOf(path);
  if (snapshot.late) return false;
  if (snapshot.content === undefined && snapshot.signature === signature) snapshot.content = content;
  // The snapshot may be older than this read.
  if (snapshot.content === undefined) Object.assign(snapshot, { content: contentOf(path) }, look(path));
  return snapshot.content === content && !snapshot.late;
}

export function moduleAt(path: string, notes: Notes): Module {
  const snapshot = snapshotOf(path);
  if (snapshot.module) return snapshot.module;
  if (snapshot.signature === "") throw new NoSource(`${path} cannot be read`);
  const bytes = reading(path, () => fs.readFileSync(path));
  // Looked at again after the read, so that an edit in between shows as late.
  Object.assign(snapshot, look(path), { content: digest(bytes) });
  snapshot.module = moduleByNotes(path, bytes, notes);
  return snapshot.module;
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

/** The file as text or bytes, whatever its name says that it is. */
export function rawModuleAt(path: string): Module {
  const snapshot = snapshotOf(path);
  const bytes = ifPossible(() => fs.readFileSync(path));
  if (!bytes) throw new NoSource(`${path} cannot be read`);
  Object.assign(snapshot, look(path), { content: digest(bytes) });
  return Module.of(path, summarizeData(bytes, basename(path)));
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
