/** Turns a module's text into its summary. */
import { getOrMake, once, unlessEmpty } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import { ifPossible } from "../../base/io.ts";
import { UNKNOWN } from "../../modules/paths.ts";
import { isPlainObject } from "../../value/properties.ts";
import * as ast from "./ast.ts";
import { hasRole, importsData, is, nameOf, type Node } from "./ast.ts";
import { Flow, isWriteOnly } from "./flow.ts";
import { Influence } from "./influence.ts";
import { captureBy, isIncidental, isUnhashedOption, libraryCall, looksLikeOption } from "./library_calls.ts";
import { regionalIn } from "./regional.ts";
import {
  type Declared,
  declaredName,
  exportName,
  firstValueOf,
  importsOf,
  patternTargets,
  Scopes,
  specifierOf,
} from "./scopes.ts";
import { isNewObject, literalOf, Stores } from "./shapes.ts";
import { functionAround, isCallable, Spans } from "./spans.ts";
import {
  ANY,
  type Binding,
  type Expressions,
  isWrite,
  MAX_SETTINGS,
  type NameTerm,
  type SourceTerm,
  type Summary,
  type Use,
} from "./summary.ts";
import { SyntaxHasher } from "./syntax_hash.ts";
import { MAX_NAMES, mayBePath, memberOf, MODULE_FOLDER, noTerms, TermReader, termsOf, textOf } from "./terms.ts";

/** What the code around a node says of it. */
type Surroundings = Pick<Use, "incidentalFrom" | "isUnhashed" | "looksLikeOption">;

const isPrimitive = (node?: Node) =>
  is(node, "StringLiteral", "NumericLiteral", "BooleanLiteral", "NullLiteral", "BigIntLiteral", "TemplateLiteral") ||
  is(node, "UnaryExpression", "BinaryExpression");

const nameOfField = (field: Node) => ast.keyName(field) ?? ANY;
const isStaticData = (member: Node) => ast.isField(member) && member.static && !ast.isFunction(member.value);

const CLOCKS = new Set(["Date", "performance", "process", "Bun"]);

/** Such as the `run` of `{ run: helper }` or `job.run = make()`. */
function mayLendMethod(node: Node): boolean {
  const isTarget = ast.isMember(node) && hasRole(node, "left");
  const value = isTarget
    ? node.parent.children[1]
    : is(node, "ObjectProperty") || ast.isField(node)
    ? node.value
    : null;
  const name = value ? ast.keyName(node) : undefined;
  return name !== undefined && !isPrimitive(value!) && !ast.isFunction(value) && !isNewObject(value!);
}

export const isCodeExtension = (extension: string): boolean => /^\.([cm]?[jt]s|[jt]sx)$/.test(extension);

export const hasSourceMap = (text: string): true | undefined => /^\/\/# sourceMappingURL=/m.test(text) || undefined;

function emptySummary(): Summary {
  const lists = { spans: [], bindings: [], scopes: [], uses: [], paths: [], loads: [], regional: [], calls: [] };
  const linkage = { imports: [], exports: [], starExports: [], commonJs: false, borrowedMethods: [] };
  return { ...lists, ...linkage, expressions: () => ({ terms: noTerms(), stores: [] }), lineStarts: [0] };
}

/** Throws if the text cannot be parsed. */
export function summarize(text: string, extension: string): Summary {
  const expressions = once(() => expressionsOf(ast.parseOnce(text, extension)));
  return { ...new Summarizer(text, ast.parseOnce(text, extension)).summary, expressions };
}

/** For a tree that has been changed since it was parsed. */
export function summarizeTree(text: string, program: Node): Summary {
  const expressions = expressionsOf(program);
  return { ...new Summarizer(text, program).summary, expressions: () => expressions };
}

function expressionsOf(program: Node): Expressions {
  const scopes = new Scopes(program);
  const stores = new Stores(program, scopes).all().map(([node, store]) => (
    { ...store, at: node.start, line: node.line, hostAt: functionAround(node)?.start }
  ));
  return { terms: termsOf(program, scopes), stores };
}

