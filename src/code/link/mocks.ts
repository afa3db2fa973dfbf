import { useAt } from "../syntax/summary.ts";
import type { Reach } from "./findings.ts";
import type { Program } from "./program.ts";

const MOCKS_MODULE = /^(mock\.module|(jest|vi)\.(mock|doMock))$/;

/** The module, among those reached, that a test replaces. Its source then says nothing of what runs. */
export function mockedModule(program: Program, { files, items }: Reach): string | undefined {
  const mocked = program.modulesMentioning("mock", "doMock", "spyOn").flatMap((module) =>
    module.uses.flatMap((use) => {
      if (use.argument && MOCKS_MODULE.test([use.name, ...use.path].join("."))) {
        return program.resolve(use.argument, module).id;
      }
      const { kind, index, name, calleeAt = 0 } = use.effects[0] ?? {};
      const isSpiedOn = kind === "argument" && index === 0 && (name ?? useAt(module, calleeAt)?.name) === "spyOn";
      const link = isSpiedOn ? program.tryLink(module, use) : undefined;
      return link?.kind === "module" ? link.module.path : [];
    })
  );
  return mocked.find((id) => files.includes(id) || items.some(({ hash }) => hash === id));
}
