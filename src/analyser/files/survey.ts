/** Sums up what reached code can do with files. */
import { groupBy, isFirstVisit, once, unique } from "../../base/collections.ts";
import type { FileFacts, FileUse, NamedInput, PackageUse } from "../../modules/findings.ts";
import { isStandardName, withoutGlobalObject } from "../../modules/globals.ts";
import { type Formula, isBesideModule } from "../../modules/paths.ts";
import { functionsIn, type Module, type Piece } from "../link/module.ts";
import { environmentInput, isLoggerPackage, mayChangeFolderAfter, removalsIn } from "../link/platform.ts";
import type { Program } from "../link/program.ts";
import { rangesAround } from "../link/ranges.ts";
import { withMentioned } from "../link/walk.ts";
import { contains, type Effect, isWrite, type Range, type Span, type Use, useAt, within } from "../syntax/summary.ts";
import { isBuiltInMethod } from "../variables/callees.ts";
import { callsIn, makingOf, type Step } from "../variables/making.ts";
import { Formulas } from "./formulas.ts";
import { fileFunctionOf, type Reference, References, unjudgedMemberOf } from "./references.ts";
import { type TimedUse, TimedUses, type When } from "./timed_uses.ts";

/** Each can read from a `Bun.file` by itself. */
const TAKES_BLOBS = /^(Response|Request|FormData|Blob|File|HTMLRewriter|Bun\.(?!file|write|Glob|env|argv)\w+)(\.|$)/;
const ASKS_WORKING_FOLDER = /^(process|Deno)\.cwd$/;
const MAKES_ABSOLUTE = /^(path(\/posix|\.posix)?\.(resolve|relative)|@std\/path\.resolve|(url|Bun)\.pathToFileURL)$/;
const STAT_FIELD = /^(size|blocks|lastModified|(m|c|birth)time(Ms|Ns)?)$/;

/** A macro has read its files before the module runs, and `require.resolve` looks for one in native code. */
const looksUnseen = ({ module, use }: TimedUse) =>
  module.usesMacro || (use.name === "require" && use.path[0] === "resolve");

/** `pieces` are all that the root reaches, and `setup` those among them that run before it. */
export function fileFactsOf(program: Program, root: Piece, pieces: Piece[], setup: Set<Span>): FileFacts {
  const reached = new Set(pieces.map(({ span }) => span));
  const timedUses = new TimedUses(program, (span) => reached.has(span));
  timedUses.walk(root, { phase: root.span.acts && !root.span.fn ? "load" : "run" });
  for (const piece of pieces) {
    if (!timedUses.has(piece.span) && setup.has(piece.span)) timedUses.walk(piece, { phase: "load" });
  }
  for (const piece of pieces) {
    if (timedUses.has(piece.span)) continue;
    timedUses.withUnseenCallers.add(piece.span);
    timedUses.walk(piece, { phase: piece.span.fn ? "run" : "load" });
  }
  const fillsFromGivenCode = markKept(program, timedUses) || undefined;
  return { ...new Survey(program, timedUses, root).facts(), fillsFromGivenCode };
}

export class Survey {
  readonly #formulas: Formulas;
  readonly #references: References;

  constructor(private readonly program: Program, private readonly timedUses: TimedUses, private readonly root?: Piece) {
    this.#formulas = new Formulas(program, timedUses, root);
    this.#references = new References(program, timedUses, this.#formulas);
  }

