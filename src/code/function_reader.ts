/** From a running function to its code, with the values of the variables that its source does not fix. */
import { getOrMake } from "../base/collections.ts";
import { LoadOrRunError } from "../base/errors.ts";
import { digest } from "../base/hash.ts";
import { runningText } from "../base/runtime.ts";
import { shortPath } from "../base/system.ts";
import type { CodeFacts } from "../key/identities.ts";
import { type Callable, KeyWriter } from "../key/key_writer.ts";
import type { Analysis, Code, Hidden, Item, Query, Unseen } from "../modules/findings.ts";
import { builtInOwner, readGlobal } from "../modules/globals.ts";
import type { Custom } from "../value/custom.ts";
import { isNative, shapeOf } from "../value/shape.ts";
import { unwatched } from "../watch/access.ts";
import { analyse } from "./analysis.ts";
import { followRoutes, readParsed, readWitnesses, type Witness } from "./closures/follow.ts";
import {
  ambiguousNames,
  type Captures,
  isOfPackage,
  noteGlobals,
  readTextValues,
  refuseChangedGlobals,
  withoutVouched,
} from "./closures/text_values.ts";
import { asMissing, describeDoubt, unkeyableReason, Variables } from "./closures/variables.ts";
import { type Attempt, isInspectorBusy } from "./closures/view.ts";
import { standInsAmong } from "./hidden.ts";
import {
  areInPlace,
  attachedTo,
  codeWithValues,
  exportedValuesOf,
  globalValuesOf,
  isCachedMethod,
  isDeclaredAsClass,
  isUsers,
  libraryValues,
  type LiveValue,
  mixedInto,
  type Patches,
  patchesInText,
  patchesUsedBy,
  wrapped,
} from "./live_values.ts";
import { builtInCode, isTopLevel, mayBeBound, nativeCode, refuseBound, textCode } from "./sourceless.ts";

export interface Policy extends Omit<Query, "isRoot" | "countsOwnWrites" | "hidden" | "isOfInstance"> {
  /** `uid` vouches for all variables, and `version` for the code that cannot be seen. */
  trusts: "variables" | "code" | "nothing";
  /** For the values of variables. */
  custom?: Custom;
  captures?: Captures;
  /** The same object each time that one call is prepared. */
  request?: object;
}

/** A stored result could be wrong, though the call is no misuse. It runs without the cache. */
export class Uncacheable extends Error {}

/** The cause is a value or a variable, so a new process would fare no better. */
export class Doubt extends Uncacheable {}

/** Where a function was met. The variables of one in the key join the key, and those of one in a global join the hash. */
type Destination = "key" | "hash";

/** What a function is to the call. The data on a `value` counts too. */
type Role = "code" | "argument" | "value";

const NO_HOLDERS: readonly object[] = [];

/** Reads the functions of one call, and gathers what they have besides their code. */
export class FunctionReader {
  /** The function that is being cached. */
  root?: Callable;
  /** Strings in the globals that were read. */
  strings?: string[];
  /** Why a stored result could be wrong, with the fix. */
  doubt?: string;
  witnesses?: Witness[];
  /** Gives what the root reads of the variables that were made from files, if that can be seen. */
  readParsed?: () => LiveValue[] | undefined;
  /** A variable was met that release 2 refused the call for, or read. */
  hasEvidentVariable = false;
  /** Whether a function that is met may have come from a variable that the program changes. */
  countsOwnWrites?: boolean;
  isKeyingVariables = false;
  hidden?: Hidden;
  /** Made when it is needed, as most calls have no variables. */
  found?: Variables;
  /** The functions whose variables have been read, or are being read. */
  #withValues?: Record<Destination, Map<Callable, Code>>;
  #namesakes?: Map<string, Callable[]>;
  readonly #patches: Patches[] = [];

  constructor(private readonly policy: Policy, private readonly facts: CodeFacts) {
    const variables = standInsAmong(policy.captures);
    if (variables.length > 0) this.hidden = { variables, names: [] };
  }

  /** Whether a value of the running program has been looked at. */
  get hasReadValues(): boolean {
    return Boolean(this.found || this.#withValues || this.witnesses);
  }

  /** No built-in that the code uses has been replaced since. */
  get isCurrent(): boolean {
    return this.#patches.every(areInPlace);
  }

  get variables(): Variables {
    return this.found ??= new Variables(this.root!, this.policy.captured, this.policy.custom, this.facts);
  }

  get #attempt(): Attempt {
    return { request: this.policy.request ?? this, canWait: this.policy.canWait };
  }

