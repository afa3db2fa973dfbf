/** Finds ranges by their place, in a list that never changes, without going through all of it. */
import { getOrMake } from "../../base/collections.ts";
import { firstFrom, type Range, within } from "../syntax/summary.ts";

interface Placed {
  at: number;
  end: number;
  /** Its place in the list. */
  index: number;
  /** The one before it by start, and the nearest one before it that ends no earlier. */
  previous?: Placed;
  outer?: Placed;
}

const sorted = new WeakMap<readonly Range[], Placed[]>();

function byStart(ranges: readonly Range[]): Placed[] {
  return getOrMake(sorted, ranges, () => {
    const all = ranges.map(({ start, end }, index): Placed => ({ at: start, end, index }));
    let previous: Placed | undefined;
    for (const placed of all.sort((a, b) => a.at - b.at || b.end - a.end)) {
      let outer = previous;
      while (outer && outer.end < placed.end) outer = outer.outer;
      previous = Object.assign(placed, { previous, outer });
    }
    return all;
  });
}

function inListOrder<Item>(ranges: readonly Item[], found: Placed[]): Item[] {
  return found.sort((a, b) => a.index - b.index).map(({ index }) => ranges[index]);
}

/** Those that the outer range encloses. */
export function rangesInside<Item extends Range>(ranges: readonly Item[], outer: Range): Item[] {
  return inListOrder(ranges, within(byStart(ranges), outer).filter(({ end }) => end <= outer.end));
}

/** Those that contain the place. */
export function rangesAround<Item extends Range>(ranges: readonly Item[], at: number): Item[] {
  const all = byStart(ranges);
  const found: Placed[] = [];
  let placed: Placed | undefined = all[firstFrom(all, at + 1) - 1];
  while (placed) {
    if (placed.end > at) found.push(placed);
    placed = placed.end > at ? placed.previous : placed.outer;
  }
  return inListOrder(ranges, found);
}
