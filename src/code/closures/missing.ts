/** One message for all the variables that cannot be keyed, with the ways to mend that. */
import { resolve, SEPARATOR } from "../../../deps.ts";
import { groupBy } from "../../base/collections.ts";
import { bun } from "../../base/runtime.ts";
import { shortPath } from "../../base/short_path.ts";
import type { Doubt, LineAndColumn, Route, Unseen } from "../link/findings.ts";
import { realPath } from "../link/resolve.ts";
import type { CallSite, Frame } from "../locate/call_site.ts";

export interface Missing extends Pick<Unseen, "why" | "mayChange" | "isOwnState"> {
  name: string;
  /** Such as `main.ts:3`. */
  place?: string;
  /** The names that would stand for it in `captures`. Absent if the caller cannot use them. */
  captures?: string[];
  /** Its value can be seen, but not read whole. */
  isUnkeyable?: boolean;
  /** An earlier release cached the call, so this is no error. */
  wasAccepted?: boolean;
}

export function describeMissing(all: Missing[], { showsValues }: { showsValues: boolean }): string {
  const variables = all.filter((each) => each === all.find(({ name }) => name === each.name));
  const reads = [...groupBy(variables, ({ why }) => why)].map(([why, group]) =>
    `${group.map(show).join(", ")}, which ${why}`
  );
  const hasSource = variables.some(({ place }) => place);
  const firstStep = hasSource && !showsValues ? [STEP_THAT_SHOWS] : [];
  return [`it reads ${reads.join("; ")}`, ...adviceOn(variables, firstStep)].join(". ");
}

const STEP_THAT_SHOWS = bun
  ? "Run `load-or-run init` once, so that Bun shows such values"
  : "Run Deno with `-S`, so that it shows such values";

const show = ({ name, place }: Missing) => place ? `\`${name}\` (${place})` : `\`${name}\``;

function adviceOn(variables: Missing[], firstStep: string[]): string[] {
  if (variables.some(({ isOwnState }) => isOwnState)) return [OWN_STATE_ADVICE];
  const names = [...new Set(variables.flatMap(({ captures }) => captures ?? []))];
  const isUnkeyable = (name: string) => variables.some((each) => each.isUnkeyable && each.captures?.includes(name));
  const fields = names.map((name) =>
    isUnkeyable(name) ? `${name}: "<what identifies it>"` : name.replace(/^this$/, "this: this")
  );
  const pass = `${firstStep.length > 0 ? "Or pass" : "Pass"} what the function needs of ${
    variables.length === 1 ? "it" : "them"
  } as an argument`;
  if (!variables.every(({ captures }) => captures)) return [...firstStep, pass];
  const advice = [...firstStep, `${pass}, or add \`captures: { ${fields.join(", ")} }\``];
  const [changing] = variables.find(({ mayChange }) => mayChange)?.captures ?? [];
  if (changing) advice.push(`With \`cached\`, capture a getter: \`{ get ${changing}() { return ${changing}; } }\``);
  if (variables.some(({ place, isUnkeyable }) => !place && !isUnkeyable)) {
    advice.push("A `version` stands in for code, and not for variables");
  }
  return advice;
}

export const OWN_STATE_ADVICE =
  "A hit would not move that state on. Make it inside the function, from a seed or a start that is an argument";

export function describeDoubt(doubt: Doubt): string {
  const { name, place, why } = asMissing(doubt);
  return `it reads \`${name}\` (${place}), which ${why}. ${doubt.fix}`;
}

/** Whether the line that made the call can name the value in `captures`. */
export function isCapturable({ capture, scope }: Route, site: CallSite): boolean {
  const isInOrder = (a: LineAndColumn, b: LineAndColumn) => (a.line - b.line || a.column - b.column) <= 0;
  const isInside = (frame: Frame) =>
    realPath(frame.path) === scope!.file && isInOrder(scope!.from, frame) && isInOrder(frame, scope!.to);
  return capture !== undefined && (!scope || site.frames.slice(0, 1).every(isInside));
}

export function asMissing(
  { name, file, line, why, mayChange, isOwnState, isEvident, routes = [] }: Unseen,
  site?: CallSite,
): Missing {
  const isUsable = site && routes.length > 0 && routes.every((route) => isCapturable(route, site));
  const captures = isUsable ? routes.map(({ capture }) => capture!) : undefined;
  const place = `${shortPath(file)}:${line}`;
  const facts = { mayChange, isOwnState, captures, wasAccepted: !isEvident };
  return { name: name!, place, why: why.replace(resolve() + SEPARATOR, ""), ...facts };
}
