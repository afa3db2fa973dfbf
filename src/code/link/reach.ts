/** Walks from a function through everything that it can reach, declaration by declaration. */
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import { type Binding, contains, encloses, type Fact, type Span, type Use, within } from "../syntax/summary.ts";
import { withRoutes } from "../closures/routes.ts";
import { fileFactsOf } from "../files/survey.ts";
import { captureOf } from "./captured.ts";
import { exportUsedBy } from "./common_js.ts";
import { findingAbout, findingsFrom, type Global, type Reach, type Reason, type Unseen } from "./findings.ts";
import { patchesIn, settingsIn, statementAround } from "./load_changes.ts";
import { type Field, fieldOf, isPromisified, makesTemporaryPath, waitsForReply } from "./origins.ts";
import { linkPath } from "./paths.ts";
import * as platform from "./platform.ts";
import { readsPassingValue } from "./process_changes.ts";
import {
  functionsIn,
  isRepeated,
  type Link,
  type Module,
  type Piece,
  piecesOf,
  type Program,
  statementsOf,
  type Variable,
  wordsIn,
} from "./program.ts";
import { Reads } from "./reads.ts";
import { withoutVersion } from "./resolve.ts";
import { sharedStateOf } from "./shared_state.ts";
import { oldSnapshots } from "./snapshots.ts";
import { NoSource } from "./sources.ts";
import { WalkLog } from "./walk_log.ts";

export interface ReachOptions {
  /** Variables that the caller gives by value. */
  captured: readonly string[];
  /** Code with no source file, such as a notebook, may call the program's exports. */
  hasUnseenCallers: boolean;
  /** Other code calls the function too, so what only the function changes is state like any other. */
  countsOwnWrites?: boolean;
}

export interface Mode {
  /** The code counts, but the values that it reads are no part of the result, as in a log message. */
  incidental?: boolean;
  /** The variable whose first value is being made, and the function, if any, that is called to make it. */
  making?: Variable;
  running?: Span;
  /** The value goes into this property alone. */
  field?: Field;
  /** Something is done with the strings here at that time, so they may be files that were read then. */
  acting?: boolean;
}

export function reachOf(program: Program, root: Piece, options: ReachOptions): Reach {
  const behind = (module: Module, use: Use) => new Walk(program, root, options).unseenBehind(module, use);
  return withRoutes(new Walk(program, root, options).result(), { program, root, captured: options.captured, behind });
}

class Walk {
  readonly #log = new WalkLog();
  readonly #pending: [Piece, Mode][] = [];
  readonly #visited = new Map<Span, Set<string>>();
  readonly #found = findingsFrom(() => []);
  readonly #reads: Reads;

  constructor(
    private readonly program: Program,
    private readonly root: Piece,
    private readonly options: ReachOptions,
  ) {
    const addSetup = (statement: Piece, mode: Mode) => this.#addSetup(statement, mode);
    this.#reads = new Reads({ program, root, options, log: this.#log, found: this.#found, addSetup });
  }

