/** Finds the module and export name by which a worker can import a function. */
import { LoadOrRunError } from "../base/errors.ts";
import type { Notes } from "../base/notes.ts";
import { analyse } from "../code/analysis.ts";
import { shortPath } from "../base/short_path.ts";
import { type Module, Program } from "../code/link/program.ts";
import { realPath } from "../code/link/resolve.ts";
import type { CallSite, Frame } from "../code/locate/call_site.ts";
import type { Located } from "../code/locate/located.ts";
import { contains, encloses, type Span } from "../code/syntax/summary.ts";
import { wrapped } from "../code/wrappers.ts";
import type { Callable } from "../key/key_writer.ts";
import type { Address } from "./messages.ts";

function offsetIn(module: Module, { path, line, column }: Frame): number {
  return realPath(path) === module.path ? module.lineStarts[line - 1] + column - 1 : NaN;
}

export function restartError(name: string, file: string): LoadOrRunError {
  return new LoadOrRunError(
    "NOT_IMPORTABLE",
    `Cannot run ${name} in a batch: each worker imports ${shortPath(file)}, which would start the batch again. ` +
      "Move the function to a module of its own, or put the batch inside `if (import.meta.main) { ... }`.",
  );
}

export class AddressBook {
  readonly #known = new Map<Callable, Address>();

  constructor(private readonly site: CallSite, private readonly notes: Notes) {}

  locate(value: Callable, { isRoot, captured = [] }: { isRoot: boolean; captured?: string[] }): Located | undefined {
    const { fn, site } = wrapped.get(value) ?? { fn: value, site: this.site };
    return analyse(fn, { site, isRoot: isRoot || fn !== value, captured, notes: this.notes, canWait: false }).located;
  }

  /** `role` says what the function is to the batch. With `isPart`, the export is an object that holds it. */
  addressOf(fn: Callable, role: string, { isRoot = false, isPart = false } = {}): Address {
    if (this.#known.has(fn)) return this.#known.get(fn)!;
    const located = this.locate(fn, { isRoot });
    const made = wrapped.get(fn)?.site.frames[0];
    const files = [made && realPath(made.path), located?.file].filter((file) => file !== undefined);
    const program = new Program(files, this.notes);
    for (const module of files.flatMap((file) => program.find(file) ?? [])) {
      const own = module.spans.filter(({ hash }) => hash === (located?.anchor?.own ?? located?.own));
      const declares = (span: Span) =>
        (made && contains(span, offsetIn(module, made))) || (isPart && own.some((part) => encloses(span, part)));
      const found = module.exports.filter(([, target]) => {
        const binding = module.bindings[target as number];
        return binding &&
          (own.includes(module.spans[binding.fn!]) || binding.spans.some((index) => declares(module.spans[index])));
      }).map(([name]) => name);
      const name = found.find((each) => each === fn.name) ?? found[0] ?? (module.commonJs && fn.name || undefined);
      if (name === undefined) continue;
      this.#refuseRestart(program, module, fn);
      const address = { file: module.path, name };
      this.#known.set(fn, address);
      return address;
    }
    const where = located?.file
      ? `Export it from ${shortPath(located.file)}, at the top level`
      : "Move it to a source file and export it";
    throw new LoadOrRunError(
      "NOT_IMPORTABLE",
      `Cannot send ${role} to the workers of a batch: they import it, and it is not exported. ${where}.`,
    );
  }

  /** Only where the source leaves no doubt. A worker that finds itself starting a batch reports the rest. */
  #refuseRestart(program: Program, module: Module, fn: Callable): void {
    for (const imported of [module, ...program.importedBy(module)]) {
      const isAtTopLevel = (at: number) => at >= 0 && !imported.spans.some((span) => span.fn && contains(span, at));
      const mayBeGuarded = imported.uses.some(({ name, path }) =>
        /^(import\.meta|require|process|Deno|Bun)\.(main|url|path|filename|argv|env)/.test(`${name}.${path[0]}`)
      );
      if (!mayBeGuarded && this.site.frames.some((frame) => isAtTopLevel(offsetIn(imported, frame)))) {
        throw restartError(fn.name, imported.path);
      }
    }
  }
}
