/** Makes the code of a function from what a walk has reached. */
import { fs } from "../../../deps.ts";
import { digest } from "../../base/hash.ts";
import type { Notes } from "../../base/notes.ts";
import { runningText } from "../../base/runtime.ts";
import type { Callable } from "../../key/key_writer.ts";
import {
  type Anchor,
  type Code,
  findingsFrom,
  forThisProcessOnly,
  opaqueCode,
  type Reach,
} from "../../modules/findings.ts";
import { snapshotOf } from "../../modules/snapshots.ts";
import type { Module } from "../link/module.ts";
import { Program } from "../link/program.ts";
import { NoSource, orNoSource } from "../link/sources.ts";
import { reachOf } from "../reach.ts";
import type { Span } from "../syntax/summary.ts";
import { parseFunctionText } from "./function_text.ts";

export function unionOf(reaches: Code[], own: string): Code {
  const lists = findingsFrom((list) => reaches.flatMap((reach): unknown[] => reach[list]));
  const items = reaches.flatMap(({ items }) => items);
  const hash = digest(`${reaches.map(({ hash }) => hash)} ${own}`);
  const unknown = { anchor: undefined, readHash: undefined, parsed: [] };
  const union = { ...reaches[0], ...lists, ...unknown, items, hash, own, origin: `${reaches[0].origin} ${own}` };
  const twin = reaches.find((a) => reaches.some((b) => a.own === b.own && a.hash !== b.hash));
  if (!twin) return union;
  return forThisProcessOnly(
    union,
    `several functions have its text, one in ${twin.file}, and it is not clear which this is`,
  );
}

/** The code as it is, or for this process only if one of the files has been edited since it started. */
export function unlessEdited(located: Code, files: string[]): Code {
  const edited = files.find((path) => snapshotOf(path).late);
  if (!edited) return located;
  return forThisProcessOnly(located, `${edited} changed after this process started, which may be running older code`);
}

/** The fingerprints that the anchored function has on disk now: none if it is gone, several if it has twins. */
export function reachesAt({ file, own, entries, ...options }: Anchor, notes: Notes): Reach[] {
  const program = new Program([...entries, file], notes);
  const module = program.find(file);
  if (!module) return [];
  const reachOfSpan = (span: Span) => reachOf(program, { module, span }, { ...options, hasUnseenCallers: false });
  const reaches = orNoSource(() => module.spans.filter(({ hash }) => hash === own).map(reachOfSpan));
  return reaches instanceof NoSource ? [] : reaches;
}

/**
 * The same for a function whose own text may have been edited, if just one can be it. It is known by `name`, as an
 * item has it. One with no name is known by a `label` in the statement that passes it to the library.
 */
export function reachAfterEdit(
  anchor: Anchor & { name: string },
  label: string | undefined,
  notes: Notes,
): (Reach & { own: string }) | undefined {
  const module = new Program([...anchor.entries, anchor.file], notes).find(anchor.file);
  if (!module) return;
  const isNamesake = (span: Span) => span.fn !== undefined && `function ${span.label}`.trim() === anchor.name;
  const isSame = module.spans.some(({ hash }) => hash === anchor.own);
  const namesakes = module.spans.filter((span) => isNamesake(span) && (span.label || isLabelled(module, span, label)));
  if (!isSame && namesakes.length !== 1) return;
  const own = isSame ? anchor.own : namesakes[0].hash;
  const [reach, ...twins] = reachesAt({ ...anchor, own }, notes);
  return reach && twins.every(({ hash }) => hash === reach.hash) ? { ...reach, own } : undefined;
}

function isLabelled(module: Module, span: Span, label: string | undefined): boolean {
  const call = module.calls.find(({ library, first }) => library && module.spans[first!] === span);
  if (!call || label === undefined) return false;
  if (label.startsWith("anonymous-")) return true;
  const text = fs.readFileSync(module.path, "utf8");
  const before = text.slice(text.lastIndexOf("\n", call.start) + 1, call.start);
  const options = text.slice(span.end, call.end);
  return before.split(/[^\p{L}\d_$]+/u).includes(label) || options.split(/["'`]/).includes(label);
}

/** Every outside name in the function's text is listed as a global. */
export function codeOfText(fn: Callable, captured: readonly string[], notes: Notes): Code {
  const what = `function ${fn.name}`.trim();
  const piece = parseFunctionText(runningText(fn));
  const unreadable = (why: string) => ({
    ...opaqueCode(what, runningText(fn)),
    unseen: [{ file: "(no file)", line: 1, why }],
  });
  if (!piece) return unreadable("its text cannot be parsed");
  const program = new Program([], notes);
  program.add(piece.module);
  const reach = orNoSource(() => reachOf(program, piece, { captured, hasUnseenCallers: true }));
  if (reach instanceof NoSource) return unreadable(reach.message);
  const items = reach.items.map((item) =>
    item.file === piece.module.path ? { what: item.what, hash: item.hash } : item
  );
  items[0] = { ...items[0], what };
  return unlessEdited({ ...reach, items, own: piece.span.hash, origin: "" }, [...program.files]);
}
