/** `staleIfError` and `staleWhileRevalidate`: an entry that has only aged may still serve for a while. */
import { LoadOrRunError, messageOf } from "../../base/errors.ts";
import type { Task } from "../../base/task.ts";
import { dependenciesOf } from "../../dependencies/dependencies.ts";
import { expiryOf } from "../../dependencies/kinds/expiry.ts";
import { withObserver } from "../../watch/install.ts";
import { type Call, type Hit, idOfCall, isAborted, type Miss } from "../call.ts";
import { warn } from "../events.ts";
import { load } from "../lookup.ts";

function* loadWithin(call: Call, { overdue, cause }: Miss, window: number | boolean = false): Task<Hit | undefined> {
  if (!overdue || cause?.reason !== "expired" || overdue.header.thrown || window === false) return;
  const expiredAt = expiryOf(dependenciesOf(overdue), overdue.header.createdAt, call.present.maxAge);
  if (window !== true && Date.now() >= expiredAt + window) return;
  const found = yield* load(call, { kind: "hit", entry: overdue, value: undefined });
  return found.kind === "hit" ? found : undefined;
}

/** The expired result that stands in for a run which threw, if there is one. */
export function* staleAfterError(call: Call, miss: Miss, error: unknown): Task<Hit | undefined> {
  if (error instanceof LoadOrRunError || isAborted(call)) return;
  const stale = yield* loadWithin(call, miss, call.settings.staleIfError);
  if (stale) warn(call, `${call.name} returned its expired result, since a new run threw: ${messageOf(error)}`);
  return stale;
}

/** The expired result that is returned at once, if there is one. */
export function staleForNow(call: Call, miss: Miss): Task<Hit | undefined> {
  return loadWithin(call, miss, call.request.isSync ? false : call.settings.staleWhileRevalidate);
}

/** For the whole process: the calls whose refresh has not ended. */
const refreshing = new Set<string>();

/** The timer lets the caller go first, also before a function that never awaits, and keeps the process alive. */
export function refreshLater(call: Call, refresh: (call: Call) => Promise<void>): void {
  const id = call.storage.location + idOfCall(call);
  if (refreshing.has(id)) return;
  refreshing.add(id);
  // The refresh belongs to nobody: it outlives the caller, whose signal and record are not its own.
  const settings = { ...call.settings, signal: undefined, errorHandling: undefined, progress: false };
  const detached = { ...call, settings, request: { ...call.request, settings, caller: undefined } };
  const start = () =>
    refresh(detached)
      .catch((error) => warn(call, `Cannot refresh the result of ${call.name}: ${messageOf(error)}`))
      .finally(() => refreshing.delete(id));
  withObserver(undefined, () => setTimeout(start));
}
