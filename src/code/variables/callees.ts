/** Works out what a call does with a value: which of the user's functions get it, and what a built-in does with it. */
import { getOrMake } from "../../base/collections.ts";
import { withoutGlobalObject } from "../link/platform.ts";
import {
  functionsOf,
  type Link,
  type Mention,
  type Module,
  type Piece,
  piecesOf,
  type Program,
  type Variable,
} from "../link/program.ts";
import { passedFunction } from "../locate/search.ts";
import * as builtIns from "../syntax/builtin_methods.ts";
import { ANY, COPY, type Effect, encloses, type Span, useAt, within } from "../syntax/summary.ts";

/** `effects` stand for what is not the work of `functions`. */
export interface Callee {
  functions: Piece[];
  effects: Effect[];
  /** The cache decides whether the function runs. */
  isCached?: boolean;
}

const TYPES = [Array, String, Number, Map, Set, Date, RegExp, Promise, Function, Uint8Array, DataView, URLSearchParams];
const TEXT_TYPES = [TextEncoder, TextDecoder, Intl.NumberFormat, Intl.Collator, Intl.Segmenter];

export function isBuiltInMethod(name: string): boolean {
  return builtIns.MUTATING_METHODS.has(name) || [...TYPES, ...TEXT_TYPES].some(({ prototype }) => name in prototype);
}

const functionsByStart = new WeakMap<Module, Map<number, Span>>();

export function functionAt(module: Module, start: number | undefined): Piece | undefined {
  const index = () => new Map(module.spans.filter(({ fn }) => fn).map((span) => [span.start, span]));
  const span = getOrMake(functionsByStart, module, index).get(start!);
  return span && { module, span };
}

function after(steps: string[], effects: Effect[] = [], flags?: Partial<Effect>): Effect[] {
  return effects.map((effect) => ({ ...effect, steps: [...steps, ...effect.steps ?? []], ...flags }));
}

const INDIRECT = { isIndirect: true };

const toResult = (name: string, { result }: Effect, flags?: Partial<Effect>) =>
  (builtIns.RESULTS.get(name) ?? []).flatMap((steps) => after(steps, result, flags));

function toCallback({ callbackAt, awaited, result }: Effect, steps: string[], index?: number): Effect[] {
  if (callbackAt === undefined) return [];
  return [{ kind: "argument", steps, calleeAt: callbackAt, index, awaited, result: after([`+${ANY}`], result) }];
}

/** What the built-in method of that name does with its object. */
export function asBuiltInMethod(call: Effect): Effect[] {
  const name = call.name!;
  const write: Effect = { ...call, kind: "mutate", steps: [], name: ANY, removes: /^(delete|clear)$/.test(name) };
  const effects: Effect[] = builtIns.MUTATING_METHODS.has(name) ? [write] : [];
  if (effects.length === 0 || !call.discarded) effects.push({ kind: "read", name });
  if (name === "then") effects.push(...after([], toCallback(call, [], 0), INDIRECT));
  if (builtIns.ITERATING_METHODS.has(name)) {
    effects.push(...toCallback(call, [`.${ANY}`], name.startsWith("reduce") ? 1 : 0));
  }
  return [...effects, ...toResult(name, call, name === "bind" ? { ...INDIRECT, isLater: true } : undefined)];
}

function asArgumentOfMethod(call: Effect): Effect[] {
  const name = call.name!;
  const isKey = call.index === 0 && /^(set|getOrInsert)/.test(name);
  if (builtIns.ADDING_METHOD.test(name) || /^(fill|splice|getOrInsert)/.test(name)) {
    return [{ kind: "alias", steps: [`+${ANY}`], to: call.to, isStore: true, isKey }, { kind: "read" }];
  }
  if (/^(call|apply|bind)$/.test(name)) return [{ kind: "escape" }];
  const effects: Effect[] = [{ kind: "read" }];
  if (name.startsWith("reduce")) {
    effects.push(...after([], [...toCallback(call, [], 0), ...call.result ?? []], INDIRECT));
  }
  if (/^(concat|with|toSpliced)$/.test(name)) {
    effects.push(...after([`+${ANY}`], call.result), ...after([COPY], call.result));
  }
  return after([], effects, INDIRECT);
}

function asArgumentOfGlobal(path: string[], call: Effect, { isBuffer }: { isBuffer: boolean }): Effect[] {
  const name = path.join(".");
  const isBorrowed = /^(call|apply)$/.test(path.at(-1)!) && call.index === 0;
  if (isBorrowed && path.includes("prototype")) {
    return after([], asBuiltInMethod({ ...call, name: path.at(-2) }), INDIRECT);
  }
  if (builtIns.GIVES_PRIMITIVE.test(name)) return [{ kind: "read" }];
  if (builtIns.MUTATING_FUNCTIONS.has(name) && call.index !== 0) {
    return after([COPY], [{ kind: "escape" }, ...call.result ?? []], INDIRECT);
  }
  if (builtIns.MUTATING_FUNCTIONS.has(name)) return [{ kind: "mutate" }, ...toResult(name, call, INDIRECT)];
  const isView = /^(\w+\d\w*Array|Buffer\.from)$/.test(name);
  if (isView) return [{ kind: "read" }, ...isBuffer ? after([], call.result, INDIRECT) : []];
  if (!builtIns.RESULTS.has(name) || (call.index !== 0 && name === "Proxy")) return [{ kind: "escape" }];
  const isPlain = /^(Object\.(freeze|seal|values|entries|fromEntries)|Array\.from|Set|Map)$/.test(name);
  const onward = [...toResult(name, call), ...after([], toCallback(call, [`.${ANY}`], 0), INDIRECT)];
  return [{ kind: "read" }, ...isPlain ? onward : after([], onward, INDIRECT)];
}

