/** What changes the meaning of code and assigns none of its variables: patches, settings and mocks. */
import type { DoubtedVariable, Explanation, Reach } from "../../modules/findings.ts";
import { readGlobal } from "../../modules/globals.ts";
import { isUnderVite, vitest } from "../../modules/loaded.ts";
import { MUTATING_FUNCTIONS, MUTATING_NAME } from "../syntax/builtin_methods.ts";
import { contains, type Effect, type Range, type Use, useAt } from "../syntax/summary.ts";
import { type Mention, type Module, type Piece, piecesOf, statementsAround, type Variable } from "./module.ts";
import type { Program } from "./program.ts";

const isAtLoad = ({ host }: Use) => host === -1;

export function changesFirst(module: Module, { kind, index, calleeAt }: Effect): boolean {
  const callee = kind === "argument" && index === 0 ? useAt(module, calleeAt ?? -1) : undefined;
  return callee !== undefined && MUTATING_FUNCTIONS.has([callee.name, ...callee.path].join("."));
}

/** Such as `Array.prototype.sum = ...`. */
export function patchesIn(module: Module): Use[] {
  const isPatch = ({ name, binding, effects }: Use) =>
    binding === undefined && /^[A-Z]/.test(name) && !/^(Error|Deno|Bun)$/.test(name) &&
    (effects[0]?.kind === "mutate" || changesFirst(module, effects[0]));
  return module.outline.mayChangeAtLoad ? module.uses.filter(isAtLoad).filter(isPatch) : [];
}

/** As in `price.rate = 2` outside the function's own text, or by a namespace of its name. */
export function isGivenProperties(program: Program, fn: Variable, own: Range): boolean {
  const gives = ({ module, use }: Mention) =>
    !(module === fn.module && contains(own, use.at)) &&
    use.effects.some((effect) => effect.kind === "mutate" || changesFirst(module, effect));
  return piecesOf(fn).some(({ span }) => span.noun === "namespace") || program.mentionsOf(fn, "handlers").some(gives);
}

const GLOBAL_OBJECTS = ["globalThis", "global"];

/** Such as `globalThis.fetch = ...`. A polyfill, which first asks whether the global is there, means the same. */
export function replacementsOf(program: Program, global: string): Mention[] {
  const isOfGlobal = ({ name, binding, path }: Use) =>
    binding === undefined && [...GLOBAL_OBJECTS.includes(name) ? [] : [name], ...path].join() === global;
  const onlyAsks = ({ effects }: Use) => effects.every(({ kind, fills }) => kind === "read" || fills);
  const modules = program.modulesMentioning(...GLOBAL_OBJECTS).filter((module) => module.mayMention(global));
  return modules.flatMap((module) => {
    const uses = module.uses.filter(isOfGlobal);
    const isPolyfill = (write: Use) =>
      uses.some((use) => use.host === write.host && use.at <= write.at && onlyAsks(use));
    const writes = uses.filter((use) => use.effects[0]?.kind === "mutate" && !isPolyfill(use));
    return writes.map((use) => ({ module, use, path: use.path }));
  });
}

export const REPLACED: Explanation = {
  why: "may be replaced between calls",
  fix: "Replace it before the first call, at the top of a module, or set LOAD_OR_RUN=off in tests",
};

/** Such as `Decimal.set({ precision: 5 })`, through any import of the package. Those of the given name come first. */
export function settingsOf(program: Program, id: string, { module, use: imported }: Mention): Mention[] {
  const changes = ({ name: used, effects }: Use) =>
    effects.some(({ kind, name, discarded }) => {
      const sets = kind === "method" ? MUTATING_NAME.test(name!) : kind === "call" && /^(set[A-Z]|config)/.test(used);
      return kind === "mutate" || (discarded && (sets || /^(en|dis)able$/.test(name ?? "")));
    });
  const all = usesOfPackage(program, id, ({ use }) => isAtLoad(use) && changes(use));
  const isNear = (each: Mention) => each.module === module && each.use.binding === imported.binding;
  return [...all.filter(isNear), ...all.filter((each) => !isNear(each))];
}

export function usesOfPackage(
  program: Program,
  id: string,
  counts: (place: Pick<Mention, "module" | "use">) => boolean | undefined,
): Mention[] {
  return program.importersOf(id).flatMap((module) =>
    module.uses.filter((use) => counts({ module, use })).flatMap((use) => {
      const link = program.tryLink(module, use);
      return link?.kind === "package" && link.id === id ? { module, use, path: link.path } : [];
    })
  );
}

export function statementAround(module: Module, { at }: Use): Piece {
  return statementsAround(module, at)[0];
}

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
export function doubtsAbout({ what, module, use }: Mock): DoubtedVariable[] {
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

/** Something that the code reads, and whose value Vite puts in from its own settings. */
export function hiddenSetting(program: Program, { globals, variables, files }: Reach): string | undefined {
  if (!isUnderVite()) return;
  const defined = globals.find(([name]) => !readGlobal(name));
  // Vitest's `import.meta.env` is the environment of the process.
  if (defined || vitest()) return defined?.[0];
  const isRead = (name?: string) => variables.some((each) => name === undefined || each.name === name);
  const use = files.flatMap((file) => program.find(file)?.uses ?? [])
    .find(({ name, path }) => name === "import.meta" && path[0] === "env" && isRead(path[1]));
  return use && [use.name, ...use.path.slice(0, 2)].join(".");
}
