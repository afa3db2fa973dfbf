/**
 * The results of the cached calls under this one. When `recompute` gives a call a new value, a line in its cache's
 * folder says so. A caller's hit then costs one `stat`, however many calls it made.
 */
import { fs, join, relative, resolve } from "../../../deps.ts";
import { getOrMake, unlessEmpty } from "../../base/collections.ts";
import { signatureOf, statOf } from "../../base/file_state.ts";
import { digest } from "../../base/hash.ts";
import { ifPossible, removeFile } from "../../base/io.ts";
import { type Address, type Entry, keyOf } from "../../store/entry.ts";
import type { DependencyKind, UsedResult } from "../kind.ts";
import type { Place } from "../place.ts";
import { earliestDate } from "./expiry.ts";

const LOG_FILE = ".load-or-run-replaced";

type Replacements = Map<string, { value: string; at: number }>;

/** For the whole process, by the cache's folder. Calls in memory have none, and their replacements no file. */
const logs = new Map<string, { signature: string; replacements: Replacements }>();
const inMemory: Replacements = new Map();

export const nestedResult: DependencyKind = {
  findChange({ dependencies: { results }, createdAt }, { place }) {
    if (!results) return;
    for (const { name, folder, values } of results) {
      const replacements = folder === undefined ? inMemory : replacementsIn(resolve(place.cache.path, folder));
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

function replacementsIn(folder: string): Replacements {
  const path = join(folder, LOG_FILE);
  const stats = statOf(path);
  const signature = stats ? signatureOf(stats) : "";
  if (logs.get(folder)?.signature !== signature) {
    const text = stats && ifPossible(() => fs.readFileSync(path, "utf8")) || "";
    const lines = [...text.matchAll(/^(\w+) (\w+) (\d+)$/gm)];
    logs.set(folder, {
      signature,
      replacements: new Map(lines.map(([, call, value, at]) => [call, { value, at: +at }])),
    });
  }
  return logs.get(folder)!.replacements;
}

export function noteReplacement(folder: string | undefined, call: string, value: string): void {
  if (folder === undefined) inMemory.set(call, { value, at: Date.now() });
  else ifPossible(() => fs.appendFileSync(join(folder, LOG_FILE), `${call} ${value} ${Date.now()}\n`));
}

/** Drops the log once no entry is older than its last line. */
export function forgetReplacements(folder: string, oldestEntryAt: number): void {
  if ([...replacementsIn(folder).values()].every(({ at }) => at < oldestEntryAt)) removeFile(join(folder, LOG_FILE));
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

export function addressOf({ file, key, header: { name, captures } }: Entry): Address {
  return { file, name, key, captures: captures === undefined ? undefined : keyOf(captures) };
}

/** An origin without what depends on where the cache's folder is. */
export function portableOrigin(origin: string | undefined): string | undefined {
  return origin?.replace(/^[^#]*\/|\+\w{8}$/g, "");
}

export function callDigest({ name, origin, key, captures }: Omit<Address, "file"> & { origin?: string }): string {
  return digest(JSON.stringify([name, portableOrigin(origin), key, captures])).slice(0, 12);
}

export const callDigestOf = (entry: Entry): string => callDigest({ ...addressOf(entry), origin: entry.header.origin });

export function valueDigest(entry: Entry | undefined): string {
  return entry?.stamp.bodyChecksum.toString(36) ?? "none";
}
