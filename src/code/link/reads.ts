/** Keeps what a walk has read, and judges each write to it: as setup, as a doubt, or as a reason to refuse the call. */
import { getOrMake } from "../../base/collections.ts";
import { type Binding, contains } from "../syntax/summary.ts";
import type { Write } from "./change.ts";
import { writesToExports } from "./common_js.ts";
import { findingAbout, type Findings, type Reach, type Reason } from "./findings.ts";
import { type Field, isFieldRead } from "./origins.ts";
import { looseMentionsOf } from "./other_names.ts";
import { isRepeated, type Mention, type Module, type Piece, type Program, type Variable } from "./program.ts";
import type { Mode, ReachOptions } from "./reach.ts";
import { SetupTracer } from "./setup.ts";
import type { WalkLog } from "./walk_log.ts";
import { placeOf, writesTo } from "./writes.ts";

interface Walk {
  program: Program;
  root: Piece;
  options: ReachOptions;
  log: WalkLog;
  found: Findings;
  addSetup(statement: Piece, mode: Mode): void;
}

/** How the walked code reads one variable. */
interface Read {
  variable: Variable;
  /** `undefined` stands for all of them. */
  members: Set<string | undefined>;
  incidental: boolean;
  /** The variables of functions and loops whose first value is made from it. */
  copies: Set<Variable>;
}

type VolatileField = { field: Field; making: Variable; why: string };

export class Reads {
  readonly tracer: SetupTracer;
  readonly #reads = new Map<Binding, Read>();
  /** Of each CommonJS module. `undefined` stands for all of them. */
  readonly #readExports = new Map<Module, Set<string | undefined>>();
  /** What would be refused if the property were read. */
  readonly #volatileFields: VolatileField[] = [];
  /** The variables that are read with the whole of their module. */
  readonly #readWhole = new Set<Binding>();
  /** Each round of the walk judges them again. */
  readonly #exportWrites = new Map<Module, Write[]>();

  constructor(private readonly walk: Walk) {
    this.tracer = new SetupTracer(walk.program, walk.root, this.#isOwn, walk.options);
  }

  noteVariable(variable: Variable, member: string | undefined, { incidental, making }: Mode): void {
    const unread = (): Read => ({ variable, members: new Set(), incidental: true, copies: new Set() });
    const read = getOrMake(this.#reads, variable.binding, unread);
    read.members.add(member);
    read.incidental &&= Boolean(incidental);
    if (making && isRepeated(making)) read.copies.add(making);
  }

  noteWithWholeModule(binding: Binding): void {
    this.#readWhole.add(binding);
  }

  noteExport(exporter: Module, member: string | undefined): void {
    getOrMake(this.#readExports, exporter, () => new Set()).add(member);
  }

  noteVolatileField(field: VolatileField): void {
    this.#volatileFields.push(field);
  }

  /** It may give the walk more statements, which read more variables. */
  check(): void {
    for (const read of this.#reads.values()) if (!read.incidental) this.#checkVariable(read);
    this.#checkExports();
    this.#checkFields();
  }

  /** Whether the place is in code that the root function reaches, setup aside. */
  readonly #isOwn = (module: Module, at: number): boolean =>
    this.walk.log.spansIn(module).some((span) => contains(span, at) && !this.walk.log.setup.has(span));

  #checkVariable({ variable, members, copies }: Read): void {
    const { program, options, found, addSetup } = this.walk;
    if (options.hasUnseenCallers) found.exposed.push(...exportedObject(variable));
    // An edit that removed a write would leave no trace of it.
    const mentions = [...program.mentionsOf(variable, "handlers"), ...looseMentionsOf(program, variable, "handlers")];
    const modules = [...mentions.map(({ module }) => module), ...program.mereCallersOf(variable)];
    found.files.push(...modules.map(({ path }) => path));
    for (const write of writesTo(program, variable)) {
      if (!concerns(write, members)) continue;
      const changesCopy = [...copies].some((copy) => this.#changesCopy(write, variable, copy));
      const trace = changesCopy ? undefined : this.tracer.trace(variable, write);
      const reason = mayChangeAt(write);
      // Filling in gives the same whoever asks first, if the cached function would do so itself.
      const fillsOtherwise = write.fillsInAt && !this.#isOwn(write.fillsInAt.module, write.fillsInAt.use.at);
      const incidental = !write.certain && !write.likely && !fillsOtherwise;
      const isState = options.countsOwnWrites && trace?.statements.length === 0 && !write.effect.lazy;
      if ((!trace || isState) && write.certain) found.unseen.push(findingAbout(variable, reason));
      else if (!incidental && (!trace || trace.hasDetour)) found.doubts.push(findingAbout(variable, reason));
      for (const statement of trace?.statements ?? []) addSetup(statement, { making: variable, incidental });
    }
  }

  #checkExports(): void {
    const { program, found, addSetup } = this.walk;
    for (const [exporter, members] of this.#readExports) {
      const writes = getOrMake(this.#exportWrites, exporter, () => writesToExports(program, exporter));
      for (const write of writes.filter((each) => concerns(each, members))) {
        const imported = { module: write.module, binding: write.module.bindings[write.use.binding!] };
        const trace = this.tracer.trace(imported, write);
        if (!trace) found.doubts.push(findingAbout(imported, mayChangeAt(write)));
        for (const statement of trace?.statements ?? []) addSetup(statement, { making: imported });
      }
    }
  }

  #checkFields(): void {
    const { program, log, found } = this.walk;
    const isReached = ({ module, use }: Mention) =>
      log.spansIn(module).some((span) => contains(span, use.at)) && !use.writeOnly;
    for (const { field, making, why } of this.#volatileFields) {
      const isWhole = this.#readWhole.has(field.binding) || !this.#reads.has(field.binding);
      if (isWhole || isFieldRead(program, field, isReached)) found.unseen.push(findingAbout(making, { why }));
    }
  }

  /** `const id = next++` in a function has another value each time that the function runs. */
  #changesCopy({ module, use, effect }: Write, original: Variable, copy: Variable): boolean {
    const isBesideCopy = (home: Module, at: number) =>
      home === copy.module && contains(home.scopes[copy.binding.scope], at);
    if (isBesideCopy(original.module, original.binding.at) || effect.lazy || use.host === -1) return false;
    return this.#isOwn(module, use.at) || isBesideCopy(module, use.at);
  }
}

function exportedObject({ module, binding }: Variable): Reach["exposed"] {
  const name = module.exports.find(([, target]) => module.bindings[target as number] === binding)?.[0];
  return name === undefined || binding.primitive || binding.fn !== undefined ? [] : [{ file: module.path, name }];
}

const concerns = ({ member }: Write, read: Set<string | undefined>) =>
  member === undefined || read.has(undefined) || read.has(member);
const mayChangeAt = (write: Write): Reason => ({
  why: `may change between calls, at ${placeOf(write)}`,
  mayChange: true,
});
