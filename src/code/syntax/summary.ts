/**
 * All that the analysis needs of one module, as JSON data. It depends on the module's text alone, so it is kept in
 * `metaPath` for later processes. Numbers that refer to spans, bindings and scopes are indices in these lists.
 */
import type { Holdings } from "./holdings.ts";
import type { Regional } from "./regional.ts";
import type { Step } from "./steps.ts";
import type { Terms } from "./terms.ts";

/** Raise this whenever a summary, or anything derived from one, would come out differently. */
export const ANALYSIS_VERSION = 25;

export interface Range {
  start: number;
  end: number;
}

/** A piece of code with a hash of its own: a function, a declaration, a statement or an argument. */
export interface Span extends Range {
  line: number;
  hash: string;
  /** For messages: `helper` and `smooth`. */
  noun: string;
  label: string;
  /** The function whose run evaluates this span, or -1 for the module itself. */
  host: number;
  /** Evaluating it calls or assigns something, beyond defining things. */
  acts?: boolean;
  /** For a declaration or an assignment that waits: the last name of each call that it waits for. */
  waitsFor?: string[];
  fn?: FunctionFacts;
}

export interface FunctionFacts {
  /** What `fn.name` gives. */
  name: string;
  /** The names of the declarations around it, and its own. */
  qualified: string;
  kind: "function" | "generator" | "class" | "field";
  isAsync: boolean;
  /** The property names and operators in it, less those of nested functions. */
  words: string[];
  /** The binding through which it is called, and the property name by which it is. */
  binding?: number;
  member?: string;
  /** It is the first argument of a call to `loadOrRun`. */
  runByLibrary?: boolean;
  parameters: Target[][];
  self?: number;
  /** For a class: the names of its static members. */
  statics?: string[];
}

/** A binding that receives a value, or the part of it `depth` levels down. */
export interface Target {
  binding: number;
  depth: number;
}

export interface Binding {
  name: string;
  line: number;
  at: number;
  /** `parameter` and `loop` get a new value each time their scope is entered. */
  kind: "declared" | "parameter" | "loop" | "import";
  scope: number;
  /** The code that gives it its first value. */
  spans: number[];
  /** The function or class that it is declared as. */
  fn?: number;
  /** Its first value is no object, so only an assignment changes it. */
  primitive?: boolean;
  /** One of its properties may be worked out from another. */
  hasGetters?: boolean;
  texts?: FixedText[];
  /** The properties that lead to it in its pattern: `a` and `b` for the `c` of `{ a: { b: c } }`. */
  keys?: string[];
  from?: Reexport;
}

/** A string in a binding's first value, under its dotted path. */
export type FixedText = { path: string; text: string };

export interface Scope extends Range {
  statements: number[];
  /** It lies in a function or a loop, so it may exist many times. */
  repeated: boolean;
}

/**
 * Something that happens to a value. Aliases are followed with a count of the outer layers that are new, and not
 * part of the original: 0 for `a` and `a.b`, 1 for `[...a]`. Here the count is `max(count + gain, floor)`.
 */
export interface Effect {
  kind: "assign" | "mutate" | "method" | "call" | "argument" | "alias";
  gain: number;
  floor: number;
  /** The property of the outermost new layer that holds the value, if known. */
  under?: string;
  /** It happens to what a call of the value returns. */
  onResult?: boolean;
  /** It happens to what the method of this name returns. */
  resultOf?: string;
  /** The method that is called, that takes the argument, or that returns the value. */
  name?: string;
  /** `name` is empty for a computed method. These are the names that it may have, if the source lists them. */
  names?: string[];
  /** For an alias: the other binding, and whether it is a function that returns the value. */
  to?: number;
  returned?: boolean;
  /** In place of `to`: for `globalThis.name = value`, and for `this.name = value`. */
  global?: string;
  isField?: boolean;
  /** For an argument: its position, and where the use of the callee's first name is. */
  index?: number;
  calleeAt?: number;
  discarded?: boolean;
  awaited?: boolean;
  /** The call is made by the cache, so it may not happen. */
  cached?: boolean;
  /** The write only fills in what is missing. */
  lazy?: boolean;
  /** A write to `this` after a question about something else. Release 1 cached beside it, so it refuses no call. */
  isGuarded?: boolean;
  /** It happens by a detour, such as `apply` or a second view on a buffer, and maybe at another time. */
  isIndirect?: boolean;
  isDeferred?: boolean;
}

export interface Fact {
  at: number;
  host: number;
}

