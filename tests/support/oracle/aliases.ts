// Other ways to the same object. No expression here starts with a bracket, so each can begin a statement.

/** Each keeps a top-level reference somewhere, and gives a new one. */
export const KEEPERS = {
  "an alias": (draft, ref) => draft.constant("alias", ref),
  "a variable set later": (draft, ref) => draft.declare("later", (name) => `let ${name}; ${name} = ${ref};`),
  "a conditional alias": (draft, ref) =>
    draft.constant("either", draft.pick([`null ?? ${ref}`, `"a".length ? ${ref} : {}`, `(0, ${ref})`])),
  "a field"(draft, ref) {
    const field = draft.property("held");
    return `${draft.constant("holder", `{ ${field}: ${ref} }`)}.${field}`;
  },
  "a field set later"(draft, ref) {
    const [holder, field] = [draft.constant("holder", "{}"), draft.property("held")];
    draft.add(draft.pick([`${holder}.${field} = ${ref};`, `Object.assign(${holder}, { ${field}: ${ref} });`]));
    return `${holder}.${field}`;
  },
  "a shallow copy of its holder"(draft, ref) {
    const field = draft.property("held");
    return `${draft.constant("copy", `{ ...${draft.constant("holder", `{ ${field}: ${ref} }`)} }`)}.${field}`;
  },
  "a list"(draft, ref) {
    const list = draft.constant("all", "[]");
    draft.add(`${list}.push(${ref});`);
    return list + draft.pick(["[0]", ".at(-1)", ".find(Boolean)", ".slice()[0]", ".values().next().value"]);
  },
  "a registry"(draft, ref) {
    const registry = draft.constant("registry", "new Map()");
    const register = draft.constant("register", `(name, item) => ${registry}.set(name, item)`);
    draft.add(`${register}("a", ${ref});`);
    return `${registry}.get("a")`;
  },
  "a global"(draft, ref) {
    const name = draft.unique("shared");
    draft.add(`globalThis.${name} = ${ref};`);
    return draft.pick([name, `globalThis.${name}`, `globalThis["${name}"]`]);
  },
  "destructuring"(draft, ref) {
    const field = draft.property("held");
    const holder = draft.constant("holder", `{ ${field}: [${ref}] }`);
    return draft.declare("taken", (name) => `const { ${field}: [${name}] } = ${holder};`);
  },
  "a function's result": (draft, ref) =>
    `${draft.declare("find", (name) => `function ${name}() { return ${ref}; }`)}()`,
  "a function that returns its argument": (draft, ref) => `${draft.constant("same", "(item) => item")}(${ref})`,
  "a default parameter": (draft, ref) => `${draft.constant("orDefault", `(item = ${ref}) => item`)}()`,
  "a factory's closure": (draft, ref) =>
    `${draft.constant("kept", `${draft.constant("keep", "(item) => () => item")}(${ref})`)}()`,
  "a getter's result"(draft, ref) {
    const field = draft.property("held");
    return `${draft.constant("holder", `{ get ${field}() { return ${ref}; } }`)}.${field}`;
  },
  "an instance that keeps it"(draft, ref) {
    const [field, self] = [draft.property("held"), draft.property("owner")];
    const constructor = draft.pick([
      `constructor(given) { this.${field} = given; }`,
      `constructor(public ${field}) {}`,
      `constructor(given) { Object.assign(this, { ${field}: given }); }`,
    ]);
    let type = draft.declare("Keeper", (name) => `class ${name} { ${constructor} ${self}() { return this; } }`);
    if (draft.chance(0.4)) {
      type = draft.declare("Heir", (name) => `class ${name} extends ${type} { constructor(item) { super(item); } }`);
    }
    return `${draft.constant("keeper", `new ${type}(${ref})`)}${draft.pick(["", `.${self}()`])}.${field}`;
  },
  "a private field"(draft, ref) {
    const method = draft.property("reveal");
    const body = `#item; constructor(item) { this.#item = item; } ${method}() { return this.#item; }`;
    const type = draft.declare("Vault", (name) => `class ${name} { ${body} }`);
    return `${draft.constant("vault", `new ${type}(${ref})`)}.${method}()`;
  },
  "a proxy's result": (draft, ref) => `${draft.constant("anything", `new Proxy({}, { get: () => ${ref} })`)}.item`,
  "a generator's item": (draft, ref) =>
    `${draft.declare("items", (name) => `function* ${name}() { yield ${ref}; }`)}().next().value`,
  "an awaited promise": (draft, ref) => draft.constant("awaited", `await Promise.resolve(${ref})`),
};

