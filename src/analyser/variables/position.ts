/** Where a value lies in what an expression gives. */
import { ANY, COPY, RESULT } from "../syntax/summary.ts";
import { isBuiltInMethod } from "./callees.ts";

/** The innermost layer of a function whose callers are wanted. */
export const CALLED = "!";

/** Each holds of the whole way to a position if it holds of any part. `Effect` and `Use` explain them. */
const MANNERS = ["isIndirect", "isLater", "isIdle", "isKey"] as const;
export type Manner = { [Name in typeof MANNERS[number]]?: boolean };

/** The value is inside new objects, or else the expression is `depth` levels inside the value. */
export interface Position extends Manner {
  /** The keys of the new objects, the outermost first. */
  layers: string[];
  depth: number;
  /** The first key that was taken of the value. */
  member?: string;
}

/** All that lies deeper counts as lying here. */
const MAX_DEPTH = 3;

export const idOfPosition = (position: Position): string =>
  `${position.layers} ${position.depth} ${position.member} ${MANNERS.filter((name) => position[name])}`;

export function withManner(position: Position, manner: Manner = {}): Position {
  const added = MANNERS.filter((name) => manner[name] && !position[name]);
  return added.length === 0 ? position : { ...position, ...Object.fromEntries(added.map((name) => [name, true])) };
}

/** Nothing if the steps lead away from the value. */
export function moved(from: Position, steps: string[] = []): Position | undefined {
  const to = { ...from };
  for (const step of steps) {
    const [key, outer] = [step.slice(1), to.layers[0]];
    if (step === COPY) to.layers = outer === undefined ? [COPY] : to.layers;
    else if (step[0] === "+") to.layers = [key, ...to.layers];
    else if (outer === undefined || outer === COPY) {
      Object.assign(to, { layers: [], depth: Math.min(to.depth + 1, MAX_DEPTH), member: to.member ?? key });
    } else if (mayBeSameKey(key, outer)) to.layers = to.layers.slice(1);
    else return;
  }
  return to;
}

function mayBeSameKey(taken: string, held: string): boolean {
  if (taken === held || held === RESULT || held === CALLED) return taken === held;
  return taken === ANY || (held === ANY && !isBuiltInMethod(taken));
}
