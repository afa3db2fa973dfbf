/** Where the running program begins: its main module, and the files on the stack. */
import { fromFileUrl, isBundled } from "../../../deps.ts";
import { mainModule, workerState } from "../../base/runtime.ts";
import { Program } from "../link/program.ts";
import { isLibraryFile, packageOf, realPath } from "../link/resolve.ts";
import { snapshotOf } from "../link/sources.ts";
import { isBundleModule } from "./bundled.ts";
import { isInteractive } from "./loaded.ts";
import type { Request } from "./locate.ts";
import { isUnderVite, testFiles } from "./vite.ts";

export interface Start {
  entries: string[];
  /** Without one, code that cannot be seen may call any export. */
  hasMain: boolean;
  program: Program;
}

export function startOf({ site, notes }: Request): Start {
  const mains = mainModules().map(realPath).filter((path) => snapshotOf(path).signature !== "");
  const holder = isBundled && import.meta.url.startsWith("file:") ? [realPath(fromFileUrl(import.meta.url))] : [];
  const running = new Program([...mains, ...holder], notes);
  // In compiled code, a stack trace may name the sources, which can be newer than what runs.
  const isCompiled = running.modules.some((module) => module.outline.hasSourceMap || isBundleModule(module));
  const traced = site.frames.map(({ path }) => path).filter((path) =>
    !path.includes("$deno$") && !(isUnderVite() && packageOf(path)) && (!isCompiled || running.find(realPath(path)))
  );
  const entries = [
    ...new Set([...mains, ...holder, ...[...workerState.others ?? [], ...traced.reverse()].map(realPath)]),
  ];
  // Most often the main module leads to all the others, and its imports need not be resolved again.
  const program = entries.every((path) => running.find(path)) ? running : new Program(entries, notes);
  return { entries, hasMain: mains.length > 0, program };
}

function mainModules(): string[] {
  if (isUnderVite()) return testFiles();
  const main = isInteractive ? undefined : mainModule();
  return main && !isLibraryFile(main) ? [main] : [];
}
