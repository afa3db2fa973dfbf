/** Finds a function in a bundle, where its running text stands letter for letter. */
import { fs } from "../../../deps.ts";
import { ifPossible } from "../../base/io.ts";
import { placeOf } from "../bundle/bundle.ts";
import { PACKAGE_SUFFIX } from "../bundle/names.ts";
import type { Reach, Unseen } from "../link/findings.ts";
import { functionsIn, type Module, type Piece, type Program } from "../link/program.ts";
import type { Frame } from "./call_site.ts";
import { callAt, passedFunction, type SourceCall } from "./search.ts";

export const isBundleModule = ({ outline }: Module): boolean => outline.isBundle === true;

/** The functions with this text, or of those the ones that the calls pass. */
export function bundledFunctions(program: Program, text: string, calls: SourceCall[]): Piece[] {
  const all = program.modules.filter(isBundleModule).flatMap((module) => functionsWithText(module, text));
  const passed = calls.map((call) => passedFunction(program, call)?.span);
  const chosen = passed.includes(undefined) ? [] : all.filter(({ span }) => passed.includes(span));
  return chosen.length > 0 ? chosen : all;
}

function functionsWithText(module: Module, text: string): Piece[] {
  const bundle = ifPossible(() => fs.readFileSync(module.path, "utf8")) ?? "";
  return functionsIn(module, (_, { start, end }) => {
    const own = bundle.slice(start, end);
    return own === text || own.replace(/^static\s*/, "") === text;
  });
}

/** The calls that a frame may stand for. With a source map, it names a line of the source. */
export function callsAt(program: Program, frame: Frame | undefined): SourceCall[] {
  if (!frame) return [];
  const direct = callAt(program, frame);
  if (direct) return [direct];
  return program.modules.filter(isBundleModule).flatMap((module) =>
    (module.bundledCalls![placeOf(frame.path, frame.line)] ?? []).map((index) => ({
      module,
      call: module.calls[index],
    }))
  );
}

/** A package's own state is no concern of the user's, in a bundle as anywhere else. */
export function withoutPackageState(reach: Reach): Reach {
  const isUsers = ({ name }: Unseen) => !name?.endsWith(PACKAGE_SUFFIX);
  return {
    ...reach,
    unseen: reach.unseen.filter(isUsers),
    doubts: reach.doubts.filter(isUsers),
    witnessed: reach.witnessed.filter(isUsers),
  };
}
