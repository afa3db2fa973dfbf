/**
 * The options that say which results are stored, and how long they serve: `storeIf`, `maxAge`, `errorHandling`,
 * `onDependencyChange`, `keepVersions` and `recompute`.
 */
import { messageOf } from "../../base/errors.ts";
import { millisecondsOf, show } from "../../base/validate.ts";
import { dependenciesOf, isSameVersion } from "../../dependencies/dependencies.ts";
import type { Dependencies } from "../../dependencies/kind.ts";
import { earliestDate } from "../../dependencies/kinds/expiry.ts";
import type { Entry } from "../../store/entry.ts";
import type { AddOptions } from "../../store/storage.ts";
import type { Call, RunResult } from "../call.ts";
import { warn, warnUnstored } from "../events.ts";
import { isChecking } from "../options.ts";
import { isWorthKeeping } from "../run/run.ts";

export function passesStoreIf(call: Call, value: unknown): boolean {
  const { storeIf } = call.settings;
  if (!storeIf) return true;
  try {
    const verdict: unknown = storeIf(value as never);
    if (!(verdict instanceof Promise)) return Boolean(verdict);
    verdict.catch(() => {});
    warnUnstored(call, "its `storeIf` function gave a promise. Make it synchronous.");
  } catch (error) {
    warnUnstored(call, `its \`storeIf\` function threw: ${messageOf(error)}`);
  }
  return false;
}

/** Asks a `maxAge` function now, since it may count from the present moment. Gives the problem, if there is one. */
export function recordLife({ settings: { maxAge } }: Call, result: RunResult): string | undefined {
  if (typeof maxAge !== "function") return;
  if (result.thrown) return "`maxAge` is a function, which has no result to ask about";
  let given: unknown;
  try {
    given = maxAge(result.value as never);
  } catch (error) {
    return `its \`maxAge\` function threw: ${messageOf(error)}`;
  }
  // A token that has expired already gives a negative number.
  const life = typeof given === "number" && given < 0 ? 0 : millisecondsOf(given);
  if (life === undefined) return `its \`maxAge\` function gave ${show(given)}, and not a duration such as 5000 or "1h"`;
  result.dependencies.maxAge = Number.isFinite(life) ? life : undefined;
  result.dependencies.hasOwnLife = true;
}

/** An error must not take the place of the result that `staleIfError` would fall back on. */
export function keepsError({ settings }: Call, error: unknown, overdue: Entry | undefined): boolean {
  const isFallback = Boolean(settings.staleIfError) && overdue !== undefined && !overdue.header.thrown;
  return settings.errorHandling === "cache" && isWorthKeeping(error) && !isFallback;
}

const KEPT_VERSIONS = 3;

/** How an entry joins the others. `made` gives its record. */
export function addOptionsOf(call: Call, made: () => Dependencies): AddOptions {
  const { maxEntries, maxBytes = call.storage.defaultMaxBytes } = call.settings;
  const keep = (versions: Entry[]) => versionsToKeep(call, made(), versions);
  const options = { keep, maxBytes, maxEntries, warn: (message: string) => warn(call, message) };
  // A check may add to a cache, and takes nothing from it.
  return isChecking() ? { keep: (versions) => versions, warn: options.warn } : options;
}

function versionsToKeep({ settings }: Call, now: Dependencies, versions: Entry[]): Entry[] {
  if (settings.onDependencyChange === "autoremove") return [];
  // Where nothing is tracked, an entry with another text is of another function.
  const differs = (old: Dependencies) => now.code === undefined ? old.text !== now.text : !isSameVersion(now, old);
  return versions.filter((entry) => differs(dependenciesOf(entry))).slice(
    0,
    (settings.keepVersions ?? KEPT_VERSIONS) - 1,
  );
}

/** For the whole process: when each date in the future was first asked for. It stands for that moment. */
const futureDates = new Map<number, number>();

/** Entries made at or before this time have to run again, once. */
export function cutoffOf(recompute: boolean | Date | undefined): number {
  if (!(recompute instanceof Date)) return -Infinity;
  if (+recompute > Date.now() && !futureDates.has(+recompute)) futureDates.set(+recompute, Date.now());
  return futureDates.get(+recompute) ?? +recompute;
}

/** Why an entry that still holds may not serve. */
export function whyForced({ settings: { recompute, errorHandling } }: Call, { header }: Entry): string | undefined {
  if (recompute === true) return "recompute is true";
  if (recompute && earliestDate(header.createdAt) <= cutoffOf(recompute)) return "it is older than the recompute date";
  if (header.thrown && errorHandling !== "cache") return 'it threw, and errorHandling is not "cache"';
}
