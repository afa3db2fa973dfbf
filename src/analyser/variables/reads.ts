/** Keeps the variables that a walk has read, gives it the statements that fill them, and judges each in the end. */
import { getOrMake } from "../../base/collections.ts";
import type { Explanation, FileUse, Findings, Unseen } from "../../modules/findings.ts";
import { findingAbout, isRepeated, type Piece, type Variable } from "../link/module.ts";
import { rangesInside } from "../link/ranges.ts";
import type { Binding } from "../syntax/summary.ts";
import type { ValueAccess } from "./accesses.ts";
import { isBuiltInMethod } from "./callees.ts";
import { type Context, inquiriesInto, type Inquiry, type Subject } from "./facts.ts";
import { isLate, kindOf } from "./kinds.ts";
import { makingOf } from "./making.ts";
import { isInDeclaration } from "./timing.ts";

interface Read extends Subject {
  /** `undefined` stands for all of them. */
  members: Set<string | undefined>;
  incidental: boolean;
  inquiries: Inquiry[];
}

/** `making` is the variable whose value is being made. */
type Purpose = { incidental?: boolean; making?: Variable };

export class Reads {
  /** Something was followed that release 2 passed over, so nothing is sure enough to refuse the call. */
  isLenient = false;
  readonly #reads = new Map<Binding, Read>();

  constructor(private readonly context: Context) {}

  note(variable: Variable, member: string | undefined, { incidental, making }: Purpose): Subject {
    const unread = (): Read => ({ variable, setup: [], members: new Set(), incidental: true, inquiries: [] });
    const read = getOrMake(this.#reads, variable.binding, unread);
    read.members.add(member);
    read.incidental &&= Boolean(incidental);
    read.isCopied ||= making !== undefined && isRepeated(making) && making.binding.host !== variable.binding.host;
    return read;
  }

  get #counted(): Read[] {
    return [...this.#reads.values()].filter(({ incidental }) => !incidental);
  }

  /** The statements may read more variables, so the walk asks again until none is new. */
  findSetup(add: (statement: Piece, purpose: Purpose) => void): { hasNew: boolean } {
    let hasNew = false;
    for (const read of this.#counted) {
      read.inquiries = inquiriesInto({ ...read, isCopied: false }, this.context);
      const fills = read.inquiries.flatMap((inquiry) => this.#setupOf(inquiry, read));
      const isChange = (access: ValueAccess) => access.kind === "write" && !this.#fillsAlike(access, read);
      const writing = new Set(fills.filter(([, access]) => isChange(access)).map(([{ span }]) => span));
      for (const [statement, access] of fills) {
        // The walk takes a statement only once, so any of its writes has to count then.
        add(statement, { making: read.variable, incidental: !writing.has(statement.span) });
        if (!isChange(access) || read.setup.some(({ span }) => span === statement.span)) continue;
        read.setup.push(statement);
        hasNew = true;
        this.isLenient ||= access.isIndirect === true;
      }
    }
    return { hasNew };
  }

  #setupOf({ accesses, question, variable }: Inquiry, read: Read): [Piece, ValueAccess][] {
    const { log, timing, root } = this.context;
    const isHashed = ({ module, span }: Piece) =>
      rangesInside(module.spans, span).some((piece) => log.hasSpan(piece) && piece.noun !== "helper");
    // What an immediately called function, or the class of a value, does to itself is hashed with it.
    const fillsItself = variable !== read.variable || variable.module.spans[variable.binding.fn!] === root.span;
    const own = new Set(this.context.program.mentionsOf(read.variable, "handlers").map(({ use }) => use));
    return accesses.filter((access) => this.#mayFill(access, read, { isDirect: own.has(access.use) })).flatMap(
      (access) => {
        const { setup, otherwise } = timing.of(access, question);
        const isGuess = access.origin.use.name === "";
        const isNew = (statement: Piece) => !isGuess || !isHashed(statement);
        const statements = otherwise || (fillsItself && isInDeclaration(access, read.variable))
          ? []
          : setup.filter(isNew);
        return statements.map((statement): [Piece, ValueAccess] => [statement, access]);
      },
    );
  }

  /** The earlier statements that tell something to an object of a package, if the function asks it something. */
  *callsOnHandles(): Iterable<Piece> {
    const isTelling = ({ kind, effect, layers }: ValueAccess) =>
      kind === "handover" && effect.kind === "method" && effect.discarded && layers.length === 0;
    for (const { inquiries: [{ isFromPackage, reads, accesses, question }] } of this.#counted) {
      if (!isFromPackage || !isAsked(reads)) continue;
      for (const call of accesses.filter(isTelling)) {
        const { setup, inCall } = this.context.timing.of(call, question);
        if (!inCall) yield* setup;
      }
    }
  }

  /** It is a write, or a call whose result is dropped. Which of those count is part of release 2's fingerprints. */
  #mayFill(access: ValueAccess, read: Read, { isDirect }: { isDirect: boolean }): boolean {
    const { variable: { binding }, members } = read;
    const { kind, effect, use, origin, path, layers } = access;
    const isInPlace = origin.use === use;
    const isDropped = kind !== "read" && effect.discarded && isInPlace && layers.length === 0 && !effect.byRuntime;
    if (kind !== "write" && (!isDropped || binding.primitive)) return false;
    if (isInPlace && use.host !== -1 && this.#fillsAlike(access, read)) return false;
    const isOneMember = isDirect && !binding.hasGetters && path.length > (use.effects[0].kind === "mutate" ? 0 : 1);
    return !isOneMember || members.has(undefined) || members.has(path[0]);
  }

  /** Reached code fills it as a memo, and no caller has a say in the value. */
  #fillsAlike({ effect, origin }: ValueAccess, { inquiries }: Read): boolean {
    const isGiven = ({ writes }: Inquiry) =>
      writes.some(({ effect }) => effect.takesParameters || effect.callsParameter);
    return effect.fills !== undefined && this.context.log.has(origin) && !inquiries.some(isGiven);
  }

