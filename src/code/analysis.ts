/** Remembers what `locate` found: by function object, by call site for closures, and in `metaPath` across processes. */
import { requireDescriptor } from "../../deps.ts";
import { getOrMake } from "../base/collections.ts";
import { digest } from "../base/hash.ts";
import { sealedNotes } from "../base/notes.ts";
import { keptFromBefore, mainModule, runningText, runtime } from "../base/runtime.ts";
import type { Callable } from "../key/key_writer.ts";
import { type Analysis, ANALYSIS_VERSION, type Query } from "../modules/findings.ts";
import { isUnderVite, preloads, testFiles } from "../modules/loaded.ts";
import { mayResolveOtherwise, type Resolved, resolvesAlike } from "../modules/resolve.ts";
import { type Evidence, evidenceOf, generation, refreshSnapshots, stillHolds } from "../modules/snapshots.ts";
import { loadAnalyser } from "./load_analyser.ts";

/** Per process, as function objects and their text are. The inner maps are by the names in `captures`. */
const outcomes = new WeakMap<Callable, Map<string, Analysis>>();
const findingsBySite = new Map<string, Finding & { generation: number }>();

export interface Finding {
  outcome: Analysis;
  /** If the program may load a module again: the files to look at before the outcome serves another function. */
  watch?: string[];
}

interface NotedFinding extends Finding {
  evidence: Evidence[];
  resolutions: Resolved[];
}

export function analyse(fn: Callable, request: Query): Analysis {
  const { captured, countsOwnWrites, isOfInstance, hidden } = request;
  const variant = `${captured} ${!countsOwnWrites} ${!isOfInstance} ${hidden ? JSON.stringify(hidden) : ""}`;
  return getOrMake(getOrMake(outcomes, fn, () => new Map()), variant, () => atSite(fn, request, variant));
}

function atSite(fn: Callable, request: Query, variant: string): Analysis {
  const { site, isRoot } = request;
  // Deno may open a file even for its first stack trace.
  if (findingsBySite.size === 0) requireDescriptor();
  if (keptFromBefore?.has(fn)) return loadAnalyser().locate(fn, request).outcome;
  const identity = `${isRoot} ${variant} ${fn.name} ${runningText(fn)}${testFiles()}`;
  const keys = { caller: () => site.caller + identity, stack: () => JSON.stringify(site.frames) + identity };
  const known = (isRoot && findingsBySite.get(keys.caller())) || findingsBySite.get(keys.stack());
  if (known?.watch) refreshSnapshots(known.watch);
  if (known && (!known.watch || known.generation === generation())) return known.outcome;

  const finding = fromNotes(fn, request, `${ANALYSIS_VERSION} ${runtime} ${preloads} ${mainModule()} ${keys.stack()}`);
  const { holdsFor } = finding.outcome;
  const key = holdsFor === "caller" && site.isCallerKnown ? keys.caller : keys.stack;
  // After an edit, Vite may have the old module and the new one running side by side.
  const mayBeOld = isUnderVite() && finding.outcome.located?.whyProcessOnly;
  if (holdsFor && !mayBeOld) findingsBySite.set(key(), { ...finding, generation: generation() });
  return finding.outcome;
}

/** `identity` holds the function's text. */
function fromNotes(fn: Callable, request: Query, identity: string): Finding {
  const notes = sealedNotes(request.notes, identity);
  const key = `function ${digest(identity)}`;
  const record = notes.read<NotedFinding>(key);
  if (record?.watch) refreshSnapshots(record.watch);
  if (record && record.evidence.every(stillHolds) && record.resolutions.every(resolvesAlike)) {
    const evidence = record.evidence.map(({ path }) => evidenceOf(path));
    if (evidence.some(({ signature }, i) => signature !== record.evidence[i].signature)) {
      notes.write(key, { ...record, evidence });
    }
    return record;
  }
  // Source that cannot be opened just now must not be remembered as missing.
  requireDescriptor();
  const { outcome, program } = loadAnalyser().locate(fn, request);
  const finding = { outcome, watch: program.isOpen || isUnderVite() ? [...program.files] : undefined };
  if (outcome.isRepeatable && outcome.located && !outcome.located.whyProcessOnly) {
    const resolutions = [...program.resolutions.values()].filter(mayResolveOtherwise);
    notes.write(key, { ...finding, evidence: [...program.files].map(evidenceOf), resolutions } satisfies NotedFinding);
  }
  return finding;
}
