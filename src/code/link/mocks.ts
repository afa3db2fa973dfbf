import { type Use, useAt } from "../syntax/summary.ts";
import type { Reach } from "./findings.ts";
import { type Module, piecesOf, type Program } from "./program.ts";

const MOCKS_MODULE = /^(mock\.module|(jest|vi)\.(mock|doMock))$/;

/** The module or the object, among those reached, that a test replaces. Its source then says nothing of what runs. */
export function findMocked(program: Program, { files, items }: Reach): string | undefined {
  const hashes = new Set(items.map(({ hash }) => hash));
  const ifReached = (id: string) => files.includes(id) || hashes.has(id) ? id : undefined;

  function mockedBy(module: Module, use: Use): string | undefined {
    if (use.argument && MOCKS_MODULE.test([use.name, ...use.path].join("."))) {
      return ifReached(program.resolve(use.argument, module).id);
    }
    const link = isSpiedOn(module, use) ? program.tryLink(module, use) : undefined;
    if (link?.kind === "module") return ifReached(link.module.path);
    if (link?.kind !== "variable") return;
    return piecesOf(link).some(({ span }) => hashes.has(span.hash)) ? `\`${link.binding.name}\`` : undefined;
  }

  const modules = program.modulesMentioning("mock", "doMock", "spyOn");
  return modules.flatMap((module) => module.uses.flatMap((use) => mockedBy(module, use) ?? []))[0];
}

function isSpiedOn(module: Module, { effects }: Use): boolean {
  const { kind, index, name, calleeAt = 0 } = effects[0] ?? {};
  return kind === "argument" && index === 0 && (name ?? useAt(module, calleeAt)?.name) === "spyOn";
}
