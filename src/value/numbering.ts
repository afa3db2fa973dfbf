/** A `ref` names an object by its number. The writer and the reader both count objects as they first meet them. */
import { getOrMake } from "../base/collections.ts";
import { RepeatFinder } from "./repeats.ts";

interface Run<Objects> {
  /** The number of the first of them. */
  first: number;
  objects: Objects;
}

/** Putting an object into a `Map` takes as long as some hundred comparisons. */
const MAX_SEARCHES = 100;
/** Asking a `Map` for one takes as long as about this many. */
const FEW_OBJECTS = 16;

/** The writer's side. The objects of columns are many and seldom met again, so they stay out of the map if they can. */
export class Numbering {
  readonly #numbers = new Map<object, number>();
  #runs: Run<readonly object[]>[] = [];
  /** For the objects of the runs, by their sort. */
  readonly #finders = new Map<string, RepeatFinder>();
  #searches = 0;
  count = 0;

  /** Nothing if the object has not been met. */
  numberOf(object: object): number | undefined {
    if (this.#runs.length === 0) return this.#numbers.get(object);
    this.#searches++;
    if (this.#searches > MAX_SEARCHES) this.#moveRunsToMap();
    for (const { first, objects } of this.#runs) {
      const at = objects.indexOf(object);
      if (at !== -1) return first + at;
    }
    return this.#numbers.get(object);
  }

  add(object: object): void {
    this.#numbers.set(object, this.count++);
  }

  /**
   * Numbers the objects of a column, unless one has been met before. An object must always come with the same `sort`
   * and the same hash. `expected` is a guess at how many of the sort there will be.
   */
  addRun(
    objects: readonly object[],
    about: { sort: string; hashesOf: () => Int32Array; expected: number },
  ): "all new" | "repeat" {
    if (this.#hasAnyInMap(objects)) return "repeat";
    const finder = getOrMake(this.#finders, about.sort, () => new RepeatFinder(about.expected));
    const outcome = finder.addAll(objects, about.hashesOf);
    this.#runs.push({ first: this.count, objects });
    this.count += objects.length;
    return outcome;
  }

  /** Takes back the runs that were added since `count` had this value. */
  rewind(count: number): void {
    this.#runs = this.#runs.filter(({ first }) => first < count);
    this.count = count;
    this.#moveRunsToMap();
  }

  #hasAnyInMap(objects: readonly object[]): boolean {
    if (this.#numbers.size > FEW_OBJECTS) return objects.some((object) => this.#numbers.has(object));
    return [...this.#numbers.keys()].some((known) => objects.includes(known));
  }

  #moveRunsToMap(): void {
    for (const { first, objects } of this.#runs) objects.forEach((object, i) => this.#numbers.set(object, first + i));
    this.#runs = [];
    this.#finders.clear();
  }
}

/** The reader's side. It keeps objects in runs, so that those of a column need not be copied. */
export class NumberedObjects {
  readonly #runs: Run<ArrayLike<unknown>>[] = [];
  /** The last run, while single objects may be added to it. */
  #singles?: object[];
  #count = 0;

  add(object: object): void {
    if (!this.#singles) {
      this.#singles = [];
      this.#runs.push({ first: this.#count, objects: this.#singles });
    }
    this.#singles.push(object);
    this.#count++;
  }

  addRun(objects: ArrayLike<unknown>): void {
    this.#runs.push({ first: this.#count, objects });
    this.#singles = undefined;
    this.#count += objects.length;
  }

  get(number: unknown): unknown {
    const isKnown = typeof number === "number" && Number.isInteger(number) && number >= 0 && number < this.#count;
    if (!isKnown) throw new Error("the entry refers to an object that it does not hold");
    let [low, high] = [0, this.#runs.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.#runs[middle].first <= number) low = middle;
      else high = middle - 1;
    }
    return this.#runs[low].objects[number - this.#runs[low].first];
  }
}
