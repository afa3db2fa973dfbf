import { within } from "../syntax/summary.ts";
import type { Reach } from "./findings.ts";
import type { Program } from "./program.ts";

/** The module, among those reached, that a test replaces. Its source then says nothing of what runs. */
export function mockedModule(program: Program, { files, items }: Reach): string | undefined {
  const mocked = program.modules.flatMap((module) =>
    module.uses.flatMap((use) => {
      const callee = [use.name, ...use.path].join(".");
      if (/^(mock\.module|jest\.mock|vi\.mock)$/.test(callee) && use.argument) {
        return program.resolve(use.argument, module).id;
      }
      const { kind, index, name, calleeAt = 0 } = use.effects[0] ?? {};
      const isSpiedOn = kind === "argument" && index === 0 &&
        (name ?? within(module.uses, { start: calleeAt, end: calleeAt + 1 })[0]?.name) === "spyOn";
      const link = isSpiedOn ? program.tryLink(module, use) : undefined;
      return link?.kind === "module" ? link.module.path : [];
    })
  );
  return mocked.find((id) => files.includes(id) || items.some(({ hash }) => hash === id));
}
