/** Works out what a call does with a value: which of the user's functions get it, and what other code does with it. */
import type { Link } from "../link/graph.ts";
import { passedFunction } from "../link/library.ts";
import { functionAt, functionsOf, type Mention, type Piece, piecesOf, type Variable } from "../link/module.ts";
import { dottedNameOf } from "../link/platform.ts";
import type { Program } from "../link/program.ts";
import * as builtIns from "../syntax/builtin_methods.ts";
import { ANY, COPY, type Effect, useAt, within } from "../syntax/summary.ts";

/** `effects` stand for what is not the work of `functions`. */
export interface Callee {
  functions: Piece[];
  effects: Effect[];
  manner?: Pick<Effect, "isIndirect" | "isLater">;
}

const TYPES = [Array, String, Number, Map, Set, Date, RegExp, Promise, Function, Uint8Array, DataView, URLSearchParams];
const TEXT_TYPES = [TextEncoder, TextDecoder, Intl.NumberFormat, Intl.Collator];
const PROTOTYPES: object[] = [...TYPES, ...TEXT_TYPES].map(({ prototype }) => prototype);

export const isBuiltInMethod = (name: string): boolean =>
  builtIns.MUTATING_METHODS.has(name) || PROTOTYPES.some((prototype) => name in prototype);

const [READ, ESCAPE, MUTATE]: Effect[] = [{ kind: "read" }, { kind: "escape" }, { kind: "mutate" }];

const after = (steps: string[], effects: Effect[] = []): Effect[] =>
  effects.map((effect) => ({ ...effect, steps: [...steps, ...effect.steps ?? []] }));
const marked = (effects: Effect[], marks: Partial<Effect> = { isIndirect: true }) =>
  effects.map((effect) => ({ ...effect, ...marks }));
const toResult = (name: string, { result }: Effect) =>
  (builtIns.RESULTS.get(name) ?? []).flatMap((steps) => after(steps, result));

function toCallback({ callbackAt, awaited, result }: Effect, steps: string[], index?: number): Effect[] {
  const call: Effect = { kind: "argument", steps, calleeAt: callbackAt, index, awaited };
  return callbackAt === undefined ? [] : [{ ...call, result: after([`+${ANY}`], result) }];
}

/** What the built-in method of that name does with its object. */
export function asBuiltInMethod(call: Effect): Effect[] {
  const name = call.name!;
  const write: Effect = { ...call, ...MUTATE, steps: [], name: ANY, removes: /^(delete|clear)$/.test(name) };
  if (!builtIns.EVIDENT_MUTATORS.has(name)) write.isIndirect = true;
  const effects = builtIns.MUTATING_METHODS.has(name) ? [write] : [];
  if (effects.length === 0 || !call.discarded) effects.push(READ);
  if (name === "then") effects.push(...marked(toCallback(call, [], 0)));
  if (builtIns.ITERATING_METHODS.has(name)) {
    effects.push(...toCallback(call, [`.${ANY}`], name.startsWith("reduce") ? 1 : 0));
  }
  return [...effects, ...marked(toResult(name, call), name === "bind" ? { isIndirect: true, isLater: true } : {})];
}

function asArgumentOfMethod(call: Effect): Effect[] {
  const { name = "", index, to, result = [] } = call;
  if (builtIns.ADDING_METHOD.test(name) || /^(fill|splice|getOrInsert)/.test(name)) {
    const isKey = index === 0 && /^(set|getOrInsert)/.test(name);
    return [{ kind: "alias", steps: [`+${ANY}`], to, isStore: true, isKey }, READ];
  }
  if (name.startsWith("reduce")) return marked([READ, ...toCallback(call, [], 0), ...result]);
  if (/^(concat|with|toSpliced)$/.test(name)) {
    return marked([READ, ...after([`+${ANY}`], result), ...after([COPY], result)]);
  }
  return [/^(call|apply|bind)$/.test(name) ? ESCAPE : READ];
}

function asArgumentOfGlobal(name: string, call: Effect, { isBuffer }: { isBuffer: boolean }): Effect[] {
  const { index, result = [] } = call;
  const [, borrowed] = /\.prototype\.(\w+)\.(call|apply)$/.exec(name) ?? [];
  if (borrowed && index === 0) return marked(asBuiltInMethod({ ...call, name: borrowed }));
  if (builtIns.GIVES_PRIMITIVE.test(name)) return [READ];
  if (builtIns.MUTATING_FUNCTIONS.has(name)) {
    return index === 0 ? [MUTATE, ...marked(toResult(name, call))] : marked(after([COPY], [ESCAPE, ...result]));
  }
  // Of anything but a buffer, a typed array makes a copy.
  if (/^(\w+\d\w*Array|Buffer\.from)$/.test(name)) return [READ, ...marked(isBuffer ? result : [])];
  if (!builtIns.RESULTS.has(name) || (index !== 0 && name === "Proxy")) return [ESCAPE];
  const isPlain = /^(Object\.(freeze|seal|values|entries|fromEntries)|Array\.from|Set|Map)$/.test(name);
  return [READ, ...marked(toResult(name, call), { isIndirect: !isPlain }), ...marked(toCallback(call, [`.${ANY}`], 0))];
}