  result(): Reach {
    this.#add(this.root, {});
    for (const module of this.program.modules) this.#addPatches(module);
    this.#finish();
    const { program, root, options: { captured } } = this;
    this.#found.doubts.push(
      ...sharedStateOf(program, root, captured),
      ...oldSnapshots(program, root, captured, this.#reads.tracer),
    );
    this.#found.files = [...this.#log.pieces.map(({ module }) => module.path), ...this.#found.files];
    this.#found.words = this.#log.pieces.flatMap(wordsIn);
    const findings = findingsFrom((list) => unique(this.#found[list]));
    const fileFacts = fileFactsOf(this.program, this.root, this.#log.pieces, this.#log.setup);
    return { hash: this.#log.hash(this.program.modules), items: this.#log.items, fileFacts, ...findings };
  }

  unseenBehind(module: Module, use: Use): Unseen[] {
    this.#log.add(this.root);
    this.#follow(module, use, {});
    this.#finish();
    return this.#found.unseen;
  }

  #finish(): void {
    do {
      // The list grows while it is walked.
      for (const [piece, mode] of this.#pending) this.#visit(piece, mode);
      this.#pending.length = 0;
      this.#reads.check();
    } while (this.#pending.length > 0);
  }

  #add(piece: Piece, mode: Mode): void {
    this.#log.add(piece);
    const modes = getOrMake(this.#visited, piece.span, () => new Set());
    const key = `${!mode.incidental} ${mode.running?.start} ${!mode.acting} ${mode.making && isRepeated(mode.making)}`;
    if (isFirstVisit(modes, `${key} ${mode.field?.binding.at} ${mode.field?.name}`)) this.#pending.push([piece, mode]);
  }

  #visit({ module, span }: Piece, mode: Mode): void {
    const isAtLoad = ({ host }: Pick<Fact, "host">): boolean => {
      const fn = module.spans[host];
      if (fn?.fn?.runByLibrary && encloses(span, fn) && fn !== this.root.span) return isAtLoad(fn);
      return mode.making !== undefined && (mode.running ? fn === mode.running : host === span.host);
    };
    const acting = mode.acting || span.acts;
    for (const fact of within(module.paths, span)) {
      const path = linkPath(this.program, module, fact.text);
      const atLoad = !mode.incidental && acting && isAtLoad(fact);
      if (path) this.#found.paths.push({ ...path, atLoad, isReadAgain: atLoad && isRepeated(mode.making!) });
    }
    for (const { setting, incidentalFrom = -1 } of mode.incidental ? [] : within(module.regional, span)) {
      if (incidentalFrom < span.start) this.#found.regional.push(setting);
    }
    for (const load of within(module.loads, span).filter(({ bound }) => !bound)) {
      const specifiers = this.program.specifiersOf(load, module);
      if (!specifiers) this.#refuse(module, load.line, "it imports a module whose name is made at run time", mode);
      for (const specifier of specifiers ?? []) {
        this.#addImport(this.program.imported(module, { specifier, name: "*", asData: load.asData }), module, mode);
      }
    }
    for (const use of within(module.uses, span)) {
      const binding = module.bindings[use.binding!] as Binding | undefined;
      if (binding && !binding.from && contains(span, binding.at)) continue;
      const captured = this.options.captured.includes(use.name) && captureOf(this.root, module, binding);
      if (use.writeOnly || captured === "sure") continue;
      const incidental = mode.incidental || (use.incidentalFrom ?? -1) >= span.start || captured === "likely";
      const field = mode.running ? mode.field : fieldOf(module, use);
      this.#follow(module, use, isAtLoad(use) ? { ...mode, incidental, acting, field } : { incidental });
    }
  }

  #follow(module: Module, use: Use, mode: Mode): void {
    const link = this.program.link(module, use);
    if (link.kind === "variable") return this.#read(link, use, mode);
    if (link.kind === "missing") throw new NoSource(`the import "${link.id}" in ${module.path} cannot be resolved`);
    if (link.kind === "global") {
      const path = platform.withoutGlobalObject(link.path);
      if (!platform.isStandardName(path[0]) && !mode.incidental) this.#found.globals.push(path.slice(0, 2) as Global);
      return this.#usePlatform(path.join("."), module, use, mode);
    }
    if (link.kind === "builtin") {
      const dotted = [link.id, ...link.path.filter((name) => name !== "default")].join(".");
      this.#log.note(dotted);
      return this.#usePlatform(dotted, module, use, mode);
    }
    if (link.kind === "module" && link.module.commonJs && !mode.incidental) {
      this.#reads.noteExport(link.module, exportUsedBy(module, use));
    }
    if (link.kind === "package") this.#addSettings(module, use);
    if (link.kind === "package" && mode.making && !mode.incidental && waitsForReply(mode.making, link.id, use)) {
      this.#doubt(mode.making, { why: differs(`the package ${withoutVersion(link.id)}`) });
    }
    this.#addImport(link, module, mode);
  }

  /** A use of a global or a built-in module may read the environment, the clock or chance. */
  #usePlatform(dotted: string, module: Module, use: Use, mode: Mode): void {
    if (mode.incidental) return;
    const { making, acting, running, field } = mode;
    const name = platform.environmentInput(dotted, use);
    if (name !== undefined) this.#found.variables.push({ name, atLoad: making !== undefined, acting });
    if (dotted === "eval") this.#refuse(module, use.line, "it calls eval", mode);
    if (!making) return;
    if (makesTemporaryPath(dotted)) this.#doubt(making, { why: differs(dotted) });
    const setsIt = ({ uses }: Module) => uses.some((each) => platform.setsVariable(each, name!));
    if (name !== undefined && isRepeated(making) && this.program.modulesMentioning("env").some(setsIt)) {
      this.#refuseVariable(making, { why: `gets its value from ${dotted}, which the program changes` });
    } else if (name !== undefined && readsPassingValue(this.program, { module, use }, name)) {
      this.#doubt(making, { why: `gets its value from ${dotted}, which the program changes before and after` });
    }
    if (platform.isVolatile(dotted, use, { inHelper: running !== undefined })) {
      if (field) this.#reads.noteVolatileField({ field, making, why: differs(dotted) });
      else this.#refuseVariable(making, { why: differs(dotted) });
    }
  }

  #addImport(link: Link, from: Module, mode: Mode): void {
    if (link.kind === "variable") return piecesOf(link).forEach((piece) => this.#add(piece, mode));
    if (link.kind === "module") return this.#addModule(link.module, mode);
    if (link.kind === "global" || link.kind === "library") return;
    this.#log.note(`${link.id} ${link.path.filter((name) => name !== "default")[0] ?? ""}`);
    if (link.kind !== "package" || !this.#log.isFirstVisit(link.id)) return;
    this.#log.items.push({ what: `package ${withoutVersion(link.id)}`, hash: link.id });
    this.#found.files.push(from.path);
    if (platform.readsCommandLine(link.id)) this.#found.variables.push({ name: platform.COMMAND_LINE });
  }

  /** All of a module that is used as a whole, or whose exports cannot be told apart. */
  #addModule(module: Module, { incidental }: Mode): void {
    if (!this.#log.isFirstVisit(`${module.path} ${!incidental}`)) return;
    this.#found.files.push(module.path);
    for (const statement of module.commonJs ? statementsOf(module) : []) this.#add(statement, { incidental });
    for (const [name] of module.exports.toSorted(([a], [b]) => a < b ? -1 : 1)) {
      const link = this.program.exported(module, [name]);
      this.#log.note(name);
      if (link?.kind === "variable") this.#reads.noteWithWholeModule(link.binding);
      if (link?.kind === "variable") this.#read({ ...link, path: [] }, undefined, { incidental });
      else if (link) this.#addImport(link, module, { incidental });
    }
    for (const specifier of module.starExports) this.#addWhole(specifier, module, { incidental });
  }

  #addWhole(specifier: string, from: Module, mode: Mode): void {
    this.#addImport(this.program.imported(from, { specifier, name: "*" }), from, mode);
  }

  #read(link: Variable & { path: string[] }, use: Use | undefined, mode: Mode): void {
    const { module, binding, path } = link;
    const isCaptured = this.options.captured.includes(binding.name) && captureOf(this.root, module, binding);
    if (isCaptured) mode = { incidental: true };
    if (binding.kind !== "declared") {
      const why = binding.kind === "loop" ? "is a loop variable" : "is a parameter of an enclosing function";
      const through = mode.making ? `, and \`${mode.making.binding.name}\` is made from it` : "";
      if (!mode.incidental) this.#refuseVariable(link, { why: why + through });
      return;
    }
    const isMethodCall = path.length === 1 && use?.effects[0]?.kind === "method";
    this.#reads.noteVariable(link, isMethodCall ? undefined : path[0], mode);
    this.#addDeclaration(link, mode);
    const isCalled = use?.effects.some(({ kind }) => kind === "call" || kind === "method");
    if (!mode.making || !isCalled) return;
    for (const callee of calleesOf(link, path)) this.#add(callee, { ...mode, running: callee.span });
  }

  #addDeclaration(variable: Variable, { incidental, making, acting }: Mode): void {
    // It runs nothing by itself. A constant that is made by calling it is still being made.
    if (!making && isPromisified(this.program, variable)) {
      return piecesOf(variable).forEach((piece) => this.#add(piece, { incidental }));
    }
    if (!making || (isRepeated(making) && !isRepeated(variable))) making = variable;
    for (const piece of piecesOf(variable)) {
      const runsLater = piece.span.fn && piece.span.noun !== "class";
      this.#add(piece, runsLater ? { incidental } : { incidental, making, acting });
    }
  }

  #addSetup(statement: Piece, mode: Mode): void {
    if (!isFirstVisit(this.#log.setup, statement.span)) return;
    const label = mode.making ? `that sets ${mode.making.binding.name}` : "that changes a built-in or a package";
    const known = this.#log.items.length;
    this.#add(statement, mode);
    for (const item of this.#log.items.slice(known)) if (item.what === "statement") item.what += ` ${label}`;
  }

  #addPatches(module: Module): void {
    for (const use of patchesIn(module)) {
      this.#found.patchedTypes.push(use.name);
      this.#addSetup(statementAround(module, use), {});
    }
  }

  #addSettings(module: Module, imported: Use): void {
    for (const use of settingsIn(module, imported)) this.#addSetup(statementAround(module, use), {});
  }

  #refuseVariable(variable: Variable, reason: Reason): void {
    this.#found.unseen.push(findingAbout(variable, reason));
  }

  #doubt(variable: Variable, reason: Reason): void {
    this.#found.doubts.push(findingAbout(variable, reason));
  }

  #refuse(module: Module, line: number, why: string, { incidental }: Mode): void {
    if (!incidental) this.#found.unseen.push({ file: module.path, line, why });
  }
}

/** The functions that a call of the variable, or of the property at the end of the path, may run. */
function calleesOf(variable: Variable, path: string[]): Piece[] {
  const { module, binding } = variable;
  if (path.length === 0) return functionsIn(module, (fn) => module.bindings[fn.binding!] === binding);
  const isInside = (inner: Span) => piecesOf(variable).some(({ span }) => encloses(span, inner));
  return functionsIn(module, (fn, span) => fn.member === path.at(-1) && isInside(span));
}

const differs = (source: string) => `gets its value from ${source}, which may differ from run to run`;
const unique = (items: unknown[]) => [...new Map(items.map((item) => [JSON.stringify(item), item])).values()];
