/** The methods of a cache that look into it. */
import { groupBy } from "../base/collections.ts";
import { LoadOrRunError } from "../base/errors.ts";
import { runningText } from "../base/runtime.ts";
import { runAsync, type Task } from "../base/task.ts";
import { plural } from "../base/text.ts";
import { BOOLEAN, duration, FUNCTION, rule, type Rules, show, SIZE, TEXT, validated } from "../base/validate.ts";
import { type CacheContext, clearFunction, requestsOfWrappers } from "../call/api.ts";
import type { CallRequest } from "../call/call.ts";
import { codecOf } from "../call/codecs.ts";
import { logOnce } from "../call/events.ts";
import { identify } from "../call/prepare/identity.ts";
import type { Callable } from "../key/key_writer.ts";
import type { CallSite } from "../modules/call_site.ts";
import type { Entry } from "../store/entry.ts";
import { customOf } from "../value/custom.ts";
import { isPlainObject } from "../value/properties.ts";
import { entryTable, rowsAsText, textTableOf, toHtml, toText, withDisplay } from "./display.ts";
import {
  codecToRead,
  findEntry,
  hasName,
  infoOf,
  listEntries,
  loadValue,
  statusInPipeline,
  statusOfCalls,
  totalsOf,
} from "./entries.ts";
import { graphOf } from "./graph.ts";
import { tableOf } from "./table.ts";
import type { ClearFilter, EntryFilter, EntryInfo, Inspection, PruneOptions, Removal } from "./types.ts";
import { clearAll, clearMatching, clearNamed, prune, removalOf, verify } from "./upkeep.ts";

const SHOWN_ROWS = 200;

const PRUNE_RULES: Rules<PruneOptions> = {
  olderThan: duration(rule("a Date", (value) => value instanceof Date && +value >= 0)),
  maxBytes: SIZE,
  superseded: BOOLEAN,
  stale: BOOLEAN,
  unusedFor: duration(),
  dryRun: BOOLEAN,
  remote: BOOLEAN,
};

const CLEAR_RULES: Rules<ClearFilter> = { name: TEXT, tag: { ...TEXT, otherNames: ["tags"] }, where: FUNCTION };

/** Elsewhere an option that is `undefined` is not set. Here that would remove more than was meant. */
function clearFilterOf(given: object): ClearFilter {
  const { where, ...fields } = validated(given as ClearFilter, CLEAR_RULES, "clear");
  const [unset] = Object.entries(given).find(([, value]) => value === undefined) ?? [];
  if (unset || (!where && Object.keys(fields).length === 0)) {
    const problem = `Cannot clear by a filter ${unset ? `whose \`${unset}\` is undefined` : "that is empty"}.`;
    throw new LoadOrRunError("INVALID_OPTION", `${problem} Give \`name\`, \`tag\` or \`where\`, or no filter for all.`);
  }
  return where ? { ...fields, where: (entry) => verdictOf(where(entry)) } : fields;
}

function verdictOf(answer: unknown): boolean {
  if (typeof Object(answer).then !== "function") return Boolean(answer);
  Promise.resolve(answer).catch(() => {});
  throw new LoadOrRunError("INVALID_OPTION", "Cannot clear by a `where` that gives a promise. Make it synchronous.");
}

const ENTRY_FIELD = /[.{,] ?(args|tags|createdAt|computeMs|uid|superseded)\b/;

/** For a function that has no entries. One with a name may well be cached later, so it only warns. */
function refuseTest(fn: Callable): void {
  const advice =
    "clear(fn) removes the entries of that function, and it has none. For a test, write clear({ where: fn }).";
  if (fn.name === "") throw new LoadOrRunError("INVALID_ARGUMENT", `Cannot clear: ${advice}`);
  if (fn.length === 1 && ENTRY_FIELD.test(runningText(fn))) logOnce(advice);
}

function matcher(filter: EntryFilter | undefined): (entry: EntryInfo) => boolean {
  if (typeof filter === "function") {
    const request = requestsOfWrappers.get(filter);
    return request ? matcher(request.settings.name ?? nameOfWrapper(request)) : filter;
  }
  const rules = { name: TEXT, uid: rule("a string", (value) => typeof value === "string"), format: TEXT };
  const fields = Object.entries(validated(typeof filter === "string" ? { name: filter } : filter, rules, "list"));
  const fits = (entry: EntryInfo, [field, value]: [string, unknown]) =>
    field === "name" ? hasName(entry, value as string) : entry[field as keyof EntryInfo] === value;
  return (entry) => fields.every((field) => fits(entry, field));
}

/** A function with no name of its own gets one from its source. */
function nameOfWrapper(request: CallRequest): string {
  const { folder } = request.locate(request.settings);
  const lenient = { ...request, settings: { ...request.settings, uid: "any" } };
  return request.fn.name || identify(lenient, folder, { canWait: false }).name;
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

  function* clear(target: unknown, site: CallSite): Task<Entry[]> {
    if (target === undefined) return yield* clearAll(location);
    if (typeof target === "string") return yield* clearNamed(storage, target);
    if (isPlainObject(target)) return yield* clearMatching(location, clearFilterOf(target));
    if (typeof target !== "function") {
      const problem = `Cannot clear ${
        show(target)
      }: give a function, its name, { name, tag, where }, or nothing for all.`;
      throw new LoadOrRunError("INVALID_ARGUMENT", problem);
    }
    const plain = { fn: target as Callable, args: [], settings: defaults, site, locate, isSync: true, tallies };
    const removed = yield* clearFunction(requestsOfWrappers.get(target) ?? plain);
    if (removed.length === 0 && !requestsOfWrappers.has(target)) refuseTest(plain.fn);
    return removed;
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
      return statusInPipeline(await listAll(), folder, matches).map(({ info, status }) => ({ ...info, ...status }));
    },
    async table(filter) {
      const matches = matcher(filter);
      const calls = statusOfCalls((await listAll()).filter(({ info }) => matches(info)), folder);
      const rows = await runAsync(tableOf(storage, calls, codecOf(defaults.format)));
      const shown = () => rows.slice(0, SHOWN_ROWS);
      const rest = () => rows.length > SHOWN_ROWS ? `\n... and ${plural(rows.length - SHOWN_ROWS, "more row")}` : "";
      const text = () => rowsAsText(shown()) + rest();
      return withDisplay(rows, text, () => ({ "text/html": toHtml(textTableOf(shown())) + rest() }));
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
      if (options.remote && (options.stale || options.unusedFor !== undefined)) {
        const problem = "Cannot prune the remote of stale or unused entries: others may still use them.";
        throw new LoadOrRunError("INVALID_OPTION", `${problem} Prune it by age or by size.`);
      }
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
