/** Lists what the expression around a name does with its value. What is not understood lets the value escape. */
import * as ast from "./ast.ts";
import { type CallNode, dottedName, hasRole, is, isFunction, isMember, keyName, nameOf, type Node } from "./ast.ts";
import { ADDING_METHOD, ITERATING_METHODS } from "./builtin_methods.ts";
import { libraryCall } from "./library_calls.ts";
import { fillingOf } from "./memo_idiom.ts";
import { declaredName, type Scopes } from "./scopes.ts";
import { isCollection, movesLastIndex } from "./shapes.ts";
import { ANY, COPY, type Effect, RESULT } from "./summary.ts";

type Passage = Pick<Effect, "steps" | "isIndirect">;

const withStep = (way: Passage, step: string): Passage => ({ ...way, steps: [...way.steps ?? [], step] });
const taken = (way: Passage, key = ANY) => withStep(way, `.${key}`);
const wrapped = (way: Passage, key = ANY) => withStep(way, `+${key}`);
const indirectly = (way: Passage): Passage => ({ ...way, isIndirect: true });

const passesOn = ast.isOneOf("AwaitExpression", "ConditionalExpression", "SequenceExpression", "LogicalExpression");
const onlyLooks = ast.isOneOf(
  ...["BinaryExpression", "UnaryExpression", "TemplateLiteral", "ForInStatement"] as const,
  ...["SwitchStatement", "ForStatement", "TSEnumMember", "MemberExpression", "OptionalMemberExpression"] as const,
);

/** `calls++`, `seen.push(x)` or `total = total + x` as a statement: the variable gives nothing to the result. */
export function isWriteOnly(use: Node): boolean {
  const chain = ast.chainFrom(use);
  const { parent } = chain;
  const adds = hasRole(chain, "callee") && ADDING_METHOD.test(keyName(chain)!);
  const assigns = ast.isAssigned(chain) && is(parent, "AssignmentExpression", "UpdateExpression", "UnaryExpression");
  if (adds || assigns) return ast.isDiscarded(parent);
  const outer = ast.closest(parent, (node) => !is(node, "BinaryExpression", "LogicalExpression"));
  return is(outer, "AssignmentExpression") && ast.isDiscarded(outer) && dottedName(outer.left) === dottedName(chain);
}

/** The binding through which a function is called. */
export function bindingOfFunction(fn: Node, scopes: Scopes): number | undefined {
  const { parent } = fn;
  const runsOnConstruction = ast.isField(fn) || (is(fn, "ClassMethod") && fn.kind === "constructor");
  if (runsOnConstruction) return bindingOfFunction(parent.parent, scopes);
  if (declaredName(fn)) return scopes.resolve(declaredName(fn), fn)?.index;
  if (is(parent, "ExportDefaultDeclaration")) return scopes.resolve("default", fn)?.index;
  if (is(parent, "VariableDeclarator") && nameOf(parent.id)) return scopes.resolve(nameOf(parent.id), parent)?.index;
}

export class Flow {
  constructor(private readonly scopes: Scopes) {}

