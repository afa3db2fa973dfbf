/** `cached` reads `captures: { k }` once. This finds a later change to `k`, which would leave the key behind. */
import { contains, encloses, type Use } from "../syntax/summary.ts";
import type { Write } from "./change.ts";
import { type Doubt, findingAbout } from "./findings.ts";
import { withMentioned } from "./mentioned.ts";
import type { Mention, Module, Piece, Program } from "./program.ts";
import type { SetupTracer } from "./setup.ts";
import { placeOf, writesTo } from "./writes.ts";

export function oldSnapshots(
  program: Program,
  root: Piece,
  captured: readonly string[],
  tracer: SetupTracer,
): Doubt[] {
  if (captured.length === 0) return [];
  const isOurs = (module: Module, use: Use) =>
    use.snapshot && captured.includes(use.snapshot.name) && servesRoot(program, root, module, use);
  const snapshots = program.modulesMentioning("captures").flatMap((module) =>
    module.uses.filter((use) => isOurs(module, use)).map((use) => ({ module, use }))
  );
  return snapshots.flatMap(({ module, use }) => {
    const variable = program.tryLink(module, use);
    if (variable?.kind !== "variable") return [];
    const snapshot = { module, use, path: variable.path };
    const isEarlier = (write: Write) => {
      const statements = tracer.trace(variable, write)?.statements ?? [];
      return statements.length > 0 && statements.every((each) => each.module !== module || each.span.end <= use.at);
    };
    const write = writesTo(program, variable).find((write) =>
      replaces(write, snapshot) && !isEarlier(write) && mayBeCalledAfter(program, snapshot, write)
    );
    if (!write) return [];
    return findingAbout(variable, {
      why: `changes at ${placeOf(write)}, after \`captures\` has taken its value`,
      fix: `Capture a getter: \`{ get ${use.snapshot!.name}() { return ${[use.name, ...use.path].join(".")}; } }\``,
    });
  });
}

/** The options of `createCache` serve every function, and those of `cached` its first argument. */
function servesRoot(program: Program, root: Piece, module: Module, { at }: Use): boolean {
  const first = module.spans[module.calls.findLast((call) => call.library && contains(call, at))!.first!];
  if (contains(first, at)) return true;
  const code = first.fn ? [{ module, span: first }] : withMentioned(program, { module, span: first });
  return code.some((each) => each.module === root.module && encloses(each.span, root.span));
}

/** A change inside a captured object is no concern, since each call reads the object again. */
function replaces({ effect, use, path, member, certain, likely }: Write, snapshot: Mention): boolean {
  if (effect.kind === "assign") return true;
  if (snapshot.path.length === 0 || !(certain || likely)) return false;
  const isDirect = effect.kind === "mutate" && use.name === snapshot.use.name;
  return isDirect
    ? path.every((name, i) => name === snapshot.path[i])
    : (member ?? snapshot.path[0]) === snapshot.path[0];
}

function mayBeCalledAfter(program: Program, { module, use: snapshot }: Mention, write: Write): boolean {
  const wrapper = module.bindings[snapshot.snapshot!.holder!];
  if (!wrapper || write.module !== module) return true;
  const mentions = program.mentionsOf({ module, binding: wrapper });
  const isCalledInPlace = (each: Mention) =>
    each.module === module && each.use.host === snapshot.host && /^(call|method)$/.test(each.use.effects[0]?.kind);
  if (!mentions.every(isCalledInPlace)) return true;
  if (write.use.host !== snapshot.host) {
    // Each run of a function makes its wrapper anew, and a change from the top level falls between two runs.
    return write.use.host !== -1;
  }
  const loops = module.scopes.filter((scope) =>
    scope.repeated && contains(scope, write.use.at) && !contains(scope, snapshot.at)
  );
  const isAfter = ({ use }: Mention) => use.at > write.use.at || loops.some((loop) => contains(loop, use.at));
  return write.use.at > snapshot.at && mentions.some(isAfter);
}
