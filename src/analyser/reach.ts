/** Walks from a function through everything that it can reach, declaration by declaration. */
import { isFirstVisit, unique } from "../base/collections.ts";
import { digest } from "../base/hash.ts";
import { findingsFrom, type Global, type Hidden, type Reach, readsContent, type Unseen } from "../modules/findings.ts";
import { isStandardName, withoutGlobalObject } from "../modules/globals.ts";
import { withoutVersion } from "../modules/packages.ts";
import { pathsNamedBy } from "./files/formulas.ts";
import { fileFactsOf } from "./files/survey.ts";
import type { Link } from "./link/graph.ts";
import { namesakeCallsIn, type Role, roleOf } from "./link/library.ts";
import {
  exportsVariableOf,
  findingAbout,
  functionsIn,
  functionsInside,
  functionsOf,
  isLocalTo,
  isRepeated,
  memberReadBy,
  type Module,
  pathInExports,
  type Piece,
  piecesOf,
  statementsOf,
  statementsThatExport,
  type Variable,
} from "./link/module.ts";
import { dottedNameOf, environmentInput, OWN_PATH, variablesReadBy } from "./link/platform.ts";
import type { Program } from "./link/program.ts";
import { rangesAround } from "./link/ranges.ts";
import { isGivenProperties } from "./link/replacements.ts";
import { NoSource } from "./link/sources.ts";
import { Walk } from "./link/walk.ts";
import { type Stop, WalkLog } from "./link/walk_log.ts";
import { type Binding, contains, encloses, type Fact, type Span, type Use, useAt, within } from "./syntax/summary.ts";
import { captureOf, checkCaptures } from "./variables/captures.ts";
import type { Context, Subject } from "./variables/facts.ts";
import { GlobalSetup } from "./variables/global_setup.ts";
import { codeBehindHidden, fieldsOfThis } from "./variables/hidden.ts";
import { loggingIn, onlySeemsToCollect } from "./variables/loggers.ts";
import { makingOf, volatileSourceOf } from "./variables/making.ts";
import { Reads } from "./variables/reads.ts";
import { withRoutes } from "./variables/routes.ts";
import { Timing } from "./variables/timing.ts";

export interface ReachOptions {
  /** Variables that the caller gives by value. */
  captured: readonly string[];
  /** Code with no source file, such as a notebook, may call the program's exports. */
  hasUnseenCallers: boolean;
  /** Other code calls the function too, so what only the function changes is state like any other. */
  countsOwnWrites?: boolean;
  hidden?: Hidden;
  isOfInstance?: boolean;
}

/** With `loggers`, the walk leaves those out, and takes settings by the members that are read. */
type WalkOptions = ReachOptions & { loggers?: Set<Use>; whole?: WalkLog };

interface Mode {
  /** The code counts, but the values that it reads are no part of the result, as in a log message. */
  incidental?: boolean;
  /** The variable whose first value is being made, and the function, if any, that is called to make it. */
  making?: Variable;
  running?: Span;
  /** Something is done with the strings here at that time, so they may be files that were read then. */
  acting?: boolean;
  /** The class or the factory of a value that an option stands in for. Its variables are part of that value. */
  owner?: Span;
  /** What is being followed. */
  from?: Stop;
}

/** About two seconds of following values. After that, more of them count as escaped. */
const MAX_EVENTS_IN_ALL = 300_000;

export function reachOf(program: Program, root: Piece, options: ReachOptions): Reach {
  const whole = new Reacher(program, root, { ...options, isOfInstance: false });
  const hash = whole.walk();
  const { uses: loggers, answers: loggerAnswers } = loggingIn(program, whole.log.pieces);
  const isMade = options.isOfInstance && isMadeOnlyFromOutside(root);
  if (loggers.size === 0 && !whole.readsSettings && !isMade) return { ...whole.findings(), hash, loggerAnswers };
  // The first hash is that of release 2, and so its entries hit.
  const narrow = new Reacher(program, root, { ...options, loggers, whole: whole.log, isOfInstance: isMade });
  const readHash = narrow.walk();
  const found = narrow.findings();
  const files = unique([...found.files, ...whole.files]);
  // It leaves out what sets a class's static data.
  const isIncomplete = [...narrow.log.setup].some((span) => !whole.log.setup.has(span));
  return { ...found, hash: isIncomplete ? digest(hash + readHash) : hash, readHash, loggerAnswers, files };
}