/** A package may give the parts of the value back, or pass them to a callback. */
function asArgumentOfPackage(name: string, call: Effect): Effect[] {
  const write = call.index === 0 && builtIns.MUTATING_NAME.test(name) ? [MUTATE] : [];
  const onward = [...after([COPY], call.result), ...toCallback(call, [`.${ANY}`])];
  return [...write, { kind: "handover", discarded: call.discarded }, ...marked(onward)];
}

const only = (effects: Effect[]): Callee => ({ functions: [], effects });

export function calleeOfArgument(program: Program, { module, use: given }: Mention, call: Effect): Callee {
  const inline = call.name === undefined ? functionAt(module, call.calleeAt) : undefined;
  if (inline) return { functions: [inline], effects: [] };
  const use = useAt(module, call.calleeAt ?? -1);
  const link = use && program.tryLink(module, use);
  const name = call.name ?? use?.name ?? "";
  const mayFill = builtIns.FILLS_BYTES.test(name) && program.functionsNamed(name).length === 0;
  if (mayFill && isMadeWith(/Buffer$|\dArray$/, program.variableOf(module, given.binding))) {
    return only(marked([MUTATE, READ]));
  }
  switch (link?.kind) {
    case "global": {
      const isBuffer = call.steps?.at(-1) === ".buffer" ||
        isMadeWith(/ArrayBuffer$/, program.variableOf(module, given.binding));
      return only(asArgumentOfGlobal(dottedNameOf(link), call, { isBuffer }));
    }
    case "package":
      return only(asArgumentOfPackage(link.path.at(-1) ?? "", call));
    case "builtin":
      return only(marked(asArgumentOfPackage(link.path.at(-1) ?? "", { ...call, result: [] }), { byRuntime: true }));
    case "library":
      return only([READ]);
  }
  const isMethod = call.name !== undefined && !(link?.kind === "variable" && link.path.length === 0);
  const callee = isMethod
    ? calleeByName(program, link, call)
    : link?.kind === "variable" && calleeOfVariable(program, link);
  return callee || only([{ ...ESCAPE, discarded: call.discarded }]);
}

function calleeByName(program: Program, owner: Link | undefined, call: Effect): Callee | undefined {
  const name = call.name!;
  const literal = owner?.kind === "variable" && owner.path.length === 1 ? owner.binding.literal : undefined;
  const effects = isBuiltInMethod(name) ? asArgumentOfMethod(call) : [];
  const isSurelyBuiltIn = call.onCollection || (literal?.isNew && !literal.keys.includes(name));
  if (effects.length > 0 && isSurelyBuiltIn) return only(effects);
  if (name === ANY || program.mayBeBorrowed(name)) effects.push(ESCAPE);
  const functions = name === ANY ? [] : program.functionsNamed(name);
  if (functions.length + effects.length > 0) return { functions, effects, manner: { isIndirect: effects.length > 0 } };
  // No code of the user's has such a method. These two of the runtime's pass a value on to the user's listeners.
  const mayCallUser = literal?.isNew || /^(emit|dispatchEvent)$/.test(name);
  return mayCallUser ? undefined : only(asArgumentOfPackage("", call));
}

/** What a call of the variable runs, if that is always the same. */
function calleeOfVariable(program: Program, variable: Variable): Callee | undefined {
  if (program.isAssigned(variable)) return;
  const functions = functionsOf(variable);
  if (functions.length > 0) {
    const isInherited = functions.every(({ span }) => span.noun === "class" || span.noun === "field");
    return isInherited ? undefined : { functions, effects: [] };
  }
  const { module } = variable;
  const call = module.calls.find(({ library, end }) =>
    library === "defines" && end === piecesOf(variable)[0]?.span.end
  );
  const wrapped = call && passedFunction(program, { module, call });
  return wrapped && { functions: [wrapped], effects: [], manner: { isIndirect: true, isLater: true } };
}

function isMadeWith(type: RegExp, variable: Variable | undefined): boolean {
  const uses = (variable ? piecesOf(variable) : []).flatMap(({ module, span }) => within(module.uses, span));
  return uses.some(({ name }) => type.test(name));
}
