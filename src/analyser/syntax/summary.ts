/**
 * All that the analysis needs of one module, as JSON data. It depends on the module's text alone, so it is kept in
 * `metaPath` for later processes. Numbers that refer to spans, bindings and scopes are indices in these lists.
 */
import type { Regional } from "../../modules/globals.ts";
import type { Term } from "../../modules/paths.ts";
import { MUTATING_METHODS } from "./builtin_methods.ts";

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
  /** What becomes of each argument, of any argument through `arguments` or a rest parameter, and of the function. */
  parameters: Effect[][];
  rest: Effect[];
  effects: Effect[];
  /** The binding of its `this`. */
  self?: number;
  isAccessor?: boolean;
  throws?: boolean;
}

export interface Binding {
  index: number;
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
  /** The names of a class's static fields that hold no function. */
  staticData?: string[];
  /** Those of them whose first value the source does not spell out. */
  staticObjects?: string[];
  literal?: Literal;
  /** For an object of settings: the span of each member that holds no function, by its dotted path. */
  members?: [path: string, span: number][];
  /** The function whose run declares it, or -1. */
  host: number;
  from?: Reexport;
}

/** A larger or deeper object is data, and counts whole. */
export const MAX_SETTINGS = { members: 200, depth: 4 };

/** A value that the source spells out: how many levels of objects it has, and their keys. */
export interface Literal {
  depth: number;
  keys: string[];
  hasList?: boolean;
  /** No other name leads to it. */
  isNew?: boolean;
}

/** A write to an object that its code has not made itself. */
export interface Store {
  at: number;
  /** Where the function starts that it is in. */
  hostAt?: number;
  line: number;
  /** The property, `ANY`, `ITEM` or `POSITION`. */
  name: string;
  /** The property that the object was taken from. */
  field?: string;
  /** Where the class starts, if the object is one of its instances or was made by one. */
  owner?: number;
}

export interface Scope extends Range {
  statements: number[];
  /** It lies in a function or a loop, so it may exist many times. */
  repeated: boolean;
}

/** Keys in a step: one that is only known at run time, and what a call gives. */
export const ANY = "*";
export const RESULT = "()";
/** An item of a list, a Map or a Set. */
export const ITEM = "[]";
/** How far an iterator has come. */
export const POSITION = "(position)";
/** The step to a new object with the same members. */
export const COPY = "=";

/** Something that happens to a value. `library` goes to a call that is named like this library's, `handover` to a package. */
export interface Effect {
  kind:
    | "read"
    | "assign"
    | "mutate"
    | "method"
    | "call"
    | "argument"
    | "alias"
    | "return"
    | "library"
    | "handover"
    | "escape";
  /** What is done to the value first: `.key` takes a member, and `+key` puts it into a new object. */
  steps?: string[];
  /** The property that is written, or the method that is called or takes the argument. */
  name?: string;
  /** The binding that gets the value, or whose method takes it. With `isStore`, it gets the value as a member. */
  to?: number;
  isStore?: boolean;
  /** It is stored as the key of a Map. */
  isKey?: boolean;
  /** The method is surely a built-in one. */
  onCollection?: boolean;
  /** The position of an argument, if it is known. */
  index?: number;
  /** Where these start: the function that is called or returned from, and a callback that is given beside the value. */
  calleeAt?: number;
  callbackAt?: number;
  /** Where the library's call ends. */
  callAt?: number;
  /** What happens to the result of the call. */
  result?: Effect[];
  discarded?: boolean;
  awaited?: boolean;
  /** The call is made at another time or, as by the cache, maybe not at all. */
  isLater?: boolean;
  /** The write is that of a memo, with one value or one for each key. */
  fills?: "value" | "key";
  filledWith?: Range;
  takesParameters?: boolean;
  callsParameter?: boolean;
  /** The write replaces the whole, in each run of its function. */
  resets?: boolean;
  /** The write adds one, takes items out, or stands in the head of a loop that has a new variable in each round. */
  counts?: boolean;
  removes?: boolean;
  isNextRound?: boolean;
  /** The value goes to a module of the runtime. */
  byRuntime?: boolean;
  /** For these two, a change is never evident enough to refuse a call. */
  isGuarded?: boolean;
  isIndirect?: boolean;
}

