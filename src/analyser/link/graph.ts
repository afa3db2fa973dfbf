/** The local modules that a set of entry files leads to, and the links between their names. */
import { dirname, extname, fs, join, resolve } from "../../../deps.ts";
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import { statOf } from "../../base/file_state.ts";
import type { Notes } from "../../base/notes.ts";
import { preloadFiles } from "../../modules/loaded.ts";
import { type Resolution, type Resolved, resolveImport } from "../../modules/resolve.ts";
import { isAlwaysSpelled } from "../syntax/outline.ts";
import { isCodeExtension } from "../syntax/summarize.ts";
import { ANY, type LoadTarget, type Reexport, type Use } from "../syntax/summary.ts";
import type { Module, Variable } from "./module.ts";
import { LargeSource, moduleAt, NoSource, orNoSource, rawModuleAt } from "./sources.ts";

export type Link =
  | { kind: "variable"; path: string[] } & Variable
  | { kind: "module"; module: Module }
  | { kind: "global"; path: string[] }
  | { kind: "package" | "builtin" | "library" | "missing"; id: string; path: string[] };

const MAX_FOLDER_MODULES = 500;
/** An index of all words costs about as much as so many searches of all text. */
const SEARCHES_BEFORE_INDEX = 50;

export class ModuleGraph {
  /** In the order they are evaluated, as far as the source fixes it. */
  readonly modules: Module[] = [];
  /** Why some files are not among the modules. */
  readonly problems: string[] = [];
  /** One of those problems. Such a file does run, and may change what any other reads. */
  tooLarge?: string;
  /** Everything that was looked up, so that a later process can check that it would come out the same. */
  readonly files = new Set<string>();
  readonly resolutions = new Map<string, Resolved>();
  readonly #byPath = new Map<string, Module>();
  readonly #asData = new Map<string, Module>();
  readonly #links = new Map<Use, Link | NoSource>();
  /** By the file or the package that they import or load. */
  readonly #importers = new Map<string, Module[]>();
  readonly #importerLists = new Map<string, Module[]>();
  readonly #mentioning = new Map<string, Module[]>();
  #byWord?: Map<string, Module[]>;
  readonly #ranks = new Map<Module, number>();
  readonly #starSources = new Map<Module, { ranks: Map<Module, number>; passers: Module[] }>();

  constructor(entries: readonly string[], private readonly notes: Notes) {
    for (const path of entries) this.#load(path);
  }

  /** Whether some module can load a file that the source does not name, or the same file twice. */
  get isOpen(): boolean {
    const usesCache = ({ uses }: Module) => uses.some(({ name, path }) => name === "require" && path[0] === "cache");
    const hasOpenImport = ({ loadTargets, imports }: Module) =>
      loadTargets.some(({ specifier }) => specifier?.includes("?") ?? true) ||
      imports.some((name) => name.includes("?"));
    return this.modules.some(hasOpenImport) || this.modulesMentioning("require").some(usesCache);
  }

