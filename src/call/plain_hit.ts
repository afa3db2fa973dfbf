/**
 * The short route: a small entry that simply holds. It asks the judge of `lookup.ts`, and declines whatever needs a
 * warning, a wait or a write. The full route then goes on from what it found.
 */
import { runSync } from "../base/task.ts";
import type { findChange } from "../dependencies/dependencies.ts";
import type { Entry } from "../store/entry.ts";
import type { Call, CallRequest, Hit } from "./call.ts";
import { codecFor, decodeEntry, findUnusableType } from "./codecs.ts";
import { choose } from "./lookup.ts";
import { switchVariable } from "./options.ts";
import { needsMakingCurrent } from "./store.ts";

/** Whether all that a hit has to do for it is to be counted and returned. */
export function isPlainRequest({ settings, caller }: CallRequest): boolean {
  if (caller || settings.dryRun || settings.enabled === false) return false;
  const setting = switchVariable();
  return !setting || setting === "on" || setting === "only";
}

export function findPlainHit(call: Call): Hit | undefined {
  if (call.settings.select !== undefined || call.present.codes[0]?.counters.length) return;
  try {
    const versions = runSync(call.storage.find(call));
    call.firstLook = () => versions;
    const hit = choosePlain(call, versions.entries);
    const stored = hit && runSync(call.storage.read(hit.entry));
    if (!stored) return;
    hit.value = decodeEntry(codecFor(call, hit.entry)!, hit.entry.header, stored, call.custom);
    return hit;
  } catch (error) {
    call.firstLook ??= () => {
      throw error;
    };
  }
}

/** A longer one may be worth reading on other threads, or in part. */
const MOST_BYTES = 2 ** 16;

const isSmallValue = ({ length, header }: Entry) => length < MOST_BYTES && !header.thrown && !header.stream;

/** `entries` are the versions of the call. The hit has no value yet. */
export function choosePlain(call: Call, entries: readonly Entry[], judge?: typeof findChange): Hit | undefined {
  if (entries.length === 0 || !entries.every(isSmallValue)) return;
  const hit = choose(call, entries, judge);
  if (hit.kind === "miss" || hit.change || needsMakingCurrent(call, hit)) return;
  if (hit.entry.header.types && findUnusableType(call.custom, hit.entry.header)) return;
  return hit;
}
