/** Finds the calls that only log. Neither a logger's code nor its settings are any part of a result. */
import { getOrMake } from "../../base/collections.ts";
import type { Link } from "../link/graph.ts";
import { asUse, functionsInside, isRepeated, type Mention, type Piece, type Variable } from "../link/module.ts";
import { dottedNameOf, isLoggerPackage } from "../link/platform.ts";
import type { Program } from "../link/program.ts";
import { type Binding, type Effect, isWrite, type Span, type Use, within } from "../syntax/summary.ts";
import { isBuiltInMethod } from "./callees.ts";
import { makingOf, type Step } from "./making.ts";

const ANSWER = /^(level|levelVal|levels|enabled|silent|is\w+Enabled|bindings|defaultMeta)$/;

const MAKES_LOGGER = /^(|default|pino|createLogger|createConsola|create|child|withTag|extend)$/;

const OUTPUT = /^(console\b|(process|Deno|Bun)\.std(out|err)|fs(\/promises)?\.(appendFile|createWriteStream))/;
const HARMLESS = new RegExp(
  "^(Date|JSON|Math|String|Number|Boolean|Error|TextEncoder|undefined|performance|path|import\\.meta|Array\\.isArray|" +
    "Object\\.(keys|values|entries|freeze)|process\\.(env|pid)|(Deno|Bun)\\.env|util\\.(format|inspect|styleText))\\b",
);

const MAX_HOPS = 8;

export interface Logging {
  /** The mentions of loggers that count for nothing. */
  uses: Set<Use>;
  /** What the code reads of an object that may be a logger. */
  answers: string[];
}

export function loggingIn(program: Program, pieces: Piece[]): Logging {
  const mentions = pieces.flatMap(({ module, span }) => within(module.uses, span).map((use) => ({ module, use })));
  const answers = mentions.flatMap(({ module, use }) =>
    program.tryLink(module, use)?.kind === "global" ? [] : use.path.filter((key) => ANSWER.test(key))
  );
  const verdicts = new Map<Binding, Map<string, boolean>>();
  const logs = ({ module, use }: Pick<Mention, "module" | "use">) => {
    const link = program.tryLink(module, use);
    const isStatement = use.effects[0]?.discarded === true && /call|method/.test(use.effects[0].kind);
    const isOnlyKept = answers.length === 0 && MAKES_LOGGER.test(use.path.at(-1) ?? "");
    if (isOfLoggerPackage(program, link)) return isStatement || isOnlyKept;
    if (link?.kind !== "variable" || !isStatement || use.host === -1) return false;
    const byPath = getOrMake(verdicts, link.binding, () => new Map());
    return getOrMake(byPath, link.path.join(), () => onlyLogs(program, link, { module, use }));
  };
  return { uses: new Set(mentions.filter(logs).map(({ use }) => use)), answers };
}

/** Whether it is such a package, a variable that was made from one, or a function that only gives such a value. */
function isOfLoggerPackage(program: Program, link: Link | undefined, hops = 0): boolean {
  if (link?.kind === "package") return isLoggerPackage(link.id);
  if (link?.kind !== "variable" || link.binding.kind !== "declared" || hops > MAX_HOPS) return false;
  const { module, binding } = link;
  const { values, results } = module.expressions().terms;
  const value = binding.fn === undefined ? values[binding.index] : results[module.spans[binding.fn].start];
  const name = value?.kind === "call" ? value.callee : value;
  return name?.kind === "name" && isOfLoggerPackage(program, program.tryLink(module, asUse(name)), hops + 1) &&
    !program.isAssigned(link);
}

/** What may run in a call of the user's own code. */
function codeOfCall(program: Program, { module, use }: Pick<Mention, "module" | "use">) {
  const call = { module, span: { start: use.at, end: use.at + 1, host: use.host } as Span };
  const { steps, code } = makingOf(program, [call], { withMessages: true });
  const functions = code.flatMap(functionsInside);
  return { steps, functions, methods: new Set(functions.map(({ span }) => span.fn!.member)) };
}

function shows(program: Program, { link }: Step): boolean {
  return link !== undefined && (OUTPUT.test(dottedNameOf(link)) || isOfLoggerPackage(program, link));
}

/** Whether all that the call can do is to show something. */
function onlyLogs(program: Program, logger: Variable, call: Pick<Mention, "module" | "use">): boolean {
  if (logger.binding.kind !== "declared" || isRepeated(logger) || program.isAssigned(logger)) return false;
  const { steps, functions, methods } = codeOfCall(program, call);
  const isReplaced = ({ use }: Mention) => use.effects[0]?.kind === "mutate" && methods.has(use.effects[0].name);
  return steps.some((step) => shows(program, step)) &&
    steps.every((step) => shows(program, step) || changesNothing(step, methods)) &&
    !functions.some(({ span }) => span.fn!.throws) && !program.mentionsOf(logger).some(isReplaced);
}

/** Whether a statement such as `out.add(rows)` runs a method of the user's that changes more than its own object. */
export function onlySeemsToCollect(program: Program, call: Pick<Mention, "module" | "use">): boolean {
  const { writeOnly, effects: [effect] } = call.use;
  if (!writeOnly || effect?.kind !== "method" || effect.onCollection) return false;
  if (program.functionsNamed(effect.name).length === 0) return false;
  const { steps, methods } = codeOfCall(program, call);
  const isOfObject = ({ use }: Step) => use === call.use || use.name === "this";
  return methods.has(effect.name) &&
    !steps.every((step) => isOfObject(step) || shows(program, step) || changesNothing(step, methods));
}

/** `methods` are the logger's own, whose steps are looked at too. */
function changesNothing({ module, use, link }: Step, methods: Set<string | undefined>): boolean {
  if (link?.kind !== "variable") return link !== undefined && HARMLESS.test(dottedNameOf(link));
  const { binding } = link;
  const isInConstructor = use.name === "this" && module.spans[use.host]?.fn?.binding !== undefined;
  const isMadeHere = binding.host === use.host && (binding.primitive || binding.literal?.isNew);
  const isOutside = use.name === "this" || !isRepeated(link);
  const isHarmless = ({ kind, name, steps, counts, result = [] }: Effect): boolean => {
    if (isWrite({ kind, name })) {
      const isTally = use.writeOnly && isOutside && (counts || kind === "method" && name === "push");
      return isInConstructor || isTally || (isMadeHere === true && !steps);
    }
    if (kind === "call") return binding.fn !== undefined && result.every(isHarmless);
    const isKnown = methods.has(name) || isBuiltInMethod(name ?? "") || (name === "write" && isOutside);
    return (kind !== "method" || isKnown) && result.every(isHarmless);
  };
  return use.effects.every(isHarmless);
}
