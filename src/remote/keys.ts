/**
 * The names of things in a store. An entry is at `entries/<function>/<call>/<code>.<inputs>.<rest>`, so one listing
 * gives the versions of a call that were made from the present code, and two versions never share a key.
 */
import { digest } from "../base/hash.ts";
import { dependenciesOf, KINDS } from "../dependencies/dependencies.ts";
import { variableDigest } from "../dependencies/environment.ts";
import { stateOf } from "../dependencies/files/content.ts";
import type { Dependencies } from "../dependencies/kind.ts";
import { expiryOf } from "../dependencies/kinds/expiry.ts";
import type { Place } from "../dependencies/place.ts";
import { addressOf, callDigestOf, portableOrigin, valueDigest } from "../dependencies/used_call.ts";
import type { Address, Entry } from "../store/entry.ts";

export const ENTRIES = "entries/";

const ENTRY_KEY = /^entries\/[\w-]{1,60}\/[0-9a-f]{24}\/[0-9a-f]{16}\.([0-9a-f]{16})\.[0-9a-f]{16}$/;

const short = (value: unknown) => digest(JSON.stringify([value])).slice(0, 16);

/** A listing may hold anything. */
export const isEntryKey = (key: string): boolean => ENTRY_KEY.test(key);

/** Readable, and safe in any file system and URL. */
export function functionFolder(name: string): string {
  return `${name.replace(/\W+/g, "_").slice(0, 40)}-${short(name).slice(0, 8)}/`;
}

export function callPrefix({ name, key, captures }: Omit<Address, "file">): string {
  return `${ENTRIES}${functionFolder(name)}${digest(JSON.stringify([name, key, captures]))}/`;
}

export function codePrefix(address: Omit<Address, "file">, { code, version }: Dependencies): string {
  return `${callPrefix(address)}${short(version === undefined ? code : { version })}.`;
}

/** The format is no part of it, so that a new result replaces the old one in any format. */
export function keyOfEntry(entry: Entry): string {
  const made = dependenciesOf(entry);
  const rest = [portableOrigin(entry.header.origin), KINDS.map(({ versionOf }) => versionOf?.(made))];
  return `${codePrefix(addressOf(entry), made)}${inputsDigest(made)}.${short(rest)}`;
}

function inputsDigest({ files = [], variables = [] }: Dependencies): string {
  return short([files.toSorted(), variables.toSorted()]);
}

/** Tests for the keys of versions that read the same files and variables as this one, as they are now. */
export function hasPresentInputs({ files = [], variables = [] }: Dependencies, place: Place): (key: string) => boolean {
  const now = inputsDigest({
    files: files.map(([name]) => [name, stateOf(name, place)]),
    variables: variables.map(([key]) => [key, variableDigest(key)]),
  });
  return (key) => ENTRY_KEY.exec(key)?.[1] === now;
}

// Marks for the values that were replaced or removed on purpose. An entry that was made from such a value is not
// loaded, on any machine. A mark is an empty object whose key says it all, so no clock is trusted.

export const marksPrefix = (name: string): string => `withdrawn/${functionFolder(name)}`;

export function markOf(entry: Entry): string {
  return `${marksPrefix(entry.header.name)}${callDigestOf(entry)}.${valueDigest(entry)}`;
}

/** What was made from an expired value has expired with it. */
export function needsMark(entry: Entry): boolean {
  const made = dependenciesOf(entry);
  return expiryOf(made, entry.header.createdAt, made.maxAge) > Date.now();
}

/** The marks that would rule an entry out, by the prefix that lists them. */
export function marksAgainst(entry: Entry): [prefix: string, marks: string[]][] {
  return (dependenciesOf(entry).results ?? []).map(({ name, values }) => {
    const prefix = marksPrefix(name);
    return [prefix, Object.entries(values).map(([call, value]) => `${prefix}${call}.${value}`)];
  });
}
