/** Finds the statements that change a built-in or a package before the first cached call, and doubts later changes. */
import { isFirstVisit } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import type { Findings } from "../../modules/findings.ts";
import { findingAbout, type Module, type Piece } from "../link/module.ts";
import { GENERATOR, isLoggerPackage, LIKE_FS } from "../link/platform.ts";
import { patchesIn, REPLACED, replacementsOf, settingsOf, statementAround, usesAtLoad } from "../link/replacements.ts";
import { withMentioned } from "../link/walk.ts";
import type { Binding, Effect, Use } from "../syntax/summary.ts";
import { type Context, timesOfGlobalWrite } from "./facts.ts";
import type { Reads } from "./reads.ts";

/** Each method gives the statements that the walk has to take in. One that it has taken bears on the timing of the next. */
export class GlobalSetup {
  readonly #usedGlobals = new Set<string>();
  readonly #packageNames = new Set<Binding>();

  constructor(private readonly context: Context, private readonly found: Findings, private readonly reads: Reads) {}

  patchesIn(module: Module): Piece[] {
    const patches = patchesIn(module);
    this.found.patchedTypes.push(...patches.map(({ name }) => name));
    return patches.map((use) => statementAround(module, use));
  }

  *replacementsOf(global: string): Iterable<Piece> {
    if (!isFirstVisit(this.#usedGlobals, global)) return;
    for (const mention of replacementsOf(this.context.program, global)) {
      const { module, use } = mention;
      const { setup, otherwise, inCall } = timesOfGlobalWrite(mention, this.context);
      this.reads.isLenient = true;
      yield* setup;
      if (otherwise && !inCall) {
        this.found.doubts.push({ name: global, file: module.path, line: use.line, ...REPLACED });
      }
    }
  }

  *settingsOf(packageId: string, module: Module, imported: Use): Iterable<Piece> {
    const binding = module.bindings[imported.binding!];
    if (!isFirstVisit(this.#packageNames, binding)) return;
    const { program, root } = this.context;
    const settings = settingsOf(program, packageId, { module, use: imported, path: [] });
    this.reads.isLenient ||= settings.some(({ use }) => use.binding !== imported.binding);
    for (const setting of settings) yield statementAround(setting.module, setting.use);
    this.found.packageSetup.push(hashOfBareCalls(packageId, this.context));
    const isUsedInCall = root.span.fn !== undefined && imported.host !== -1;
    if (isUsedInCall && settings.some(seeds) && !isSeededInCall(module, imported)) {
      this.found.doubts.push(findingAbout({ module, binding }, GENERATOR));
    }
  }
}

const seeds = ({ path }: { path: string[] }) => path.at(-1) === "seed";

function isSeededInCall({ uses }: Module, imported: Use): boolean {
  return uses.some((use) => use.binding === imported.binding && use.host !== -1 && seeds(use));
}

/** A call whose result is dropped at once is there for its effect. */
const isBareCall = ({ kind, discarded, awaited }: Effect) => /^(call|method)$/.test(kind) && discarded && !awaited;

/**
 * What the top level tells a package, as in `Handlebars.registerHelper(...)`, or empty. Calls of loggers and file
 * systems have their effect outside the package.
 */
function hashOfBareCalls(packageId: string, context: Context): string {
  if (isLoggerPackage(packageId) || LIKE_FS.test(packageId)) return "";
  const { program } = context;
  const calls = usesAtLoad(program, packageId, (use) => use.effects.some(isBareCall));
  const statements = calls.flatMap((call) => timesOfGlobalWrite(call, context).setup);
  const pieces = statements.flatMap((statement) => withMentioned(program, statement) as Piece[]);
  return pieces.length === 0 ? "" : digest(pieces.map(({ span }) => span.hash).join());
}
