/** The steps of a call that reach past the local cache. A synchronous call takes none of them. */
import type { Task } from "../base/task.ts";
import { dependenciesOf } from "../dependencies/dependencies.ts";
import { hasSameCode } from "../dependencies/kind.ts";
import { portableOrigin } from "../dependencies/kinds/nested_result.ts";
import type { Wanted } from "../remote/tier.ts";
import { type Entry, idOf } from "../store/entry.ts";
import { type Call, type Hit, idOfCall, isSameFunction, type LegacyAddress, type Miss } from "./call.ts";
import { codecFor, findUnusableType } from "./codecs.ts";
import { warn } from "./events.ts";
import { sharedAddresses } from "./legacy.ts";
import { choose, lookUp, type LookUpOptions } from "./lookup.ts";
import { reportReplacement } from "./nesting.ts";
import { addOptionsOf } from "./policies/retention.ts";

/** After a local miss: brings in a version that holds here, if another machine has made one. */
export function* fetchShared(call: Call, miss: Miss, how?: LookUpOptions): Task<Hit | undefined> {
  const { remote, settings } = call;
  if (!remote || call.request.isSync || settings.recompute === true) return;
  let entry: Entry | undefined;
  for (const address of sharedAddresses(call)) entry ??= yield* remote.fetch(wantedAt(call, address));
  if (!entry) return;
  if (settings.dryRun) return { kind: "hit", entry, value: undefined, isRemote: true };
  if (miss.overdue || settings.recompute) reportReplacement(call, miss.overdue, entry);
  if (miss.overdue) yield* removeOverdue(call, miss.overdue, entry);
  const found = yield* lookUp(call, how);
  return found.kind === "hit" ? { ...found, isRemote: true } : undefined;
}

function wantedAt(call: Call, address: Call | LegacyAddress): Wanted {
  const { signal, dryRun: isDryRun = false } = call.settings;
  let admitted: Entry;

  function fileFor(entry: Entry): string | undefined {
    if (entry.header.isItem !== call.request.isItem) return;
    const found = choose(call, [entry]);
    if (found.kind === "miss" && found.cause) call.remoteCause ??= found.cause;
    if (found.kind === "miss" || found.change || findUnusableType(call.custom, entry.header)) return;
    admitted = entry;
    return `${address.stem}.${codecFor(call, entry)!.extension}`;
  }

  const options = addOptionsOf(call, () => dependenciesOf(admitted));
  const id = idOfCall({ ...call, ...address });
  return { address, id, present: call.present, fileFor, options, isDryRun, signal };
}

/** In another format, or from a cache in another place, the new entry has not taken the old one's place. */
function* removeOverdue(call: Call, overdue: Entry, entry: Entry): Task<void> {
  if (idOf(overdue) === idOf(entry)) return;
  try {
    yield* call.storage.remove([overdue]);
  } catch {
    // The call then misses, and its store gives the warning.
  }
}

export function publish(call: Call, entry: Entry): void {
  if (!call.request.isSync) call.remote?.publish(entry, (message) => warn(call, message));
}

/** Gives the entries that went. */
export function* withdrawShared(call: Call): Task<Entry[]> {
  if (!call.remote || call.request.isSync) return [];
  const isOwn = (entry: Entry) => isOfFunction(call, entry);
  const removed: Entry[] = [];
  for (const address of sharedAddresses(call)) {
    removed.push(...yield* call.remote.withdraw(address, isOwn, (message) => warn(call, message)));
  }
  return removed;
}

/** An entry from another machine names its function's module from a cache folder that may lie elsewhere. */
export function isOfFunction(call: Call, entry: Entry): boolean {
  if (isSameFunction(call, entry)) return true;
  if (call.present.hash !== undefined && hasSameCode(dependenciesOf(entry), call.present)) return true;
  return call.remote !== undefined && portableOrigin(entry.header.origin) === portableOrigin(call.origin);
}