  readRoot(fn: Callable): Code {
    this.root = fn;
    if (this.policy.canWait && isInspectorBusy()) noteGlobals(fn, this.#attempt.request);
    return this.codeOf(fn, "key", { isRoot: true });
  }

  /** With the code behind the values that an option hides. */
  readRootAgain(hidden: Hidden): Code {
    this.hidden = hidden;
    this.#withValues?.key.delete(wrapped.get(this.root!)?.fn ?? this.root!);
    return this.codeOf(this.root!, "key", { isRoot: true });
  }

  sourceOf(fn: object): Code | undefined {
    const { site, captured, notes } = this.policy;
    const query = { site, isRoot: false, captured, notes, canWait: false, hidden: this.hidden, isOfInstance: true };
    return isNative(fn) ? undefined : analyse(fn as Callable, query).located;
  }

  nameOf(fn: Callable, { own, file, name: inSource }: Code): string {
    const name = inSource || fn.name || `anonymous-${own.slice(0, 8)}`;
    this.#namesakes ??= new Map([[this.root?.name ?? "", [this.root!]]]);
    const namesakes = getOrMake(this.#namesakes, fn.name, () => []);
    if (!namesakes.includes(fn)) namesakes.push(fn);
    if (!this.found?.isAnyKeyed) return name;
    // Under a `version`, a cell's local function would pass for an edit of the global one that it hides.
    const isLocal = this.policy.trusts === "code" && !file && fn.name && readGlobal(fn.name)?.value !== fn;
    const exact = isLocal ? `${name}-${own.slice(0, 8)}` : name;
    // Closures of one function differ only in their variables, which are written in the order they were met in.
    const position = namesakes.filter((other) => fn.name || runningText(other) === runningText(fn)).indexOf(fn);
    return position === 0 ? exact : `${exact}~${position}`;
  }

  codeOf(
    given: Callable,
    place: Destination,
    { isRoot = false, site = this.policy.site, holders = NO_HOLDERS, isOfInstance = false } = {},
  ): Code {
    const fn = unwatched(given);
    const inner = wrapped.get(fn);
    if (inner) return this.codeOf(inner.fn, place, { isRoot: true, site: inner.site });
    const known = this.#withValues?.[place].get(fn);
    if (known) return known;
    const { captured, notes, canWait, trusts } = this.policy;
    const request = {
      site,
      isRoot,
      captured,
      notes,
      canWait,
      countsOwnWrites: this.countsOwnWrites,
      hidden: this.hidden,
      isOfInstance,
    };
    const native = nativeCode(fn);
    const isBoundRoot = native && isRoot && fn.name.startsWith("bound ") && trusts !== "variables" && !builtInOwner(fn);
    const bound = isBoundRoot ? analyse(fn, request).located : undefined;
    if (bound) return this.#fromSource(fn, bound, request, place, "code");
    if (native && trusts !== "variables") refuseBound(fn);
    if (native && trusts !== "variables" && mayBeBound(fn)) this.#doubtBound(fn);
    if (native) return native;
    let outcome = analyse(fn, request);
    if (outcome.tooLarge) throw new Uncacheable(outcome.tooLarge);
    // The `this` of a listener is the instance that holds it, which is being keyed.
    const isHolder = ({ instanceOf }: Unseen) =>
      holders.some((holder) => shapeOf(holder).classes.some(({ name }) => name === instanceOf));
    if (outcome.located?.unseen.some(isHolder)) {
      request.captured = [...captured, "this"].sort();
      outcome = analyse(fn, request);
    }
    return outcome.located
      ? this.#fromSource(fn, outcome.located, request, place, this.#roleOf(fn, place, holders, request))
      : this.#fromText(fn, outcome, place);
  }

  #doubtBound({ name }: Callable): void {
    this.doubt ??= `${name || "a function"} is bound or native, which hides its code and its values. ` +
      "Wrap it in an arrow function, such as `(x) => scale(2, x)`, or identify the call with `uid`";
  }

  #fromSource(
    fn: Callable,
    located: Code,
    request: Query,
    place: Destination,
    role: Role,
  ): Code {
    const isTrusted = this.policy.trusts === "variables";
    const closure = located.unseen.length > 0 && !isTrusted
      ? followRoutes(fn, located, request, this.#attempt)
      : undefined;
    const code = closure?.code ?? located;
    this.hasEvidentVariable ||= located.unseen.some(({ isEvident }) => isEvident);
    if (closure) this.variables.addRouted(closure, closure.unseen.map((each) => asMissing(each, request.site)));
    if (code.unseen.length > 0) this.#refuseCode(fn, code.unseen);
    if (code.doubts.length > 0 && !isTrusted) this.doubt ??= describeDoubt(code.doubts[0]);
    const witnesses = code.witnessed.length > 0 && !isTrusted
      ? readWitnesses(fn, code, request.notes, this.#attempt)
      : [];
    const isNew = ({ label, value }: Witness) =>
      !this.witnesses?.some((each) => each.label === label && each.value === value);
    if (witnesses.length > 0) this.witnesses = [...this.witnesses ?? [], ...witnesses.filter(isNew)];
    if (fn === this.root) {
      this.readParsed = code.parsed.length > 0 ? () => readParsed(fn, code, request.notes) : undefined;
    }
    const patches = patchesUsedBy(located, request);
    this.#patches.push(patches);
    const attached = this.#propertiesOf(fn, located, role);
    const live = [...this.#globalsOf(code), ...exportedValuesOf(code), ...patches.values, ...attached];
    return closure || live.length > 0 ? this.#attach(fn, code, place, live, closure?.values) : code;
  }

  /** The run may change an object among them, in a way that the source does not show. */
  #globalsOf(code: Code): LiveValue[] {
    const all = globalValuesOf(code);
    const holdsData = all.map((live) => typeof live.value === "object" && live.value !== null && isUsers(live));
    const amongThose = (values: LiveValue[]) => values.filter((_, index) => holdsData[index]);
    const readAgain = () => amongThose(globalValuesOf(code));
    if (holdsData.includes(true)) this.variables.watched.push({ values: amongThose(all), readAgain });
    return all;
  }

  #roleOf(fn: Callable, place: Destination, holders: readonly object[], { isOfInstance }: Query): Role {
    if (holders === NO_HOLDERS) return isOfInstance && this.#readsOwnClass(fn) ? "value" : "code";
    const isCaptured = () => isDeclaredAsClass(fn) && Object.values(this.policy.captures ?? {}).includes(fn);
    return place === "hash" || this.isKeyingVariables || isCaptured() ? "value" : "argument";
  }

  /** Whether its instances reach its static data through `this.constructor`. */
  #readsOwnClass(type: object): boolean {
    const reads = this.sourceOf(type)?.fieldsOfThis;
    return reads !== undefined &&
      (reads.some(([, field]) => field === "constructor") || this.#readsOwnClass(Object.getPrototypeOf(type)));
  }

  /** What counts of a function besides its text. */
  #propertiesOf(fn: Callable, { staticData, file }: Code, role: Role): LiveValue[] {
    if (role !== "code" && staticData.some((name) => name.startsWith("#"))) {
      this.doubt ??= `the class ${fn.name} has private static state. Pass what the function needs of it as an argument`;
    }
    // Other code may have replaced the methods of a shared class.
    const route = role === "value" ? this.found?.routeTo(fn) : undefined;
    const counts = ({ value }: LiveValue) => typeof value !== "function" || (route && !isCachedMethod(value));
    const dataOf = () => attachedTo(fn).filter(counts);
    const values = role === "value" ? dataOf() : [];
    if (values.length > 0 || (role === "value" && staticData.length > 0)) {
      const byLabel = () => new Map(dataOf().map(({ label, value }) => [label, value]));
      const readAgain = () => [{ label: fn.name, value: byLabel(), route }];
      this.variables.watched.push({ values: readAgain(), readAgain });
    }
    // A package's methods count by its version.
    return file ? [...values, ...mixedInto(fn)] : values;
  }