  judge(found: Findings, { hasUnseenCallers }: { hasUnseenCallers: boolean }): void {
    const { program } = this.context;
    for (const read of this.#counted) {
      const { variable, inquiries, variable: { module, binding } } = read;
      const [name] = hasUnseenCallers && !binding.primitive && binding.fn === undefined
        ? module.exportedNamesOf(binding)
        : [];
      if (name !== undefined) found.exposed.push({ file: module.path, name });
      // An edit that removed a write would leave no trace of it.
      const places = [...program.mentionsOf(variable, "handlers"), ...inquiries[0].accesses];
      for (const { path } of new Set([...places.map(({ module }) => module), ...program.mereCallersOf(variable)])) {
        found.files.push(path);
      }
      this.#judgeOne(read, found);
    }
  }

  /** The fixed variables that these reads of files have made. None unless they account for every read. */
  madeFrom(fileReads: FileUse[]): Unseen[] {
    const isMadeBy = ({ inquiries }: Read, { file, line }: FileUse) =>
      inquiries[0].making.steps.some(({ module, use }) => module.path === file && use.line === line);
    const made = this.#counted.filter((read) => fileReads.some((each) => isMadeBy(read, each)));
    const isComplete = fileReads.every((each) => made.some((read) => isMadeBy(read, each))) &&
      made.every(({ inquiries }) => kindOf(inquiries[0]).kind === "fixed");
    return isComplete ? made.map(({ variable }) => findingAbout(variable, { why: "was read from a file" })) : [];
  }

  #judgeOne(read: Read, found: Findings): void {
    const { variable, inquiries } = read;
    const verdicts = inquiries.map(kindOf);
    const reason = this.#whyShared(read) ?? this.#whyMemoIsShared(read);
    const isOnlyFilled = reason && isOnlyFilledInCall(inquiries, this.context);
    if (reason) found[reason.fix ? "doubts" : "unseen"].push(findingAbout(variable, { ...reason, isOnlyFilled }));
    else if (verdicts.some(({ kind }) => kind === "count of runs")) found.counters.push(variable.binding.name);
    else if (/^(fixed|handle)$/.test(verdicts[0].kind)) found.witnessed.push(...this.#witnessOf(inquiries));
  }

