/** The outside variables of one call's functions: those that join its `captures`, and those that cannot be read. */
import { resolve, SEPARATOR } from "../../../deps.ts";
import { groupBy } from "../../base/collections.ts";
import { LoadOrRunError } from "../../base/errors.ts";
import { ifPossible, realPath } from "../../base/io.ts";
import { bun } from "../../base/runtime.ts";
import { shortPath } from "../../base/system.ts";
import { fixFor, Unkeyable } from "../../key/advice.ts";
import type { CodeFacts } from "../../key/identities.ts";
import { type Callable, KeyWriter } from "../../key/key_writer.ts";
import type { CallSite, Frame } from "../../modules/call_site.ts";
import type { DoubtedVariable, LineAndColumn, Route, Unseen } from "../../modules/findings.ts";
import { readGlobal } from "../../modules/globals.ts";
import type { Custom } from "../../value/custom.ts";
import { isObject } from "../../value/properties.ts";
import type { LiveValue } from "../live_values.ts";
import { hasInspector, showsValues } from "./view.ts";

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
    private readonly custom: Custom | undefined,
    private readonly code: CodeFacts,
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
      const unkeyable = this.#whyUnkeyable(name, readGlobal(name)?.value)?.why;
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

  routeTo(value: unknown): Route | undefined {
    return [...this.#keyed.values()].find((live) => live.value === value)?.route;
  }

  /** For those that went missing from `first` on. The user knows the variable that holds a package's closure. */
  blameHolder(closure: Callable, first: number): void {
    const name = this.routeTo(closure)?.steps.flat().at(-1);
    if (name === undefined) return;
    const wasAccepted = this.missing.splice(first).every((each) => each.wasAccepted);
    this.missing.push({ name, why: "is a function whose variables cannot be seen", wasAccepted });
  }

  get keyed(): Record<string, unknown> {
    return Object.fromEntries([...this.#keyed].map(([label, { value }]) => [label, value]));
  }

  /** After the key could not be written. Gives whether one of these values was the cause. */
  noteUnkeyable({ wasAccepted }: Pick<Missing, "wasAccepted">, site: CallSite): boolean {
    const known = this.missing.length;
    for (const { label, name = label, value, route } of this.#keyed.values()) {
      const cause = this.#whyUnkeyable(label, value);
      const isUsable = !route || isCapturable(route, site);
      const captures = isUsable ? [name] : undefined;
      if (cause) {
        this.missing.push({ name, ...cause, captures, isUnkeyable: true, wasAccepted: wasAccepted || this.isLenient });
      }
    }
    return this.missing.length > known;
  }

  #whyUnkeyable(label: string, value: unknown): Pick<Missing, "why" | "fix"> | undefined {
    try {
      new KeyWriter(() => "", this.custom).write(label, value);
    } catch (error) {
      if (!(error instanceof Unkeyable)) return;
      return { why: unkeyableReason(error, value)!, fix: isObject(value) ? fixFor(value, this.code) : undefined };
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
  if (!(error instanceof Unkeyable)) return;
  const { detail } = error;
  const type = ifPossible(() => Object.getPrototypeOf(value).constructor.name);
  const isNamed = !type || type === "Object" || detail.includes(type);
  return `${isNamed ? "" : `is of the class ${type} and `}cannot be read whole (${detail})`;
}

export interface Missing extends Pick<Unseen, "why" | "fix" | "mayChange" | "isOwnState"> {
  name: string;
  /** Such as `main.ts:3`. */
  place?: string;
  /** The names that would stand for it in `captures`. Absent if the caller cannot use them. */
  captures?: string[];
  /** Its value can be seen, but not read whole. */
  isUnkeyable?: boolean;
  /** An earlier release cached the call, so this is no error. */
  wasAccepted?: boolean;
}

/** One message for all the variables that cannot be keyed, with the ways to mend that. */
function describeMissing(all: Missing[], { showsValues }: { showsValues: boolean }): string {
  const variables = all.filter((each) => each === all.find(({ name }) => name === each.name));
  const reads = [...groupBy(variables, ({ why }) => why)].map(([why, group]) =>
    `${group.map(show).join(", ")}, which ${why}`
  );
  const hasSource = variables.some(({ place }) => place);
  const firstStep = hasSource && !showsValues ? [STEP_THAT_SHOWS] : [];
  return [`it reads ${reads.join("; ")}`, ...adviceOn(variables, firstStep)].join(". ");
}

const STEP_THAT_SHOWS = bun
  ? "Run `load-or-run init` once, so that Bun shows such values"
  : "Run Deno with `-S`, so that it shows such values";

const show = ({ name, place }: Missing) => place ? `\`${name}\` (${place})` : `\`${name}\``;

function adviceOn(variables: Missing[], firstStep: string[]): string[] {
  if (variables.some(({ isOwnState }) => isOwnState)) return [OWN_STATE_ADVICE];
  if (variables.every(({ fix }) => fix)) return variables.map(({ fix }) => fix!);
  const names = [...new Set(variables.flatMap(({ captures }) => captures ?? []))];
  const isUnkeyable = (name: string) => variables.some((each) => each.isUnkeyable && each.captures?.includes(name));
  const fields = names.map((name) =>
    isUnkeyable(name) ? `${name}: "<what identifies it>"` : name.replace(/^this$/, "this: this")
  );
  const pass = `${firstStep.length > 0 ? "Or pass" : "Pass"} what the function needs of ${
    variables.length === 1 ? "it" : "them"
  } as an argument`;
  if (!variables.every(({ captures }) => captures)) return [...firstStep, pass];
  const advice = [...firstStep, `${pass}, or add \`captures: { ${fields.join(", ")} }\``];
  const [changing] = variables.find(({ mayChange }) => mayChange)?.captures ?? [];
  if (changing) advice.push(`With \`cached\`, capture a getter: \`{ get ${changing}() { return ${changing}; } }\``);
  if (variables.some(({ place, isUnkeyable }) => !place && !isUnkeyable)) {
    advice.push("A `version` stands in for code, and not for variables");
  }
  return advice;
}

const OWN_STATE_ADVICE =
  "A hit would not move that state on. Make it inside the function, from a seed or a start that is an argument";

export function describeDoubt(doubt: DoubtedVariable): string {
  const { name, place, why } = asMissing(doubt);
  return `it reads \`${name}\` (${place}), which ${why}. ${doubt.fix}`;
}

/** Whether the line that made the call can name the value in `captures`. */
function isCapturable({ capture, scope }: Route, site: CallSite): boolean {
  const isInOrder = (a: LineAndColumn, b: LineAndColumn) => (a.line - b.line || a.column - b.column) <= 0;
  const isInside = (frame: Frame) =>
    realPath(frame.path) === scope!.file && isInOrder(scope!.from, frame) && isInOrder(frame, scope!.to);
  return capture !== undefined && (!scope || site.frames.slice(0, 1).every(isInside));
}

export function asMissing(
  { name, file, line, why, mayChange, isOwnState, isEvident, routes = [] }: Unseen,
  site?: CallSite,
): Missing {
  const isUsable = site && routes.length > 0 && routes.every((route) => isCapturable(route, site));
  const captures = isUsable ? routes.map(({ capture }) => capture!) : undefined;
  const place = `${shortPath(file)}:${line}`;
  const facts = { mayChange, isOwnState, captures, wasAccepted: !isEvident };
  return { name: name!, place, why: why.replace(resolve() + SEPARATOR, ""), ...facts };
}
