/**
 * The short route: a small entry that simply holds, for a call that nobody watches. It asks the judge of `lookup.ts`,
 * and declines whatever needs a warning, a wait or a write. The full route then looks again, and deals with that.
 */
import { runSync } from "../base/task.ts";
import type { findChange } from "../dependencies/dependencies.ts";
import type { Entry } from "../store/entry.ts";
import type { Call, CallRequest, Hit } from "./call.ts";
import { codecFor, decodeEntry } from "./codecs.ts";
import { hasListener } from "./events.ts";
import { choose } from "./lookup.ts";
import { switchVariable } from "./options.ts";
import { needsMakingCurrent } from "./store.ts";

/** Whether all that a hit has to do for it is to be counted and returned. */
export function isPlainRequest({ settings, caller }: CallRequest): boolean {
  const asksForMore = hasListener(settings) || settings.dryRun || settings.select !== undefined;
  return !caller && !asksForMore && settings.enabled !== false && !switchVariable();
}

export function findPlainHit(call: Call): Hit | undefined {
  if (call.present.codes[0]?.counters.length) return;
  try {
    return plainHitAmong(call, runSync(call.storage.find(call)).entries);
  } catch {
    return undefined;
  }
}

/** An entry with its bytes at hand, which are a value and need no type of the user's. */
const isPlainEntry = ({ bytes, header }: Entry) =>
  bytes !== undefined && !header.thrown && !header.stream && !header.types;

/** `entries` are the versions of the call. It throws where one cannot be decoded. */
export function plainHitAmong(call: Call, entries: readonly Entry[], judge?: typeof findChange): Hit | undefined {
  if (entries.length === 0 || !entries.every(isPlainEntry)) return;
  const hit = choose(call, entries, judge);
  if (hit.kind === "miss" || hit.change || needsMakingCurrent(call, hit)) return;
  const stored = runSync(call.storage.read(hit.entry));
  if (!stored) return;
  hit.value = decodeEntry(codecFor(call, hit.entry)!, hit.entry.header, stored, call.custom);
  return hit;
}