  #whyShared(read: Read): Explanation | undefined {
    const reasons = read.inquiries.flatMap((inquiry) => kindOf(inquiry).reason ?? []);
    const ofCopy = read.isCopied ? kindOf(inquiriesInto(read, this.context)[0]).reason : undefined;
    return reasons.find(({ isEvident }) => isEvident) ?? reasons[0] ?? (ofCopy && { ...ofCopy, isEvident: false });
  }

  /** A memo keeps what it was filled from, after that has changed. */
  #whyMemoIsShared({ inquiries }: Read): Explanation | undefined {
    const fills = inquiries.filter((inquiry) => kindOf(inquiry).kind === "memo").flatMap(({ writes }) => writes);
    const fillers = fills.flatMap(({ origin: { module, use } }) =>
      use.host === -1 ? [] : { module, span: module.spans[use.host] }
    );
    const inputs = makingOf(this.context.program, fillers).steps.flatMap(({ link }) =>
      link?.kind === "variable" ? link : []
    );
    const earlyFills = fills.flatMap(({ setup }) => setup);
    const changing = inputs.find((input) => this.#mayChange(input) || this.#isSetUpAfter(input, earlyFills));
    return changing && { why: `keeps what was made from an earlier \`${changing.binding.name}\`` };
  }

  #mayChange(variable: Variable): boolean | undefined {
    const { captured, program } = this.context;
    if (captured.includes(variable.binding.name)) return program.isAssigned(variable);
    const read = this.#reads.get(variable.binding);
    return read && !read.incidental && this.#whyShared(read)?.mayChange;
  }

  #isSetUpAfter({ binding }: Variable, statements: Piece[]): boolean | undefined {
    const { program } = this.context;
    const isBefore = (a: Piece, b: Piece) =>
      a.module === b.module ? a.span.start < b.span.start : program.importedBy(b.module).has(a.module);
    return this.#reads.get(binding)?.setup.some((write) => statements.some((each) => isBefore(each, write)));
  }

  /** The source cannot show what a package has done with a value, or what it has made. */
  #witnessOf(inquiries: Inquiry[]): Findings["witnessed"] {
    const [{ variable, reads, losses, isFromPackage, isOnlyCalled, isHandle }] = inquiries;
    const isOfRuntime = ({ effect }: ValueAccess) =>
      effect.byRuntime || (effect.kind === "method" && isBuiltInMethod(effect.name!));
    const unseen = losses.filter((loss) => !isOfRuntime(loss));
    const isWritten = inquiries.some(({ writes }) => writes.some(isLate));
    const isFunction = variable.binding.fn !== undefined || (isOnlyCalled && !variable.binding.literal);
    const hasMethodAsked = isAsked(reads.filter(({ effect }) => effect.kind === "method"));
    const isCode = isHandle ? !hasMethodAsked : isFunction;
    if (isWritten || isCode || (unseen.length === 0 && !isFromPackage)) return [];
    const mayChange = unseen.some((loss) => loss.kind === "escape" || !this.context.log.has(loss));
    const isSettings = variable.binding.members !== undefined && !variable.binding.hasGetters;
    return [{ ...findingAbout(variable, { why: "a package may change", mayChange }), isSettings, isHandle }];
  }
}

const isAsked = (reads: ValueAccess[]) => reads.some(({ effect }) => !effect.discarded);

/** Whether the call does nothing to it but fill a memo, which no other code needs to find filled. */
function isOnlyFilledInCall(inquiries: Inquiry[], { timing }: Context): boolean {
  const levelOf = ({ depth, effect }: ValueAccess) => effect.kind === "assign" ? depth : depth + 1;
  const isHarmless = (write: ValueAccess, { variable, writes, question }: Inquiry) => {
    const isByName = write.origin.use.name === variable.binding.name;
    const needsFill = isByName && writes.some((fill) => fill.effect.fills && levelOf(fill) < levelOf(write));
    return write.effect.fills || (!needsFill && !timing.mayRunInCall(write, question));
  };
  return inquiries.some(({ writes }) => writes.some(({ effect }) => effect.fills)) &&
    inquiries.every((inquiry) => inquiry.writes.every((write) => isHarmless(write, inquiry)));
}
