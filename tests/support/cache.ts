// Cached functions reach this module, and every runtime lets the library watch the default import.
import fs from "node:fs";
import { join } from "node:path";
import { createCache } from "../../mod.ts";
import { temporaryFolder } from "./project.ts";

export const FORMATS = ["cbor", "json", "arrow"];

/** A cache in a new folder, with a record of its events. */
export function freshCache(options = {}) {
  const path = join(temporaryFolder(), "cache");
  const events = [];
  const ofType = (wanted) => events.filter(({ type }) => type === wanted);
  return {
    ...createCache({ cachePath: path, onEvent: (event) => events.push(event), ...options }),
    path,
    events,
    runs: () => ofType("miss").length,
    warnings: () => ofType("warning").map(({ message }) => message),
    files: () => fs.readdirSync(path).filter((name) => !/^\.|^CACHEDIR/.test(name)).sort(),
  };
}

/** What a call throws or rejects with. */
export async function errorOf(call) {
  try {
    await call();
  } catch (error) {
    return error;
  }
  throw new Error(`Expected an error from ${call}`);
}

const echo = (value) => value;

/** Stores a value, and gives what a hit returns. A second run would return `"ran again"`. */
export function roundTrip(cache, value, uid, options) {
  cache.loadOrRunSync(echo, [value], { uid, ...options });
  // The classes among the arguments count under a `uid` too.
  return cache.loadOrRunSync(echo, ["ran again", value], { uid, ...options });
}