/** It is taken to give back the parts of the value, and to pass them to a callback. */
function asArgumentOfPackage(name: string, call: Effect): Effect[] {
  const write: Effect[] = call.index === 0 && builtIns.MUTATING_NAME.test(name) ? [{ kind: "mutate" }] : [];
  const onward = [...after([COPY], call.result), ...toCallback(call, [`.${ANY}`])];
  return [...write, { kind: "handover", discarded: call.discarded }, ...after([], onward, INDIRECT)];
}

export function calleeOfArgument(program: Program, mention: Mention, call: Effect): Callee {
  const { module } = mention;
  const inline = call.name === undefined ? functionAt(module, call.calleeAt) : undefined;
  if (inline) return { functions: [inline], effects: [] };
  const use = useAt(module, call.calleeAt ?? -1);
  const link = use && program.tryLink(module, use);
  const only = (effects: Effect[]) => ({ functions: [], effects });
  if (link?.kind === "global") {
    return only(
      asArgumentOfGlobal(withoutGlobalObject(link.path), call, { isBuffer: isBuffer(program, mention, call) }),
    );
  }
  if (link?.kind === "package") return only(asArgumentOfPackage(link.path.at(-1) ?? "", call));
  if (link?.kind === "builtin") {
    return only(after([], asArgumentOfPackage(link.path.at(-1) ?? "", { ...call, result: [] }), { byRuntime: true }));
  }
  if (link?.kind === "library") return only([{ kind: "read" }]);
  const variable = link?.kind === "variable" ? link : undefined;
  const escape: Effect = { kind: "escape", discarded: call.discarded };
  if (call.name === undefined || variable?.path.length === 0) {
    const callee = variable ? calleeOfVariable(program, variable) : undefined;
    return callee ?? only([escape]);
  }
  const isBuiltIn = isBuiltInMethod(call.name);
  const isLiteral = variable?.path.length === 1 && (variable.binding.literal?.depth ?? 0) > 0;
  if (isBuiltIn && (call.onCollection || (isLiteral && !variable.binding.literal!.keys.includes(call.name)))) {
    return only(asArgumentOfMethod(call));
  }
  const isOfPackage = variable !== undefined && packageBehind(program, variable) !== undefined;
  const functions = program.functionsNamed(call.name);
  const lends = ({ borrowedMethods }: Module) => borrowedMethods.includes(call.name!);
  if (call.name === ANY || program.modulesMentioning(call.name).some(lends)) return { functions, effects: [escape] };
  if (isBuiltIn) return { functions, effects: asArgumentOfMethod(call) };
  if (functions.length > 0) return { functions, effects: [] };
  return only(
    isLiteral || /^(emit|dispatchEvent|run)$/.test(call.name) && !isOfPackage
      ? [escape]
      : asArgumentOfPackage("", call),
  );
}

/** Of anything else, a typed array makes a copy. */
function isBuffer(program: Program, { module, use }: Mention, { steps }: Effect): boolean {
  const variable = program.variableOf(module, use.binding);
  const isMadeAsOne = ({ module, span }: Piece) =>
    within(module.uses, span).some(({ name }) => name.endsWith("ArrayBuffer"));
  return steps?.at(-1) === ".buffer" || (variable !== undefined && piecesOf(variable).some(isMadeAsOne));
}

/** What a call of the variable runs, if that is always the same. */
function calleeOfVariable(program: Program, variable: Variable): Callee | undefined {
  const { module } = variable;
  if (program.mentionsOf(variable, "handlers").some(({ use }) => use.effects[0]?.kind === "assign")) return;
  const declared = functionsOf(variable);
  const isInherited = declared.length > 0 &&
    declared.every(({ span }) => span.noun === "class" || span.noun === "field");
  if (declared.length > 0) return isInherited ? undefined : { functions: declared, effects: [] };
  const [declaration] = piecesOf(variable);
  const call = declaration &&
    module.calls.find(({ library, end }) => library === "defines" && end === declaration.span.end);
  const wrapped = call && encloses(declaration.span, call) ? passedFunction(program, { module, call }) : undefined;
  return wrapped && { functions: [wrapped], effects: [], isCached: true };
}

/** The package that a name is imported from, or that its variable was made with. */
export function packageBehind(program: Program, link: Link): string | undefined {
  if (link.kind === "package") return link.id;
  const declarations = link.kind === "variable" && link.binding.fn === undefined ? piecesOf(link) : [];
  const links = declarations.flatMap(({ module, span }) =>
    within(module.uses, span).map((use) => program.tryLink(module, use))
  );
  return links.flatMap((each) => each?.kind === "package" ? each.id : [])[0];
}
