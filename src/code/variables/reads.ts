/** Keeps the variables that a walk has read, gives it the statements that fill them, and judges each in the end. */
import { getOrMake } from "../../base/collections.ts";
import { findingAbout, type Findings, type Reach } from "../link/findings.ts";
import { isRepeated, type Piece, type Variable } from "../link/program.ts";
import type { Mode } from "../link/reach.ts";
import { type Binding, encloses } from "../syntax/summary.ts";
import type { Access } from "./accesses.ts";
import { isBuiltInMethod } from "./callees.ts";
import { type Context, Inquiry, type Subject } from "./facts.ts";
import { kindOf, type Verdict } from "./kinds.ts";

interface Read extends Subject {
  /** `undefined` stands for all of them. */
  members: Set<string | undefined>;
  incidental: boolean;
  inquiries: Inquiry[];
}

export class Reads {
  /** Something was followed that release 2 passed over, so nothing is sure enough to refuse the call. */
  isLenient = false;
  readonly #reads = new Map<Binding, Read>();

  constructor(private readonly context: Context) {}

  note(variable: Variable, member: string | undefined, { incidental, making }: Mode): Subject {
    const unread = (): Read => ({ variable, setup: [], members: new Set(), incidental: true, inquiries: [] });
    const read = getOrMake(this.#reads, variable.binding, unread);
    read.members.add(member);
    read.incidental &&= Boolean(incidental);
    read.isCopied ||= making !== undefined && isRepeated(making) && making.binding.host !== variable.binding.host;
    return read;
  }

  get all(): Subject[] {
    return [...this.#reads.values()].filter(({ incidental }) => !incidental);
  }

  /** The statements may read more variables, so the walk asks again until there are no more. */
  findSetup(add: (statement: Piece, mode: Mode) => void): { isDone: boolean } {
    let isDone = true;
    for (const read of this.all as Read[]) {
      const own = new Inquiry(this.context, { ...read, isCopied: false });
      const kept = own.kept.map((variable) => new Inquiry(this.context, { variable, setup: [] }, own));
      read.inquiries = [own, ...kept];
      for (const inquiry of read.inquiries) {
        for (const access of inquiry.accesses.filter((each) => this.#mayFill(each, read, inquiry === own))) {
          const { setup, otherwise } = this.context.timing.of(access, inquiry.question);
          const incidental = access.kind !== "write" ||
            access.effect.fills !== undefined && this.context.log.has(access.origin);
          const isHashed = ({ module, span }: Piece) =>
            this.context.log.spansIn(module).some((piece) => encloses(span, piece) && piece.noun !== "helper");
          for (const statement of otherwise ? [] : setup.filter((each) => !access.isGuess || !isHashed(each))) {
            const isNew = !incidental && !read.setup.some(({ span }) => span === statement.span);
            if (isNew) read.setup.push(statement);
            this.isLenient ||= isNew && access.isIndirect === true;
            isDone &&= !isNew;
            add(statement, { making: read.variable, incidental });
          }
        }
      }
    }
    return { isDone };
  }

  judge(found: Findings, { hasUnseenCallers }: { hasUnseenCallers: boolean }): void {
    const { program } = this.context;
    for (const read of this.all as Read[]) {
      const { variable, inquiries } = read;
      if (hasUnseenCallers) found.exposed.push(...exportedObject(variable));
      // An edit that removed a write would leave no trace of it.
      const modules = [...inquiries[0].accesses.map(({ module }) => module), ...program.mereCallersOf(variable)];
      found.files.push(
        ...[...program.mentionsOf(variable, "handlers").map(({ module }) => module), ...modules].map(({ path }) =>
          path
        ),
      );
      const verdicts = inquiries.map(kindOf);
      if (read.isCopied) verdicts.push(asDoubt(kindOf(new Inquiry(this.context, read))));
      const reasons = verdicts.flatMap((verdict) => verdict.kind === "shared" ? verdict.reason : []);
      const reason = reasons.find(({ isEvident }) => isEvident) ?? reasons[0];
      const about = (why: string) => findingAbout(variable, { why });
      if (reason) found[reason.fix ? "doubts" : "unseen"].push(findingAbout(variable, reason));
      else if (verdicts.some(({ kind }) => kind === "count of runs")) found.counters.push(about("counts its runs"));
      else if (verdicts.every(({ kind }) => kind === "fixed" || kind === "sink")) {
        found.witnessed.push(...this.#witnessOf(inquiries, variable));
      }
    }
  }

  /** The source cannot show what a package has done with a value, or what it has made. */
  #witnessOf([inquiry, ...kept]: Inquiry[], variable: Variable): Findings["witnessed"] {
    const isByPackage = ({ effect }: Access) =>
      effect.kind === "method" ? !isBuiltInMethod(effect.name!) : !effect.byRuntime;
    const losses = [...inquiry.losses("escape"), ...inquiry.losses("handover").filter(isByPackage)];
    const isWritten = [inquiry, ...kept].some(({ writes }) =>
      writes.some(({ inCall, otherwise }) => inCall || otherwise)
    );
    const isCode = variable.binding.fn !== undefined || inquiry.isOnlyCalled && !variable.binding.literal;
    if (isWritten || isCode || inquiry.reads.length === 0 || (losses.length === 0 && !inquiry.isFromPackage)) return [];
    const mayChange = losses.some((access) => access.kind === "escape" || !this.context.log.has(access));
    return [findingAbout(variable, { why: "", mayChange })];
  }

  /** It is a write, or a call whose result is dropped. Whether it bears on what is read is judged as release 2 did. */
  #mayFill(access: Access, { variable, members }: Read, isOwn: boolean): boolean {
    const { kind, effect, use, origin, path, layers } = access;
    const isDropped = kind !== "read" && effect.discarded && origin.use === use && layers.length === 0 &&
      !effect.byRuntime;
    if (kind !== "write" && !(isDropped && isOwn && !variable.binding.primitive)) return false;
    if (effect.fills && origin.use === use && this.context.log.has(access) && use.host !== -1) return false;
    const isDirect = isOwn && use.name !== "" &&
      this.context.program.mentionsOf(variable, "handlers").some((each) => each.use === use);
    const isOneMember = isDirect && !variable.binding.hasGetters &&
      (use.effects[0].kind === "mutate" || path.length > 1);
    return !isOneMember || path[0] === undefined || members.has(undefined) || members.has(path[0]);
  }
}

function asDoubt(verdict: Verdict): Verdict {
  return verdict.kind === "shared" ? { ...verdict, reason: { ...verdict.reason, isEvident: false } } : verdict;
}

function exportedObject({ module, binding }: Variable): Reach["exposed"] {
  const name = module.exports.find(([, target]) => module.bindings[target as number] === binding)?.[0];
  return name === undefined || binding.primitive || binding.fn !== undefined ? [] : [{ file: module.path, name }];
}
