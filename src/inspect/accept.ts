/** `accept`: makes entries that an edit alone has made stale count for the code as it is now. */
import { getOrMake, unlessEmpty } from "../base/collections.ts";
import { digest } from "../base/hash.ts";
import type { Task } from "../base/task.ts";
import type { DiskLocation } from "../call/location.ts";
import { relabel, type Relabelling } from "../call/relabel.ts";
import { loadAnalyser } from "../code/load_analyser.ts";
import { dependenciesOf, KINDS } from "../dependencies/dependencies.ts";
import { describeVariable, variableKeys } from "../dependencies/environment.ts";
import type { NestedCode } from "../dependencies/kind.ts";
import {
  code as codeKind,
  describeItem,
  editedItems,
  fileMentionsOf,
  itemsOf,
  type Manifest,
  manifestKey,
  mapPaths,
  readManifest,
} from "../dependencies/kinds/code.ts";
import type { Place } from "../dependencies/place.ts";
import { fileStem, labelOf, stemOfItem, USUAL_STYLE } from "../key/label.ts";
import { anonymousName, jointHash, jointReadHash, type Reach } from "../modules/findings.ts";
import { recognizePackages } from "../modules/resolve.ts";
import { type Entry, keyOf } from "../store/entry.ts";
import { byCall, type Listed, placeOfEntry, statusChecker } from "./entries.ts";

export interface Acceptance {
  accepted: Listed[];
  /** Such as "helper log (util.ts)". */
  edits: string[];
  /** The calls that do not hit, and were not accepted. */
  left: (Listed & { why: string })[];
}

/** The code that a fingerprint stood for, as it is now. */
interface EditedCode {
  hash: string;
  readHash?: string;
  manifest: Manifest;
  nested?: NestedCode[];
  variables: string[];
  edits: string[];
  /** The name that the function has for want of its own, before and after. */
  renaming: [string, string];
}

export function* accept(location: DiskLocation, listed: Listed[], { dryRun }: { dryRun?: boolean }): Task<Acceptance> {
  const { storage, folder } = location;
  const statusOf = statusChecker(folder);
  const statusBesidesCode = statusChecker(folder, KINDS.filter((kind) => kind !== codeKind));
  const known = new Map<string, EditedCode | string>();
  const changes: (Relabelling & { item: Listed; code: EditedCode })[] = [];
  const left: Acceptance["left"] = [];

  /** Gives the reason if the entry cannot be accepted. */
  function changeOf(item: Listed): typeof changes[0] | string {
    const { entry } = item;
    const made = dependenciesOf(entry);
    const id = JSON.stringify([entry.header.name, made.code, made.nested]);
    const code = getOrMake(known, id, () => editedCodeOf(entry, placeOfEntry(folder, entry)));
    if (typeof code === "string") return code;
    const unrecorded = code.variables.find((key) => !made.variables?.some(([recorded]) => recorded === key));
    if (unrecorded) return `the code now reads ${describeVariable(unrecorded)}`;
    const change = relabellingOf(entry, code);
    if (!change) return "the function has no name, and the new name of its file cannot be worked out";
    const { state, detail } = statusBesidesCode({ ...entry, header: change.header });
    return state === "fresh" ? { ...change, item, code } : detail!;
  }

  for (const versions of byCall(listed)) {
    if (versions.some(({ entry }) => statusOf(entry).state === "fresh")) continue;
    const outcomes = versions.map(changeOf);
    const change = outcomes.find((outcome) => typeof outcome !== "string");
    if (change) changes.push(change);
    else left.push({ ...versions[0], why: outcomes[0] as string });
  }
  const codes = [...new Set(changes.map(({ code }) => code))];
  if (!dryRun) {
    for (const { hash, manifest } of codes) folder.write(manifestKey(hash), manifest);
    yield* relabel(storage, changes);
  }
  return { accepted: changes.map(({ item }) => item), edits: [...new Set(codes.flatMap(({ edits }) => edits))], left };
}

/** Gives the reason if it cannot be told from the source files. */
function editedCodeOf(entry: Entry, place: Place): EditedCode | string {
  const { code, nested = [], packages = [] } = dependenciesOf(entry);
  const before = readManifest(code, place);
  if (!before) return "there are no notes on the code that it was made by";
  if (before.anchors.includes(null)) return "its code is not all in source files";
  recognizePackages(packages.map(([id]) => id));
  const all = [...before.anchors as NestedCode[], ...nested];
  const label = entry.header.alias ?? entry.header.name;
  const now: (Reach & { own: string })[] = [];
  for (const stored of all) {
    const anchor = mapPaths(stored, (name) => place.pathOf(name));
    const reach = loadAnalyser().reachAfterEdit(anchor, stored === all[0] ? label : undefined, place.notes);
    if (!reach) return `${stored.name} is no longer found in ${place.show(stored.file)}, or not just once`;
    now.push(reach);
  }
  const anchors = now.map(({ own, hash, readHash }, index) => ({ ...all[index], own, hash, readHash }));
  const own = now.slice(0, before.anchors.length);
  const newMention = fileMentionsOf(own).find((text) => before.fileMentions?.includes(digest(text)) === false);
  if (newMention) return `the code now uses ${newMention}, and only a run shows its files`;
  const items = itemsOf(own, place);
  const editedNested = anchors.filter(({ hash }, index) => index >= own.length && hash !== all[index].hash);
  const edited = [...editedItems(before.items, items), ...editedNested.map(({ name, file }) => ({ what: name, file }))];
  return {
    hash: jointHash(own),
    readHash: jointReadHash(own),
    manifest: { ...before, items, anchors: anchors.slice(0, own.length) },
    nested: unlessEmpty(anchors.slice(own.length)),
    variables: variableKeys(now),
    edits: [...new Set(edited.map((item) => describeItem(item, place)))],
    renaming: [anonymousName(all[0]), anonymousName(now[0])],
  };
}

function relabellingOf(entry: Entry, { hash, readHash, nested, edits, renaming }: EditedCode): Relabelling | undefined {
  const accepted = `accepted after an edit${edits.length > 0 ? ` to ${edits.join(", ")}` : ""}`;
  const dependencies = { ...dependenciesOf(entry), code: hash, readCode: readHash, nested, accepted };
  const header = { ...entry.header, dependencies };
  const [before, after] = renaming;
  if (header.name !== before || before === after) return { entry, header, file: entry.file };
  const stemOf = (name: string, uid: string) => header.isItem ? stemOfItem(name, entry.key) : fileStem(name, uid);
  // A long file name ends in a digest of the whole label, of which the header has only the beginning.
  const wholeLabel = labelOf([header.args].flat().map(keyOf), [], USUAL_STYLE);
  const uid = [header.uid, wholeLabel].find((uid) => entry.file.startsWith(`${stemOf(before, uid)}.`));
  if (uid === undefined) return;
  const file = entry.file.replace(stemOf(before, uid), () => stemOf(after, uid));
  return { entry, header: { ...header, name: after }, file };
}
