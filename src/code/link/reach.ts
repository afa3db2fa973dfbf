/** Walks from a function through everything that it can reach, declaration by declaration. */
import { MUTATING_NAME } from "../syntax/builtin_methods.ts";
import { type Binding, contains, encloses, type Fact, type Span, type Use, within } from "../syntax/summary.ts";
import { captureOf } from "./captured.ts";
import type { Reach } from "./findings.ts";
import { linkPath } from "./paths.ts";
import * as platform from "./platform.ts";
import { type Link, type Module, type Piece, piecesOf, type Program, statementsOf, type Variable } from "./program.ts";
import { SetupTracer } from "./setup.ts";
import { NoSource } from "./sources.ts";
import { Trail } from "./trail.ts";
import { writesTo } from "./writes.ts";

export interface ReachOptions {
  /** Variables that the caller gives by value. */
  captured: readonly string[];
  /** Code with no source file, such as a notebook, may call the program's exports. */
  hasUnseenCallers: boolean;
}

interface Mode {
  soft?: boolean;
  /** The variable whose first value is being made, and the function, if any, that is called to make it. */
  making?: Variable;
  running?: Span;
  /** Something is done with the strings here at that time, so they may be files that were read then. */
  acting?: boolean;
}

export function reachOf(program: Program, root: Piece, options: ReachOptions): Reach {
  return new Walk(program, root, options).result();
}