/** One mention of a name. */
export interface Use extends Fact {
  line: number;
  name: string;
  /** Absent for a global. */
  binding?: number;
  /** The property names that follow it. */
  path: string[];
  /** If it is called: its first argument as a literal, `null` for no argument. */
  argument?: string | null;
  effects: Effect[];
  indirectEffects?: Effect[];
  /** Those with `resultOf`. */
  resultEffects?: Effect[];
  step?: Step;
  /** Its variable has a step somewhere, but what it reads here cannot reach a result. */
  isIdle?: boolean;
  /** `cached` or `createCache` captures its value once, under this name. `holder` is the binding that gets their result. */
  snapshot?: { name: string; holder?: number };
  /** The variable and the property that it gives a first value to, as in `const o = { name: here }`. */
  field?: { binding: number; name: string };
  /** It gives nothing to the result: it only changes the variable, or stands in an option that is not hashed. */
  writeOnly?: boolean;
  /** Where the log message or cache setting begins that it feeds. To code around that, it is no part of the result. */
  incidentalFrom?: number;
  /** The span of the class that extends it. */
  extendedBy?: number;
  /** It stands after `typeof`. */
  typeOnly?: boolean;
  returned?: boolean;
}

/** Stands for the module's own folder at the start of a path. */
export const MODULE_FOLDER = "\0";

/** Stands for a part of a string that is only known at run time. */
export const UNKNOWN = "\x01";

/** Stands for the value of a name that the module does not fix itself: in a summary, by the offset of its use. */
export const gapFor = (use: number | string): string => `\ue000${use}\ue001`;
export const GAP = /\ue000([^\ue001]*)\ue001/g;

/** A string with unknown parts is kept only if it has at most two, and what is known looks like a path. */
export function isWorthFilling(text: string): boolean {
  const holes = text.split(UNKNOWN).length - 1;
  return holes === 0 || (holes <= 2 && /\/|\.[A-Za-z]\w{0,7}$/.test(text) && !/[\s<>]|:\/\//.test(text));
}

export interface PathFact extends Fact {
  text: string;
}

/** What an `import()` or a `require()` asks for. */
export interface LoadTarget {
  specifier?: string;
  /** For a specifier that is built at run time: the fixed text that it begins with. */
  prefix?: string;
  isRequire?: boolean;
  asData?: boolean;
}

export interface LoadFact extends Fact, LoadTarget {
  line: number;
  /** Its value goes straight into bindings, which stand for it. */
  bound?: boolean;
  /** Otherwise, what happens to its value. */
  use?: Use;
}

export interface CallSite extends Range {
  calleeEnd: number;
  /** For a call to this library: whether it runs a function or only sets one up, and its first argument. */
  library?: "runs" | "defines";
  first?: number;
  /** The first argument is a name, or a chain of names. */
  named?: boolean;
}

/** `name` is `*` for the whole module. */
export interface Reexport {
  specifier: string;
  name: string;
  /** It takes the file as text or bytes. */
  asData?: boolean;
}

export interface Expressions {
  terms: Terms;
  holdings: Holdings;
}

export interface Summary {
  spans: Span[];
  bindings: Binding[];
  /** The first is the module's. */
  scopes: Scope[];
  /** In source order. */
  uses: Use[];
  paths: PathFact[];
  loads: LoadFact[];
  regional: (Fact & { setting: Regional } & Pick<Use, "incidentalFrom">)[];
  calls: CallSite[];
  /** Only reached code is asked for these, so they are worked out on first use, and have a note of their own. */
  expressions(): Expressions;
  imports: string[];
  exports: [name: string, target: number | Reexport][];
  starExports: string[];
  commonJs: boolean;
  hasSourceMap?: boolean;
  lineStarts: number[];
  /** Only in a bundle. For each line of a source, by `placeOf`: the indices of the calls of the library on it. */
  bundledCalls?: Record<string, number[]>;
}

export function contains(outer: Range, at: number): boolean {
  return outer.start <= at && at < outer.end;
}

export function encloses(outer: Range, inner: Range): boolean {
  return outer.start <= inner.start && inner.end <= outer.end;
}

/** The facts in a range, from a list in source order. */
export function within<Item extends Pick<Fact, "at">>(facts: readonly Item[], { start, end }: Range): Item[] {
  const firstFrom = (at: number) => {
    let [low, high] = [0, facts.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (facts[middle].at < at) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  return facts.slice(firstFrom(start), firstFrom(end));
}

export function useAt({ uses }: Summary, at: number): Use | undefined {
  return within(uses, { start: at, end: at + 1 })[0];
}