/** It is a class whose methods make no other instance of it. */
function isMadeOnlyFromOutside(root: Piece): boolean {
  const { module, span } = root;
  const constructs = ({ binding, effects, path }: Use) =>
    path.includes("constructor") || (binding === span.fn?.binding && effects[0]?.kind === "call");
  return span.noun === "class" && span.fn!.binding !== undefined && !within(module.uses, span).some(constructs);
}

const idOfMode = ({ incidental, running, acting, making }: Mode) =>
  `${!incidental} ${running?.start} ${!acting} ${making && isRepeated(making)}`;

class Reacher {
  readsSettings = false;
  readonly #standIns = new Map<Binding, Variable>();
  readonly #hiddenMethods: Piece[] = [];
  readonly #log: WalkLog;
  readonly #walk = new Walk<Mode>((piece, mode) => this.#visit(piece, mode), idOfMode);
  readonly #found = findingsFrom(() => []);
  readonly #wholeModules = new Set<Module>();
  readonly #context: Context;
  readonly #reads: Reads;
  readonly #globalSetup: GlobalSetup;

  constructor(private readonly program: Program, private readonly root: Piece, private readonly options: WalkOptions) {
    const log = this.#log = new WalkLog(options.whole);
    const isOwn = ({ module, use }: { module: Module; use: Fact }) =>
      log.spansAround(module, use.at).some((span) => !log.setup.has(span));
    const timing = new Timing(program, root, isOwn, options);
    this.#context = { ...options, program, root, log, timing, budget: { events: MAX_EVENTS_IN_ALL } };
    this.#reads = new Reads(this.#context);
    this.#globalSetup = new GlobalSetup(this.#context, this.#found, this.#reads);
  }

  get log(): WalkLog {
    return this.#log;
  }