/** A function of the object and the amount, whose body `change` writes. */
function changer(draft, change) {
  const [target, amount] = [draft.local("target"), draft.local("amount")];
  return `(${target}, ${amount}) { ${change(target, amount)} }`;
}

const helper = (draft, change) => draft.declare("adjust", (name) => `function ${name}${changer(draft, change)}`);

/** Each gives a statement that hands the object on. `change` writes what is done with it on arrival. */
export const HANDOVERS = {
  "a helper's parameter": (draft, ref, amount, change) => `${helper(draft, change)}(${ref}, ${amount});`,
  "call, apply or bind": (draft, ref, amount, change) =>
    helper(draft, change) + draft.pick([
      `.call(null, ${ref}, ${amount});`,
      `.apply(null, [${ref}, ${amount}]);`,
      `.bind(null, ${ref})(${amount});`,
      `(...[${ref}, ${amount}]);`,
    ]),
  "a method's parameter"(draft, ref, amount, change) {
    const method = draft.property("adjust");
    return `${draft.constant("tools", `{ ${method}${changer(draft, change)} }`)}.${method}(${ref}, ${amount});`;
  },
  "a constructor's parameter": (draft, ref, amount, change) =>
    `new ${
      draft.declare("Job", (name) => `class ${name} { constructor${changer(draft, change)} }`)
    }(${ref}, ${amount});`,
  "this"(draft, ref, amount, change) {
    const adjust = draft.declare("adjust", (name) => `function ${name}(step) { ${change("this", "step")} }`);
    return `${adjust}.call(${ref}, ${amount});`;
  },
  "a destructured parameter"(draft, ref, amount, change) {
    const [field, target] = [draft.property("subject"), draft.local("target")];
    const adjust = draft.constant("adjust", `({ ${field}: ${target} }, step) => { ${change(target, "step")} }`);
    return `${adjust}({ ${field}: ${ref} }, ${amount});`;
  },
  "a rest parameter"(draft, ref, amount, change) {
    const rest = draft.local("rest");
    return `${
      draft.constant("adjust", `(...${rest}) => { ${change(`${rest}[0]`, `${rest}[1]`)} }`)
    }(${ref}, ${amount});`;
  },
  "a callback's parameter"(draft, ref, amount, change) {
    const [visit, target] = [draft.constant("visit", "(item, action) => action(item)"), draft.local("target")];
    return `${visit}(${ref}, (${target}) => { ${change(target, amount)} });`;
  },
  "a loop"(draft, ref, amount, change) {
    const target = draft.local("target");
    const items = draft.pick([`[${ref}]`, `new Set([${ref}])`, `Object.values({ only: ${ref} })`]);
    return `for (const ${target} of ${items}) { ${change(target, amount)} }`;
  },
  "a thrown value"(draft, ref, amount, change) {
    const target = draft.local("thrown");
    return `try { throw ${ref}; } catch (${target}) { ${change(target, amount)} }`;
  },
  "an event's argument"(draft, ref, amount, change) {
    const hub = draft.constant("hub", `new ${draft.imported("EventEmitter", "node:events")}()`);
    draft.add(`${hub}.on("change", function ${changer(draft, change)});`);
    return `${hub}.emit("change", ${ref}, ${amount});`;
  },
};
