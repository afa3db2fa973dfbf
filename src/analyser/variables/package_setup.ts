/** What the top level tells a package before the first cached call, as in `Handlebars.registerHelper(...)`. */
import { digest } from "../../base/hash.ts";
import type { Piece } from "../link/module.ts";
import { isLoggerPackage, LIKE_FS } from "../link/platform.ts";
import { usesAtLoad } from "../link/replacements.ts";
import { withMentioned } from "../link/walk.ts";
import type { Effect } from "../syntax/summary.ts";
import { type Context, timesOfGlobalWrite } from "./facts.ts";

/** A call whose result is dropped at once is there for its effect. */
const isBareCall = ({ kind, discarded, awaited }: Effect) => /^(call|method)$/.test(kind) && discarded && !awaited;

/** Empty if there are none. Those of loggers and file systems have their effect outside the package. */
export function hashOfBareCalls(packageId: string, context: Context): string {
  if (isLoggerPackage(packageId) || LIKE_FS.test(packageId)) return "";
  const { program } = context;
  const calls = usesAtLoad(program, packageId, (use) => use.effects.some(isBareCall));
  const statements = calls.flatMap((call) => timesOfGlobalWrite(call, context).setup);
  const pieces = statements.flatMap((statement) => withMentioned(program, statement) as Piece[]);
  return pieces.length === 0 ? "" : digest(pieces.map(({ span }) => span.hash).join());
}
