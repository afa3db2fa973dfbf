/** What an entry from another machine has to pass, besides the checks that every entry gets. */
import { dirname, isAbsolute, resolve, SEPARATOR } from "../../deps.ts";
import { concat, indexOfBytes } from "../base/bytes.ts";
import { digest } from "../base/hash.ts";
import { ifPossible } from "../base/io.ts";
import { readVariable } from "../base/runtime.ts";
import { dependenciesOf, describeDependencies, UNTRACKED } from "../dependencies/dependencies.ts";
import { variableKeys, variableValues } from "../dependencies/environment.ts";
import type { Present } from "../dependencies/kind.ts";
import { isInFuture } from "../dependencies/kinds/expiry.ts";
import { nestedResult } from "../dependencies/kinds/nested_result.ts";
import { Place } from "../dependencies/place.ts";
import { ProjectRoot } from "../key/project_path.ts";
import { possiblePaths } from "../modules/paths.ts";
import { type Entry, moduleOf } from "../store/entry.ts";
import type { CacheFolder } from "../store/folder.ts";
import { type Checkout, marksAgainst, type Opened } from "./parcel.ts";

/** Completes "it ...". `strings` are those that the call gives, which may be paths. */
export function whyNotHere({ entry, checkout }: Opened, folder: CacheFolder, strings: string[]): string | undefined {
  try {
    if (isInFuture(entry.header.createdAt)) return "is dated in the future, so a clock is wrong";
    if (namesOtherCheckout(checkout, folder)) return "holds a full path of another checkout. Return a relative path";
    if (!meansSameHere(entry, checkout, folder, strings)) {
      return "uses a path outside the project that may mean another file here. Pass that path as an argument";
    }
    // These walk the record, and throw where a field has the wrong shape.
    marksAgainst(entry);
    describeDependencies(dependenciesOf(entry), Place.NOWHERE);
  } catch {
    return "has a malformed record";
  }
}

/** Whether it was made from a value that has been replaced here, at any time: its maker may not have heard of that. */
export function usesReplacedValue(entry: Entry, folder: CacheFolder): boolean {
  const record = { dependencies: dependenciesOf(entry), createdAt: 0, isSameFunction: true };
  const present = { ...UNTRACKED, place: new Place(folder, folder, undefined) };
  return ifPossible(() => nestedResult.findChange!(record, present) !== undefined) ?? true;
}

// Whether the paths in an entry's record mean the same here as where it was made. A path outside the project is
// recorded in full, and may have been built from the other checkout's place or home folder. It would then pass its
// check here while a run would read another file.

const PLACE_VARIABLES = ["HOME", "USERPROFILE", "TMPDIR", "TEMP"];

const localFolders = (folder: CacheFolder) => [folder.path, resolve(), ...PLACE_VARIABLES.map(readVariable)];
const idOfCheckout = (folder: CacheFolder) => digest(JSON.stringify(localFolders(folder)));
const isWithin = (path: string, folder: string) => (path + SEPARATOR).startsWith(folder.replace(/[/\\]?$/, SEPARATOR));

/** Of any system. */
const isFullPath = (name: string) => /^([/\\]|[a-z]:[/\\])/i.test(name);

export function checkoutOf(entry: Entry, folder: CacheFolder, body: Iterable<Uint8Array>): Checkout {
  const module = moduleOf(folder.path, entry);
  const workingFolder = resolve(folder.path, dependenciesOf(entry).cwd ?? resolve());
  const roots = module ? [workingFolder, dirname(module)] : [workingFolder];
  // The paths in an error's stack do no harm.
  const isInResult = !entry.header.thrown && holdsAny(body, roots.filter((root) => dirname(root) !== root));
  return { id: idOfCheckout(folder), roots: roots.map(digest), isInResult };
}

function holdsAny(body: Iterable<Uint8Array>, paths: string[]): boolean {
  const texts = paths.flatMap((path) => new ProjectRoot(path).spellings.ofPath);
  const overlap = Math.max(1, ...texts.map(({ length }) => length));
  let tail: Uint8Array = new Uint8Array();
  for (const block of body) {
    const seam = concat([tail, block.subarray(0, overlap)]);
    if (texts.some((text) => indexOfBytes(seam, text) !== -1 || indexOfBytes(block, text) !== -1)) return true;
    tail = block.subarray(-overlap);
  }
  return false;
}

function namesOtherCheckout({ id, isInResult }: Checkout, folder: CacheFolder): boolean {
  return isInResult && id !== idOfCheckout(folder);
}

/** The strings that a call has in its arguments, its options, its code and the variables that it reads. */
export function stringsOfCall({ inputs, codes }: Present): string[] {
  const inCode = codes.flatMap(({ paths }) => paths.map(({ name }) => name));
  const values = variableKeys(codes).flatMap(variableValues).map((value) => String(value).replace(/^--?[\w-]+=/, ""));
  const declared = [...inputs.declared ?? [], ...inputs.outputs?.filter((given) => typeof given === "string") ?? []];
  return [...inputs.strings, ...inputs.unkeyed, ...declared, ...possiblePaths(inCode), ...values];
}

function stringsOfArguments({ key }: Entry): string[] {
  const strings: string[] = [];
  JSON.parse(key, (_, value) => typeof value === "string" ? strings.push(value) : value);
  return strings;
}

/** `strings` are those that a call gives besides its arguments. */
function meansSameHere(entry: Entry, checkout: Checkout, folder: CacheFolder, strings: string[]): boolean {
  if (checkout.id === idOfCheckout(folder)) return true;
  const { files = [], answers = [], outputs = [], reads = [], results = [] } = dependenciesOf(entry);
  // The cache of an untracked call under this one is named in full, and its replacements would go unseen.
  if (results.some((used) => isFullPath(used.folder ?? ""))) return false;
  const names = [...files, ...answers, ...outputs].map(([name]) => name).concat(reads.map(({ path }) => path));
  const given = [...strings, ...stringsOfArguments(entry)].filter(isAbsolute).map((path) => resolve(path));
  // `/home` or `/` leads to every checkout and home folder alike.
  const specific = given.filter((path) => !localFolders(folder).some((own) => own && isWithin(own, path)));
  const isGiven = (name: string) =>
    isAbsolute(name) && (given.includes(resolve(name)) || specific.some((path) => isWithin(resolve(name), path)));
  if (!names.filter(isFullPath).every(isGiven)) return false;
  // A path into the other checkout was recorded as a file of the project, and would be checked in this one.
  const leadsThere = given.some((path) => !isWithin(path, resolve()) && isInRoots(path, checkout));
  return !leadsThere || !names.some((name) => name.startsWith("module:"));
}

function isInRoots(path: string, checkout: Checkout): boolean {
  return checkout.roots.includes(digest(path)) || (dirname(path) !== path && isInRoots(dirname(path), checkout));
}
