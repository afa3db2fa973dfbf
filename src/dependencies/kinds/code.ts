/** The function's code, or the `version` that stands in for it. */
import { libraryUrl } from "../../../deps.ts";
import { getOrMake, unlessEmpty } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import { shortPath } from "../../base/system.ts";
import { loadAnalyser } from "../../code/load_analyser.ts";
import type { Code, Item, Reach } from "../../modules/findings.ts";
import { recognizeLibrary, recognizePackages } from "../../modules/resolve.ts";
import { generation, snapshotOf } from "../../modules/snapshots.ts";
import { looksLikePath } from "../files/named.ts";
import {
  type Change,
  type Dependencies,
  type DependencyKind,
  hasSameCode,
  type NestedCode,
  type Present,
  type Recorded,
  type Recorder,
} from "../kind.ts";
import type { Place } from "../place.ts";

export const code: DependencyKind = {
  findChange: (entry, present) =>
    present.asker === "call" ? compareWithCall(entry, present) : compareWithSource(entry.dependencies, present.place),
  startRecording: ({ hash, readHash, version }) => ({ finish: () => ({ code: hash, readCode: readHash, version }) }),
  versionOf: ({ code, readCode, version }) => version ?? readCode ?? code,
  describe({ code, version }, place) {
    const items = readManifest(code, place)?.items.map((item) => describeItem(item, place)) ?? [];
    return version === undefined ? items : [`version ${version}`, ...items];
  },
  whyProcessOnly: ({ codes, version }) =>
    version === undefined ? codes.map(({ whyProcessOnly }) => whyProcessOnly).find(Boolean) : undefined,
};

const NOT_TRACKED = 'it was stored with onDependencyChange: "ignore"';

function compareWithCall({ dependencies: stored, isSameFunction }: Recorded, present: Present): Change | undefined {
  const { version } = present;
  const isSameCode = hasSameCode(stored, present);
  if (version === undefined) {
    return isSameCode ? undefined : { reason: "code", detail: () => nameEdit(stored, present) };
  }
  if (stored.version === version && (isSameCode || isSameFunction)) return;
  return { reason: "code", detail: () => `version changed: ${stored.version ?? "none"} -> ${version}` };
}

function nameEdit({ code, version }: Dependencies, { codes, place }: Present): string {
  if (code === undefined) return NOT_TRACKED;
  const before = readManifest(code, place)?.items;
  if (before) return describeEdit(before, itemsOf(codes, place), place);
  return version === undefined ? "its code changed" : `version changed: ${version} -> none`;
}

function compareWithSource({ code, version, packages = [] }: Dependencies, place: Place): Change | undefined {
  const unknown = (why: string): Change => ({ reason: "unknown", detail: () => why });
  if (code === undefined) return unknown(NOT_TRACKED);
  if (version !== undefined) return;
  const manifest = readManifest(code, place);
  if (!manifest) return unknown("the notes on its code were deleted; a hit writes them again");
  recognizeLibrary(manifest.library);
  recognizePackages(packages.map(([id]) => id));
  for (const stored of manifest.anchors.filter((anchor) => anchor !== null)) {
    const reaches = reachesOnDisk(mapPaths(stored, (name) => place.pathOf(name)), place);
    if (reaches.some((reach) => isSameReach(stored, reach))) continue;
    const detail = reaches.length > 0
      ? describeEdit(manifest.items, itemsOf([reaches[0]], place), place)
      : `${describeItem({ what: stored.name, file: stored.file }, place)} changed`;
    return { reason: "code", detail: () => detail };
  }
  if (manifest.anchors.includes(null)) return unknown("its code is not all in source files");
}

/** The user's word that an edit was harmless. It holds on this machine, so such an entry is not uploaded. */
export const acceptance: DependencyKind = {
  startRecording() {
    let accepted: string | undefined;
    return {
      merge({ name, dependencies }) {
        if (dependencies.accepted) accepted ??= `a result of ${name} that was accepted after an edit`;
      },
      finish: () => ({ accepted }),
    };
  },
  describe: ({ accepted }) => accepted ? [accepted] : [],
};

/** The code of cached calls under this one that its own source does not lead to, such as one passed in a variable. */
export const nestedCode: DependencyKind = {
  findChange({ dependencies: { nested, stale } }, { version, place }) {
    if (version !== undefined) return;
    if (stale) return { reason: "code", detail: () => stale };
    const edited = nested?.find((code) => !isUnchanged(code, place));
    return edited && { reason: "code", detail: () => `${describe(edited, place)}, which it calls, changed` };
  },
  startRecording,
  versionOf: ({ nested, version }) => version ?? nested,
  describe: ({ nested = [] }, place) => nested.map((code) => describe(code, place)),
};

const describe = ({ name, file }: NestedCode, place: Place) => `${name} (${place.show(file)})`;

/** For the whole process, like the snapshots of the sources that it is made from. */
const reachesByAnchor = new Map<string, Reach[]>();

