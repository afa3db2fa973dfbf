/** The note that is kept for each fingerprint, to say later which part of the code changed. */
import { libraryUrl } from "../../deps.ts";
import type { Code, Item } from "../modules/findings.ts";
import type { NestedCode, Present } from "./kind.ts";
import type { Place } from "./place.ts";

export interface Manifest {
  items: Item[];
  anchors: (NestedCode | null)[];
  /** The URL of the copy of this library that the code imported. */
  library: string;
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
  }));
}

export function mapPaths(code: NestedCode, map: (path: string) => string): NestedCode {
  return { ...code, file: map(code.file), entries: code.entries.map(map) };
}

export function nestedCodeOf({ anchor, hash, readHash, items }: Code): NestedCode | null {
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
export function describeEdit(before: Item[], after: Item[], place: Place): string {
  const changed = after.find((item) => !isAmong(before, item));
  if (changed) return `${describeItem(changed, place)} changed`;
  const gone = before.find((item) => !isAmong(after, item));
  return gone ? `${describeItem(gone, place)} is gone` : "its code changed, or may have while it was running";
}
