/** Tells whether a call changes a value: a call of the value, of one of its methods, or with it as an argument. */
import { MUTATING_METHODS, MUTATING_NAME } from "../syntax/builtin_methods.ts";
import { AS_THIS } from "../syntax/indirect.ts";
import { contains, type Effect, encloses, type Target, type Use, useAt, within } from "../syntax/summary.ts";
import { functionsHeldBy } from "./callbacks.ts";
import {
  atMostLikely,
  CERTAIN,
  type Change,
  type Holder,
  isEvident,
  keyOf,
  LIKELY,
  POSSIBLE,
  strongest,
  type Write,
} from "./change.ts";
import { withMentioned } from "./mentioned.ts";
import {
  functionsIn,
  type Mention,
  type Module,
  type Piece,
  piecesOf,
  type Program,
  type Variable,
} from "./program.ts";
import { RecursiveMemo } from "./recursive_memo.ts";
import { Values } from "./values.ts";

type Wrapping = Pick<Holder, "layers" | "under">;

/** More calls down than this, the search takes only the direct ways. */
export const MAX_DEPTH = 2;

export class CalleeChanges {
  #makers?: Piece[];
  #isStateful?: boolean;
  readonly #changes = new RecursiveMemo<Change>(isEvident);

  constructor(
    private readonly program: Program,
    private readonly original: Variable,
    private readonly writesThrough: (parameter: Holder) => Write[],
  ) {}

  /** How many calls the search has gone into. */
  get depth(): number {
    return this.#changes.depth;
  }

  changeBy(mention: Mention, effect: Effect, wrapping: Wrapping): Change | undefined {
    if (effect.kind === "argument") return this.#changeByCallee(mention, effect, wrapping);
    return this.#changeByAnyMethod(mention, effect) ?? this.#changeByOwnCode(effect);
  }

  /** A call of a method of the user's on something that holds the value: `app.tune()`, after `app = { settings }`. */
  changeByContainer({ module, use }: Mention, { layers, under }: Wrapping): Change | undefined {
    const methods = new Values(this.program).of(module, use).filter((value) => value.kind === "function");
    // What has been added to an object lies in a list or a map of that object's.
    const inside = under === undefined ? layers + 1 : layers;
    const changes = methods.map(({ piece: { module, span: { fn } } }) =>
      fn!.self === undefined ? undefined : this.#changedThrough(module, fn!.self, inside, under)
    );
    return atMostLikely(strongest(changes));
  }

  /** `object[name]()` may be a call of any of its methods. */
  #changeByAnyMethod({ module, use }: Mention, effect: Effect): Change | undefined {
    if (effect.kind !== "method" || effect.name !== "") return;
    const names = effect.names ?? new Values(this.program).memberNamesOf(module, use);
    return atMostLikely(strongest(names.map((name) => this.#changeByOwnCode({ ...effect, name }))));
  }

  #changeByOwnCode({ kind, name, discarded }: Effect): Change | undefined {
    if (kind === "call") {
      this.#isStateful ??= this.original.binding.fn === undefined &&
        this.#functions().some((fn) => this.#keepsState(fn));
      return this.#isStateful ? CERTAIN : undefined;
    }
    const methods = this.#functions().filter(({ span }) => span.fn!.member === name);
    if (methods.some((method) => this.#keepsState(method))) return CERTAIN;
    if (methods.length > 0) return strongest(methods.map((method) => this.#changeToThis(method)));
    if (MUTATING_METHODS.has(name!)) return CERTAIN;
    return discarded && name !== "forEach" ? POSSIBLE : undefined;
  }

  /** The functions in the code that made the original value, among which are its methods. */
  #functions(): Piece[] {
    return this.#makers ??= piecesOf(this.original)
      .flatMap((piece) => withMentioned(this.program, piece))
      .flatMap(({ module, span }) => functionsIn(module, (_, inner) => encloses(span, inner)));
  }

  /** A closure that changes a variable of the function that made it, such as a seeded random generator. */
  #keepsState({ module, span }: Piece): boolean {
    return within(module.uses, span).some(({ binding, effects, host }) => {
      const state = module.bindings[binding!];
      if (!state || contains(span, state.at) || module.spans[host] !== span) return false;
      const scope = module.scopes[state.scope];
      const isPrivate = scope.repeated &&
        !(module === this.original.module && contains(scope, this.original.binding.at));
      return isPrivate &&
        effects.some(({ kind, name, floor, lazy, isGuarded }) =>
          !lazy && !isGuarded && floor === 0 &&
          (kind === "assign" || kind === "mutate" || (kind === "method" && MUTATING_METHODS.has(name!)))
        );
    });
  }

  /** Recursion counts as no change: whatever the function does, it does on the way in. */
  #changedThrough(module: Module, index: number, layers: number, under?: string): Change | undefined {
    const holder: Holder = { module, binding: module.bindings[index], role: "alias", layers, under };
    return this.#changes.ask(keyOf(holder), () => strongest(this.writesThrough(holder).map(seenFromCaller)));
  }

  #changeToThis({ module, span }: Piece): Change | undefined {
    const self = span.fn!.self ?? module.spans[span.host]?.fn?.self;
    return self === undefined ? undefined : this.#changedThrough(module, self, 0);
  }

  /** A constructor is taken to keep a parameter in the field of the same name. */
  #changeByKeeper({ module, span }: Piece, index: number, layers: number): Change | undefined {
    const { name, parameters, binding } = span.fn!;
    const field = name === "constructor" && module.bindings[parameters[index]?.[0]?.binding]?.name;
    const type = field && module.spans.find(({ fn }) => fn?.kind === "class" && fn.binding === binding);
    if (!type) return;
    const methods = functionsIn(
      module,
      ({ self }, inner) => self !== undefined && inner !== type && encloses(type, inner),
    );
    const change = strongest(
      methods.flatMap(({ span: { fn } }) =>
        [field, `_${field}`, `#${field}`].map((under) => this.#changedThrough(module, fn!.self!, layers + 1, under))
      ),
    );
    return isEvident(change) ? { ...change!, isDeferred: true } : undefined;
  }

  #changeToParameter({ module, span }: Piece, index: number, { layers, under }: Wrapping): Change | undefined {
    if (index === AS_THIS) return layers === 0 ? this.#changeToThis({ module, span }) : undefined;
    const { parameters } = span.fn!;
    const targets = parameters[index] ?? parameters.at(-1)?.filter(({ depth }) => depth < 0) ?? [];
    const changeTo = ({ binding, depth }: Target) =>
      this.#changedThrough(module, binding, Math.max(layers - depth, 0), depth === 0 ? under : undefined);
    return strongest(targets.map(changeTo));
  }