  facts(): FileFacts {
    const { all, loads } = this.timedUses;
    const found = all.flatMap((timedUse) => {
      const reference = this.#references.of(timedUse.module, timedUse.use);
      return reference ? { timedUse, reference, dotted: reference.path.join(".") } : [];
    });
    const uses = found.flatMap(({ timedUse, reference }) => this.#fileUse(timedUse, reference) ?? []);
    uses.push(...loads.flatMap((load) => this.#loadedWhole(load)));
    const packages = [
      ...all.flatMap((timedUse) => this.#packageUses(timedUse)),
      ...loads.flatMap((load) => this.#packageUse(load.module, load.specifier, "*", load)),
    ];
    const needsFolder = ({ timedUse, dotted }: typeof found[0]) =>
      ASKS_WORKING_FOLDER.test(dotted) || (MAKES_ABSOLUTE.test(dotted) && !isBesideModule(this.#args(timedUse)?.[0]));
    const hosts = new Set(all.map(({ module, use }) => module.spans[use.host]));
    const words = [...hosts].flatMap((host) => host?.fn?.words ?? []);
    return {
      uses: unique(uses),
      packages: unique(packages.filter(({ id }) => !isLoggerPackage(id))),
      unjudged: unique([
        ...found.flatMap(({ timedUse, reference }) => this.#unjudged(timedUse, reference)),
        ...packages.some(({ id }) => id.startsWith("@duckdb/node-api@")) ? all.flatMap(keptRowsOfDuckDb) : [],
      ]),
      mayHideReads: found.some(({ dotted }) => TAKES_BLOBS.test(dotted)) ||
        all.some(looksUnseen) ||
        uses.some(({ name, isKept }) => isKept || name === "Worker"),
      asksForCache: words.some((word) => /^cache$/i.test(word)),
      usesWorkingFolder: found.some(needsFolder),
      variablesByAlias: found.flatMap(({ timedUse, reference }) => variableByAlias(timedUse, reference)),
      readsStats: words.some((word) => STAT_FIELD.test(word)),
    };
  }

  #unjudged({ module, use, phase }: TimedUse, reference: Reference): FileFacts["unjudged"] {
    const isIdle = this.#references.isAlias(module, use) || use.typeOnly || use.effects[0]?.kind === "mutate";
    const member = isIdle ? undefined : unjudgedMemberOf(reference);
    return member ? [{ ...member, phase, file: module.path, line: use.line }] : [];
  }

  #args({ module, use, phase }: Omit<TimedUse, "link">): Formula[] | undefined {
    const isRootItself = module === this.root?.module && !this.root.span.fn && use.at === this.root.span.start;
    const given = module.expressions().terms.calls[use.at]?.map((term) => this.#formulas.of(module, term, phase));
    return given ?? (isRootItself ? [0, 1, 2].map((index) => ({ kind: "argument", index })) : undefined);
  }

  /** Whether the program moves or deletes a path that is made in the same way. */
  #isRemoved(path: Formula): boolean {
    const removed = removalsIn(this.program).map((removal) => this.#args({ ...removal, phase: "load" })?.[0]);
    return removed.some((other) => JSON.stringify(other) === JSON.stringify(path));
  }

  #fileUse(timedUse: TimedUse, reference: Reference): FileUse | undefined {
    const { module, use, phase, isKept } = timedUse;
    if (this.#references.isAlias(module, use) || use.typeOnly || use.effects[0]?.kind === "mutate") return;
    const common = { phase, isKept: isKept || undefined, file: module.path, line: use.line };
    const known = fileFunctionOf(reference);
    if (!known) {
      const isOwnGlobal = reference.isGlobal && !isStandardName(reference.path[0]);
      return isOwnGlobal
        ? { ...common, name: reference.path.join("."), route: "global", args: this.#args(timedUse) }
        : undefined;
    }
    const { name, length } = known;
    const isDirect = reference.path.length === length || reference.path.at(-1) === "native";
    const args = isDirect ? this.#args(timedUse) : undefined;
    const isImported = reference.imported >= length || undefined;
    const isPassedEarly = phase === "load" && !args && !name.endsWith("*");
    // The watcher replaces a copy that lies on a module's exports.
    const isReplaced = module.commonJs && module.expressions().terms.exported.includes(use.at);
    const earlyRoute = goesOntoDefaultExport(module, use) ? "exported" : "copy";
    if (isPassedEarly && !isReplaced) return { ...common, name, route: earlyRoute, isImported, phase: "run" };
    if (name.endsWith("*") && takesMembers(use)) return { ...common, name, route: "copy", isImported, phase: "run" };
    const liveRoute = isImported ? "import" : "member";
    const route = reference.copied >= length && !name.endsWith("*") ? "copy" : liveRoute;
    const isBeforeChdir = (phase === "load" && mayChangeFolderAfter(this.program, timedUse)) || undefined;
    // Whoever gets a whole module may call it at any time.
    return {
      ...common,
      name,
      route,
      isImported,
      isBeforeChdir,
      isBeforeRemoval: (phase === "load" && args && this.#isRemoved(args[0])) || undefined,
      args,
      phase: phase === "load" && !args ? "run" : phase,
    };
  }

  /** `(await import("node:fs")).readFileSync(path)` has no name to follow. */
  #loadedWhole({ module, specifier, phase }: TimedUses["loads"][0]): FileUse[] {
    const { kind, id } = this.program.resolve(specifier, module);
    const known = kind === "builtin" && fileFunctionOf({ path: [id], imported: 0, copied: 0 });
    if (!known) return [];
    const isImported = !module.commonJs;
    return [{
      name: known.name,
      route: isImported ? "import" : "member",
      isImported,
      phase,
      file: module.path,
      line: 1,
    }];
  }

  #packageUses({ module, use, link, phase, isKept }: TimedUse): PackageUse[] {
    if (link.kind !== "package") return [];
    const name = link.path[0] ?? "*";
    // What is made as the module loads is used during the call.
    const timing: When = phase === "load" ? { phase: "run", isKept: true } : { phase, isKept };
    const direct = this.#packageUse(module, module.bindings[use.binding!].from!.specifier, name, timing);
    if (direct.length > 0) return direct;
    return [...this.program.resolutions.values()].filter(({ id }) => id === link.id)
      .map(({ id, specifier, from }) => ({ id, specifier, from, name, ...timing }));
  }

  #packageUse(module: Module, specifier: string, name: string, { phase, isKept }: When): PackageUse[] {
    const { kind, id } = this.program.resolve(specifier, module);
    return kind === "package" ? [{ id, specifier, from: module.path, name, phase, isKept: isKept || undefined }] : [];
  }
}

/** As in `const { Deno } = globalThis`, which hides from the walk that `Deno.env.get(name)` reads the environment. */
function variableByAlias({ use, link, phase }: TimedUse, { path }: Reference): NamedInput[] {
  if (link.kind !== "variable" || link.path.length === 0) return [];
  const inputAt = (names: string[]) => environmentInput(withoutGlobalObject(names).join("."), use);
  const name = inputAt(path);
  const isSeenByWalk = inputAt(path.slice(0, -link.path.length)) !== undefined;
  return name === undefined || isSeenByWalk ? [] : [{ name, atLoad: phase === "load" }];
}

/** Its statements are watched as they run, and a later call that gets their rows from a memo runs none. */
function keptRowsOfDuckDb({ module, use, phase, isKept }: TimedUse): FileFacts["unjudged"] {
  const givesRows = callsIn(use.effects).some(({ name = "" }) =>
    /(And|Then)Read|^get(Row|Column)|^fetch\w*Chunk/.test(name)
  );
  const isInMemo = isKept && phase === "run";
  return isInMemo && givesRows
    ? [{ what: "rows of DuckDB that a memo keeps", phase, file: module.path, line: use.line }]
    : [];
}

/** As in `engine.load = fs.readFileSync; export default engine`. */
function goesOntoDefaultExport({ exports, bindings, spans, uses }: Module, { effects }: Use): boolean {
  const index = exports.find(([name]) => name === "default")?.[1];
  const span = typeof index === "number" && spans[bindings[index].spans[0]];
  const [exported, ...others] = span ? within(uses, span) : [];
  if (exported?.binding === undefined || others.length > 0) return false;
  return effects.some(({ to, isStore }) => isStore && to === exported.binding);
}

/** As `fs[name]` and `{ ...fs }` do, where that is no call. */
const takesMembers = ({ effects }: Use) =>
  effects.some(({ kind, steps = [] }) => /alias|escape|return/.test(kind) && steps.some((step) => /^[.=]/.test(step)));

// Finds the code that fills a memo. What it reads from a file reaches later calls, which read nothing.

type Code = Piece<Range>;

/** A package's state is not seen, so only its name can say that it remembers. */
const MEMOIZER = /memo|^once|^lazy/i;

/** Marks the uses that may run to fill a memo. Gives whether that runs code which the filler was handed. */
function markKept(program: Program, timedUses: TimedUses): boolean {
  const { all } = timedUses;
  const calls = groupBy(all, calleeOf);
  const callsAround = (code: Code) =>
    functionsIn(code.module, (_, fn) => contains(fn, code.span.start))
      .flatMap(({ span }) => [span, span.fn!.member ?? []].flat()).flatMap((callee) => calls.get(callee) ?? []);
  const atLoad = once(() => usesReachedFrom(program, all.filter(({ phase }) => phase === "load").map(placeOf)));

  // The fields of an instance that the call makes, or is given, do not outlive it unseen.
  const isLasting = ({ module, use }: TimedUse) =>
    use.name === "this" ? atLoad().has(use) : !timedUses.isInRun(module, module.bindings[use.binding!]?.at ?? -1);

  const fillers = all.filter((each) => fillOf(each.use) && isLasting(each)).map(fillerOf);
  const given = fillers.map((filler) =>
    hasParameter(filler) ? makingOf(program, [filler]).steps.filter(callsGiven) : []
  );
  const methodNames = new Set(given.flat().flatMap(({ use }) => callsIn(use.effects).map(({ name }) => name)));
  const methods = [...methodNames].flatMap((name) => program.functionsNamed(name));
  const callbacks = argumentsLeadingTo(fillers.filter((_, i) => given[i].length > 0), callsAround);
  const memoized = all.filter(isMemoizerOfPackage).flatMap(argumentsOf);
  const kept = usesReachedFrom(program, [...fillers, ...methods, ...callbacks, ...memoized]);
  for (const each of all) each.isKept ||= kept.has(each.use);
  return methodNames.size > 0;
}

const fillOf = ({ effects, host }: Use) => host === -1 ? undefined : effects.find(({ fills }) => fills)?.filledWith;
const placeOf = ({ module, use: { at } }: TimedUse): Code => ({ module, span: { start: at, end: at + 1 } });
const isParameter = (module: Module, { binding }: Use) => module.bindings[binding!]?.kind === "parameter";

const hasParameter = ({ module, span }: Code) => within(module.uses, span).some((use) => isParameter(module, use));

/** The function or the class that a use names, or else the name of the method that it may call. */
const calleeOf = ({ link, use }: TimedUse) =>
  (link.kind === "variable" && link.module.spans[link.binding.fn!]) || use.path.at(-1);

function usesReachedFrom(program: Program, start: Code[]): Set<Use> {
  const seen = new Set<Use>();
  for (const code of start) withMentioned(program, code, ({ module }, at) => isFirstVisit(seen, useAt(module, at)!));
  return seen;
}

/** The value alone, if it is the function's only one and needs no local variable. Else the whole function. */
function fillerOf({ module, use }: TimedUse): Piece {
  const [host, value] = [module.spans[use.host], fillOf(use)!];
  const isLocal = (each: Use) => !isParameter(module, each) && contains(host, module.bindings[each.binding!]?.at ?? -1);
  const writes = within(module.uses, host).filter((each) => each.binding === use.binding && each.effects.some(isWrite));
  const isAlone = writes.length === 1 && !within(module.uses, value).some(isLocal);
  return { module, span: isAlone ? { ...value, host: use.host } as Span : host };
}

function callsGiven({ module, use }: Step): boolean {
  const mayBeOfUser = ({ name = "call" }: Effect) => /^(call|apply|get)$/.test(name) || !isBuiltInMethod(name);
  return isParameter(module, use) && callsIn(use.effects).some(mayBeOfUser);
}

function argumentsOf({ module, use }: TimedUse): Code[] {
  const calls = rangesAround(module.calls, use.at).filter(({ calleeEnd }) => use.at < calleeEnd);
  return calls.map(({ calleeEnd, end }) => ({ module, span: { start: calleeEnd, end } }));
}

/** What the functions around the code are called with, and so on while that comes from a parameter. */
function argumentsLeadingTo(start: Code[], callsAround: (code: Code) => TimedUse[]): Code[] {
  const found = [...start];
  const seen = new Set<Use>();
  // The list grows while it is walked.
  for (const code of found) {
    const calls = hasParameter(code) ? callsAround(code) : [];
    found.push(...calls.filter(({ use }) => isFirstVisit(seen, use)).flatMap(argumentsOf));
  }
  return found;
}

const isMemoizerOfPackage = ({ link, use, phase }: TimedUse) =>
  link.kind === "package" && phase === "load" && MEMOIZER.test(use.path.at(-1) ?? use.name);