  of(node: Node, way: Passage = {}): Effect[] {
    const { parent } = node;
    if (ast.isAssigned(node)) return this.#write("assign", node, way);
    if (hasRole(node, "test") || hasRole(node, "key")) return [{ kind: "read", ...way }];
    if (isMember(parent) && parent.object === node) return this.#member(parent, way);
    if (ast.isCall(parent)) return parent.callee === node ? [this.#call(parent, way)] : this.#argument(node, way);
    if (is(parent, "TemplateLiteral") && hasRole(parent, "quasi")) return this.#inTemplate(parent.parent, way);
    if (is(parent, "LogicalExpression")) return [...this.of(parent, way), { kind: "read", ...way }];
    if (passesOn(parent)) return this.of(parent, way);
    if (is(parent, "ExpressionStatement")) return [{ kind: "read", ...way, discarded: true }];
    if (onlyLooks(parent)) return [{ kind: "read", ...way }];
    switch (parent.type) {
      case "ArrayExpression":
        return this.#inList(node, way);
      case "SpreadElement":
        if (!is(parent.parent, "ObjectExpression")) return [...this.of(parent, taken(way)), { kind: "read", ...way }];
        return this.of(parent.parent, withStep(way, COPY));
      case "ObjectProperty":
        return this.#inObject(parent, way);
      case "VariableDeclarator":
        return this.into(parent.id, way);
      case "AssignmentExpression": {
        if (!/^(\?\?|\|\||&&)?=$/.test(parent.operator)) return [{ kind: "read", ...way }];
        const passedOn = ast.isDiscarded(parent) ? [] : this.of(parent, indirectly(way));
        return [...this.into(parent.left, way), ...passedOn];
      }
      case "AssignmentPattern":
        return this.into(parent.left, way);
      case "ForOfStatement":
        return [...this.into(parent.left, taken(way)), { kind: "read", ...way }];
      case "ExportDefaultDeclaration":
        return [{ kind: "alias", ...way, to: this.scopes.resolve("default", node)?.index }];
      case "YieldExpression":
        return this.#returned(parent, indirectly(parent.delegate ? way : wrapped(way)));
      case "ReturnStatement":
      case "ArrowFunctionExpression":
        return this.#returned(parent, way);
      case "TaggedTemplateExpression":
        return [{ kind: "call", ...indirectly(way), result: this.of(parent), awaited: true }];
    }
    const heir = hasRole(node, "superClass") ? bindingOfFunction(parent, this.scopes) : undefined;
    if (heir !== undefined) return [{ kind: "alias", ...indirectly(way), to: heir }, { kind: "escape", ...way }];
    return [{ kind: "escape", ...ast.isField(parent) ? wrapped(way, keyName(parent)) : way }];
  }

  /** Where a function itself goes. A class's method is reached by its name alone. */
  ofFunction(fn: Node): Effect[] {
    if (is(fn, "ObjectMethod") && fn.kind === "method" && keyName(fn)) return this.#inObject(fn, {});
    if (ast.isMethod(fn) && !(is(fn, "ClassMethod") && fn.kind === "constructor")) {
      return [{ kind: "escape", ...wrapped({}, keyName(fn)) }];
    }
    const name = is(fn, "FunctionExpression") ? this.scopes.declaredIn(fn, nameOf(fn.id))?.index : undefined;
    const byOwnName: Effect[] = name === undefined ? [] : [{ kind: "alias", to: name }];
    const to = bindingOfFunction(fn, this.scopes);
    if (to === undefined) return [...isFunction(fn) && !ast.isMethod(fn) ? this.of(fn) : ESCAPES, ...byOwnName];
    const isOfNamespace = ast.closest(fn.parent, (outer) => is(outer, "TSModuleBlock")) !== undefined;
    const asMember: Effect[] = isOfNamespace ? [{ kind: "escape", ...wrapped({}, this.scopes.all[to].name) }] : [];
    return [{ kind: "alias", to }, ...asMember, ...byOwnName];
  }

  /** What becomes of a value that goes into a pattern, or into the target of an assignment. */
  into(target: Node, way: Passage = {}): Effect[] {
    switch (target.type) {
      case "ObjectPattern":
        return target.properties.flatMap((field) =>
          is(field, "ObjectProperty")
            ? this.into(field.value, taken(way, keyName(field)))
            : this.into(field.argument, withStep(way, COPY))
        );
      // The pair that a Map gives in a loop is no layer of the Map's.
      case "ArrayPattern":
        return target.children.flatMap((item) => [...this.into(item, taken(way)), ...this.#asPart(item, way)]);
      case "RestElement":
        return this.into(target.argument, wrapped(way));
      case "AssignmentPattern":
        return [...this.into(target.left, way), { kind: "read", ...way }];
      case "VariableDeclaration":
        return this.into(target.declarations[0].id, way);
      case "TSParameterProperty":
        return [...this.into(target.parameter, way), { kind: "escape", ...wrapped(way, nameOf(target.parameter)) }];
    }
    const place = isMember(target) ? target.object : target;
    const to = this.scopes.resolve(nameOf(place), place)?.index;
    const stored = isMember(target) ? { ...wrapped(way, keyName(target)), isStore: true } : way;
    return [{ kind: to === undefined ? "escape" : "alias", ...stored, to }];
  }

  #asPart(item: Node, way: Passage): Effect[] {
    return way.steps?.at(-1) === `.${ANY}` ? this.into(item, indirectly(way)) : [];
  }

  #write(kind: "assign" | "mutate", target: Node, way: Passage): Effect[] {
    const { parent } = target;
    const write: Effect = { kind, ...way, name: isMember(target) ? keyName(target) ?? ANY : undefined };
    const usesOldValue = is(parent, "UpdateExpression", "AssignmentExpression") && parent.operator !== "=";
    const old = isMember(target) ? taken(way, write.name) : way;
    const passedOn = usesOldValue && !ast.isDiscarded(parent) ? this.of(parent, old) : [];
    const head = ast.closest(target, (outer) => hasRole(outer, "update"))?.parent;
    if (head && this.scopes.resolve(nameOf(target), target)?.scope === head) write.isNextRound = true;
    return [{ ...write, ...fillingOf(target, this.scopes) }, ...passedOn];
  }

  #member(member: Node, way: Passage): Effect[] {
    if (ast.isAssigned(member)) return this.#write("mutate", member, way);
    const name = keyName(member) ?? ANY;
    const call = member.parent;
    const isCalled = ast.isCall(call) && call.callee === member;
    if (isCalled && /^(call|apply)$/.test(name)) return [this.#call(call, way)];
    if (isCalled) {
      const callbackAt = call.arguments.find((each) => !is(each, "StringLiteral", "NumericLiteral"))?.start;
      return [{
        ...this.#call(call, way),
        kind: "method",
        name,
        callbackAt,
        onCollection: isCollection(member.children[0], this.scopes),
        isKey: isOwnPrivateState(call) || undefined,
        ...fillingOf(member, this.scopes),
      }, ...movesLastIndex(call, this.scopes) ? [{ kind: "mutate" as const, ...way, name: ANY }] : []];
    }
    const isBorrowed = hasRole(member, "object") && /^(call|apply|bind)$/.test(keyName(call)!);
    const borrowed: Effect[] = isBorrowed && ast.isCall(call.parent)
      ? [{ ...this.#call(call.parent, indirectly(way)), kind: "method", name, isLater: keyName(call) === "bind" }]
      : [];
    return [...this.of(member, taken(way, name)), ...borrowed];
  }

  #call(call: CallNode, way: Passage, resultWay: Passage = {}): Effect {
    const awaited = isAwaited(call) || undefined;
    if (ast.isDiscarded(call) || isBodyForEach(call)) return { kind: "call", ...way, awaited, discarded: true };
    return { kind: "call", ...way, awaited, result: this.of(call, resultWay) };
  }

  #argument(node: Node, way: Passage): Effect[] {
    const call = node.parent as CallNode;
    const position = call.arguments.findIndex((each) => each === node);
    const library = libraryCall(call, this.scopes);
    if (library && position === 0 && library.options > 0) {
      const wrapper = library.role === "defines"
        ? this.of(call, indirectly(withStep(way, COPY)))
        : [this.#call(call, way)];
      return [...wrapper.map((effect) => ({ ...effect, isLater: true })), {
        kind: "library",
        ...way,
        callAt: call.end,
      }];
    }
    if (library && position === library.options) return [{ kind: "library", ...way, callAt: call.end }];
    const isAfterSpread = call.arguments.slice(0, position + 1).some((each) => is(each, "SpreadElement"));
    const argument = this.#handedTo(call.callee, call, way, isAfterSpread ? undefined : position);
    if (/^(then|catch|finally)$/.test(argument.name!)) return [{ ...this.#call(call, indirectly(way)), isLater: true }];
    if (!ITERATING_METHODS.has(argument.name!)) return [argument];
    // It may be the callback, whose results some methods collect.
    const callback = this.#call(
      call,
      way.steps ? indirectly(way) : way,
      argument.name!.startsWith("reduce") ? {} : wrapped({}),
    );
    const givesResults = /^(map|flatMap|from|reduce\w*)$/.test(argument.name!);
    return [givesResults ? callback : { ...callback, result: [{ kind: "read" }] }, argument];
  }

  #handedTo(callee: Node, call: CallNode, way: Passage, index: number | undefined): Effect {
    const root = ast.rootOf(callee);
    const calleeAt = isFunction(callee) || this.scopes.referenceName(root) ? root.start : undefined;
    const name = isMember(callee) ? keyName(callee) ?? ANY : undefined;
    const receiver = isMember(callee) ? this.scopes.resolve(nameOf(callee.object), callee)?.index : undefined;
    const callbackAt = call.arguments.find(isFunction)?.start;
    return {
      ...this.#call(call, way),
      kind: "argument",
      index,
      name,
      calleeAt,
      callbackAt,
      to: receiver,
      onCollection: isMember(callee) ? isCollection(callee.object, this.scopes) : undefined,
    };
  }

  /** An item of the list in `loadOrRun(fn, [item])` is an argument of `fn`. */
  #inList(item: Node, way: Passage): Effect[] {
    const list = item.parent;
    const call = list.parent;
    const isForLibrary = ast.isCall(call) && call.arguments[1] === list &&
      libraryCall(call, this.scopes)?.options === 2;
    if (!isForLibrary) return this.of(list, wrapped(way));
    const argument = this.#handedTo(call.arguments[0], call, indirectly(way), undefined);
    const index = list.children.some((each) => is(each, "SpreadElement")) ? undefined : list.children.indexOf(item);
    return [{ ...argument, index, callbackAt: undefined, isLater: true }, {
      kind: "library",
      ...way,
      callAt: call.end,
    }];
  }

  #inTemplate(tagged: Node, way: Passage): Effect[] {
    const calleeAt = ast.rootOf(tagged.children[0]).start;
    return [{ kind: "argument", ...indirectly(way), name: keyName(tagged.children[0]), calleeAt }];
  }

