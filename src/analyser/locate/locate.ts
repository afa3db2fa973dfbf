/** From a function object to what it reaches in source files. */
import { digest } from "../../base/hash.ts";
import { realPath } from "../../base/io.ts";
import { bun, deno, keptFromBefore, runningText } from "../../base/runtime.ts";
import type { Callable } from "../../key/key_writer.ts";
import {
  type Analysis,
  type Code,
  forThisProcessOnly,
  opaqueCode,
  type Query,
  type Reach,
} from "../../modules/findings.ts";
import { isUnderVite, noticeVite } from "../../modules/loaded.ts";
import { withoutVersion } from "../../modules/packages.ts";
import { isUnsure } from "../../modules/resolve.ts";
import { refreshSnapshots, snapshotOf } from "../../modules/snapshots.ts";
import { isNative } from "../../value/shape.ts";
import { firstArgument, passedFunction, type SourceCall } from "../link/library.ts";
import type { Module, Piece } from "../link/module.ts";
import { Program } from "../link/program.ts";
import { doubtsAbout, findMocks, hiddenSetting, type Mock } from "../link/replacements.ts";
import { NoSource, orNoSource } from "../link/sources.ts";
import { reachOf } from "../reach.ts";
import { encloses, type Use, within } from "../syntax/summary.ts";
import { exportsFunction, homeOf, startOf } from "./entries.ts";
import { beforeRewriting, couldBe, parseFunctionText } from "./function_text.ts";
import { unionOf, unlessEdited } from "./located.ts";
import {
  bundledFunctions,
  callAt,
  callsAt,
  candidatesFor,
  isBundleModule,
  passedOn,
  withoutPackageState,
  withSurePositions,
} from "./search.ts";

export function locate(fn: Callable, request: Query): { outcome: Analysis; program: Program } {
  const locator = new Locator(fn, request);
  const { tooLarge } = locator.program;
  if (tooLarge) return { outcome: { tooLarge, holdsFor: "stack" }, program: locator.program };
  const found = orNoSource(() => locator.find());
  const outcome: Analysis = found instanceof NoSource ? { problem: found.message } : found;
  const { program, entries } = locator;
  if (outcome.located) return { outcome, program };
  const isEditedSinceStart = entries.length > 0 && [...program.files].some((path) => snapshotOf(path).late);
  return { outcome: { problem: outcome.problem ?? program.problems[0], isEditedSinceStart }, program };
}

class Locator {
  program!: Program;
  readonly entries: string[];
  readonly #hasMain: boolean;

  constructor(private readonly fn: Callable, private readonly request: Query) {
    noticeVite(runningText(fn), request.site.frames);
    const { entries, hasMain, program } = startOf(request);
    this.entries = entries;
    this.#hasMain = hasMain;
    this.#load(program);
  }

