/** Source files as this process first saw them, which is the best evidence of what it is running. */
import { fromFileUrl, fs, isAbsolute, type Stats } from "../../deps.ts";
import { getOrMake } from "../base/collections.ts";
import { changedSinceStart, isSettled, signatureOf, statOf } from "../base/file_state.ts";
import { digest } from "../base/hash.ts";
import { ifPossible } from "../base/io.ts";
import { builtin, runtime } from "../base/runtime.ts";

export interface Snapshot {
  /** Empty if there is no such file. */
  signature: string;
  /** The signature alone proves the content. */
  settled: boolean;
  /** It changed after the process started, so the code that runs may be older than the code on disk. */
  late: boolean;
  /** The digest of its content. */
  content?: string;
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

/** Nothing if it cannot be read. */
export function readSource(path: string): Uint8Array | undefined {
  const snapshot = snapshotOf(path);
  const bytes = snapshot.signature === "" ? undefined : ifPossible(() => fs.readFileSync(path));
  // Looked at again after the read, so that an edit in between shows as late.
  if (bytes) Object.assign(snapshot, look(path), { content: digest(bytes) });
  return bytes;
}

/** The last listing: the SHA-256 of each text that V8 has compiled for a path. */
let listing: { at: number; hashes: Map<string, Set<string>> } | undefined;

/**
 * A build tool such as Astro writes modules and then imports them, so they are newer than its process. Node's inspector
 * can confirm that such a file is what the process runs.
 */
function isCompiledAsItIs(path: string, { ctimeMs }: Stats): boolean {
  if (runtime !== "node" || !/\.[cm]?js$/.test(path)) return false;
  if (!listing?.hashes.has(path) || listing.at <= ctimeMs) listing = ifPossible(listScripts);
  const hashes = listing?.hashes.get(path);
  const onDisk = () => builtin("node:crypto").createHash("sha256").update(fs.readFileSync(path)).digest("hex");
  return hashes?.size === 1 && hashes.has(ifPossible(onDisk)!);
}

function listScripts(): typeof listing {
  const [at, hashes] = [Date.now(), new Map<string, Set<string>>()];
  const session = new (builtin("node:inspector").Session)();
  session.connect();
  session.on("Debugger.scriptParsed", ({ params: { url, hash } }) => {
    const path = isAbsolute(url) ? url : url.startsWith("file:") && ifPossible(() => fromFileUrl(url));
    if (path) getOrMake(hashes, path, () => new Set()).add(hash);
  });
  // Node reports every script before this returns.
  session.post("Debugger.enable");
  session.disconnect();
  return { at, hashes };
}