function reachesOnDisk(code: NestedCode, { notes }: Place): Reach[] {
  return getOrMake(reachesByAnchor, generation() + JSON.stringify(code), () => loadAnalyser().reachesAt(code, notes));
}

const isSameReach = ({ hash, readHash }: NestedCode, now: Reach) =>
  hasSameCode({ code: hash, readCode: readHash }, now);

function isUnchanged(stored: NestedCode, place: Place): boolean {
  const reaches = reachesOnDisk(mapPaths(stored, (name) => place.pathOf(name)), place);
  const same = reaches.find((reach) => isSameReach(stored, reach));
  return same !== undefined && !same.files.some((path) => snapshotOf(path).late);
}

function startRecording({ codes: ownCodes, place }: Present): Recorder {
  const called = new Set<Code>();
  const deeper = new Map<string, NestedCode>();
  let stale: string | undefined;
  return {
    merge(call) {
      for (const code of call.codes) called.add(code);
      for (const code of call.dependencies.nested ?? []) {
        deeper.set(code.hash, mapPaths(code, (name) => call.place.pathOf(name)));
      }
      stale ??= call.dependencies.stale;
    },
    finish() {
      if (called.size + deeper.size === 0) return { stale };
      const own = new Set(ownCodes.flatMap(({ items }) => items.map(({ hash }) => hash)));
      const notCovered = [...called].filter(({ items }) => items.some(({ hash }) => !own.has(hash)));
      // Without an anchor, a later process cannot find that code in its file again.
      const lost = notCovered.find(({ anchor, file }) => file && !anchor);
      if (lost) stale ??= `${lost.items[0].what} (${shortPath(lost.file!)}), which it calls, cannot be checked`;
      const all = [...deeper.values(), ...notCovered.flatMap((code) => nestedCodeOf(code) ?? [])];
      return { nested: unlessEmpty(all.map((code) => mapPaths(code, (path) => place.relativeName(path)))), stale };
    },
  };
}

// The note that is kept for each fingerprint, to say later which part of the code changed.

export interface Manifest {
  items: Item[];
  anchors: (NestedCode | null)[];
  /** The URL of the copy of this library that the code imported. */
  library: string;
  /** Digests of what `fileMentionsOf` gives, since a string may be a secret. Release 2 kept none. */
  fileMentions?: string[];
}

/** The file functions that the code uses, and its strings that look like paths. */
export function fileMentionsOf(codes: readonly Pick<Code, "paths" | "fileFacts">[]): string[] {
  const paths = codes.flatMap(({ paths }) => paths.map(({ name }) => name).filter(looksLikePath));
  return [...new Set([...paths, ...codes.flatMap(({ fileFacts }) => fileFacts?.uses.map(({ name }) => name) ?? [])])];
}

export const manifestKey = (hash: string | undefined): string => `code ${hash}`;

export function readManifest(hash: string | undefined, { notes }: Place): Manifest | undefined {
  return notes.read(manifestKey(hash));
}

export function keepManifest({ hash, codes, place }: Present): void {
  if (hash === undefined) return;
  place.notes.keep(manifestKey(hash), (): Manifest => ({
    items: itemsOf(codes, place),
    anchors: codes.map(nestedCodeOf).map((code) => code && mapPaths(code, (path) => place.relativeName(path))),
    library: libraryUrl,
    fileMentions: fileMentionsOf(codes).map((text) => digest(text)),
  }));
}

export function mapPaths(code: NestedCode, map: (path: string) => string): NestedCode {
  return { ...code, file: map(code.file), entries: code.entries.map(map) };
}

function nestedCodeOf({ anchor, hash, readHash, items }: Code): NestedCode | null {
  return anchor ? { ...anchor, hash, readHash, name: items[0].what } : null;
}

/** With names in place of paths. */
export function itemsOf(codes: readonly { items: Item[] }[], place: Place): Item[] {
  const items = codes.flatMap(({ items }) => items);
  return items.map((item) => item.file ? { ...item, file: place.relativeName(item.file) } : item);
}

export function describeItem({ what, file }: Omit<Item, "hash">, place: Place): string {
  return file ? `${what} (${place.show(file)})` : what;
}

const isAmong = (items: Item[], item: Item) => items.some(({ what, hash }) => what === item.what && hash === item.hash);

/** Each piece that is new, changed or gone. One that has changed is there twice. */
export function editedItems(before: Item[], after: Item[]): Item[] {
  return [...after.filter((item) => !isAmong(before, item)), ...before.filter((item) => !isAmong(after, item))];
}

/** Names the first piece of code that differs between two lists. */
function describeEdit(before: Item[], after: Item[], place: Place): string {
  const changed = after.find((item) => !isAmong(before, item));
  if (changed) return `${describeItem(changed, place)} changed`;
  const gone = before.find((item) => !isAmong(after, item));
  return gone ? `${describeItem(gone, place)} is gone` : "its code changed, or may have while it was running";
}