  #fromText(fn: Callable, { problem, isEditedSinceStart }: Analysis, place: Destination): Code {
    const { notes, trusts, site, captures = {} } = this.policy;
    const ambiguous = trusts === "variables" ? [] : ambiguousNames(captures, fn, this.root!);
    const captured = this.policy.captured.filter((name) => !ambiguous.includes(name));
    const code = textCode(fn, captured, notes);
    if (code.globals.length + code.unseen.length > 0 && builtInOwner(fn)) return builtInCode(fn);
    this.#refuseCode(fn, code.unseen);
    if (trusts !== "variables") {
      this.variables.missing.push(...code.unseen.filter(({ name }) => name).map((each) => asMissing(each)));
    }
    const implied = [...exportedValuesOf(code), ...attachedTo(fn), ...patchesInText(runningText(fn))];
    const { globals } = code;
    const isTop = globals.length === 0 || (globals.every(([name]) => readGlobal(name)) && isTopLevel(fn, code));
    if (trusts === "variables") {
      return isTop ? this.#attach(fn, code, place, [...globalValuesOf(code), ...implied]) : code;
    }
    if (!isTop && isEditedSinceStart) throw new Uncacheable(`its source file changed after this process started`);
    // Such a class comes with an instance, whose data is keyed.
    if (!isTop && !problem && isOfPackage(fn, globals)) return code;
    // A wrapper that shows the text of another function, as those of lodash do, stands in for a bound one.
    if (!isTop && String(fn) !== runningText(fn)) {
      this.#doubtBound(fn);
      return code;
    }

