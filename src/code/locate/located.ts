/** The code of a function, once it has been found. */
import { digest, randomToken } from "../../base/hash.ts";
import type { Notes } from "../../base/notes.ts";
import { findingsFrom, type Reach } from "../link/findings.ts";
import { Program } from "../link/program.ts";
import { reachOf } from "../link/reach.ts";
import { NoSource, orNoSource, snapshotOf } from "../link/sources.ts";
import type { Span } from "../syntax/summary.ts";

/** What it takes to work a fingerprint out again without the function. */
export interface Anchor {
  file: string;
  own: string;
  entries: string[];
  captured: readonly string[];
}

export interface Located extends Reach {
  /** The hash of the function's own text. */
  own: string;
  file?: string;
  /** Its name in the source, where a bundler may have given it another. */
  name?: string;
  /** Its name within the file, or its package. */
  origin: string;
  anchor?: Anchor;
  /** The code of the functions in the globals that it reads. */
  parts?: Located[];
  /** Why the hash is one that no other process can have. */
  whyProcessOnly?: string;
}

export function unionOf(reaches: Located[], own: string): Located {
  const lists = findingsFrom((list) => reaches.flatMap((reach): unknown[] => reach[list]));
  const items = reaches.flatMap(({ items }) => items);
  const hash = digest(`${reaches.map(({ hash }) => hash)} ${own}`);
  const union = { ...reaches[0], ...lists, items, hash, own, origin: `${reaches[0].origin} ${own}`, anchor: undefined };
  const twin = reaches.find((a) => reaches.some((b) => a.own === b.own && a.hash !== b.hash));
  if (!twin) return union;
  return forThisProcessOnly(
    union,
    `several functions have its text, one in ${twin.file}, and it is not clear which this is`,
  );
}

/** Code that is known by a name and no more. */
export function opaqueCode(what: string, identity: string): Located {
  const hash = digest(identity);
  return { ...findingsFrom(() => []), hash, own: hash, origin: what, items: [{ what, hash }] };
}

export function forThisProcessOnly(located: Located, why: string): Located {
  return { ...located, hash: digest(randomToken()), anchor: undefined, whyProcessOnly: why };
}

/** The code as it is, or for this process only if one of the files has been edited since it started. */
export function unlessEdited(located: Located, files: string[]): Located {
  const edited = files.find((path) => snapshotOf(path).late);
  if (!edited) return located;
  return forThisProcessOnly(located, `${edited} changed after this process started, which may be running older code`);
}

/** The fingerprints that the anchored function has on disk now: none if it is gone, several if it has twins. */
export function reachesAt({ file, own, entries, captured }: Anchor, notes: Notes): Reach[] {
  const program = new Program([...entries, file], notes);
  const module = program.find(file);
  if (!module) return [];
  const reachOfSpan = (span: Span) => reachOf(program, { module, span }, { captured, hasUnseenCallers: false });
  const reaches = orNoSource(() => module.spans.filter(({ hash }) => hash === own).map(reachOfSpan));
  return reaches instanceof NoSource ? [] : reaches;
}
