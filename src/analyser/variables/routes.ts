/**
 * For a variable that has to be looked at, finds the values of the running function that carry it to the result: the
 * variable itself, or what was made from it, such as `twice` after `const twice = 2 * k`.
 */
import type { Route, Unseen } from "../../modules/findings.ts";
import type { Link } from "../link/graph.ts";
import { roleOf } from "../link/library.ts";
import { isLocalTo, type Module, type Piece, type Variable } from "../link/module.ts";
import type { Program } from "../link/program.ts";
import { Walk } from "../link/walk.ts";
import { ANY, encloses, type Use, within } from "../syntax/summary.ts";
import { captureOf } from "./captures.ts";
import type { Context } from "./facts.ts";

/** With `byMembers`, a route goes on to the member that is read. There is none if code reads it that no route leads to. */
export function withRoutes(finding: Unseen, context: Context, { byMembers = false } = {}): Unseen {
  if (!finding.name) return finding;
  const { program, root, log } = context;
  const carriers = log.leadingTo(finding);
  let isComplete = ![...log.unrouted].some((stop) => carriers.has(stop));
  const routes: Route[] = [];
  const walk = new Walk<string[][]>((piece, before) => {
    for (const use of outsideUses(piece, context)) {
      const link = program.tryLink(piece.module, use);
      if (link?.kind !== "variable" && link?.kind !== "module") continue;
      if (!carriers.has(link.kind === "variable" ? link.binding : link.module)) continue;
      const helper = helperOf(program, link, finding);
      const inside = link.kind === "variable" ? link.path.length : use.path.length;
      const isMethodCall = use.effects[0]?.kind === "method" && use.effects[0].name !== ANY;
      const unfollowed = byMembers && !helper ? Math.min(inside, Number(isMethodCall)) : inside;
      const steps = [...before, [use.name, ...use.path.slice(0, Math.max(0, use.path.length - unfollowed))]];
      if (helper) walk.add(helper, steps);
      if (helper) continue;
      const isCapturable = link.kind === "variable" && isMeantBy(use.name, link, context);
      const isItself = link.kind === "variable" && link.module.path === finding.file && link.binding.at === finding.at;
      isComplete ||= isItself && !byMembers;
      routes.push({
        isOnlyFilled: isItself && finding.isOnlyFilled,
        steps,
        ...isCapturable && { capture: use.name, scope: scopeOf(link, root) },
      });
    }
  });
  walk.add(root, []);
  walk.finish();
  const distinct = new Map(routes.map((route) => [route.steps.join(" "), route]));
  return { ...finding, routes: isComplete ? [...distinct.values()] : [] };
}

/** The outside names that count for the result. */
function outsideUses({ module, span }: Piece, context: Context): Use[] {
  return within(module.uses, span).filter((use) => {
    const binding = module.bindings[use.binding!];
    if (!binding || isLocalTo({ module, span }, use) || captureOf(context, module, use.name, binding)) return false;
    return /input|unsure/.test(roleOf(context.program, module, use, span));
  });
}

/** The function that a variable is declared as, unless that variable is the one to look at. */
function helperOf(program: Program, link: Link, { file, at }: Unseen): Piece | undefined {
  if (link.kind !== "variable" || link.binding.kind !== "declared") return;
  const span = link.module.spans[link.binding.fn!];
  const isWanted = link.module.path === file && link.binding.at === at;
  return span && span.noun !== "class" && !isWanted && !program.isAssigned(link)
    ? { module: link.module, span }
    : undefined;
}

function scopeOf({ module, binding }: Variable, root: Piece): Route["scope"] {
  // A stack trace may lack the call of an inline function, since Bun drops the frame of a tail call.
  const isInline = module.calls.some(({ first }) => module.spans[first!] === root.span);
  const isAroundCall = isInline && encloses(module.scopes[binding.scope], root.span);
  if (isAroundCall || module.exportedNamesOf(binding).length > 0) return;
  const { start, end } = module.scopes[binding.scope];
  const [from, to] = [start, end].map((at) => {
    const index = module.lineStarts.findLastIndex((first) => first <= at);
    return { line: index + 1, column: at - module.lineStarts[index] + 1 };
  });
  return { file: module.path, from, to };
}

function isMeantBy(name: string, { module, binding }: Variable, context: Context): boolean {
  const { program, log } = context;
  const sureness = captureOf({ ...context, captured: [binding.name] }, module, name, binding);
  if (sureness !== "likely") return sureness === "sure";
  // The name would stand for its namesakes at the top of other modules too.
  const declares = (other: Module) =>
    log.hasModule(other) &&
    other.bindings.some((each) => each.name === name && each.scope === 0 && !each.from);
  return binding.scope === 0 && program.modules.filter(declares).length === 1;
}