class Walk {
  readonly #trail = new Trail();
  readonly #pending: [Piece, Mode][] = [];
  readonly #visited = new Map<Span, Set<string>>();
  readonly #reads = new Map<
    Binding,
    { variable: Variable; members: Set<string | undefined>; soft: boolean; snapshots: Set<Variable> }
  >();
  readonly #reach: Omit<Reach, "hash" | "items"> = {
    variables: [],
    paths: [],
    globals: [],
    exposed: [],
    unseen: [],
    files: [],
  };

  constructor(
    private readonly program: Program,
    private readonly root: Piece,
    private readonly options: ReachOptions,
  ) {}

  result(): Reach {
    this.#add(this.root, {});
    for (const module of this.program.modules) this.#addPatches(module);
    while (this.#pending.length > 0) {
      // The list grows while it is walked.
      for (const [piece, mode] of this.#pending) this.#visit(piece, mode);
      this.#pending.length = 0;
      this.#checkWrites();
    }
    const { variables, paths, globals, exposed, unseen, files } = this.#reach;
    return {
      hash: this.#trail.hash(this.program.modules),
      items: this.#trail.items,
      variables: unique(variables),
      paths: unique(paths),
      globals: unique(globals),
      exposed: unique(exposed),
      unseen: unique(unseen),
      files: unique([...this.#trail.pieces.map(({ module }) => module.path), ...files]),
    };
  }

  #add(piece: Piece, mode: Mode): void {
    this.#trail.add(piece);
    const modes = this.#visited.get(piece.span) ?? new Set();
    this.#visited.set(piece.span, modes);
    const key = `${!mode.soft} ${mode.running?.start} ${!mode.acting} ${mode.making && isRepeated(mode.making)}`;
    if (modes.size < modes.add(key).size) this.#pending.push([piece, mode]);
  }

  #visit({ module, span }: Piece, mode: Mode): void {
    const isAtLoad = ({ host }: Fact): boolean => {
      const fn = module.spans[host];
      if (fn?.fn?.runByLibrary && encloses(span, fn) && fn !== this.root.span) {
        return isAtLoad({ host: fn.host, at: 0 });
      }
      return mode.making !== undefined && (mode.running ? fn === mode.running : host === span.host);
    };
    const acting = mode.acting || span.acts;
    for (const fact of within(module.paths, span)) {
      const path = linkPath(this.program, module, fact.text);
      if (path) this.#reach.paths.push({ ...path, atLoad: !mode.soft && acting && isAtLoad(fact) });
    }
    for (const load of within(module.loads, span).filter(({ bound }) => !bound)) {
      const specifiers = this.program.specifiersOf(load, module);
      if (!specifiers && !mode.soft) {
        this.#refuse(module, load.line, "it imports a module whose name is made at run time");
      }
      for (const specifier of specifiers ?? []) {
        this.#addImport(this.program.imported(module, { specifier, name: "*" }), module, mode);
      }
    }
    for (const use of within(module.uses, span)) {
      const binding = module.bindings[use.binding!] as Binding | undefined;
      if (binding && !binding.from && contains(span, binding.at)) continue;
      const captured = captureOf(this.root, this.options.captured, use.name, module, binding);
      if (use.writeOnly || captured === "sure") continue;
      const soft = mode.soft || (use.softFrom !== undefined && use.softFrom >= span.start) || captured === "likely";
      this.#follow(module, use, isAtLoad(use) ? { ...mode, soft, acting } : { soft });
    }
  }

  #follow(module: Module, use: Use, mode: Mode): void {
    const link = this.program.link(module, use);
    if (link.kind === "variable") return this.#read(link, use, mode);
    if (link.kind === "missing") throw new NoSource(`the import "${link.id}" in ${module.path} cannot be resolved`);
    if (link.kind !== "global" && link.kind !== "builtin") {
      if (link.kind === "package") this.#addSettings(module, use);
      return this.#addImport(link, module, mode);
    }
    const path = link.kind === "global"
      ? platform.withoutGlobalObject(link.path)
      : [link.id, ...link.path.filter((name) => name !== "default")];
    const dotted = path.join(".");
    if (link.kind === "builtin") this.#trail.note(dotted);
    else if (!platform.isStandardName(path[0]) && !mode.soft) this.#reach.globals.push(path.slice(0, 2));
    const variable = platform.environmentInput(dotted, use);
    if (variable !== undefined && !mode.soft) {
      this.#reach.variables.push({ name: variable, atLoad: mode.making !== undefined, acting: mode.acting });
      if (
        mode.making && isRepeated(mode.making) &&
        this.program.modules.some(({ uses }) => uses.some((each) => platform.setsVariable(each, variable)))
      ) {
        this.#refuseVariable(mode.making, `gets its value from ${dotted}, which the program changes`);
      }
    }
    if (dotted === "eval" && !mode.soft) this.#refuse(module, use.line, "it calls eval");
    if (mode.making && !mode.soft && platform.isVolatile(dotted, use, mode.running !== undefined)) {
      this.#refuseVariable(mode.making, `gets its value from ${dotted}, which may differ from run to run`);
    }
  }

  #addImport(link: Link, from: Module, mode: Mode): void {
    if (link.kind === "variable") return void piecesOf(link).forEach((piece) => this.#add(piece, mode));
    if (link.kind === "module") return this.#addModule(link.module, mode);
    if (link.kind === "global" || link.kind === "library") return;
    this.#trail.note(`${link.id} ${link.path.filter((name) => name !== "default")[0] ?? ""}`);
    if (link.kind !== "package" || !this.#trail.enter(link.id)) return;
    this.#trail.items.push({ what: `package ${link.id.replace(/(?<=.)@[^@]*$/, "")}`, hash: link.id });
    this.#reach.files.push(from.path);
    if (platform.readsCommandLine(link.id)) this.#reach.variables.push({ name: platform.COMMAND_LINE });
  }

  /** All of a module that is used as a whole, or whose exports cannot be told apart. */
  #addModule(module: Module, { soft }: Mode): void {
    if (!this.#trail.enter(`${module.path} ${!soft}`)) return;
    this.#reach.files.push(module.path);
    for (const statement of module.commonJs ? statementsOf(module) : []) this.#add(statement, { soft });
    for (const [name] of module.exports.toSorted(([a], [b]) => a < b ? -1 : 1)) {
      const link = this.program.exported(module, [name]);
      this.#trail.note(name);
      if (link?.kind === "variable") this.#read({ ...link, path: [] }, undefined, { soft });
      else if (link) this.#addImport(link, module, { soft });
    }
    for (const specifier of module.starExports) {
      this.#addImport(this.program.imported(module, { specifier, name: "*" }), module, { soft });
    }
  }

  #read(link: Variable & { path: string[] }, use: Use | undefined, mode: Mode): void {
    const { module, binding, path } = link;
    if (captureOf(this.root, this.options.captured, binding.name, module, binding)) mode = { soft: true };
    if (binding.kind !== "declared") {
      if (!mode.soft) {
        this.#refuseVariable(
          link,
          binding.kind === "loop" ? "is a loop variable" : "is a parameter of an enclosing function",
          mode,
        );
      }
      return;
    }
    const read = this.#reads.get(binding) ??
      { variable: { module, binding }, members: new Set(), soft: true, snapshots: new Set() };
    this.#reads.set(binding, read);
    const isMethodCall = path.length === 1 && use?.effects[0]?.kind === "method";
    read.members.add(isMethodCall ? undefined : path[0]);
    read.soft &&= Boolean(mode.soft);
    if (mode.making && isRepeated(mode.making)) read.snapshots.add(mode.making);

    const making = mode.making && isRepeated(mode.making) && !isRepeated(link) ? link : mode.making ?? link;
    for (const piece of piecesOf(link)) {
      this.#add(
        piece,
        piece.span.fn && piece.span.noun !== "class"
          ? { soft: mode.soft }
          : { soft: mode.soft, making, acting: mode.acting },
      );
    }
    if (!mode.making || !use?.effects.some(({ kind }) => kind === "call" || kind === "method")) return;
    const index = module.bindings.indexOf(binding);
    const declared = piecesOf(link).map(({ span }) => span);
    for (const span of module.spans) {
      const isCalled = span.fn &&
        (path.length === 0
          ? span.fn.binding === index
          : span.fn.member === path.at(-1) && declared.some((outer) => encloses(outer, span)));
      if (isCalled) this.#add({ module, span }, { ...mode, running: span });
    }
  }

  #checkWrites(): void {
    const isOwn = (module: Module, at: number) =>
      this.#trail.pieces.some((piece) =>
        piece.module === module && contains(piece.span, at) && !this.#trail.setup.has(piece.span)
      );
    const tracer = new SetupTracer(this.program, this.root, isOwn, this.options.hasUnseenCallers);
    for (const { variable, members, soft, snapshots } of this.#reads.values()) {
      if (soft) continue;
      if (this.options.hasUnseenCallers) this.#reach.exposed.push(...exportedObject(variable));
      // An edit that removed a write would leave no trace of it.
      this.#reach.files.push(...this.program.mentionsOf(variable).map(({ module }) => module.path));
      for (const write of writesTo(this.program, variable)) {
        if (write.member !== undefined && !members.has(undefined) && !members.has(write.member)) continue;
        // `const id = next++` in a function has another value each time that the function runs.
        const drifts = [...snapshots].some(({ module, binding }) => {
          const scope = module.scopes[binding.scope];
          const outlives = variable.module !== module || !contains(scope, variable.binding.at);
          return outlives && !write.effect.lazy && write.use.host !== -1 &&
            (isOwn(write.module, write.use.at) || (write.module === module && contains(scope, write.use.at)));
        });
        const statements = drifts ? undefined : tracer.trace(variable, write);
        if (!statements && write.certain) {
          this.#refuseVariable(variable, `may change between calls, at ${write.module.path}:${write.use.line}`);
        }
        for (const statement of statements ?? []) this.#addSetup(statement, { making: variable, soft: !write.certain });
      }
    }
  }

  #addSetup(statement: Piece, mode: Mode): void {
    if (this.#trail.setup.size === this.#trail.setup.add(statement.span).size) return;
    const label = mode.making ? `that sets ${mode.making.binding.name}` : "that changes a built-in or a package";
    const known = this.#trail.items.length;
    this.#add(statement, mode);
    for (const item of this.#trail.items.slice(known)) if (item.what === "statement") item.what += ` ${label}`;
  }

  /** Top-level statements such as `Array.prototype.sum = ...` change what any code means. */
  #addPatches(module: Module): void {
    const isPatch = ({ name, binding, effects }: Use) =>
      binding === undefined && /^[A-Z]/.test(name) && !/^(Error|Deno|Bun)$/.test(name) && effects[0]?.kind === "mutate";
    this.#addTopLevel(module, module.uses.filter(isPatch));
  }

  /** Top-level statements such as `Decimal.set({ precision: 5 })` change what a package does. */
  #addSettings(module: Module, { binding }: Use): void {
    const changes = ({ kind, name, discarded }: Use["effects"][0]) =>
      kind === "mutate" || (kind === "method" && discarded && MUTATING_NAME.test(name!));
    this.#addTopLevel(module, module.uses.filter((use) => use.binding === binding && use.effects.some(changes)));
  }

  #addTopLevel(module: Module, uses: Use[]): void {
    for (const { at } of uses.filter(({ host }) => host === -1)) {
      this.#addSetup(statementsOf(module).find(({ span }) => contains(span, at))!, {});
    }
  }

  #refuseVariable({ module, binding }: Variable, why: string, { making }: Mode = {}): void {
    const through = making ? `, and \`${making.binding.name}\` is made from it` : "";
    this.#reach.unseen.push({ name: binding.name, file: module.path, line: binding.line, why: why + through });
  }

  #refuse(module: Module, line: number, why: string): void {
    this.#reach.unseen.push({ file: module.path, line, why });
  }
}

function exportedObject({ module, binding }: Variable): string[][] {
  const name = module.exports.find(([, target]) => module.bindings[target as number] === binding)?.[0];
  return name === undefined || binding.primitive || binding.fn !== undefined ? [] : [[module.path, name]];
}

function isRepeated({ module, binding }: Variable): boolean {
  return module.scopes[binding.scope].repeated;
}

function unique<Item>(items: Item[]): Item[] {
  return [...new Map(items.map((item) => [JSON.stringify(item), item])).values()];
}
