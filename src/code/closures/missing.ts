/** One message for all the variables that cannot be keyed, with the one line that covers them. */
import { resolve, SEPARATOR } from "../../../deps.ts";
import { groupBy } from "../../base/collections.ts";
import { shortPath } from "../../base/short_path.ts";
import type { Doubt, Unseen } from "../link/findings.ts";

export interface Missing {
  name: string;
  /** Such as `main.ts:3`. */
  place?: string;
  /** Completes "which ...". */
  why: string;
  /** The program writes to it. */
  mayChange?: boolean;
  /** Naming it in `captures` would not do. */
  isUnkeyable?: boolean;
  /** Release 1 cached the call, so this is no error. */
  wasAccepted?: boolean;
}

export function describeMissing(all: Missing[]): string {
  const variables = all.filter((each) => each === all.find(({ name }) => name === each.name));
  const reads = [...groupBy(variables, ({ why }) => why)].map(([why, group]) =>
    `${group.map(show).join(", ")}, which ${why}`
  );
  return [`it reads ${reads.join("; ")}`, ...adviceOn(variables)].join(". ");
}

const show = ({ name, place }: Missing) => place ? `\`${name}\` (${place})` : `\`${name}\``;

function captureOf({ name, isUnkeyable }: Missing): string {
  if (isUnkeyable) return `${name}: IGNORE`;
  return name === "this" ? "this: this" : name;
}

function adviceOn(variables: Missing[]): string[] {
  const line = `\`captures: { ${variables.map(captureOf).join(", ")} }\``;
  const unkeyable = variables.find(({ isUnkeyable }) => isUnkeyable)?.name;
  if (unkeyable) {
    return [`Add ${line}`, `If \`${unkeyable}\` affects the result, put its settings in the place of IGNORE`];
  }
  const [them, one] = variables.length === 1 ? ["it as an argument", "it"] : ["them as arguments", "one"];
  const advice = [
    `Pass ${them}, or add ${line}`,
    `If ${one} has no effect on the result, add \`captures: { ${variables[0].name}: IGNORE }\``,
  ];
  const changing = variables.find(({ mayChange }) => mayChange)?.name;
  if (changing) advice.push(`With \`cached\`, capture a getter: \`{ get ${changing}() { return ${changing}; } }\``);
  if (variables.some(({ place }) => !place)) advice.push("A `version` stands in for code, and not for variables");
  return advice;
}

/** A doubt with a fix of its own is not mended by `captures`. */
export function describeDoubts(doubts: Doubt[]): string {
  const special = doubts.find(({ fix }) => fix);
  if (!special) return describeMissing(doubts.map(asMissing));
  const { name, place, why } = asMissing(special);
  return `it reads \`${name}\` (${place}), which ${why}. ${special.fix}`;
}

export function asMissing({ name, file, line, why, mayChange }: Unseen): Missing {
  return { name: name!, place: `${shortPath(file)}:${line}`, why: why.replace(resolve() + SEPARATOR, ""), mayChange };
}
