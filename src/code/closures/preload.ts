/** Annotates the modules that Bun loads, and keeps what it inserted, so that a warm start loads no parser. */
import process from "node:process";
import { buildHash, createRequire, dirname, extname, fromFileUrl, fs, loadParser } from "../../../deps.ts";
import { isFirstVisit } from "../../base/collections.ts";
import { ifPossible } from "../../base/io.ts";
import type { Notes } from "../../base/notes.ts";
import { atExit, builtin, bun, isOlder, libraryModule, type Loaded } from "../../base/runtime.ts";
import { annotate, type Insertion, NOTE, openRegistry } from "../../modules/registry.ts";
import { isLibraryFile } from "../../modules/resolve.ts";
import { unobserved } from "../../watch/wrap.ts";
import { loadAnalyser } from "../load_analyser.ts";

/** A bundle is matched by its exact text, a macro can only be called, and Bun reads invalid UTF-8 in its own way. */
const LEFT_ALONE = new RegExp(`${NOTE}|^// @bun|type:\\s*["']macro["']|["']bun:bundle["']|\ufffd`, "m");

/** An edit of one of these makes all notes stale. */
const ANNOTATOR = ["code/closures/preload", "analyser/annotate", "analyser/syntax/scopes", "analyser/syntax/ast"];

/** A cached function may import a module while it runs, which is no use of a file. */
const read = (path: string) => unobserved(() => fs.readFileSync(path, "utf8"));
const sourceOf = (module: string) => read(fromFileUrl(libraryModule(`src/${module}`)));

/** By path. Insertions hold names and no values, so no secret of the source. */
type Annotations = Record<string, { stamp: string; insertions: Insertion[] }>;

export function moduleAnnotator(notes: Notes): Rewriter {
  const version = buildHash ?? bun!.hash(ANNOTATOR.map(sourceOf).join());
  // One note for a whole script, since one for each module would take as long as Bun does to load them.
  const key = `${version} ${bun!.main}`;
  const table = notes.read<Annotations>(key) ?? {};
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
  return ifPossible(() => loadAnalyser().insertionsFor(text, extname(path))) ?? [];
}

// The plug-in rewrites the text of a project's modules, and leaves all else about their loading as it was.

interface Rewriter {
  /** Asked before the file is read. Installed packages are never taken. */
  takes(path: string): boolean;
  read(path: string): string;
  /** Gives nothing for a module that stays as it is. */
  rewrite(path: string, text: string): string | undefined;
}

/** Before, a plug-in could not decline a module, and CommonJS that went through one lost its exports. */
export const canRewriteModules: boolean = bun !== undefined && !isOlder(bun.version, "1.5.0");

const PROJECT_MODULE = /^(?!.*[/\\]node_modules[/\\]).*\.([cm]?[jt]s|[jt]sx)(\?(?!raw$).*)?$/;
const QUERY = /\?[^/\\]*$/;
const LOADERS: Record<string, string> = { ".ts": "ts", ".mts": "ts", ".cts": "ts", ".tsx": "tsx" };

/** An import with attributes, and its specifier if that is written out. */
const IMPORT_AS_DATA =
  /(?:["']([^"'\n]+)["']\s*)?(?:\bwith|,\s*\{\s*with\s*:)\s*\{\s*type\s*:\s*["'](?:text|bytes|file)/g;
const MAY_IMPORT_AS_DATA = /\bwith\s*:?\s*\{\s*type\b/;

const isWatching = process.execArgv.some((flag) => flag === "--hot" || flag === "--watch");

export function rewriteModules({ takes, read, rewrite }: Rewriter): void {
  const data = new DataImports();
  onLoadAfterOthers(takes, (request) => {
    const path = request.replace(QUERY, "");
    if (!takes(path) || data.mayHave(path)) return;
    const text = read(path);
    data.addFrom(path, text);
    const contents = rewrite(path, text);
    if (contents === undefined) return;
    // Bun watches only the files that it has read itself.
    if (isWatching) createRequire(path)(`${path}?raw`);
    // With a query, Bun no longer tells the language by the name.
    return path === request ? { contents } : { contents, loader: LOADERS[extname(path)] ?? "jsx" };
  });
}

/** Bun does not tell a plug-in that a module is imported for its text, so the importers are searched for that. */
class DataImports {
  readonly #paths = new Set<string | undefined>();
  #hasComputedPath = false;

  addFrom(importer: string, text: string): void {
    if (!MAY_IMPORT_AS_DATA.test(text)) return;
    for (const [, specifier] of text.matchAll(IMPORT_AS_DATA)) {
      if (specifier) this.#paths.add(ifPossible(() => bun!.resolveSync(specifier, dirname(importer))));
      else this.#hasComputedPath = true;
    }
  }

  mayHave(path: string): boolean {
    return this.#hasComputedPath || this.#paths.has(path);
  }
}

/**
 * The first plug-in that answers gets a module, and Bun does not say when another is added. So wherever the project's
 * code may have run before an import, the callback is added again at the end, and only the last one answers.
 */
function onLoadAfterOthers(takes: Rewriter["takes"], load: (path: string) => Loaded | undefined): void {
  const imports = new Set<string>();
  let latest = 0;
  bun!.plugin({
    name: "load-or-run",
    setup(builder) {
      const moveToEnd = () => {
        const own = ++latest;
        builder.onLoad(
          { filter: PROJECT_MODULE },
          ({ path }) => own === latest ? ifPossible(() => load(path)) : undefined,
        );
      };
      moveToEnd();
      builder.onResolve({ filter: /./ }, ({ path, importer, kind }) => {
        const isEntry = importer === "" || importer === "bun:main";
        const isLate = kind !== "import-statement" && PROJECT_MODULE.test(importer) && takes(importer);
        if ((isEntry || isLate) && isFirstVisit(imports, `${importer} ${path}`)) moveToEnd();
      });
    },
  });
}

type WorkerClass = new (script: unknown, options?: { preload?: string | string[] }) => object;

/** A worker gets no preload from bunfig.toml or from the command line. */
export function preloadInWorkers(path: string): void {
  const construct: ProxyHandler<WorkerClass>["construct"] = (target, [script, options], newTarget) => {
    const preload = [path, options?.preload ?? []].flat();
    return Reflect.construct(target, [script, { ...options, preload }], newTarget);
  };
  for (const owner of [builtin("node:worker_threads"), globalThis]) {
    Reflect.set(owner, "Worker", new Proxy(Reflect.get(owner, "Worker") as WorkerClass, { construct }));
  }
}
