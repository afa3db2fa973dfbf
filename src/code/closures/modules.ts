/** Annotates the modules that Bun loads, and keeps what it inserted, so that a warm start loads no parser. */
import { buildHash, extname, fromFileUrl, fs, loadParser } from "../../../deps.ts";
import type { Rewriter } from "../../base/bun_loader.ts";
import { ifPossible } from "../../base/io.ts";
import type { Notes } from "../../base/notes.ts";
import { atExit, builtin, bun, libraryModule } from "../../base/runtime.ts";
import { unobserved } from "../../watch/wrap.ts";
import { isLibraryFile } from "../link/resolve.ts";
import { annotate, insertionsFor } from "./annotate.ts";
import { type Insertion, NOTE, openRegistry } from "./registry.ts";

/** A bundle is matched by its exact text, a macro can only be called, and Bun reads invalid UTF-8 in its own way. */
const LEFT_ALONE = new RegExp(`${NOTE}|^// @bun|type:\\s*["']macro["']|["']bun:bundle["']|\ufffd`, "m");

/** An edit of one of these makes all notes stale. */
const ANNOTATOR = ["closures/modules", "closures/annotate", "syntax/scopes", "syntax/ast"];

/** A cached function may import a module while it runs, which is no use of a file. */
const read = (path: string) => unobserved(() => fs.readFileSync(path, "utf8"));
const sourceOf = (module: string) => read(fromFileUrl(libraryModule(`src/code/${module}`)));

/** By path. Insertions hold names and no values, so no secret of the source. */
type Table = Record<string, { stamp: string; insertions: Insertion[] }>;

export function moduleAnnotator(notes: Notes): Rewriter {
  const version = buildHash ?? bun!.hash(ANNOTATOR.map(sourceOf).join());
  // One note for a whole script, since one for each module would take as long as Bun does to load them.
  const key = `${version} ${bun!.main}`;
  const table = notes.read<Table>(key) ?? {};
  let isSaved = true;
  const save = () => {
    if (!isSaved) unobserved(() => notes.write(key, table));
    isSaved = true;
  };
  atExit(save);
  const { byFile } = openRegistry();
  const rewrite = (path: string, text: string) => {
    const stamp = String(bun!.hash(text));
    if (table[path]?.stamp !== stamp) {
      table[path] = { stamp, insertions: insertionsIn(path, text) };
      isSaved = false;
      // A server is ended by a signal, with no exit event.
      builtin("node:timers").setImmediate(save);
    }
    const { insertions } = table[path];
    byFile.set(path, insertions);
    return insertions.length > 0 ? annotate(text, insertions) : undefined;
  };
  return { takes: (path) => !isLibraryFile(path), read, rewrite };
}

function insertionsIn(path: string, text: string): Insertion[] {
  if (LEFT_ALONE.test(text)) return [];
  // Outside the attempt, so that a missing parser is not kept as a module that cannot be parsed.
  loadParser();
  return ifPossible(() => insertionsFor(text, extname(path))) ?? [];
}
