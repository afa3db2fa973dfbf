/** The fingerprint of one call: the code of its function and of the functions in its arguments, and their variables. */
import { isFirstVisit } from "../base/collections.ts";
import { LoadOrRunError } from "../base/errors.ts";
import type { CodeFacts } from "../key/identities.ts";
import type { Callable } from "../key/key_writer.ts";
import { type Code, jointHash, jointReadHash } from "../modules/findings.ts";
import { isStandardName, readGlobal } from "../modules/globals.ts";
import { isInteractive } from "../modules/loaded.ts";
import type { Class } from "../value/custom.ts";
import type { Captures } from "./closures/text_values.ts";
import { unkeyableReason, type Watched } from "./closures/variables.ts";
import { FunctionReader, type Policy } from "./function_reader.ts";
import { codeIn, fieldsRead } from "./hidden.ts";
import { libraryValues, membersOf, wrapped } from "./live_values.ts";

export class Fingerprinter implements CodeFacts {
  /** The root's first. */
  readonly codes: Code[] = [];
  readonly #reader: FunctionReader;
  #witnessed?: Set<Callable>;
  #inKey?: Map<Callable, Code>;

  constructor(private readonly policy: Policy) {
    this.#reader = new FunctionReader(policy, this);
  }

  /** What the functions have besides their code. */
  get findings(): Readonly<Pick<FunctionReader, "strings" | "doubt" | "witnesses" | "readParsed">> {
    return this.#reader;
  }

  get hash(): string {
    return jointHash(this.codes);
  }

  /** Absent unless it differs from `hash`. */
  get readHash(): string | undefined {
    return jointReadHash(this.codes);
  }

  get readsLogLevel(): boolean {
    return this.codes.some(({ loggerAnswers }) => loggerAnswers.length > 0);
  }

  /** In a notebook, nothing has a file. */
  isOwn(fn: object): boolean {
    return !this.codes[0].file || this.#reader.sourceOf(fn)?.file !== undefined;
  }

  /** Nothing where that cannot be told. */
  fieldsOfThis(object: object): Set<string> | undefined {
    const direct = this.codes.flatMap(({ fieldsOfThis }) => fieldsOfThis).filter(([method]) => method === "");
    const isKnown = this.codes[0].file !== undefined && !this.codes[0].parts;
    return isKnown
      ? fieldsRead(object, direct.map(([, field]) => field), (type) => this.#reader.sourceOf(type))
      : undefined;
  }

  /** So far it is made from source files alone, and no value of the running program went into it. */
  get isSourceOnly(): boolean {
    return this.codes[0].file !== undefined && !this.#reader.hasReadValues;
  }

  get isCurrent(): boolean {
    return this.#reader.isCurrent;
  }

  /** For one that serves later calls, and must not keep the arguments of the first alive. */
  forgetRequest(): void {
    this.policy.request = undefined;
  }

  get watched(): Watched[] | undefined {
    return this.#reader.found?.watched;
  }

  /** Takes in the function that is being cached. */
  addRoot(fn: Callable): Code {
    return this.#add(this.#reader.readRoot(fn));
  }

  #add(code: Code): Code {
    if (!this.codes.includes(code)) this.codes.push(code);
    return code;
  }

  /** A key may hold both a class and its instance, as that of a Decimal does. The class's own code says more. */
  #addOnce(fn: Callable, code: Code, { isOfInstance }: { isOfInstance: boolean }): void {
    const earlier = (this.#inKey ??= new Map()).get(fn);
    const position = earlier?.hash === code.hash ? this.codes.indexOf(earlier) : -1;
    if (position !== -1 && isOfInstance) return;
    if (position > 0) this.codes[position] = code;
    this.#inKey.set(fn, this.#add(code));
  }

