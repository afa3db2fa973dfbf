/** What the search for writes works with. */
import type { Effect } from "../syntax/summary.ts";
import type { Mention, Variable } from "./program.ts";

export interface Change {
  /** False where it goes into code that cannot be seen, and only may be a write. */
  certain: boolean;
  /** It is not certain, but made by a detour that the source shows, such as `apply`. */
  likely?: boolean;
  /** It hands the value to an object whose methods change it, at a time that is not known. */
  isDeferred?: boolean;
  /** The function that it calls only fills in what is missing, at this place. */
  fillsInAt?: Mention;
}

export interface Write extends Mention, Change {
  effect: Effect;
  /** The one property that it changes, if known. */
  member?: string;
}

/** A variable through which the original value can be reached. A getter is a function that returns it. */
export interface Holder extends Variable {
  role: "itself" | "alias" | "getter";
  /** The outer layers of its value that are not part of the original, and the property that leads into them. */
  layers: number;
  under?: string;
}

export const keyOf = ({ module, binding, layers, under }: Holder) =>
  `${module.path} ${binding.at} ${binding.name} ${layers} ${under}`;

export const CERTAIN: Change = { certain: true };
export const LIKELY: Change = { certain: false, likely: true };
export const POSSIBLE: Change = { certain: false };

/** It is more than a possibility, and more than filling in. */
export const isEvident = (change: Change | undefined): boolean => Boolean(change?.certain || change?.likely);

/** A mere possibility does not count. */
export function strongest<Each extends Change>(changes: (Each | undefined)[]): Each | undefined {
  return changes.find((change) => change?.certain) ?? changes.find(isEvident) ??
    changes.find((change) => change?.fillsInAt);
}

export const atMostLikely = (change: Change | undefined): Change | undefined => change?.certain ? LIKELY : change;