    const question = { ...this.#attempt, site, globals, captured, isTopLevel: isTop };
    const read = (canWait: boolean) =>
      withoutVouched(readTextValues(fn, { ...question, canWait }), ambiguous, captures);
    const { values, unseen } = read(question.canWait);
    this.variables.addUnseen(unseen, { problem, wasAccepted: isTop || trusts === "code" });
    if (isTop) return this.#attach(fn, code, place, [...values, ...implied]);
    if (fn === this.root) refuseChangedGlobals(fn, question.request, values);
    this.variables.watched.push({
      values: values.filter(isUsers),
      readAgain: () => read(false).values.filter(isUsers),
    });
    const isCode = ({ name, isMember }: LiveValue) => isMember || !name;
    return this.#attach(
      fn,
      code,
      place,
      [...values.filter(isCode), ...implied],
      values.filter((live) => !isCode(live)),
    );
  }

  /** `fixed` values count as code does. `varying` ones are of a kind that a loop goes through. */
  #attach(fn: Callable, code: Code, place: Destination, fixed: LiveValue[], varying: LiveValue[] = []): Code {
    this.#withValues ??= { key: new Map(), hash: new Map() };
    const known = this.#withValues[place];
    // While its values are read, a function that they lead back to counts by its own text.
    const isPlaceholder = !this.#withValues.hash.has(fn);
    if (isPlaceholder) this.#withValues.hash.set(fn, code);
    if (place === "key" && varying.length > 0) this.variables.addToKey(varying.filter(isUsers));
    const whole = this.#hashIn(code, (place === "key" ? fixed : [...fixed, ...varying]).filter(isUsers));
    if (isPlaceholder) this.#withValues.hash.delete(fn);
    known.set(fn, whole);
    if (varying.length === 0) this.#withValues.hash.set(fn, whole);
    return whole;
  }

  #hashIn(code: Code, live: LiveValue[]): Code {
    if (live.length === 0) return code;
    const { trusts, custom } = this.policy;
    const parts: Code[] = [];
    const values = new Map<string, Item>();
    for (const { label, value, name } of live) {
      const what = `${typeof value === "function" ? "helper" : "variable"} ${label}`;
      if (name && values.has(what)) continue;
      const writer = new KeyWriter((inner, _, holders) => {
        if (libraryValues.has(inner)) return "";
        parts.push(this.codeOf(inner, "hash", { holders }));
        return trusts === "code" ? this.nameOf(inner, parts.at(-1)!) : parts.at(-1)!.hash;
      }, custom);
      const isChecked = name !== undefined && trusts !== "variables";
      try {
        const hash = digest(writer.write(label, value));
        values.set(values.has(what) ? `${values.size}` : what, { what, hash });
        // A `version` takes the place of the hash, and must not take that of a variable.
        if (trusts === "code" && typeof value !== "function") this.variables.addToKey([{ label, value: hash }]);
      } catch (error) {
        const why = unkeyableReason(error, value);
        if (!why) throw error;
        if (isChecked) {
          this.variables.missing.push({
            name,
            why,
            captures: [name],
            isUnkeyable: true,
            wasAccepted: trusts === "code",
          });
        }
      }
      if (isChecked && writer.doubt) {
        const { problem, fix = `Add \`captures: { ${name}: "<what identifies it>" }\`` } = writer.doubt;
        this.doubt ??= `${problem}. ${fix}`;
      }
      this.strings = this.strings?.concat(writer.strings) ?? writer.strings;
    }
    return codeWithValues(code, parts, [...values.values()]);
  }

  #refuseCode(fn: Callable, unseen: Unseen[]): void {
    const code = unseen.find(({ name }) => !name);
    if (!code || this.policy.trusts !== "nothing") return;
    const problem = `${code.why} (${shortPath(code.file)}:${code.line}), so edits to that code would go unseen. ` +
      "Name the module in the source, or set `version` and change it when the code changes";
    this.doubt ??= problem;
    if (code.isEvident === false) return;
    throw new LoadOrRunError("UNSEEN_CODE", `Cannot cache ${fn.name || "an anonymous function"}: ${problem}.`);
  }
}
