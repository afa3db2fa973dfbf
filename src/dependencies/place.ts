import { dirname, isAbsolute, join, relative, resolve, SEPARATOR } from "../../deps.ts";
import { getOrMake } from "../base/collections.ts";
import { exists } from "../base/io.ts";
import { NO_NOTES, type Notes } from "../base/notes.ts";
import { isBelow, isSamePath, plainPath, shortPath } from "../base/system.ts";
import { ProjectRoot } from "../key/project_path.ts";

export interface CachePaths {
  path: string;
  metaPath: string;
}

/** Marks a name as relative to the folder of the function's module. */
const MODULE = "module:";

/** Turns paths into the names that an entry keeps, and back. Names are relative, so that a project can move. */
export class Place {
  static readonly NOWHERE: Place = new Place(NO_NOTES, { path: "", metaPath: "" }, undefined);

  #knownFolder?: string;

  /** `cwd` is the working folder of the run, for a process that may have another. */
  constructor(
    readonly notes: Notes,
    readonly cache: CachePaths,
    private readonly moduleFile: string | undefined,
    private readonly cwd?: string,
  ) {}

  get #folder(): string {
    return this.#knownFolder ??= this.moduleFile ? dirname(this.moduleFile) : resolve(this.cwd ?? "");
  }

  get project(): ProjectRoot | undefined {
    return this.moduleFile ? projectOf(this.moduleFile) : undefined;
  }

  relativeName(path: string): string {
    const route = relative(this.#folder, plainPath(path));
    // No relative path leads to another drive.
    return isAbsolute(route) ? route : MODULE + route.replaceAll(SEPARATOR, "/");
  }

  nameOf(path: string): string {
    if (!isAbsolute(path)) return path.startsWith(MODULE) ? `./${path}` : path;
    const inProject = [this.#folder, resolve()].some((folder) =>
      isSamePath(path, folder) || (isBelow(path, folder) && folder !== SEPARATOR)
    );
    return inProject ? this.relativeName(path) : path;
  }

  /** Stays relative for a name that is relative to the working folder of this process. */
  pathOf(name: string): string {
    if (name.startsWith(MODULE)) return this.#below(name.slice(MODULE.length));
    return this.cwd ? resolve(this.cwd, name) : name;
  }

  /** `join` would take as long as the `stat` that follows. */
  #below(name: string): string {
    return name === "" || name.startsWith(".") ? join(this.#folder, name) : this.#folder + SEPARATOR + name;
  }

  show(name: string): string {
    return shortPath(resolve(this.pathOf(name)));
  }
}

const MARKERS = ["package.json", "deno.json", "deno.jsonc", ".git"];

/** For the whole process, by the module's file. */
const roots = new Map<string, ProjectRoot>();

/** The nearest folder above a module that is marked as a project, or else the module's own. */
export function projectOf(moduleFile: string): ProjectRoot {
  return getOrMake(roots, moduleFile, () => new ProjectRoot(markedAbove(moduleFile) ?? dirname(moduleFile)));
}

function markedAbove(file: string): string | undefined {
  for (let folder = dirname(file); folder !== dirname(folder); folder = dirname(folder)) {
    if (MARKERS.some((marker) => exists(join(folder, marker)))) return folder;
  }
}
