/**
 * The results of the cached calls under this one. When `recompute` gives a call a new value, a line in its cache's
 * folder says so. A caller's hit then costs one `stat`, however many calls it made.
 */
import { relative, resolve } from "../../../deps.ts";
import { getOrMake, unlessEmpty } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import { type Address, addressOf, type Entry } from "../../store/entry.ts";
import type { DependencyKind, UsedResult } from "../kind.ts";
import type { Place } from "../place.ts";
import { earliestDate } from "./expiry.ts";
import { addReplacements, replacementsIn } from "../replacements.ts";

/** Past it, a recursion names all the calls of a function at once, or each level would list all the levels below. */
const MAX_LISTED_IN_RECURSION = 64;
/** No value has this digest, so every replacement differs from it. */
export const ANY_VALUE = "_";

const anyCallOf = (name: string) => `_${digest(name).slice(0, 11)}`;

export const nestedResult: DependencyKind = {
  findChange({ dependencies: { results }, createdAt }, { place }) {
    if (!results) return;
    for (const { name, folder, values } of results) {
      const replacements = replacementsIn(folder === undefined ? undefined : resolve(place.cache.path, folder));
      const isReplaced = ([call, value]: [string, string]) => {
        const latest = replacements.get(call);
        return latest !== undefined && latest.at >= earliestDate(createdAt) && latest.value !== value;
      };
      if (replacements.size > 0 && Object.entries(values).some(isReplaced)) {
        return { reason: "code", detail: () => `${name}, which it calls, has a new result` };
      }
    }
  },
  startRecording({ place }) {
    const byFunction = new Map<string, UsedResult>();
    return {
      merge(nested) {
        for (const { name, folder: nestedFolder, values } of nested.dependencies.results ?? []) {
          const folder = moved(nestedFolder, nested.place, place);
          Object.assign(
            getOrMake(byFunction, `${folder} ${name}`, () => ({ name, folder, values: {} })).values,
            values,
          );
        }
      },
      finish: () => ({ results: unlessEmpty(byFunction.values()) }),
    };
  },
};

function moved(folder: string | undefined, from: Place, to: Place): string | undefined {
  if (folder === undefined || (folder === "" && from.cache.path === to.cache.path)) return folder;
  return relative(to.cache.path, resolve(from.cache.path, folder));
}

/** What a caller takes over: the results that a call was made from, and its own. */
export function resultsWith(own: UsedResult, below: UsedResult[] = []): UsedResult[] {
  const isRecursive = below.some(({ name }) => name === own.name);
  const bounded = (used: UsedResult) =>
    Object.keys(used.values).length > MAX_LISTED_IN_RECURSION
      ? { ...used, values: { [anyCallOf(used.name)]: ANY_VALUE } }
      : used;
  return [...isRecursive ? below.map(bounded) : below, own];
}

export function noteReplacement(folder: string | undefined, call: Omit<Address, "file">, now: Entry | undefined): void {
  addReplacements(folder, [callDigest(call), anyCallOf(call.name)], valueDigest(now));
}

/** The names of the cached functions that a function called. They make the graph, and no entry stale. */
export const calls: DependencyKind = {
  startRecording() {
    const names = new Set<string>();
    return {
      merge: ({ name }) => name !== undefined && names.add(name),
      finish: () => ({ calls: unlessEmpty(names) }),
    };
  },
  describe: ({ calls = [] }) => calls.map((name) => `cached call of ${name}`),
};

// How a record names a cached call that was used, and its value. The names are the same in every checkout.

/** An origin without what depends on where the cache's folder is. */
export function portableOrigin(origin: string | undefined): string | undefined {
  return origin?.replace(/^[^#]*\/|\+\w{8}$/g, "");
}

export function callDigest({ name, origin, key, captures }: Omit<Address, "file">): string {
  return digest(JSON.stringify([name, portableOrigin(origin), key, captures])).slice(0, 12);
}

export const callDigestOf = (entry: Entry): string => callDigest(addressOf(entry));

export function valueDigest(entry: Entry | undefined): string {
  return entry?.stamp.bodyChecksum.toString(36) ?? "none";
}
