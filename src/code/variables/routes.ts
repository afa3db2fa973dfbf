/**
 * For a variable that has to be looked at, finds the values of the running function that carry it to the result: the
 * variable itself, or what was made from it, such as `twice` after `const twice = 2 * k`.
 */
import { isFirstVisit } from "../../base/collections.ts";
import { captureOf } from "../link/captured.ts";
import type { Route, Unseen } from "../link/findings.ts";
import { roleOf } from "../link/library.ts";
import type { Link, Module, Piece, Program, Variable } from "../link/program.ts";
import type { WalkLog } from "../link/walk_log.ts";
import { contains, encloses, type Use, within } from "../syntax/summary.ts";

export interface Start {
  program: Program;
  root: Piece;
  captured: readonly string[];
  log: WalkLog;
}

export function withRoutes(finding: Unseen, start: Start): Unseen {
  if (!finding.name) return finding;
  const { program, root, log } = start;
  const carriers = log.leadingTo(finding);
  const routes: Route[] = [];
  const functions = [{ piece: root, steps: [] as string[][] }];
  const visited = new Set([root.span]);
  // The list grows while it is walked.
  for (const { piece, steps: before } of functions) {
    for (const use of outsideUses(piece, start)) {
      const link = program.tryLink(piece.module, use);
      if (link?.kind !== "variable" && link?.kind !== "module") continue;
      if (!carriers.has(link.kind === "variable" ? link.binding : link.module)) continue;
      const members = link.kind === "variable"
        ? use.path.slice(0, Math.max(0, use.path.length - link.path.length))
        : [];
      const steps = [...before, [use.name, ...members]];
      const helper = helperOf(program, link, finding);
      if (helper && isFirstVisit(visited, helper.span)) functions.push({ piece: helper, steps });
      if (helper) continue;
      const isCapturable = link.kind === "variable" && isMeantBy(use.name, link, start);
      const isItself = link.kind === "variable" && link.module.path === finding.file && link.binding.at === finding.at;
      routes.push({
        isOnlyFilled: isItself && finding.isOnlyFilled,
        steps,
        ...isCapturable &&
          { capture: use.name, scope: scopeOf(link, root) },
      });
    }
  }
  return { ...finding, routes: [...new Map(routes.map((route) => [route.steps.join(" "), route])).values()] };
}

/** The outside names that count for the result. */
function outsideUses({ module, span }: Piece, { program, root, captured }: Start): Use[] {
  return within(module.uses, span).filter((use) => {
    const binding = module.bindings[use.binding!];
    if (!binding || (!binding.from && contains(span, binding.at))) return false;
    if (captured.includes(use.name) && captureOf(root, module, binding)) return false;
    return /input|unsure/.test(roleOf(program, module, use, span));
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

function isMeantBy(name: string, { module, binding }: Variable, { program, root, log }: Start): boolean {
  if (name !== binding.name) return false;
  const sureness = captureOf(root, module, binding);
  if (sureness !== "likely") return sureness === "sure";
  // The name would stand for its namesakes at the top of other modules too.
  const declares = (other: Module) =>
    log.spansIn(other).length > 0 &&
    other.bindings.some((each) => each.name === name && each.scope === 0 && !each.from);
  return binding.scope === 0 && program.modules.filter(declares).length === 1;
}