  get #isOpen(): boolean {
    return !this.#hasMain || this.program.isOpen || isUnderVite();
  }

  #load(program = new Program(this.entries, this.request.notes)): void {
    this.program = program;
    const hasChanged = this.#isOpen && refreshSnapshots(program.files);
    if (hasChanged) this.program = new Program(this.entries, this.request.notes);
  }

  /** Tries each way to find the function, the surest first. */
  find(): Analysis {
    const { fn, request, program } = this;
    const bundled = program.modules.some(isBundleModule) && this.#inBundle();
    if (bundled) return { located: bundled, holdsFor: "stack", isRepeatable: true };

    const frames = withSurePositions(request.site.frames);
    const top = request.isRoot && frames[0] ? callAt(program, frames[0]) : undefined;
    if (isNative(fn)) return top ? this.#boundAt(top) : {};
    const running = parseFunctionText(beforeRewriting(runningText(fn)));
    if (!running) return {};
    const passed = top && passedFunction(program, top);
    if (passed && couldBe(running, passed)) {
      return { located: this.#function(passed), holdsFor: "caller", isRepeatable: true };
    }

    const calls = frames.flatMap((frame) => callAt(program, frame) ?? []);
    const alike = candidatesFor(running, fn.name, program.modules);
    const mentioned = passedOn(program, alike, calls, request);
    const isMentioned = mentioned.length > 0;
    // The runtime cannot say which of Vite's modules exports a function.
    const isSettled = isMentioned || (isUnderVite() && alike.length > 0);
    const elsewhere = isSettled ? undefined : this.#amongLoaded(running) ?? this.#amongImports(calls, alike);
    if (elsewhere) return elsewhere;

    const candidates = isMentioned ? mentioned : alike;
    const located = this.#choose(candidates, running, { isVouchedFor: isMentioned });
    const made = top && !passed ? this.#madeByArgument(top, located, candidates) : undefined;
    if (made) return { located: made, holdsFor: "caller", isRepeatable: !this.#isOpen };

    const home = !located && !this.#isOpen ? homeOf(fn, request) : undefined;
    if (home && "package" in home) return { located: this.#inPackage(home.package, home.exported) };
    if (candidates.length !== 1) return { located, isRepeatable: false };
    return { located, holdsFor: isClosure(candidates[0]) ? "stack" : undefined, isRepeatable: !this.#isOpen };
  }

  #inBundle(): Code | undefined {
    const { fn, request, program } = this;
    const calls = request.isRoot ? callsAt(program, request.site.callerFrame) : [];
    const pieces = bundledFunctions(program, runningText(fn), calls);
    if (pieces.length === 0) return;
    const [first, ...twins] = pieces.map((piece) => this.#function(piece));
    const unseen = [first, ...twins].flatMap(({ unseen }) => unseen);
    const located = { ...first, unseen, name: pieces[0].span.fn!.name };
    const isMade = calls.length === 1 && !passedFunction(program, calls[0]);
    const made = isMade && this.#madeByArgument(calls[0], located, pieces);
    if (made) return made;
    if (twins.every(({ hash }) => hash === first.hash)) return located;
    return forThisProcessOnly(located, `several functions in ${first.file} have its text`);
  }

  /** Where the source does not name every module, the runtime is asked which one has the function. */
  #amongLoaded(running: Piece): Analysis | undefined {
    const home = this.#isOpen ? homeOf(this.fn, this.request) : undefined;
    if (!home) return;
    if ("package" in home) return { located: this.#inPackage(home.package, home.exported) };
    this.entries.unshift(...home.files);
    this.#load();
    const module = home.isSure ? this.program.find(home.files[0]) : undefined;
    const near = module ? [module, ...this.program.importedBy(module)] : this.program.modules;
    return { located: this.#choose(candidatesFor(running, this.fn.name, near), running, { isVouchedFor: true }) };
  }

  /** `make(2)` fixes the value of what its closure sees, though the closure's own source does not. */
  #madeByArgument(top: SourceCall, closure: Code | undefined, candidates: Piece[]): Code | undefined {
    const argument = firstArgument(top);
    if (!argument || argument.span.fn || closure?.unseen.length === 0) return;
    const made = this.#reach(argument, (reach) => ({ own: reach.hash, origin: argument.span.hash }));
    const isFixed = closure ? holdsClosure(made, candidates) : !top.call.named || made.items.length > 1;
    if (!isFixed || made.unseen.length === 0) return isFixed ? made : undefined;
    // Release 2 overlooked the variables of a function or a loop here, so they get no call refused.
    const isLocal = ({ binding }: Use) => {
      const { kind, scope, fn } = top.module.bindings[binding!] ?? {};
      return kind === "declared" && scope !== 0 && fn === undefined;
    };
    if (made.unseen.some(({ isEvident }) => isEvident) && !within(top.module.uses, argument.span).some(isLocal)) return;
    const fix = "Pass that to the function as an argument";
    if (closure) return { ...closure, unseen: closure.unseen.map((each) => ({ ...each, isEvident: !each.name })) };
    return { ...made, unseen: [], doubts: made.unseen.map((each) => ({ name: "eval", ...each, fix })) };
  }

  /** A bound function shows nothing of itself, so all rests on the expression that makes it. */
  #boundAt(top: SourceCall): Analysis {
    const argument = firstArgument(top);
    if (!argument || argument.span.fn) return {};
    const made = this.#reach(argument, (reach) => ({ own: reach.hash, origin: argument.span.hash }));
    const located = { ...made, name: this.fn.name.replace(/^(bound )+/, "") };
    return made.unseen.length === 0 ? { located, holdsFor: "caller", isRepeatable: !this.#isOpen } : {};
  }

  /** Where the source cannot tell several functions apart, all of them count, and so does the running text. */
  #choose(candidates: Piece[], running: Piece, { isVouchedFor }: { isVouchedFor: boolean }): Code | undefined {
    const exported = candidates.length > 1 ? candidates.filter((piece) => this.#isExportedAs(piece)) : [];
    const pieces = exported.length === 1 ? exported : candidates;
    const reaches = pieces.map((piece) => this.#function(piece));
    if (reaches.length === 0) return;
    const isSure = isVouchedFor || exported.length === 1 || this.fn.name !== "" ||
      pieces[0].span.hash === running.span.hash;
    if (!isSure || reaches.some(({ hash }) => hash !== reaches[0].hash)) return unionOf(reaches, running.span.hash);
    return { ...reaches[0], unseen: reaches.flatMap(({ unseen }) => unseen) };
  }

  #isExportedAs({ module, span }: Piece): boolean {
    const isExport = module.commonJs ||
      module.exports.some(([, target]) =>
        typeof target === "number" && module.bindings[target].spans.some((index) => encloses(module.spans[index], span))
      );
    // Asking for a module that has not run would run it.
    const hasRun = this.entries.some((path) =>
      this.program.find(path) && this.program.importedBy(this.program.find(path)!).has(module)
    );
    return isExport && (hasRun || !!bun || !this.#hasMain) && exportsFunction(module.path, this.fn) === true;
  }

  /** A function that the calls, or failing that the program, import from a package under its own name. */
  #amongImports(calls: SourceCall[], alike: Piece[]): Analysis | undefined {
    const inArguments = calls.map(({ module, call }) => ({
      module,
      uses: within(module.uses, { start: call.calleeEnd, end: call.end }),
    }));
    for (const { module, uses } of inArguments) {
      const found = this.#amongUses(module, uses);
      if (found) return found;
    }
    for (const module of alike.length === 0 ? this.program.modules : []) {
      const found = this.#amongUses(module, module.uses);
      if (found) return found;
    }
  }

  #amongUses(module: Module, uses: Use[]): Analysis | undefined {
    for (const use of uses) {
      const link = this.program.tryLink(module, use);
      if (link?.kind !== "package" && link?.kind !== "builtin") continue;
      const isValue = !use.effects.some(({ kind }) => kind === "call" || kind === "method") || isClass(this.fn);
      const isNamesake = [link.path.at(-1), use.name].includes(this.fn.name);
      if (isValue && isNamesake) return { located: this.#inPackage(link.id), isRepeatable: !this.#isOpen };
    }
  }

  /** `exported` tells apart the functions that one factory made. */
  #inPackage(id: string, exported = ""): Code {
    const name = withoutVersion(id);
    const own = digest(`${this.fn.name} ${this.fn}${exported}`);
    const what = `package ${name}`;
    return { ...opaqueCode(what, `${id} ${own}`), own, origin: name, items: [{ what, hash: id }] };
  }

  #function(piece: Piece): Code {
    return this.#reach(piece, () => ({ own: piece.span.hash, origin: originOf(piece) }));
  }

  #reach(piece: Piece, identify: (reach: Reach) => Pick<Code, "own" | "origin">): Code {
    const { captured, hidden, isOfInstance, site, countsOwnWrites } = this.request;
    const options = { captured, hidden, isOfInstance, hasUnseenCallers: !this.#hasMain, countsOwnWrites };
    const reach = withoutPackageState(reachOf(this.program, piece, options));
    const anchor = {
      file: piece.module.path,
      own: piece.span.hash,
      entries: this.entries,
      captured,
      hidden,
      isOfInstance,
    };
    const mocks = findMocks(this.program, reach);
    const doubts = [...reach.doubts, ...mocks.flatMap(doubtsAbout)];
    const located = { ...reach, ...identify(reach), doubts, file: anchor.file, anchor };
    const callerFiles = site.frames.slice(0, 1).map(({ path }) => realPath(path));
    const why = this.#whySourceMayMislead(reach, mocks);
    return why ? forThisProcessOnly(located, why) : unlessEdited(located, [...reach.files, ...callerFiles]);
  }

  #whySourceMayMislead(reach: Reach, [mock]: Mock[]): string | undefined {
    if (keptFromBefore?.has(this.fn)) return "a global has kept it from before the last reload";
    const unsure = deno &&
      [...this.program.resolutions.values()].find(({ kind, specifier, from }) =>
        kind === "file" && reach.files.includes(from) && isUnsure(specifier, from)
      );
    if (unsure) return `this Deno cannot say where "${unsure.specifier}" leads`;
    const setting = hiddenSetting(this.program, reach);
    if (setting) return `Vite gives ${setting} a value that cannot be seen. Pass it as an argument`;
    return mock && `a test mocks ${mock.what}`;
  }
}

/** Its qualified name, and its number among the functions of its file that have that name. */
function originOf({ module, span }: Piece): string {
  const { name, qualified } = span.fn!;
  const position = module.spans
    .filter(({ fn, hash }) => name ? fn?.name && fn.qualified === qualified : fn?.name === "" && hash === span.hash)
    .indexOf(span);
  return `${name && qualified}${position > 0 ? `:${position}` : ""}`;
}

function isClosure({ module, span }: Piece): boolean {
  return module.scopes.some((scope) => scope.repeated && encloses(scope, span) && scope.start < span.start);
}

/** Whether an expression's code holds the whole of a closure, with the function that it closes over. */
function holdsClosure(made: Code, candidates: Piece[]): boolean {
  const hashes = new Set(made.items.map(({ hash }) => hash));
  return candidates.some(({ module, span }) =>
    module.spans.some((outer) => outer !== span && encloses(outer, span) && hashes.has(outer.hash))
  );
}

/** Older packages write a class as a function with methods on its prototype. */
function isClass(fn: Callable): boolean {
  return runningText(fn).startsWith("class") || Object.getOwnPropertyNames(fn.prototype ?? {}).length > 1;
}