  /** The modules that may have one of these names, for a search that no other module can answer. */
  modulesMentioning(...names: string[]): Module[] {
    const find = () => {
      const isIndexed = this.#mentioning.size >= SEARCHES_BEFORE_INDEX && names.every(isAlwaysSpelled);
      if (!isIndexed) return this.modules.filter((module) => names.some((name) => module.mayMention(name)));
      this.#byWord ??= modulesByWord(this.modules);
      return this.inOrder([...names, ANY].flatMap((name) => this.#byWord!.get(name) ?? []));
    };
    return getOrMake(this.#mentioning, names.join(), find);
  }

  /** Each once, in the order of `modules`. */
  inOrder(modules: Module[]): Module[] {
    return [...new Set(modules)].sort((a, b) => this.#ranks.get(a)! - this.#ranks.get(b)!);
  }

  find(path: string): Module | undefined {
    return this.#byPath.get(path);
  }

  resolve(specifier: string, { path: from, imports, loadTargets }: Module): Resolution {
    const isRequire = loadTargets.some((load) => load.specifier === specifier && load.isRequire) &&
      !imports.includes(specifier);
    const key = `${specifier}\0${dirname(from)}\0${isRequire}`;
    const find = () => ({ ...resolveImport(specifier, from, { isRequire }), specifier, from, isRequire });
    return getOrMake(this.resolutions, key, find);
  }

  /** The specifiers that a load may have. One that is built at run time may be any module of its folder. */
  specifiersOf({ specifier, prefix, suffix = "", asData }: LoadTarget, from: Module): string[] | undefined {
    if (specifier !== undefined) return [specifier];
    if (!prefix?.startsWith(".") || !prefix.includes("/")) return;
    const head = prefix.replace(/\?.*/, "");
    if (head !== prefix) return [head];
    const folder = head.slice(0, head.lastIndexOf("/") + 1);
    const path = resolve(dirname(from.path), folder);
    if (!statOf(path)?.isDirectory()) return [];
    const mayBeData = (name: string) => suffix.includes(".") ? name.endsWith(suffix) : asData || DATA_FILE.test(name);
    const mayBeMeant = (name: string) => isCodeExtension(extname(name)) || name.endsWith(".json") || mayBeData(name);
    const found = filesBelow(path, head.slice(folder.length), this.files).filter(mayBeMeant);
    return found.length <= MAX_FOLDER_MODULES ? found.map((name) => folder + name) : undefined;
  }

  /** Throws `NoSource` if the name comes from a local file that cannot be read. */
  link(module: Module, use: Use): Link {
    if (use.binding === undefined) return { kind: "global", path: [use.name, ...use.path] };
    return this.#local(module, use.binding, use.path, new Set());
  }

  tryLink(module: Module, use: Use): Link | undefined {
    const link = getOrMake(this.#links, use, () => orNoSource(() => this.link(module, use)));
    return link instanceof NoSource ? undefined : link;
  }

  imported(from: Module, { specifier, name, asData }: Reexport, path: string[] = [], seen = new Set<string>()): Link {
    const { kind, id } = this.resolve(specifier, from);
    const names = name === "*" ? path : [name, ...path];
    if (kind !== "file") return { kind, id, path: names };
    const module = asData ? this.#data(id) : this.#byPath.get(id);
    if (!module) throw new NoSource(this.problems.find((problem) => problem.startsWith(id)));
    return (names.length > 0 && this.exported(module, names, seen)) || { kind: "module", module };
  }

  exported(module: Module, [name, ...path]: string[], seen = new Set<string>()): Link | undefined {
    if (!isFirstVisit(seen, `${module.path}\0${name}`)) return;
    const target = module.exportNamed(name);
    if (typeof target === "number") return this.#local(module, target, path, seen);
    if (target) return this.imported(module, target, path, seen);
    for (const source of this.#starSourcesOf(module, name)) {
      const link = this.exported(source, [name, ...path], seen);
      if (link) return link;
    }
  }

  /** Of the modules behind `export *`, those that may have a name, in the order of those statements. */
  #starSourcesOf(module: Module, name: string): Module[] {
    const { ranks, passers } = getOrMake(this.#starSources, module, () => {
      const all = module.starExports.flatMap((specifier) => this.find(this.resolve(specifier, module).id) ?? []);
      const passers = all.filter((source) => source.outline.mayReexport && source.starExports.length > 0);
      return { ranks: new Map([...all.entries()].reverse().map(([rank, source]) => [source, rank])), passers };
    });
    const named = ranks.size > 0 ? this.modulesMentioning(name).filter((source) => ranks.has(source)) : [];
    return [...named, ...passers].sort((a, b) => ranks.get(a)! - ranks.get(b)!);
  }

  /** The variable that a binding of the module stands for. */
  variableOf(module: Module, index: number | undefined): Variable | undefined {
    const link = index === undefined ? undefined : orNoSource(() => this.#local(module, index, [], new Set()));
    return link instanceof NoSource || link?.kind !== "variable" ? undefined : link;
  }

  /** The modules that have run by the time this one does. */
  importedBy(module: Module, found = new Set<Module>()): Set<Module> {
    const loads = module.outline.lazyLoads ? [] : module.loads;
    const required = loads.flatMap(({ specifier, host, bound }) => host === -1 && bound && specifier ? specifier : []);
    for (const specifier of [...module.imports, ...required]) {
      const next = this.#byPath.get(this.resolve(specifier, module).id);
      if (next && isFirstVisit(found, next)) this.importedBy(next, found);
    }
    return found;
  }

  /** Whether it has run before the main module begins. */
  isPreloaded(module: Module): boolean {
    const preloads = preloadFiles().flatMap((path) => this.find(path) ?? []);
    return preloads.some((preload) => preload === module || this.importedBy(preload).has(module));
  }

  importersOf(id: string): Module[] {
    return getOrMake(this.#importerLists, id, () => [...new Set(this.#importers.get(id))]);
  }

  /** The module itself, its importers, and theirs. */
  dependentsOf(module: Module): Module[] {
    const found = new Set([module]);
    // The set grows while it is walked.
    for (const each of found) {
      for (const importer of this.#importers.get(each.path) ?? []) found.add(importer);
    }
    return this.modules.filter((each) => found.has(each));
  }

  #local(module: Module, index: number, path: string[], seen: Set<string>): Link {
    const binding = module.bindings[index];
    return binding.from ? this.imported(module, binding.from, path, seen) : { kind: "variable", module, binding, path };
  }

  #data(path: string): Module {
    this.files.add(path);
    return getOrMake(this.#asData, path, () => rawModuleAt(path));
  }

  #load(path: string): void {
    if (!isFirstVisit(this.files, path)) return;
    const problem = orNoSource(() => this.add(moduleAt(path, this.notes)));
    if (problem instanceof NoSource) this.problems.push(problem.message);
    if (problem instanceof LargeSource) this.tooLarge ??= problem.message;
  }

  /** Takes in a module, with the files that it imports. */
  add(module: Module): void {
    const loaded = module.loadTargets.filter(({ asData }) => !asData).flatMap((load) =>
      this.specifiersOf(load, module) ?? []
    );
    this.#byPath.set(module.path, module);
    for (const specifier of [...module.imports, ...loaded]) {
      const { kind, id } = this.resolve(specifier, module);
      getOrMake(this.#importers, id, () => []).push(module);
      if (kind === "file") this.#load(id);
    }
    this.#ranks.set(module, this.modules.push(module));
    this.#mentioning.clear();
    this.#importerLists.clear();
    this.#starSources.clear();
    this.#byWord = undefined;
  }
}

/** Under `ANY` are those that may have any word. */
function modulesByWord(modules: Module[]): Map<string, Module[]> {
  const index = new Map<string, Module[]>();
  for (const module of modules) {
    for (const word of new Set(module.words() ?? [ANY])) getOrMake(index, word, () => []).push(module);
  }
  return index;
}

/** What Bun imports with no attribute. */
const DATA_FILE = /\.(ya?ml|toml|txt|json[c5])$/;

function filesBelow(folder: string, prefix: string, watched: Set<string>): string[] {
  watched.add(folder);
  const items = fs.readdirSync(folder, { withFileTypes: true }).filter(({ name }) => name.startsWith(prefix));
  return items.flatMap((item) => {
    if (item.name.startsWith(".") || item.name === "node_modules") return [];
    if (item.isDirectory()) {
      return filesBelow(join(folder, item.name), "", watched).map((name) => `${item.name}/${name}`);
    }
    return item.name;
  }).sort();
}
