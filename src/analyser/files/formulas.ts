/** Follows names through constants, imports and helpers, until only the cached function's arguments are left. */
import { dirname, join } from "../../../deps.ts";
import { getOrMake } from "../../base/collections.ts";
import type { Phase, Reach } from "../../modules/findings.ts";
import { isStandardName, withoutGlobalObject } from "../../modules/globals.ts";
import { type Formula, gapFor, UNKNOWN } from "../../modules/paths.ts";
import { asUse, functionAt, type Module, type Piece, type Variable } from "../link/module.ts";
import { dottedNameOf } from "../link/platform.ts";
import type { Program } from "../link/program.ts";
import type { Binding, NameTerm, SourceTerm, Span, Use } from "../syntax/summary.ts";
import { MAX_NAMES, mayBePath, memberOf, MODULE_FOLDER, textOf, UNKNOWN_TERM } from "../syntax/terms.ts";
import type { TimedUse, TimedUses } from "./timed_uses.ts";

/** The arguments of the helpers whose results are being worked out. */
type Frames = Map<Span, Formula[]>;

const MAX_STEPS = 2000;
const MAX_DEPTH = 60;
const ADDS_OR_REMOVES = /^(push|unshift|splice|fill|add|set)$/;

export class Formulas {
  #steps = 0;
  #depth = 0;
  #phase: Phase = "run";
  #callers?: Map<Span, TimedUse[]>;
  readonly #isChanged = new Map<Binding, boolean>();
  readonly #methodCallers = new Map<string, TimedUse[]>();
  /** The functions whose callers are being asked for a parameter. */
  readonly #asking = new Set<Span>();

  constructor(
    private readonly program: Program,
    private readonly timedUses: TimedUses,
    private readonly root: Piece | undefined,
  ) {}

  of(module: Module, term: SourceTerm, phase: Phase): Formula {
    this.#phase = phase;
    this.#steps = 0;
    return this.#resolve(module, term, new Map());
  }

  /** The first value of a variable, if nothing changes it. */
  fixedValue(variable: Variable): SourceTerm | undefined {
    const { module, binding } = variable;
    const value = module.expressions().terms.values[binding.index];
    if (!value) return;
    const changes = ({ kind, name, steps = [] }: Use["effects"][0]) => {
      const isOfCopy = /^[+=]/.test(steps.at(-1) ?? "");
      return kind === "assign" ||
        (!isOfCopy && (kind === "mutate" || (kind === "method" && ADDS_OR_REMOVES.test(name!))));
    };
    const isChanged = () => this.program.mentionsOf(variable).some(({ use }) => use.effects.some(changes));
    return getOrMake(this.#isChanged, binding, isChanged) ? undefined : value;
  }

  #resolve(module: Module, term: SourceTerm, frames: Frames): Formula {
    if (this.#steps++ > MAX_STEPS || this.#depth > MAX_DEPTH) return UNKNOWN_TERM;
    this.#depth++;
    const formula = this.#translate(module, term, frames);
    this.#depth--;
    return formula;
  }

  #translate(module: Module, term: SourceTerm, frames: Frames): Formula {
    if (term.kind === "name") return this.#name(module, term, frames);
    if (term.kind === "parameter") return this.#parameter(functionAt(module, term.owner)!.span, term.index, frames);
    if (!("parts" in term)) return term;
    const parts = term.parts.map((part) => this.#resolve(module, part, frames));
    return term.kind === "call" ? this.#result(module, term.callee, parts, frames) : { ...term, parts };
  }

  #name(module: Module, term: NameTerm, frames: Frames): Formula {
    const link = this.program.tryLink(module, asUse(term));
    if (link?.kind === "global") {
      const [name, ...path] = withoutGlobalObject(link.path);
      const isOwnLocation = /^(import\.meta|__dirname|__filename)$/.test(name);
      return memberOf<Formula>({ kind: "global", name, module: isOwnLocation ? module.path : undefined }, path);
    }
    if (link?.kind === "builtin" && link.id === "process") {
      return memberOf<Formula>({ kind: "global", name: "process" }, link.path.filter((name) => name !== "default"));
    }
    const value = link?.kind === "variable" && this.fixedValue(link);
    return value ? memberOf(this.#resolve(link.module, value, frames), link.path) : UNKNOWN_TERM;
  }

  #result(module: Module, callee: NameTerm, parts: Formula[], frames: Frames): Formula {
    const link = this.program.tryLink(module, asUse(callee));
    if (link?.kind === "global") {
      const name = link.path.join(".");
      const own: Formula[] = name === "import.meta.resolve" ? [{ kind: "global", name: "", module: module.path }] : [];
      return { kind: "apply", name, parts: [...own, ...parts] };
    }
    if (link?.kind === "builtin" || (link?.kind === "package" && /@std\/path/.test(link.id))) {
      const owner = link.kind === "builtin" ? link.id : "path";
      return { kind: "apply", name: [owner, ...link.path.filter((name) => name !== "default")].join("."), parts };
    }
    if (link?.kind !== "variable") return UNKNOWN_TERM;
    if (link.path.length > 0) {
      const self = this.#name(module, { ...callee, path: callee.path.slice(0, -1) }, frames);
      return { kind: "apply", name: `.${link.path.at(-1)}`, parts: [self, ...parts] };
    }
    const helper = link.module.spans[link.binding.fn!];
    const result = helper && !frames.has(helper) && link.module.expressions().terms.results[helper.start];
    return result ? this.#resolve(link.module, result, new Map([...frames, [helper, parts]])) : UNKNOWN_TERM;
  }

