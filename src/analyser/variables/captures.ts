/** What the names in `captures` stand for. */
import type { Findings } from "../../modules/findings.ts";
import { findingAbout, type Mention, type Module, type Variable } from "../link/module.ts";
import { withMentioned } from "../link/walk.ts";
import { ANY, type Binding, type CallFact, contains, encloses, type Use } from "../syntax/summary.ts";
import { type Context, inquiriesInto } from "./facts.ts";
import { placeOf, type Write } from "./kinds.ts";

/**
 * Whether its name in `captures` means the variable. It surely does if the root function sees the variable under that
 * name. One in another scope or module is likely meant, unless the root sees a namesake; its code still counts.
 */
export function captureOf(
  { root, captured }: Context,
  module: Module,
  name: string,
  binding?: Binding,
): "sure" | "likely" | undefined {
  if (!captured.includes(name)) return;
  const isVisible = ({ scope }: Binding) => encloses(root.module.scopes[scope], root.span);
  if (!binding) return "sure";
  const hides = (other: Binding) =>
    other.name === binding.name && other.scope !== binding.scope && isVisible(other) &&
    !contains(root.span, other.at) && encloses(module.scopes[binding.scope], module.scopes[other.scope]);
  if (module === root.module && isVisible(binding) && !module.bindings.some(hides)) return "sure";
  const namesakes = root.module.bindings.filter((other) => other.name === name && other.kind !== "import");
  return namesakes.some(isVisible) ? undefined : "likely";
}

/** `captures: { k }` holds the value that `k` had at that moment. This finds a `k` that may get another afterwards. */
export function checkCaptures(captured: readonly string[], found: Findings, context: Context): void {
  for (const module of captured.length > 0 ? context.program.modulesMentioning("captures") : []) {
    for (const use of module.uses.filter(({ capture }) => captured.includes(capture?.name!))) {
      checkCapture(module, use, found, context);
    }
  }
}

function checkCapture(module: Module, use: Use, found: Findings, context: Context): void {
  const call = module.calls.find(({ end, library }) => library && end === use.capture!.callAt)!;
  const variable = context.program.tryLink(module, use);
  if (variable?.kind !== "variable" || !servesRoot(module, call, context)) return;
  const later = laterWrites(variable, { module, use, path: variable.path }, context);
  const isBeside = (write: Write) => write.module === module && write.use.host === use.host;
  if (later.length === 0) return;
  const runsAlone = use.host === variable.binding.host || isCalledOnce(module, use.host, context);
  const isAwaited = call.library === "defines" || (call.isAwaited && runsAlone && later.every(isBeside));
  found.unsteady.push({ name: variable.binding.name, isAwaited });
  // A wrapper takes its captures once. One that a function makes is made anew after a change from outside.
  const isBefore = (write: Write) => isBeside(write) ? write.use.at < use.at : use.host !== -1 && write.use.host === -1;
  const write = call.library === "defines" && later.find((each) => !isBefore(each));
  if (!write) return;
  found.doubts.push(findingAbout(variable, {
    why: `changes at ${placeOf(write)}, after \`captures\` has taken its value`,
    fix: `Capture a getter: \`{ get ${use.capture!.name}() { return ${[use.name, ...use.path].join(".")}; } }\``,
  }));
}

/** A change inside a captured object is no concern, since each call reads the object again. */
function laterWrites(variable: Variable, { module, use, path }: Mention, context: Context): Write[] {
  const replaces = ({ effect, depth, member }: Write) =>
    effect.kind === "assign" ? !effect.isNextRound : depth < path.length && (member === path[0] || member === ANY);
  const isEarlier = ({ setup, inCall, otherwise }: Write) =>
    !inCall && !otherwise && setup.every((each) => each.module !== module || each.span.end <= use.at);
  const [{ writes }] = inquiriesInto({ variable, setup: [] }, context);
  return writes.filter((write) => replaces(write) && !isEarlier(write));
}

/** The options of `createCache` serve every function, and those of another call its first argument. */
function servesRoot(module: Module, call: CallFact, { program, root }: Context): boolean {
  if (call.libraryName === "createCache" || call.first === undefined) return true;
  const first = { module, span: module.spans[call.first] };
  const code = first.span.fn ? [first] : withMentioned(program, first);
  return code.some((each) => each.module === root.module && encloses(each.span, root.span));
}

function isCalledOnce(module: Module, host: number, { program }: Context): boolean {
  const binding = module.bindings[module.spans[host]?.fn?.binding!];
  const calls = binding ? program.mentionsOf({ module, binding }) : [];
  const isInLoop = ({ module, use }: Mention) =>
    module.scopes.some((scope) => scope.repeated && contains(scope, use.at));
  return host === -1 || (calls.length === 1 && !isInLoop(calls[0]));
}
