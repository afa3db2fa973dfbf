/** The outside variables of one call's functions: those that join its `captures`, and those that cannot be read. */
import { LoadOrRunError } from "../../base/errors.ts";
import { ifPossible } from "../../base/io.ts";
import { bun } from "../../base/runtime.ts";
import { type Callable, KeyWriter } from "../../key/key_writer.ts";
import type { Custom } from "../../value/custom.ts";
import { readGlobal } from "../link/platform.ts";
import type { LiveValue } from "../live_values.ts";
import type { CallSite } from "../locate/call_site.ts";
import { hasInspector } from "./inspector.ts";
import { describeMissing, isCapturable, type Missing } from "./missing.ts";
import { showsValues } from "./shown.ts";

/** Values that must be the same after a run as before it, and the way to read them again. */
export interface Watched {
  values: LiveValue[];
  readAgain(): LiveValue[];
}

export class Variables {
  readonly missing: Missing[] = [];
  readonly watched: Watched[] = [];
  readonly #keyed = new Map<string, LiveValue>();
  #count = 0;
  /** Some were found from a source file. */
  hasRoutes = false;
  /** Names the argument that holds the missing ones. */
  blame?: string;
  /** Only new doubts have led to the values that are being read, so nothing in those gets the call refused. */
  isLenient = false;

  /** `captured` are the names that the call gives itself. */
  constructor(
    private readonly root: Callable,
    private readonly captured: readonly string[],
    private readonly custom?: Custom,
  ) {}

  get isAnyKeyed(): boolean {
    return this.#keyed.size > 0;
  }

  get keyedCount(): number {
    return this.#keyed.size;
  }

  addRouted(watched: Watched, missing: Missing[]): void {
    this.watched.push(watched);
    this.missing.push(...missing.map((each) => this.isLenient ? { ...each, wasAccepted: true } : each));
    this.hasRoutes ||= watched.values.length > 0;
  }

  /** For code with no source file. A global of the name tells whether the name alone would do in `captures`. */
  addUnseen(names: string[], { problem, wasAccepted }: { problem?: string; wasAccepted: boolean }): void {
    const cause = problem ? `${problem}, so it counts as having no source file` : "it has no source file";
    const limit = hasInspector || bun
      ? "the runtime does not show its scope"
      : "Deno shows its scope only with --allow-sys";
    for (const name of names) {
      const unkeyable = this.#whyUnkeyable(name, readGlobal(name)?.value);
      const why = unkeyable ?? `cannot be seen (${cause}, and ${limit})`;
      const isUnkeyable = unkeyable !== undefined;
      this.missing.push({ name, why, captures: [name], isUnkeyable, wasAccepted: wasAccepted || this.isLenient });
    }
  }

  /** A name that is taken by another value gets a number, which is the same in each process. */
  addToKey(values: LiveValue[]): void {
    for (const live of values) {
      this.#count++;
      const holder = this.#keyed.get(live.label);
      if (holder && Object.is(holder.value, live.value)) continue;
      const isTaken = holder || this.captured.includes(live.label);
      this.#keyed.set(isTaken ? `${live.label}~${this.#count}` : live.label, live);
    }
  }

  get keyed(): Record<string, unknown> {
    return Object.fromEntries([...this.#keyed].map(([label, { value }]) => [label, value]));
  }

  /** After the key could not be written. Gives whether one of these values was the cause. */
  noteUnkeyable({ wasAccepted }: Pick<Missing, "wasAccepted">, site: CallSite): boolean {
    const known = this.missing.length;
    for (const { label, name = label, value, route } of this.#keyed.values()) {
      const why = this.#whyUnkeyable(label, value);
      const isUsable = !route || isCapturable(route, site);
      const captures = isUsable ? [name] : undefined;
      if (why) {
        this.missing.push({ name, why, captures, isUnkeyable: true, wasAccepted: wasAccepted || this.isLenient });
      }
    }
    return this.missing.length > known;
  }

  #whyUnkeyable(label: string, value: unknown): string | undefined {
    try {
      new KeyWriter(() => "", this.custom).write(label, value);
    } catch (error) {
      return unkeyableReason(error, value);
    }
  }

  /** Throws for what is missing. Where release 1 accepted the call, gives the text of a warning in its place. */
  findDoubt(): string | undefined {
    if (this.missing.length === 0) return;
    const text = describeMissing(this.missing, { showsValues: showsValues() });
    if (this.missing.every(({ wasAccepted }) => wasAccepted)) return text;
    const message = `Cannot cache ${this.root.name || "an anonymous function"}: ${text}.`;
    throw new LoadOrRunError("UNSEEN_VARIABLE", this.blame ? `${this.blame} ${message}` : message);
  }
}

/** Such as "cannot be read whole (db is a Socket)". Nothing for another kind of error. */
export function unkeyableReason(error: unknown, value?: unknown): string | undefined {
  if (!(error instanceof LoadOrRunError) || error.code !== "UNKEYABLE_ARGUMENT") return;
  const [sentence] = error.message.split(", which cannot");
  const type = ifPossible(() => Object.getPrototypeOf(value).constructor.name);
  const detail = sentence.replace(/^Cannot key (.*?): it is/, "$1 is");
  const isNamed = !type || type === "Object" || detail.includes(type);
  return `${isNamed ? "" : `is of the class ${type} and `}cannot be read whole (${detail})`;
}