  #parameter(owner: Span, index: number, frames: Frames): Formula {
    if (frames.has(owner)) return frames.get(owner)![index] ?? { kind: "literal" };
    const isRoot = owner === this.root?.span;
    // What a helper is given under a nested call is no concern of the code around that call.
    const callers = this.#callersOf(owner).filter(({ phase }) => phase !== "nested" || this.#phase === "nested");
    const isOpen = this.timedUses.withUnseenCallers.has(owner) || (!isRoot && callers.length === 0);
    if (isOpen || this.#asking.has(owner)) return UNKNOWN_TERM;
    this.#asking.add(owner);
    const parts = callers.map(({ module, use }): Formula => {
      const { calls, cachedCalls } = module.expressions().terms;
      const args = calls[use.at] ?? cachedCalls[use.at];
      return args ? this.#resolve(module, args[index] ?? { kind: "literal" }, frames) : UNKNOWN_TERM;
    });
    this.#asking.delete(owner);
    return { kind: "either", parts: isRoot ? [{ kind: "argument", index }, ...parts] : parts };
  }

  #callersOf(owner: Span): TimedUse[] {
    const member = owner === this.root?.span ? undefined : owner.fn?.member;
    if (member !== undefined) return getOrMake(this.#methodCallers, member, () => this.#callersOfMethod(member));
    if (!this.#callers) {
      this.#callers = new Map();
      for (const timedUse of this.timedUses.all) {
        const { link } = timedUse;
        if (link.kind !== "variable" || link.binding.fn === undefined) continue;
        getOrMake(this.#callers, link.module.spans[link.binding.fn], () => []).push(timedUse);
      }
    }
    return this.#callers.get(owner) ?? [];
  }

  /** Any call by its name may be one. There is none to go by if reached code gets at the name in another way. */
  #callersOfMethod(name: string): TimedUse[] {
    const places = new Set(this.program.usesOfMember(name).map(({ module, use }) => `${module.path} ${use.at}`));
    const reached = this.timedUses.all.filter(({ module, use }) => places.has(`${module.path} ${use.at}`));
    return reached.every(({ use }) => use.path.at(-1) === name) ? reached : [];
  }
}

const ENVIRONMENT_VARIABLE = /^(process|Bun|import\.meta)\.env\.\w+$/;

/** What a string of the code may name. Unlike a formula, it takes the first value of a variable that changes. */
export function pathsNamedBy(program: Program, module: Module, term: SourceTerm): Reach["paths"] {
  let inModuleFolder = false;
  let namesLeft = MAX_NAMES;

  function textIn(home: Module, part: SourceTerm): string {
    const text = textOf(part, { bindings: home.bindings, textOf: (name) => textOfName(home, name) });
    inModuleFolder ||= text.includes(MODULE_FOLDER);
    return text.replaceAll(MODULE_FOLDER, () => dirname(home.path));
  }

  function textOfName(home: Module, name: NameTerm): string {
    const link = namesLeft-- > 0 ? program.tryLink(home, asUse(name)) : undefined;
    if (link?.kind === "variable") {
      const value = link.module.expressions().terms.values[link.binding.index] ?? UNKNOWN_TERM;
      return textIn(link.module, memberOf(value, link.path));
    }
    const dotted = link ? dottedNameOf(link) : "";
    const isOwnGlobal = link?.kind === "global" && !isStandardName(link.path[0]);
    return isOwnGlobal || ENVIRONMENT_VARIABLE.test(dotted) ? gapFor(dotted) : UNKNOWN;
  }

  const besideModule = (path: string) => ({ name: path.includes(UNKNOWN) ? path : join(path), inModuleFolder: true });
  const name = textIn(module, term);
  if (!mayBePath(name)) return [];
  if (inModuleFolder) return [besideModule(name)];
  // It may pass through a helper such as `(name) => new URL(name, import.meta.url)`.
  const mayBeBeside = module.knowsOwnFolder && /^[\w.].*\.\w+$/.test(name);
  return [{ name }, ...mayBeBeside ? [besideModule(`${dirname(module.path)}/${name}`)] : []];
}
