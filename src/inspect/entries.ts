/** Entries as users see them. */
import { resolve } from "../../deps.ts";
import { json } from "../../formats/json.ts";
import { encodeText } from "../base/bytes.ts";
import { digest } from "../base/hash.ts";
import { ifPossible } from "../base/io.ts";
import type { Task } from "../base/task.ts";
import { projectOf } from "../dependencies/project.ts";
import { callOf, type Entry, idOf } from "../store/entry.ts";
import type { Storage } from "../store/storage.ts";
import { shownKeys } from "./secrets.ts";
import type { EntryInfo, Totals } from "./types.ts";

export interface Listed {
  entry: Entry;
  info: EntryInfo;
}

/** The source file of an entry's function, if it has one. */
export function moduleOf(cachePath: string, { header }: Entry): string | undefined {
  const [module] = String(header.origin ?? "").split(/#(?=[^/]*$)/);
  return module ? resolve(cachePath, module) : undefined;
}

export const hasName = ({ name, alias }: EntryInfo, wanted: string): boolean => name === wanted || alias === wanted;

export function infoOf(storage: Storage, entry: Entry): EntryInfo {
  const { name, alias, format, createdAt, computeMs } = entry.header;
  const { uid, args: key, hasSecret } = shownKeys(entry);
  const module = entry.key.includes('"$type":"project') ? moduleOf(storage.location, entry) : undefined;
  const args = module ? projectOf(module).restore(key) : key;
  // A key is written with the JSON format's tags, as far as it holds whole values.
  const revive = (tree: unknown) => (ifPossible(() => [json.decode(encodeText(JSON.stringify(tree)))]) ?? [tree])[0];
  return {
    id: digest(idOf(entry)).slice(0, 8),
    name,
    ...alias && { alias },
    uid,
    file: storage.pathOf(entry.file),
    format,
    args: Array.isArray(args) ? args.map(revive) : [args],
    bytes: entry.length,
    createdAt: new Date(createdAt),
    computeMs,
    superseded: false,
    ...hasSecret && { hasSecret },
  };
}

/** By file, and in each file's own order. */
export function* listEntries(storage: Storage): Task<Listed[]> {
  const calls = new Set<string>();
  return (yield* storage.list()).map((entry) => {
    const call = entry.file + callOf(entry);
    const info = { ...infoOf(storage, entry), superseded: calls.has(call) };
    calls.add(call);
    return { entry, info };
  });
}

export function totalsOf(entries: readonly EntryInfo[]): Totals {
  const sum = (field: "bytes" | "computeMs") => entries.reduce((total, entry) => total + entry[field], 0);
  return { entries: entries.length, bytes: sum("bytes"), computeMs: sum("computeMs") };
}