/** JSON or any other imported file that is no code: one constant, which is its default export. */
export function summarizeData(content: Uint8Array | string, label: string): Summary {
  const range = { start: 0, end: 1 };
  const names = typeof content === "string" ? content.match(/(?<=")[^"\s\\]{1,200}\.[A-Za-z]\w{0,7}(?=")/g) : [];
  const isSettings = typeof content === "string" && content.length <= MAX_SETTINGS_BYTES;
  const members = isSettings ? membersOfJson(ifPossible(() => JSON.parse(content)), []) : [];
  const spanOf = (hash: string, noun: string, label: string) => ({ ...range, line: 1, hash, noun, label, host: -1 });
  const binding = { index: 0, name: label, line: 1, at: 0, scope: 0, host: -1, spans: [0] };
  return {
    ...emptySummary(),
    paths: [...new Set(names)].slice(0, 200).map((value) => ({ at: 0, host: -1, term: { kind: "literal", value } })),
    spans: [
      spanOf(digest(content), "imported file", label),
      ...members.map(([path, hash]) => spanOf(hash, "setting", path)),
    ],
    bindings: [{ ...binding, kind: "declared", members: members.map(([path], i) => [path, i + 1]) }],
    scopes: [{ ...range, statements: [0], repeated: false }],
    exports: [["default", 0]],
    commonJs: true,
  };
}

const MAX_SETTINGS_BYTES = 100_000;

/** Each has its dotted path and its digest. */
function membersOfJson(value: unknown, path: string[]): [string, string][] {
  const fields = isPlainObject(value) && path.length < MAX_SETTINGS.depth ? Object.entries(value) : [];
  // JSON has no text for -0, nor for a number that is too large.
  const exactly = (_: string, part: unknown) =>
    typeof part === "object" ? part : `${typeof part} ${Object.is(part, -0) ? "-0" : part}`;
  return (fields.length <= MAX_SETTINGS.members ? fields : []).filter(([key]) => !key.includes(".")).flatMap(
    ([key, member]) => [
      [[...path, key].join("."), digest(JSON.stringify(member, exactly))],
      ...membersOfJson(member, [...path, key]),
    ],
  );
}

class Summarizer {
  readonly summary = emptySummary();
  readonly #scopes: Scopes;
  readonly #spans: Spans;
  readonly #useNodes = new Map<Use, Node>();
  readonly #scopeIndices = new Map<Node, number>();
  /** The nodes that have a function, or a call of the library, somewhere inside. */
  readonly #aroundFunctions = new Set<Node>();
  readonly #terms: TermReader;
  readonly #jsxFactories: string[];

  constructor(text: string, program: Node) {
    const { summary } = this;
    this.#scopes = new Scopes(program);
    this.#spans = new Spans(this.#scopes);
    this.#terms = new TermReader(this.#scopes);
    summary.knowsOwnFolder = /import\.meta(?!\.(main|env))|__dirname/.test(text);
    summary.usesMacro = /\btype:\s*["']macro["']/.test(text) || undefined;
    this.#jsxFactories = [/@jsx\s+(\w+)/.exec(text)?.[1] ?? "h", "React"];
    summary.hasSourceMap = hasSourceMap(text);
    summary.imports = importsOf(program);
    summary.spans = this.#spans.all;
    for (const end of text.matchAll(/\r\n?|[\n\u2028\u2029]/g)) summary.lineStarts.push(end.index + end[0].length);

    this.#visit(program, {});
    this.#scopeIndex(program);
    this.#markIdleUses();
    summary.bindings = this.#scopes.all.map((declared) => this.#binding(declared));
    for (const statement of program.children) this.#linkage(statement);
    for (const facts of [summary.uses, summary.paths, summary.loads, summary.regional]) {
      facts.sort((a, b) => a.at - b.at);
    }
    summary.commonJs ||= summary.uses.some((use) => use.binding === undefined && /^(module|exports)$/.test(use.name));
  }

  #visit(node: Node, context: Surroundings): void {
    if (is(node, "ImportDeclaration")) return;
    if (isUnhashedOption(node, this.#scopes)) context = { ...context, isUnhashed: true };
    if (looksLikeOption(node)) context = { ...context, looksLikeOption: true };
    if (mayLendMethod(node)) this.summary.borrowedMethods.push(ast.keyName(node)!);
    const isFunction = isCallable(node) || ast.isClass(node);
    if (isFunction) this.#spans.indexOf(node);
    if (isFunction || libraryCall(node, this.#scopes)) {
      for (let outer = node.parent; outer; outer = outer.parent) this.#aroundFunctions.add(outer);
    }
    const name = this.#scopes.referenceName(node);
    if (name !== undefined) this.#use(node, name, context);
    for (const factory of is(node, "JSXOpeningElement", "JSXOpeningFragment") ? this.#jsxFactories : []) {
      if (this.#scopes.resolve(factory, node)) this.#use(node, factory, { ...context, isUnhashed: false });
    }
    for (const setting of regionalIn(node, this.#scopes)) {
      this.summary.regional.push({
        at: node.start,
        host: this.#spans.hostOf(node),
        setting,
        incidentalFrom: context.incidentalFrom,
      });
    }
    if (ast.isCall(node)) this.#call(node);
    if (ast.isCall(node) && ast.isModuleLoad(node)) {
      this.#load(node);
      if (ast.loadedSpecifier(node) !== undefined) return this.#visit(node.callee, { ...context, isUnhashed: true });
    } else if (!context.isUnhashed && !hasRole(node, "key") && !hasRole(node, "source")) this.#path(node);
    for (const child of node.children) {
      this.#visit(child, isIncidental(child, this.#scopes) ? { ...context, incidentalFrom: node.start } : context);
    }
  }

  #use(node: Node, name: string, context: Surroundings): void {
    const { chain, path } = namedChainFrom(node);
    const statement = ast.closest(node, (outer) => ast.isStatement(outer) || ast.isFunction(outer));
    const use = {
      ...this.#valueAt(node),
      name,
      binding: this.#scopes.resolve(name, node)?.index,
      argument: literalArgumentOf(chain),
      capture: captureBy(chain, this.#scopes),
      field: fieldOf(node),
      writeOnly: isWriteOnly(node) || undefined,
      ...context,
      typeOnly: ast.operatorOf(chain.parent) === "typeof" || undefined,
      returned: is(statement, "ReturnStatement", "ArrowFunctionExpression") || undefined,
    };
    // `const { a, b } = env` reads two properties, not the whole object.
    const pattern = is(chain.parent, "VariableDeclarator") ? chain.parent.id : undefined;
    const keys = is(pattern, "ObjectPattern") ? pattern.properties.map(ast.keyName) : [];
    const paths = keys.length > 0 && keys.every(Boolean) ? keys.map((key) => [...path, key!]) : [path];
    for (const each of paths) {
      this.summary.uses.push({ ...use, path: each });
      this.#useNodes.set(this.summary.uses.at(-1)!, node);
    }
  }

  /** Where the node is, and what happens to its value. */
  #valueAt(node: Node): Omit<Use, "name" | "path"> {
    return {
      at: node.start,
      line: node.line,
      host: this.#spans.hostOf(node),
      effects: new Flow(this.#scopes).of(node),
    };
  }

  #markIdleUses(): void {
    const influence = new Influence(this.#scopes);
    // Each method has a `this` of its own, for the same object.
    const keyOf = ({ name, binding }: Use) => name === "this" ? name : binding;
    const changes = ({ host, effects }: Use) => host !== -1 && effects.some(isWrite);
    const changing = new Set(this.summary.uses.filter(changes).map(keyOf));
    for (const [{ name }, node] of this.#useNodes) influence.note(node, name);
    for (const [use, node] of this.#useNodes) {
      const matters = use.binding === undefined ? CLOCKS.has(use.name) : changing.has(keyOf(use));
      if (matters && influence.isIdle(node)) use.isIdle = true;
    }
  }

  #call(call: ast.CallNode): void {
    const named = libraryCall(call, this.#scopes);
    const library = named?.role;
    const options = named && call.arguments[named.options];
    const hasUnhashed = options?.children.some((each) => isUnhashedOption(each, this.#scopes));
    const [first] = call.arguments;
    if (!first && !library) return;
    this.summary.calls.push({
      start: call.start,
      end: call.end,
      calleeEnd: call.callee.end,
      library,
      libraryName: named?.name,
      optionsHash: hasUnhashed ? new SyntaxHasher(() => false).hash(options!) : undefined,
      isAwaited: is(call.parent, "AwaitExpression") || undefined,
      first: library && first && !named.isDecorator ? this.#spans.indexOf(first) : undefined,
      named: library && first && /^[\p{L}\d_$]+(\.[\p{L}\d_$]+)*$/u.test(ast.dottedName(first)) || undefined,
    });
  }

  #load(call: ast.CallNode): void {
    const text = this.#localText(call.arguments[0]).replace(`${MODULE_FOLDER}/`, "./");
    const value = call.parent.type === "AwaitExpression" ? call.parent : call;
    const { parent } = value;
    const bound = parent.type === "VariableDeclarator" &&
      patternTargets(parent.id).every(({ node }) => this.#scopes.resolve(nameOf(node), node)?.from);
    const fixed = text.split(UNKNOWN);
    const target = fixed.length > 1 ? { prefix: fixed[0], suffix: fixed.at(-1) } : { specifier: text };
    const use = bound ? undefined : { ...this.#valueAt(value), name: "import", path: namedChainFrom(value).path };
    const manner = { bound, use, isRequire: !is(call.callee, "Import"), asData: importsData(call) };
    this.summary.loads.push({ at: call.start, line: call.line, host: this.#spans.hostOf(call), ...target, ...manner });
  }

  /** Only this module's constants are filled in, since the imports are not known yet. */
  #localText(node: Node | null | undefined, budget = { names: MAX_NAMES }): string {
    const bindings = this.#scopes.all;
    const ofConstant = ({ binding, path }: NameTerm) => {
      const constant = binding === undefined ? undefined : this.#scopes.constantOf(bindings[binding].site);
      const isWhole = is(constant?.id, "Identifier") && path.length === 0;
      return isWhole && budget.names-- > 0 ? this.#localText(constant!.init, budget) : UNKNOWN;
    };
    return textOf(this.#terms.read(node), { bindings, textOf: ofConstant });
  }

  #path(node: Node): void {
    const add = (term: SourceTerm) => this.summary.paths.push({ at: node.start, host: this.#spans.hostOf(node), term });
    if (is(node, "MetaProperty") && hasRole(node, "init")) add(memberOf(this.#terms.read(node), ["dirname"]));
    if (!is(node, "StringLiteral", "TemplateLiteral", "BinaryExpression", "CallExpression", "NewExpression")) return;
    const term = this.#terms.read(node);
    if (mayBePath(textOf(term, { bindings: this.#scopes.all, textOf: ({ name }) => name }))) add(term);
  }

  /** No function can see the variables of a scope that holds none, so its code needs no spans. */
  #spansIn(scope: Node, nodes: Node[]): number[] {
    return !scope.parent || this.#aroundFunctions.has(scope) ? nodes.map((node) => this.#spans.indexOf(node)) : [];
  }

  #scopeIndex(scope: Node): number {
    return getOrMake(this.#scopeIndices, scope, () => {
      const repeated = ast.closest(scope, (outer) => isCallable(outer) || ast.isLoop(outer)) !== undefined;
      const statements = this.#spansIn(scope, ast.statementsIn(scope));
      return this.summary.scopes.push({ start: scope.start, end: scope.end, statements, repeated }) - 1;
    });
  }

  #binding(declared: Declared): Binding {
    const { index, name, kind, site, scope, declarations, from } = declared;
    const value = firstValueOf(declared);
    const fields = is(value, "ObjectExpression") ? value.properties : [];
    const hasGetter = fields.some((field) => is(field, "ObjectMethod") && field.kind === "get");
    const statics = ast.isClass(value) ? value.body.body.filter(isStaticData) : [];
    return {
      index,
      name,
      line: site.line,
      at: site.start,
      kind,
      scope: this.#scopeIndex(scope),
      spans: this.#spansIn(scope, declarations),
      fn: value && (ast.isFunction(value) || ast.isClass(value)) ? this.#spans.indexOf(value) : undefined,
      hasGetters: hasGetter || is(value, "NewExpression") || undefined,
      staticData: unlessEmpty(statics.map(nameOfField)),
      staticObjects: unlessEmpty(statics.filter((field) => !literalOf(field.children.at(-1)!)).map(nameOfField)),
      host: this.#spans.hostWithin(scope),
      literal: value && literalOf(value),
      members: value && !scope.parent ? unlessEmpty(this.#spans.membersOf(value, name)) : undefined,
      primitive: isPrimitive(value) || undefined,
      from,
    };
  }

  #linkage(statement: Node): void {
    const { summary } = this;
    const specifier = specifierOf(statement);
    const add = (name: string, local: string) => {
      const target = specifier === undefined
        ? this.#scopes.resolve(local, statement)?.index
        : { specifier, name: local, asData: importsData(statement) };
      if (target !== undefined) summary.exports.push([name, target]);
    };
    if (is(statement, "TSExportAssignment")) summary.commonJs = true;
    if (is(statement, "ExportAllDeclaration")) summary.starExports.push(specifier!);
    if (is(statement, "ExportDefaultDeclaration")) add("default", declaredName(statement.declaration) || "default");
    if (!is(statement, "ExportNamedDeclaration")) return;
    for (const each of statement.specifiers) {
      add(exportName(each.exported), is(each, "ExportSpecifier") ? exportName(each.local) : "*");
    }
    const { declaration } = statement;
    for (const each of is(declaration, "VariableDeclaration") ? declaration.declarations : [declaration]) {
      for (const { node } of each && "id" in each ? patternTargets(each.id) : []) add(nameOf(node), nameOf(node));
    }
  }
}

/** The `a.b.c` that begins with this `a`, as far as the source fixes the names. */
function namedChainFrom(node: Node): { chain: Node; path: string[] } {
  const path: string[] = [];
  let chain = node;
  while (hasRole(chain, "object") && ast.keyName(chain.parent)) {
    chain = chain.parent;
    path.push(ast.keyName(chain)!);
  }
  return { chain, path };
}

function fieldOf(node: Node): Use["field"] {
  const isField = (outer: Node) => is(outer, "ObjectProperty") && hasRole(outer.parent, "init");
  const field = ast.closest(node, (outer) => isField(outer) || ast.isStatement(outer));
  return is(field, "ObjectProperty") && nameOf(field.parent.parent.children[0]) ? ast.keyName(field) : undefined;
}

function literalArgumentOf(callee: Node): string | null | undefined {
  if (!ast.isCall(callee.parent) || callee.parent.callee !== callee) return;
  const [first] = callee.parent.arguments;
  if (!first) return null;
  return is(first, "NumericLiteral") && first.value === 0 ? "0" : ast.literalText(first);
}
