/** The exports of a CommonJS module are one object, which any importer may change. No variable stands for it. */
import type { Use } from "../syntax/summary.ts";
import type { Write } from "./change.ts";
import type { Module, Program } from "./program.ts";

/** The export that a use of an import concerns. Nothing for the whole, and for a call, which may read any. */
export function exportUsedBy({ bindings }: Module, { binding, path, effects }: Use): string | undefined {
  if (effects[0]?.kind === "call" || effects[0]?.kind === "method") return;
  return [bindings[binding!].from?.name, ...path].find((name) => name !== "default" && name !== "*");
}

export function writesToExports(program: Program, exporter: Module): Write[] {
  const importers = program.dependentsOf(exporter, () => false);
  return importers.flatMap((module) =>
    module.uses.flatMap((use) => {
      const [effect] = use.effects;
      const link = effect?.kind === "mutate" ? program.tryLink(module, use) : undefined;
      if (link?.kind !== "module" || link.module !== exporter) return [];
      return { module, use, path: use.path, effect, member: exportUsedBy(module, use), certain: false, likely: true };
    })
  );
}