  get files(): string[] {
    return [...this.#log.pieces.map(({ module }) => module.path), ...this.#found.files];
  }

  /** Gives the hash. */
  walk(): string {
    this.#add(this.root, {});
    for (const module of this.program.modules) this.#addGlobalSetup(this.#globalSetup.patchesIn(module));
    this.#finishWalk();
    const hash = this.#log.hash(this.program.modules);
    this.#addPackageSetup();
    return hash;
  }

  #finishWalk(): void {
    for (let hasNew = true; hasNew || !this.#walk.isFinished;) {
      this.#walk.finish();
      ({ hasNew } = this.#reads.findSetup((statement, mode) => this.#addSetup(statement, mode)));
      if (this.options.hidden) this.#addHidden();
    }
  }

  /** It has a hash of its own, since release 2 passed over it, and the worker of a batch may not have run it. */
  #addPackageSetup(): void {
    const statements = [...this.#globalSetup.callsOnPackages(), ...this.#reads.callsOnHandles()];
    if (statements.length === 0) {
      if (this.#globalSetup.reachesPackages) this.#found.packageSetup.push("");
      return;
    }
    this.#reads.isLenient = true;
    const known = this.#log.items.length;
    this.#addGlobalSetup(statements);
    // A call on a handle may be in the walk already, but without the values that it reads.
    for (const statement of statements) this.#add(statement, {});
    this.#finishWalk();
    const parts = [...statements.map(({ span }) => span), ...this.#log.items.slice(known)];
    this.#found.packageSetup.push(digest(parts.map(({ hash }) => hash).join()));
  }

  findings(): Omit<Reach, "hash"> {
    const { program, root, options } = this;
    const [log, found] = [this.#log, this.#found];
    this.#reads.judge(found, options);
    if (!root.span.fn) this.#checkExpression();
    checkCaptures(options.captured, found, this.#context);
    const unseen = unique(found.unseen).map((each) => this.#reads.isLenient ? { ...each, isEvident: false } : each);
    const fileFacts = fileFactsOf(program, root, log.pieces, log.setup);
    const readsAtLoad = fileFacts.uses.filter(({ phase, name }) => phase === "load" && readsContent(name));
    Object.assign(found, {
      variables: [...found.variables, ...fileFacts.variablesByAlias],
      unseen: unseen.map((each) => withRoutes(each, this.#context)),
      witnessed: found.witnessed.map((each) => this.#withFewestValues(each)),
      parsed: this.#reads.madeFrom(readsAtLoad).map((each) => withRoutes(each, this.#context, { byMembers: true })),
      fieldsOfThis: fieldsOfThis(root, log.pieces),
      staticData: root.module.bindings[root.span.fn?.binding ?? -1]?.staticData ?? [],
      files: this.files,
      words: [...log.words],
    });
    return { items: log.items, fileFacts, ...findingsFrom((list) => unique<unknown>(found[list])) };
  }

  #withFewestValues(finding: Unseen): Unseen {
    const narrow = finding.isSettings ? withRoutes(finding, this.#context, { byMembers: true }) : undefined;
    return narrow?.routes?.length ? narrow : withRoutes(finding, this.#context);
  }

  /** All of its class counts as code. What went into making the value is for the option to answer for. */
  #addHidden(): void {
    const found = codeBehindHidden(this.#context, [...this.#standIns.values()], this.#hiddenMethods);
    const isReached = ({ module, span }: Piece) =>
      this.#log.spansAround(module, span.start).some((outer) =>
        encloses(outer, span) && !this.#log.unrouted.has(outer)
      );
    for (const { method, owner } of found.filter(({ method, owner }) => !isReached(method ?? owner))) {
      this.#reads.isLenient = true;
      if (isFirstVisit(this.#log.unrouted, owner.span)) this.#add(owner, { incidental: true });
      if (!method || this.#hiddenMethods.some(({ span }) => span === method.span)) continue;
      this.#log.unrouted.add(method.span);
      this.#hiddenMethods.push(method);
      this.#add(method, { owner: owner.span });
    }
  }

  /** The root is an expression that makes the function, such as `make(Date.now())`. */
  #checkExpression(): void {
    const { steps } = makingOf(this.program, [this.root]);
    for (const step of steps) {
      const source = volatileSourceOf(this.program, step);
      const place = { name: step.use.name, file: step.module.path, line: step.use.line };
      if (source) this.#found.unseen.push({ ...place, why: source.why });
    }
  }

  #add(piece: Piece, mode: Mode): void {
    this.#log.add(piece);
    this.#noteDependency(piece.span, mode);
    this.#walk.add(piece, { ...mode, from: piece.span });
  }

  #noteDependency(stop: Stop, { from, incidental }: Mode): void {
    if (from && !incidental) this.#log.noteDependency(from, stop);
  }

  #visit({ module, span }: Piece, mode: Mode): void {
    const isAtLoad = ({ host }: Pick<Fact, "host">): boolean => {
      const fn = module.spans[host];
      if (fn?.fn?.runByLibrary && encloses(span, fn) && fn !== this.root.span) return isAtLoad(fn);
      return mode.making !== undefined && (mode.running ? fn === mode.running : host === span.host);
    };
    const acting = mode.acting || span.acts;
    const { loggers } = this.options;
    const isLogged = ({ at }: Fact) =>
      loggers !== undefined && rangesAround(module.calls, at).some(({ start }) => loggers.has(useAt(module, start)!));
    const isInConstructor = ({ host }: Fact) =>
      this.options.isOfInstance && span === this.root.span && module.spans[host]?.fn?.binding === span.fn!.binding;
    const isAside = (fact: Fact) => isInConstructor(fact) || isLogged(fact);
    for (const fact of within(module.paths, span).filter((each) => !isAside(each))) {
      const atLoad = !mode.incidental && acting && isAtLoad(fact);
      const when = { atLoad, isReadAgain: atLoad && isRepeated(mode.making!) };
      for (const path of pathsNamedBy(this.program, module, fact.term)) this.#found.paths.push({ ...path, ...when });
    }
    for (const fact of mode.incidental ? [] : within(module.regional, span)) {
      const { setting, incidentalFrom = -1 } = fact;
      if (incidentalFrom < span.start && !isAside(fact)) this.#found.regional.push(setting);
    }
    for (const load of within(module.loads, span).filter(({ bound }) => !bound)) {
      const specifiers = this.program.specifiersOf(load, module);
      if (!specifiers) this.#refuse(module, load.line, "it imports a module whose name is made at run time", mode);
      for (const specifier of specifiers ?? []) {
        const link = this.program.imported(module, { specifier, name: "*", asData: load.asData });
        if (link.kind === "module") this.#log.unrouted.add(link.module);
        if (link.kind === "builtin") this.#noteEnvironment({ ...link, path: load.use!.path }, load.use!, mode);
        this.#addImport(link, module, mode);
      }
    }
    for (const { optionsHash } of namesakeCallsIn(this.program, module).filter((call) => encloses(span, call))) {
      if (optionsHash) this.#log.note(optionsHash);
    }
    for (const use of within(module.uses, span)) {
      if (loggers?.has(use)) continue;
      if (isLocalTo({ module, span: mode.owner ?? span }, use)) {
        if (isAside(use) || !this.#readsOwnData({ module, span }, use, mode)) continue;
        this.#reads.isLenient = true;
      }
      const captured = captureOf(this.#context, module, use.name, module.bindings[use.binding!]);
      if (captured && this.options.hidden?.variables.includes(use.name)) this.#noteStandIn(module, use);
      const role = this.#roleOf(module, use, span);
      if (role === "nothing" || captured === "sure") continue;
      const incidental = mode.incidental || role === "incidental" || captured === "likely" || isAside(use);
      this.#reads.isLenient ||= role === "unsure" && !incidental;
      this.#follow(module, use, isAtLoad(use) ? { ...mode, incidental, acting } : { incidental, from: span });
    }
  }

  /** Release 2 passed over the static data of a value's class, and over what other code has put on the root function. */
  #readsOwnData({ module, span }: Piece, { binding: index, path }: Use, { owner }: Mode): boolean {
    const binding = module.bindings[index!];
    const isRoot = span === this.root.span;
    const isOfValue = owner !== undefined || (this.options.isOfInstance && isRoot);
    if (path.length === 0) return false;
    if (isOfValue && binding.staticData) return true;
    return isRoot && index === span.fn?.binding && isGivenProperties(this.program, { module, binding }, span);
  }

  #roleOf(module: Module, use: Use, span: Span): Role {
    const role = roleOf(this.program, module, use, span);
    const link = use.writeOnly ? this.program.tryLink(module, use) : undefined;
    const isNew = (piece: Piece) => !this.#log.hasSpan(piece.span);
    const bringsCode = link?.kind === "variable" && piecesOf(link).some(isNew);
    return bringsCode && onlySeemsToCollect(this.program, { module, use }) ? "unsure" : role;
  }

  #noteStandIn(module: Module, use: Use): void {
    const link = this.program.tryLink(module, use);
    if (link?.kind === "variable") this.#standIns.set(link.binding, link);
  }

  #follow(module: Module, use: Use, mode: Mode): void {
    const link = this.program.link(module, use);
    if (link.kind === "variable") return this.#read(link, use, mode);
    if (link.kind === "missing") throw new NoSource(`the import "${link.id}" in ${module.path} cannot be resolved`);
    if (pathInExports(use) && !this.#wholeModules.has(module)) return this.#useOwnExports(module, use, mode);
    if (link.kind === "global" || link.kind === "builtin") return this.#usePlatform(link, module, use, mode);
    if (link.kind === "module" && link.module.commonJs) return this.#useCommonJs(link.module, module, use, mode);
    if (link.kind === "package") this.#addGlobalSetup(this.#globalSetup.settingsOf(link.id, module, use));
    this.#addImport(link, module, mode);
  }

  #useCommonJs(used: Module, { bindings }: Module, { binding, path, effects }: Use, mode: Mode): void {
    const names = [bindings[binding!].from?.name, ...path].filter((name) => name !== "default" && name !== "*");
    this.#noteRead(exportsVariableOf(used), effects[0]?.kind === "method" ? undefined : names[0], {
      ...mode,
      from: used,
    });
    this.#addModule(used, mode);
  }

  /** Code of a CommonJS module reads one of that module's exports. Release 2 passed over that. */
  #useOwnExports(module: Module, use: Use, mode: Mode): void {
    const [name] = pathInExports(use)!;
    // A method may read the others through `this`.
    const isWhole = name === undefined || (use.effects[0]?.kind === "method" && module.mayMention("this"));
    this.#reads.isLenient = true;
    this.#noteRead(exportsVariableOf(module), isWhole ? undefined : name, { ...mode, from: module });
    this.#noteDependency(module, mode);
    for (const statement of statementsThatExport(module, (other) => isWhole || other === name)) {
      this.#add(statement, { incidental: mode.incidental, from: module });
    }
  }

  #usePlatform(link: Link, module: Module, use: Use, mode: Mode): void {
    const dotted = dottedNameOf(link);
    if (link.kind === "builtin") this.#log.note(dotted);
    else this.#log.globals.add(dotted);
    if (mode.incidental) return;
    const path = link.kind === "global" ? withoutGlobalObject(link.path) : [];
    if (path.length > 0 && !isStandardName(path[0])) this.#found.globals.push(path.slice(0, 2) as Global);
    else if (path.length > 0) this.#addGlobalSetup(this.#globalSetup.replacementsOf(path[0]));
    this.#noteEnvironment(link, use, mode);
    if (OWN_PATH.test(dotted)) this.#found.places.push(module.path);
    if (dotted === "eval") this.#refuse(module, use.line, "it calls eval", mode);
  }

  #noteEnvironment(link: Link, use: Use, { making, acting, incidental }: Mode): void {
    const name = incidental ? undefined : environmentInput(dottedNameOf(link), use);
    if (name !== undefined) this.#found.variables.push({ name, atLoad: making !== undefined, acting });
  }

  #addImport(link: Link, from: Module, mode: Mode): void {
    if (link.kind === "variable") return piecesOf(link).forEach((piece) => this.#add(piece, mode));
    if (link.kind === "module") return this.#addModule(link.module, mode);
    if (link.kind === "global" || link.kind === "library") return;
    this.#log.note(`${link.id} ${link.path.filter((name) => name !== "default")[0] ?? ""}`);
    if (link.kind !== "package") return;
    for (const name of mode.incidental ? [] : variablesReadBy(link.id)) this.#found.variables.push({ name });
    if (!this.#log.isFirstVisit(link.id)) return;
    this.#log.items.push({ what: `package ${withoutVersion(link.id)}`, hash: link.id });
    this.#found.files.push(from.path);
  }

  /** All of a module that is used as a whole, or whose exports cannot be told apart. */
  #addModule(module: Module, outer: Mode): void {
    const { incidental } = outer;
    const mode = { incidental, from: module };
    this.#noteDependency(module, outer);
    if (!this.#log.isFirstVisit(`${module.path} ${!incidental}`)) return;
    this.#wholeModules.add(module);
    this.#found.files.push(module.path);
    for (const statement of module.commonJs ? statementsOf(module) : []) this.#add(statement, mode);
    for (const [name] of module.exports.toSorted(([a], [b]) => a < b ? -1 : 1)) {
      const link = this.program.exported(module, [name]);
      this.#log.note(name);
      if (link?.kind === "variable") this.#read({ ...link, path: [] }, undefined, mode);
      else if (link) this.#addImport(link, module, mode);
    }
    for (const specifier of module.starExports) this.#addWhole(specifier, module, mode);
  }

  #addWhole(specifier: string, from: Module, mode: Mode): void {
    this.#addImport(this.program.imported(from, { specifier, name: "*" }), from, mode);
  }

  #read(link: Variable & { path: string[] }, use: Use | undefined, mode: Mode): void {
    const { module, binding, path } = link;
    if (captureOf(this.#context, module, binding.name, binding)) mode = { incidental: true };
    this.#log.noteVariable(link);
    if (binding.kind !== "declared") {
      const given = binding.name === "this" ? "is the object of a method" : "is a parameter of an enclosing function";
      const why = binding.kind === "loop" ? "is a loop variable" : given;
      this.#noteDependency(binding, mode);
      const owner = functionsIn(module, ({ kind }, span) => kind === "class" && contains(span, binding.at)).at(-1);
      const instanceOf = binding.name === "this" ? owner?.span.fn?.name : undefined;
      if (!mode.incidental) this.#found.unseen.push({ ...findingAbout(link, { why, isEvident: true }), instanceOf });
      return;
    }
    const isMethodCall = path.length === 1 && use?.effects[0]?.kind === "method";
    this.#noteRead(link, isMethodCall ? undefined : path[0], mode).isReadWhole ||= !use && !mode.incidental;
    mode = { ...mode, from: binding };
    // A method may read all of its object.
    const member = memberReadBy(use?.effects[0]?.kind === "method" ? { ...link, path: path.slice(0, -1) } : link);
    this.readsSettings ||= member !== undefined;
    this.#addDeclaration(link, member && this.options.loggers ? [member] : piecesOf(link), mode);
    const isCalled = use?.effects.some(({ kind, isIndirect }) => (kind === "call" || kind === "method") && !isIndirect);
    if (!mode.making || !isCalled) return;
    for (const callee of calleesOf(link, path)) this.#add(callee, { ...mode, running: callee.span });
  }

  #noteRead(variable: Variable, member: string | undefined, mode: Mode): Subject {
    this.#log.noteVariable(variable);
    this.#noteDependency(variable.binding, mode);
    return this.#reads.note(variable, member, mode);
  }

  #addDeclaration(variable: Variable, pieces: Piece[], { incidental, making, acting, from }: Mode): void {
    if (!making || (isRepeated(making) && !isRepeated(variable))) making = variable;
    for (const piece of pieces) {
      const runsLater = piece.span.fn && piece.span.noun !== "class";
      this.#add(piece, runsLater ? { incidental, from } : { incidental, making, acting, from });
    }
  }

  #addSetup(statement: Piece, mode: Mode): void {
    this.#noteDependency(statement.span, { ...mode, from: mode.making?.binding });
    if (!mode.making) this.#log.unrouted.add(statement.span);
    if (!isFirstVisit(this.#log.setup, statement.span)) return;
    const label = mode.making ? `that sets ${mode.making.binding.name}` : "that changes a built-in or a package";
    const known = this.#log.items.length;
    this.#add(statement, mode);
    for (const item of this.#log.items.slice(known)) if (item.what === "statement") item.what += ` ${label}`;
  }

  #addGlobalSetup(statements: Iterable<Piece>): void {
    for (const statement of statements) this.#addSetup(statement, {});
  }

  #refuse(module: Module, line: number, why: string, { incidental }: Mode): void {
    if (!incidental) this.#found.unseen.push({ file: module.path, line, why, isEvident: true });
  }
}

/** The functions that a call of the variable, or of the property at the end of the path, may run. */
function calleesOf(variable: Variable, path: string[]): Piece[] {
  if (path.length === 0) return functionsOf(variable);
  return piecesOf(variable).flatMap(functionsInside).filter(({ span }) => span.fn!.member === path.at(-1));
}
