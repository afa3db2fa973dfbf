/**
 * For each variable whose value the source does not fix, finds the values of the running function that carry it to the
 * result: the variable itself, or what was made from it, such as `twice` after `const twice = 2 * k`.
 */
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import { captureOf } from "../link/captured.ts";
import type { Reach, Unseen } from "../link/findings.ts";
import type { Link, Module, Piece, Program, Variable } from "../link/program.ts";
import { writesTo } from "../link/writes.ts";
import { contains, type Use, within } from "../syntax/summary.ts";

export interface Route {
  /** Each is an outside name of the function before it, with the members of a namespace. All but the last are helpers. */
  steps: string[][];
  /** Set if this name in `captures` would stand for the variable, and for no other. */
  capture?: string;
}

export interface Start {
  program: Program;
  root: Piece;
  captured: readonly string[];
  /** The unseen variables that one use of a name leads to. */
  behind(module: Module, use: Use): Unseen[];
}

/** Each use costs a walk. A function that needs more is refused. */
const MAX_WALKS = 300;

const idOf = ({ file, line, name }: Unseen) => `${file}:${line} ${name}`;

export function withRoutes(reach: Reach, start: Start): Reach {
  const wanted = new Set(reach.unseen.filter(({ name }) => name).map(idOf));
  if (wanted.size === 0) return reach;
  const routes = findRoutes(wanted, reach.files, start);
  return { ...reach, unseen: reach.unseen.map((each) => ({ ...each, routes: routes?.get(idOf(each)) })) };
}

function findRoutes(wanted: Set<string>, files: string[], start: Start): Map<string, Route[]> | undefined {
  const { program, root } = start;
  const routes = new Map<string, Route[]>();
  const functions = [{ piece: root, steps: [] as string[][] }];
  const visited = new Set([root.span]);
  let walks = 0;
  // The list grows while it is walked.
  for (const { piece, steps: before } of functions) {
    for (const use of outsideUses(piece, start)) {
      const link = program.tryLink(piece.module, use);
      if (link?.kind !== "variable" && link?.kind !== "module") continue;
      if (++walks > MAX_WALKS) return;
      const carried = start.behind(piece.module, use).map(idOf).filter((id) => wanted.has(id));
      if (carried.length === 0) continue;
      const members = link.kind === "variable"
        ? use.path.slice(0, Math.max(0, use.path.length - link.path.length))
        : [];
      const steps = [...before, [use.name, ...members]];
      const helper = helperOf(program, link);
      if (helper && isFirstVisit(visited, helper.span)) functions.push({ piece: helper, steps });
      if (helper) continue;
      const capture = link.kind === "variable" && isMeantBy(use.name, link, files, start) ? use.name : undefined;
      for (const id of new Set(carried)) getOrMake(routes, id, () => []).push({ steps, capture });
    }
  }
  return routes;
}

/** One use of each outside name and member that counts for the result. */
function outsideUses({ module, span }: Piece, { root, captured }: Start): Use[] {
  const counts = (use: Use) => {
    const binding = module.bindings[use.binding!];
    if (!binding || (!binding.from && contains(span, binding.at))) return false;
    if (captured.includes(use.name) && captureOf(root, module, binding)) return false;
    return !use.writeOnly && (use.incidentalFrom ?? -1) < span.start;
  };
  const uses = within(module.uses, span).filter(counts);
  const kindOf = ({ binding, path, effects }: Use) => `${binding} ${path} ${effects[0]?.kind === "method"}`;
  return [...new Map(uses.map((use) => [kindOf(use), use])).values()];
}

/** The function that a variable is declared as, if it is always that function. */
function helperOf(program: Program, link: Link): Piece | undefined {
  if (link.kind !== "variable" || link.binding.kind !== "declared") return;
  const span = link.module.spans[link.binding.fn!];
  const isFixed = span && span.noun !== "class" && !writesTo(program, link).some(({ certain }) => certain);
  return isFixed ? { module: link.module, span } : undefined;
}

function isMeantBy(name: string, { module, binding }: Variable, files: string[], { program, root }: Start): boolean {
  if (name !== binding.name) return false;
  const sureness = captureOf(root, module, binding);
  if (sureness !== "likely") return sureness === "sure";
  // The name would stand for its namesakes at the top of other modules too.
  const declares = (other: Module) =>
    files.includes(other.path) && other.bindings.some((each) => each.name === name && each.scope === 0 && !each.from);
  return binding.scope === 0 && program.modules.filter(declares).length === 1;
}