  /** What stands for a function in a key: enough to tell it from others, and the same after an edit where it can be. */
  readonly nameArgument = (value: Callable, blame?: () => string, holders?: readonly object[]): string => {
    const reader = this.#reader;
    if (libraryValues.has(value)) return value.name;
    const missingBefore = reader.found?.missing.length ?? 0;
    const code = reader.codeOf(value, "key", { holders, isOfInstance: !holders });
    this.#addOnce(value, code, { isOfInstance: !holders });
    const hidesVariables = (reader.found?.missing.length ?? 0) > missingBefore;
    if (hidesVariables && !code.file) reader.variables.blameHolder(value, missingBefore);
    if (hidesVariables && blame) reader.variables.blame ??= blame();
    if (code.file) this.#witnessMembers(value, code, holders ? this.codes[0].words : []);
    return reader.nameOf(value, code);
  };

  /** The source of a function or a class in a key does not show what other code has put on it. */
  #witnessMembers(fn: Callable, { name }: Code, words: string[]): void {
    const reader = this.#reader;
    const label = `${name || "anonymous"}.*`;
    const known = reader.witnesses?.find((each) => each.label === label);
    const witness = known ?? { label, value: [], mayChange: true };
    if (!known) reader.witnesses = [...reader.witnesses ?? [], witness];
    if (isFirstVisit(this.#witnessed ??= new Set(), fn)) {
      (witness.value as unknown[]).push(membersOf(fn, words, this.policy));
    }
  }

  /**
   * The last step, after the arguments. `write` gets the live values that belong among the captures, and adds to
   * `hidden`: the values that count by their code alone.
   */
  writeVariables(
    write: (live: Captures | undefined) => string | undefined,
    hidden: readonly unknown[],
  ): string | undefined {
    const reader = this.#reader;
    if (reader.found) reader.found.isLenient = !reader.hasEvidentVariable && reader.found.hasRoutes;
    const text = this.#writeAll(write);
    if (hidden.length > 0 || reader.hidden) this.#addCodeBehind(hidden);
    const doubt = reader.found?.findDoubt();
    reader.doubt ??= doubt;
    return text;
  }

  #addCodeBehind(values: readonly unknown[]): void {
    const reader = this.#reader;
    const { variables = [] } = reader.hidden ?? {};
    const hasNoSource = !this.codes[0].file;
    const { classes, names, lent } = codeIn(
      hasNoSource ? [...values, ...variables.map((name) => readGlobal(name)?.value)] : values,
    );
    if (names.length === 0) return;
    // Release 2 cached such a call.
    if (reader.found) reader.found.isLenient = true;
    if (hasNoSource) {
      // In a notebook, any class that is no global is a package's.
      const counts = (type: Class) =>
        !isStandardName(type.name) && (!isInteractive || readGlobal(type.name)?.value === type);
      for (const type of [...classes].filter(counts)) this.#add(reader.codeOf(type as unknown as Callable, "hash"));
      return;
    }
    this.codes[0] = reader.readRootAgain({ variables, names });
    const isMentioned = (field: string) => this.codes.some(({ words }) => words.includes(field));
    for (const [field, fn] of lent) {
      const code = isMentioned(field) ? reader.sourceOf(wrapped.get(fn)?.fn ?? fn) : undefined;
      if (code?.file) this.#add(code);
    }
  }

  #writeAll(write: (live: Captures | undefined) => string | undefined): string | undefined {
    const reader = this.#reader;
    const count = reader.found?.keyedCount ?? 0;
    reader.countsOwnWrites = reader.found?.hasRoutes;
    reader.isKeyingVariables = count > 0;
    let text: string | undefined;
    try {
      text = write(count === 0 ? undefined : reader.variables.keyed);
    } catch (error) {
      if (!(error instanceof LoadOrRunError) || count === 0) throw error;
      const wasAccepted = this.policy.trusts === "code";
      if (unkeyableReason(error) && reader.variables.noteUnkeyable({ wasAccepted }, this.policy.site)) return;
      if (!reader.variables.isLenient) throw error;
      reader.doubt ??= `a variable that it reads cannot be keyed. ${error.message.replace(/\.$/, "")}`;
      return;
    }
    // A value may be a closure, with variables of its own.
    return (reader.found?.keyedCount ?? 0) === count ? text : this.#writeAll(write);
  }
}
