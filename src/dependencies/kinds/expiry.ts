/** The entry's own `maxAge`, and the earliest expiry of the results that it used. */
import { formatDuration } from "../../base/text.ts";
import type { Dependencies, DependencyKind, Present } from "../kind.ts";

/** The clocks of machines that share a cache differ a little. */
const MAX_AHEAD_MS = 2000;

/** An entry with such a date was made under a wrong clock, so it may be of any age. */
export const isInFuture = (createdAt: number): boolean => createdAt > Date.now() + MAX_AHEAD_MS;

export const expiry: DependencyKind = {
  findChange({ dependencies, createdAt }, { maxAge }) {
    if (maxAge === undefined && dependencies.expiresAt === undefined) return;
    const life = lifeOf(dependencies, maxAge);
    if (Date.now() - createdAt >= life) {
      return { reason: "expired", detail: () => `it is older than maxAge, ${formatDuration(life)}` };
    }
    if (Date.now() >= (dependencies.expiresAt ?? Infinity)) {
      return { reason: "expired", detail: () => "a result that it used has expired" };
    }
    if (Date.now() >= expiryOf(dependencies, createdAt, maxAge)) {
      return { reason: "expired", detail: () => "it is dated in the future, so its age is not known" };
    }
  },
  startRecording({ maxAge }) {
    let earliest = Infinity;
    return {
      merge({ dependencies }) {
        earliest = Math.min(earliest, dependencies.expiresAt ?? Infinity);
      },
      finish: () => ({ expiresAt: ifFinite(earliest), maxAge: ifFinite(maxAge) }),
    };
  },
};

const ifFinite = (number: unknown) => Number.isFinite(number) ? number as number : undefined;

/** An entry that was stored without the function never had its life worked out. */
function lifeOf(stored: Dependencies, maxAge: Present["maxAge"]): number {
  if (maxAge !== "by result") return maxAge ?? Infinity;
  return stored.hasOwnLife ? stored.maxAge ?? Infinity : 0;
}

export function expiryOf(stored: Dependencies, createdAt: number, maxAge: Present["maxAge"]): number {
  const expiresAt = Math.min(stored.expiresAt ?? Infinity, createdAt + lifeOf(stored, maxAge));
  return expiresAt < Infinity && isInFuture(createdAt) ? 0 : expiresAt;
}

/** When an entry was made, at the earliest. */
export const earliestDate = (createdAt: number): number => isInFuture(createdAt) ? 0 : createdAt;