  #changeByCallee({ module }: Mention, effect: Effect, wrapping: Wrapping): Change | undefined {
    const { layers } = wrapping;
    const { calleeAt, index, name, discarded } = effect;
    const callee = useAt(module, calleeAt!);
    const link = callee && this.program.tryLink(module, callee);
    const byUnseenCode = layers === 0 && discarded ? POSSIBLE : undefined;
    if (link?.kind === "global" || link?.kind === "library") return;
    if (link?.kind === "package" || link?.kind === "builtin") {
      if (layers === 0 && index === 0 && MUTATING_NAME.test(link.path.at(-1) ?? "")) return CERTAIN;
      return link.kind === "package" ? byUnseenCode : undefined;
    }
    const targets = link?.kind === "variable" && link.path.length === 0
      ? functionsIn(link.module, (fn) => link.module.bindings[fn.binding!] === link.binding)
      : this.program.functionsNamed(name ?? callee?.name);
    if (targets.length === 0) return (callee && this.#changeByValue(module, callee, effect, wrapping)) ?? byUnseenCode;
    return strongestAmong(
      targets,
      (target) =>
        strongest([this.#changeByKeeper(target, index!, layers), this.#changeToParameter(target, index!, { layers })]),
    );
  }

  /** The callee is a variable that got a function: from `cached`, `bind` or a factory, from a table, or as a callback. */
  #changeByValue(module: Module, callee: Use, { index, name }: Effect, wrapping: Wrapping): Change | undefined {
    const made = new Values(this.program).of(module, callee).filter((value) => value.kind === "function");
    const link = this.program.tryLink(module, callee);
    const isOpen = made.length === 0 && name === undefined && link?.kind === "variable" && this.depth <= MAX_DEPTH;
    const functions = isOpen ? functionsHeldBy(this.program, link) : made.map(({ piece }) => piece);
    return atMostLikely(strongestAmong(functions, (piece) => this.#changeToParameter(piece, index!, wrapping)));
  }
}

function seenFromCaller(write: Write): Change {
  if (!isEvident(write)) return { ...POSSIBLE, fillsInAt: write.fillsInAt };
  if (write.effect.lazy) return { ...POSSIBLE, fillsInAt: write };
  return write.certain ? CERTAIN : LIKELY;
}

/** It stops at the first that is certain, since a name such as `get` may stand for hundreds of methods. */
function strongestAmong(callees: Piece[], changeBy: (callee: Piece) => Change | undefined): Change | undefined {
  let found: Change | undefined;
  for (const callee of callees) {
    found = strongest([found, changeBy(callee)]);
    if (found?.certain) break;
  }
  return found;
}
