/** `captures: { k }` holds the value that `k` had at that moment. This finds a `k` that may get another afterwards. */
import { type Doubt, findingAbout } from "../link/findings.ts";
import { withMentioned } from "../link/mentioned.ts";
import type { Mention, Module, Piece, Program } from "../link/program.ts";
import { type CallSite, contains, encloses } from "../syntax/summary.ts";
import { type Context, Inquiry } from "./facts.ts";
import { placeOf, type Write } from "./kinds.ts";

export interface Outdating {
  /** For `cached` and `createCache`, which take their captures once. */
  doubts: Doubt[];
  /** For a call, which must then not start late. An awaited one has nobody beside it that could change the value. */
  unsteady: { name: string; isAwaited?: boolean }[];
}

export function outdatedCaptures(context: Context, captured: readonly string[]): Outdating {
  const { program, root } = context;
  const found: Outdating = { doubts: [], unsteady: [] };
  for (const module of captured.length > 0 ? program.modulesMentioning("captures") : []) {
    for (const use of module.uses.filter(({ capture }) => captured.includes(capture?.name!))) {
      const call = module.calls.find(({ end, library }) => library && end === use.capture!.callAt)!;
      const variable = program.tryLink(module, use);
      if (variable?.kind !== "variable" || !servesRoot(program, root, module, call)) continue;
      const capture = { module, use, path: variable.path };
      const isEarlier = ({ setup, inCall, otherwise }: Write) =>
        !inCall && !otherwise && setup.every((each) => each.module !== module || each.span.end <= use.at);
      const { writes } = new Inquiry(context, { variable, setup: [] });
      const later = writes.filter((write) =>
        replaces(write, capture) && !isEarlier(write) && !write.effect.isNextRound
      );
      const isBeside = (write: Write) => write.module === module && write.use.host === use.host;
      const isAlone = use.host === variable.binding.host || isCalledOnce(program, module, use.host);
      const holdsUp = (writes: Write[]) => call.isAwaited && isAlone && writes.every(isBeside);
      if (later.length > 0) {
        found.unsteady.push({ name: variable.binding.name, isAwaited: call.library === "defines" || holdsUp(later) });
      }
      const write = call.library === "defines" && later.find((each) => mayBeCalledAfter(program, capture, call, each));
      if (!write) continue;
      found.doubts.push(findingAbout(variable, {
        why: `changes at ${placeOf(write)}, after \`captures\` has taken its value`,
        fix: `Capture a getter: \`{ get ${use.capture!.name}() { return ${[use.name, ...use.path].join(".")}; } }\``,
      }));
    }
  }
  return found;
}

/** The options of `createCache` serve every function, and those of another call its first argument. */
function servesRoot(program: Program, root: Piece, module: Module, call: CallSite): boolean {
  const first = { module, span: module.spans[call.first!] };
  if (call.libraryName === "createCache") return true;
  const code = first.span.fn ? [first] : withMentioned(program, first);
  return code.some((each) => each.module === root.module && encloses(each.span, root.span));
}

function isCalledOnce(program: Program, module: Module, host: number): boolean {
  const binding = module.bindings[module.spans[host]?.fn?.binding!];
  const [only, other] = binding ? program.mentionsOf({ module, binding }) : [];
  return host === -1 ||
    (only && !other && !only.module.scopes.some((scope) => scope.repeated && contains(scope, only.use.at)));
}

/** A change inside a captured object is no concern, since each call reads the object again. */
function replaces({ effect, depth, member }: Write, { path }: Mention): boolean {
  return effect.kind === "assign" || (depth < path.length && (member === path[0] || member === "*"));
}

function mayBeCalledAfter(program: Program, { module, use: capture }: Mention, call: CallSite, write: Write): boolean {
  const wrapper = module.bindings.find(({ spans }) => module.spans[spans[0]]?.end === call.end);
  if (!wrapper || write.module !== module) return true;
  const mentions = program.mentionsOf({ module, binding: wrapper });
  const isCalledInPlace = ({ module: home, use }: Mention) =>
    home === module && use.host === capture.host && /^(call|method)$/.test(use.effects[0]?.kind);
  if (!mentions.every(isCalledInPlace)) return true;
  // Each run of a function makes its wrapper anew, and a change from the top level falls between two runs.
  if (write.use.host !== capture.host) return write.use.host !== -1;
  const loops = module.scopes.filter((scope) =>
    scope.repeated && contains(scope, write.use.at) && !contains(scope, capture.at)
  );
  const isAfter = ({ use }: Mention) => use.at > write.use.at || loops.some((loop) => contains(loop, use.at));
  return write.use.at > capture.at && mentions.some(isAfter);
}
