/** Annotates the modules that Bun loads, and keeps what it inserted, so that a warm start loads no parser. */
import { extname, fromFileUrl, fs, loadParser } from "../../../deps.ts";
import { digest } from "../../base/hash.ts";
import { ifPossible } from "../../base/io.ts";
import type { Notes } from "../../base/notes.ts";
import { libraryModule } from "../../base/runtime.ts";
import { sealedNotes } from "../sealed_notes.ts";
import { annotate, insertionsFor } from "./annotate.ts";
import { type Insertion, NOTE, openRegistry } from "./registry.ts";

/** A bundle is matched by its exact text, a macro can only be called, and Bun reads invalid UTF-8 in its own way. */
const LEFT_ALONE = new RegExp(`${NOTE}|^// @bun|type:\\s*["']macro["']|["']bun:bundle["']|\ufffd`, "m");

const sourceOf = (module: string) => fs.readFileSync(fromFileUrl(libraryModule(`src/code/${module}`)), "utf8");

/** The function gives nothing for a module that stays as it is. */
export function moduleAnnotator(notes: Notes): (path: string, text: string) => string | undefined {
  const version = digest(["closures/annotate", "syntax/scopes", "syntax/ast"].map(sourceOf).join());
  const { byFile } = openRegistry();
  return (path, text) => {
    // It takes the same text and the same annotator to read the note, so none is ever stale.
    const sealed = sealedNotes(notes, version + text);
    const known = sealed.read<{ insertions?: Insertion[] }>(path)?.insertions;
    const insertions = known ?? insertionsIn(path, text);
    if (!known) sealed.write(path, { insertions });
    byFile.set(path, insertions);
    return insertions.length > 0 ? annotate(text, insertions) : undefined;
  };
}

function insertionsIn(path: string, text: string): Insertion[] {
  if (LEFT_ALONE.test(text)) return [];
  // Outside the attempt, so that a missing parser is not kept as a module that cannot be parsed.
  loadParser();
  return ifPossible(() => insertionsFor(text, extname(path))) ?? [];
}