export function isWrite({ kind, name }: Effect): boolean {
  return kind === "assign" || kind === "mutate" || (kind === "method" && MUTATING_METHODS.has(name!));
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
  /** What it reads cannot reach a result. Known only for the clock, and for what some function changes. */
  isIdle?: boolean;
  /** It is a value in `captures`, under this name, of the library's call that ends at `callAt`. */
  capture?: { name: string; callAt: number };
  /** The property that it gives a first value to, as in `const o = { name: here }`. */
  field?: string;
  /** It only changes the variable. */
  writeOnly?: boolean;
  /** It stands in an option that is not hashed. */
  isUnhashed?: boolean;
  /** It stands under a key such as `cachePath`, but in no call of the library. */
  looksLikeOption?: boolean;
  /** Where the log message or cache setting begins that it feeds. To code around that, it is no part of the result. */
  incidentalFrom?: number;
  /** It stands after `typeof`. */
  typeOnly?: boolean;
  returned?: boolean;
}

/** A string that may name a file. */
export interface PathFact extends Fact {
  term: SourceTerm;
}

/** What an `import()` or a `require()` asks for. */
export interface LoadTarget {
  specifier?: string;
  /** For a specifier that is built at run time: the fixed text that it begins with, and that it ends with. */
  prefix?: string;
  suffix?: string;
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

export interface CallFact extends Range {
  calleeEnd: number;
  /** For a call to this library: whether it runs a function or only sets one up, and its first argument. */
  library?: "runs" | "defines";
  first?: number;
  /** The first argument is a name, or a chain of names. */
  named?: boolean;
  /** The library's name for it, and the hash of the options that are left out if the call is really the library's. */
  libraryName?: string;
  optionsHash?: string;
  isAwaited?: boolean;
}

/** `name` is `*` for the whole module. */
export interface Reexport {
  specifier: string;
  name: string;
  /** It takes the file as text or bytes. */
  asData?: boolean;
}

/** A name with the properties that follow it. */
export interface NameTerm {
  kind: "name";
  at: number;
  name: string;
  binding?: number;
  path: string[];
}

export type SourceTerm = Term<
  | NameTerm
  | { kind: "call"; callee: NameTerm; parts: SourceTerm[] }
  /** `owner` is where the function starts. */
  | { kind: "parameter"; owner: number; index: number }
>;

export interface Terms {
  /** The arguments of each call, by where the name that is called starts. */
  calls: Record<number, SourceTerm[]>;
  /** The same for a name that is called through `loadOrRun`. */
  cachedCalls: Record<number, SourceTerm[]>;
  /** By the index of the binding. */
  values: Record<number, SourceTerm>;
  /** Of functions that only return an expression, by where they start. */
  results: Record<number, SourceTerm>;
  /** The bindings that `require` or `import()` fills. */
  loaded: Record<number, "require" | "import">;
  /** Where a name starts whose value goes onto `exports`, or into an object literal that does. */
  exported: number[];
}

export interface Expressions {
  terms: Terms;
  stores: Store[];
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
  calls: CallFact[];
  /** The properties that are given what may be a function of another name. */
  borrowedMethods: string[];
  /** Only reached code is asked for these, so they are worked out on first use, and have a note of their own. */
  expressions(): Expressions;
  imports: string[];
  exports: [name: string, target: number | Reexport][];
  starExports: string[];
  commonJs: boolean;
  hasSourceMap?: boolean;
  knowsOwnFolder?: boolean;
  /** It imports a function that Bun runs before the module does. */
  usesMacro?: boolean;
  lineStarts: number[];
  /** Only in a bundle. For each line of a source, by `lineKey`: the indices of the calls of the library on it. */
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
  return facts.slice(firstFrom(facts, start), firstFrom(facts, end));
}

/** The index of the first fact at or after a place. */
export function firstFrom(facts: readonly Pick<Fact, "at">[], at: number): number {
  let [low, high] = [0, facts.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (facts[middle].at < at) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function useAt({ uses }: Summary, at: number): Use | undefined {
  return within(uses, { start: at, end: at + 1 })[0];
}
