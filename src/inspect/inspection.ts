/** The methods of a cache that look into it. */
import { groupBy } from "../base/collections.ts";
import { LoadOrRunError } from "../base/errors.ts";
import { runAsync, type Task } from "../base/task.ts";
import { plural } from "../base/text.ts";
import { BOOLEAN, duration, rule, type Rules, show, SIZE, TEXT, validated } from "../base/validate.ts";
import { type CacheContext, clearFunction, requestsOfWrappers } from "../call/api.ts";
import { codecOf } from "../call/codecs.ts";
import type { Callable } from "../key/key_writer.ts";
import type { CallSite } from "../modules/call_site.ts";
import type { Entry } from "../store/entry.ts";
import { customOf } from "../value/custom.ts";
import { entryTable, toHtml, toText, withDisplay } from "./display.ts";
import { codecToRead, findEntry, hasName, infoOf, listEntries, loadValue, statusOfCalls, totalsOf } from "./entries.ts";
import { graphOf } from "./graph.ts";
import type { EntryFilter, EntryInfo, Inspection, PruneOptions, Removal } from "./types.ts";
import { clearAll, clearNamed, prune, removalOf, verify } from "./upkeep.ts";

const SHOWN_ROWS = 200;

const PRUNE_RULES: Rules<PruneOptions> = {
  olderThan: duration(rule("a Date", (value) => value instanceof Date && +value >= 0)),
  maxBytes: SIZE,
  superseded: BOOLEAN,
  dryRun: BOOLEAN,
  remote: BOOLEAN,
};

function matcher(filter: EntryFilter | undefined): (entry: EntryInfo) => boolean {
  if (typeof filter === "function") {
    const request = requestsOfWrappers.get(filter);
    return request ? matcher(request.settings.name ?? filter.name) : filter;
  }
  const rules = { name: TEXT, uid: rule("a string", (value) => typeof value === "string"), format: TEXT };
  const fields = Object.entries(validated(typeof filter === "string" ? { name: filter } : filter, rules, "list"));
  const fits = (entry: EntryInfo, [field, value]: [string, unknown]) =>
    field === "name" ? hasName(entry, value as string) : entry[field as keyof EntryInfo] === value;
  return (entry) => fields.every((field) => fits(entry, field));
}

const remote = () => import("./remote.ts");

function selection(filter: EntryFilter | undefined) {
  return {
    matches: matcher(filter),
    name: typeof filter === "object" ? filter.name : typeof filter === "string" ? filter : undefined,
  };
}

export interface Inspector extends Omit<Inspection, "clear"> {
  clear(target?: unknown, site?: CallSite): Promise<Removal>;
}

export function inspectionOf({ defaults, locate, tallies }: CacheContext): Inspector {
  const location = locate(defaults);
  const { storage, folder } = location;
  const listAll = () => runAsync(listEntries(storage));

  function clear(target: unknown, site: CallSite): Task<Entry[]> {
    if (target === undefined) return clearAll(location);
    if (typeof target === "string") return clearNamed(storage, target);
    if (typeof target !== "function") {
      const problem = `Cannot clear ${show(target)}: give a function, its name, or nothing for all.`;
      throw new LoadOrRunError("INVALID_ARGUMENT", problem);
    }
    const plain = { fn: target as Callable, args: [], settings: defaults, site, locate, isSync: true, tallies };
    return clearFunction(requestsOfWrappers.get(target) ?? plain);
  }

  return {
    async list(filter) {
      const matches = matcher(filter);
      const listed = (await listAll()).filter(({ info }) => matches(info));
      const byInfo = new Map(listed.map((item) => [item.info, item]));
      const infos = [...byInfo.keys()];
      // From the array as it is when shown, which the user may have sorted.
      const table = () => entryTable(infos.slice(0, SHOWN_ROWS).flatMap((info) => byInfo.get(info) ?? []));
      const rest = () =>
        infos.length > SHOWN_ROWS ? `\n... and ${plural(infos.length - SHOWN_ROWS, "more entry")}` : "";
      const text = () => infos.length > 0 ? toText(table()) + rest() : "No entries.";
      return withDisplay(infos, text, () => ({ "text/html": toHtml(table()) + rest() }));
    },
    async status(filter) {
      const matches = matcher(filter);
      const listed = (await listAll()).filter(({ info }) => matches(info));
      return statusOfCalls(listed, folder).map(({ info, status }) => ({ ...info, ...status }));
    },
    async load(id) {
      const { entry } = findEntry(await listAll(), String(id));
      const codec = codecToRead(entry, codecOf(defaults.format));
      return runAsync(loadValue(storage, entry, { codec, custom: customOf(defaults) }));
    },
    graph: async () => graphOf(await listAll(), folder),
    async stats() {
      const infos = (await listAll()).map(({ info }) => info);
      const functions = [...groupBy(infos, ({ name }) => name)].map(([name, group]) => ({ name, ...totalsOf(group) }));
      return { ...totalsOf(infos), files: new Set(infos.map(({ file }) => file)).size, functions, ...tallies[0] };
    },
    async prune(given) {
      const options = validated(given, PRUNE_RULES, "prune");
      return options.remote ? (await remote()).pruneRemote(location, options) : runAsync(prune(location, options));
    },
    push: async (filter) => (await remote()).push(location, defaults, selection(filter)),
    pull: async (filter) => (await remote()).pull(location, defaults, selection(filter)),
    verify: () => runAsync(verify(storage)),
    async clear(target, site) {
      const removed = await runAsync(clear(target, site!));
      return removalOf(removed.map((entry) => infoOf(storage, entry)));
    },
  };
}