  /** An accessor reaches the other fields unseen. */
  #inObject(field: Node, way: Passage): Effect[] {
    const inside = wrapped(way, keyName(field));
    const hasAccessor = field.parent.children.some((other) => is(other, "ObjectMethod") && other.kind !== "method");
    return [...this.of(field.parent, inside), ...hasAccessor ? [{ kind: "escape" as const, ...inside }] : []];
  }

  #returned(from: Node, way: Passage): Effect[] {
    const fn = ast.closest(from, isFunction);
    if (!fn) return [{ kind: "escape", ...way }];
    // A getter stands for its value, with no call.
    const isGetter = ast.isMethod(fn) && fn.kind === "get";
    return [{ kind: "return", ...isGetter ? way : wrapped(way, RESULT), calleeAt: fn.start }];
  }
}

/** A constructor's `secrets.set(this, value)` fills a new object, and changes no other. */
function isOwnPrivateState(call: CallNode): boolean {
  return is(call.arguments[0], "ThisExpression") && keyName(call.callee) === "set" &&
    keyName(ast.closest(call, isFunction) ?? call) === "constructor";
}

/** As in `list.forEach((item) => add(item))`, where nothing takes what the arrow gives. */
function isBodyForEach({ parent: arrow }: Node): boolean {
  return is(arrow, "ArrowFunctionExpression") && ast.isCall(arrow.parent) && keyName(arrow.parent.callee) === "forEach";
}

function isAwaited({ parent }: Node): boolean {
  const isAmongAll = ast.isCall(parent) && /^Promise\.all(Settled)?$/.test(dottedName(parent.callee));
  return is(parent, "AwaitExpression", "ReturnStatement", "ArrowFunctionExpression") ||
    (isAmongAll && isAwaited(parent));
}

const ESCAPES: Effect[] = [{ kind: "escape" }];
