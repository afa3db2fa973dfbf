/** The rule for outside variables: what kind a variable is of, given what the program does with it. */
import type { Explanation } from "../../modules/findings.ts";
import type { Mention } from "../link/module.ts";
import type { Source } from "../link/platform.ts";
import { ANY } from "../syntax/summary.ts";
import type { ValueAccess } from "./accesses.ts";
import type { Times } from "./timing.ts";

export type Write = ValueAccess & Times;

export interface Facts {
  /** Those of the code that the cached function reaches. */
  reads: ValueAccess[];
  writes: Write[];
  /** What it was made from, if that may differ from run to run. */
  source?: Source;
  /** It came from a package, and the code only calls it or its methods. */
  isHandle: boolean;
  /** It is spelled out in the source, so no two of its members hold the same object. */
  isTree: boolean;
  /** One of its members may be worked out from another, out of sight. */
  isOpaque: boolean;
  /** Whether the function around that place is the only code with the variable's name. */
  isNamedOnlyBy(place: Mention): boolean;
  /** The exception for programs of release 2. */
  isCountOfRuns(write: Write): boolean;
}

/** A shared variable has a reason. */
export interface Verdict {
  kind: "fixed" | "sink" | "handle" | "memo" | "shared" | "count of runs";
  reason?: Explanation;
}

export function kindOf(facts: Facts): Verdict {
  const { reads, writes, source } = facts;
  if (reads.length === 0 || writes.some((write) => isResetFirst(write, reads))) return { kind: "sink" };
  if (source) return { kind: "shared", reason: source };

  const fills = writes.filter((write) => isMemoFill(write, reads, facts));
  const isUpkeep = (write: Write) => fills.some((fill) => fill === write || evicts(write, fill));
  const changes = writes.filter((write) => !isUpkeep(write));
  const byOthers = changes.filter((write) => write.otherwise && isSeenBy(reads, write, facts));
  const evident = byOthers.find(({ otherwise }) => otherwise === "evident");
  if (evident) return { kind: "shared", reason: { ...mayChangeAt(evident), isEvident: true } };

  const results = reads.filter(({ isIdle }) => !isIdle);
  const byItself = changes.filter((write) =>
    write.inCall && !write.effect.takesParameters && isSeenBy(results, write, facts)
  );
  const movesOn = byItself.find((write) => !facts.isCountOfRuns(write));
  if (movesOn) {
    return { kind: "shared", reason: { why: `the function changes, at ${placeOf(movesOn.origin)}`, isOwnState: true } };
  }

  if (byOthers.length > 0) return { kind: "shared", reason: mayChangeAt(byOthers[0]) };
  if (byItself.length > 0) return { kind: "count of runs" };
  if (fills.length > 0) return { kind: "memo" };
  return { kind: facts.isHandle ? "handle" : "fixed" };
}

/** Scratch space: whatever reads it has overwritten it before. */
function isResetFirst({ effect, depth, origin: reset }: Write, reads: ValueAccess[]): boolean {
  const isAfter = ({ origin: { module, use }, effect }: ValueAccess) =>
    module === reset.module && use.host === reset.use.host && use.line > reset.use.line && effect.kind !== "escape";
  return effect.resets === true && depth === 0 && reads.every(isAfter);
}

/** Whoever reads it would fill it in the same way, and has no other way to learn what is in it. */
function isMemoFill(write: Write, reads: ValueAccess[], { isNamedOnlyBy }: Facts): boolean {
  const { effect: { fills, takesParameters }, origin: filler, inCall } = write;
  if (takesParameters) return false;
  if (!fills || !inCall) return fills !== undefined && isNamedOnlyBy(filler);
  const isBeside = ({ origin }: ValueAccess) => origin.module === filler.module && origin.use.host === filler.use.host;
  const seesTable = (read: ValueAccess) => read.kind === "read" && isSameObject(read, write) && !read.isIdle;
  return fills === "value" || reads.filter(seesTable).every(isBeside);
}

const evicts = (write: Write, fill: Write) =>
  write.effect.removes && fill.effect.fills === "key" && isSameObject(write, fill);
const isSameObject = (a: ValueAccess, b: ValueAccess) =>
  a.depth === b.depth && (a.depth === 0 || a.member === b.member);

export function isSeenBy(
  reads: ValueAccess[],
  write: ValueAccess,
  { isTree, isOpaque }: Pick<Facts, "isTree" | "isOpaque">,
): boolean {
  const mayBeAnywhere = isOpaque || (write.depth > 1 && !isTree) || isAnyMember(write);
  return reads.some((read) => mayBeAnywhere || isAnyMember(read) || read.member === write.member);
}

const isAnyMember = ({ member = ANY }: ValueAccess) => [ANY, "length", "buffer"].includes(member);

export const isLate = ({ inCall, otherwise }: Times): boolean => inCall === true || otherwise !== undefined;

export const placeOf = ({ module, use }: Pick<Mention, "module" | "use">): string => `${module.path}:${use.line}`;

const mayChangeAt = (write: Mention): Explanation => ({
  why: `may change between calls, at ${placeOf(write)}`,
  mayChange: true,
});
