import { type Use, useAt } from "../syntax/summary.ts";
import type { Doubt, Reach } from "./findings.ts";
import { type Module, piecesOf, type Program } from "./program.ts";

const MOCKS_MODULE = /^(mock\.module|(jest|vi)\.(mock|doMock))$/;
const SETS_MOCK = /^mock(Return|Resolved|Rejected|Implementation)/;

/** A module or an object that a test replaces. Its source then says nothing of what runs. */
export interface Mock {
  what: string;
  module: Module;
  use: Use;
}

/** Those among what has been reached. */
export function findMocks(program: Program, { files, items }: Reach): Mock[] {
  const hashes = new Set(items.map(({ hash }) => hash));
  const ifReached = (id: string) => files.includes(id) || hashes.has(id) ? id : undefined;

  function mockedBy(module: Module, use: Use): string | undefined {
    if (mocksModule(use)) return ifReached(program.resolve(use.argument!, module).id);
    const link = isSpiedOn(module, use) ? program.tryLink(module, use) : undefined;
    if (link?.kind === "module") return ifReached(link.module.path);
    if (link?.kind !== "variable") return;
    return piecesOf(link).some(({ span }) => hashes.has(span.hash)) ? link.binding.name : undefined;
  }

  return program.modulesMentioning("mock", "doMock", "spyOn").flatMap((module) =>
    module.uses.flatMap((use) => {
      const what = mockedBy(module, use);
      return what === undefined ? [] : { what, module, use };
    })
  );
}

/** A mock that is set in a function, such as a test, may differ between two calls. A bare spy changes nothing. */
export function doubtsAbout({ what, module, use }: Mock): Doubt[] {
  const isSetLater = (mocksModule(use) && use.host !== -1) ||
    module.spans.some(({ fn }) => fn?.words.some((word) => SETS_MOCK.test(word)));
  const reason = { why: "a test mocks, and may mock in another way for the next call", fix: "Set LOAD_OR_RUN=off" };
  return isSetLater ? [{ name: what, file: module.path, line: use.line, ...reason }] : [];
}

const mocksModule = ({ name, path, argument }: Use) =>
  Boolean(argument) && MOCKS_MODULE.test([name, ...path].join("."));

function isSpiedOn(module: Module, { effects }: Use): boolean {
  const { kind, index, name, calleeAt = 0 } = effects[0] ?? {};
  return kind === "argument" && index === 0 && (name ?? useAt(module, calleeAt)?.name) === "spyOn";
}
