// Ways to put code behind other code. Each may wrap any other's outcome.
import { bare } from "./draft.ts";

const named = (draft, body) => draft.declare("update", (name) => `function ${name}(amount) { ${body} }`);

/** Each takes statements that use `amount`, and gives a function from an amount to a statement that runs them. */
export const TRIGGERS = {
  "a helper"(draft, body) {
    const update = named(draft, body);
    return (amount) => `${update}(${amount});`;
  },
  "a bound function"(draft, body) {
    const bound = draft.constant("bound", `${named(draft, body)}.bind(null)`);
    return (amount) => `${bound}(${amount});`;
  },
  "Reflect.apply"(draft, body) {
    const update = named(draft, body);
    return (amount) => `Reflect.apply(${update}, null, [${amount}]);`;
  },
  "a method"(draft, body) {
    const method = draft.property("update");
    const owner = draft.constant("service", `{ ${method}(amount) { ${body} } }`);
    const access = draft.pick([`.${method}`, `?.${method}`, `[Object.keys(${owner})[0]]`]);
    return (amount) => `${owner}${access}(${amount});`;
  },
  "a method that takes options like ours"(draft, body) {
    const method = draft.pick(["createCache", "cached", "loadOrRun"]);
    const option = draft.pick(["maxEntries", "remote", "verbose", "cachePath"]);
    const owner = draft.constant("sim", `{ ${method}(...all) { const amount = all.at(-1).${option}; ${body} } }`);
    const before = { createCache: "", cached: "1, ", loadOrRun: "1, [], " }[method];
    return (amount) => `${owner}.${method}(${before}{ ${option}: ${amount} });`;
  },
  "a setter"(draft, body) {
    const field = draft.property("next");
    const owner = draft.constant("panel", `{ set ${field}(amount) { ${body} } }`);
    return (amount) => `${owner}.${field} = ${amount};`;
  },
  "a getter"(draft, body) {
    const [field, step] = [draft.property("next"), draft.unique("step")];
    const owner = draft.constant("panel", `{ get ${field}() { const amount = this.${step}; ${body} return 0; } }`);
    return (amount) => `${owner}.${step} = ${amount}; Math.abs(${owner}.${field});`;
  },
  "a conversion to text"(draft, body) {
    const label = draft.constant("label", `(amount) => ({ toString() { ${body} return ""; } })`);
    return (amount) => `"".concat(\`\${${label}(${amount})}\`);`;
  },
  "a subclass's method"(draft, body) {
    const [run, hook] = [draft.property("run"), draft.property("hook")];
    const base = draft.declare("Base", (name) => `class ${name} { ${run}(n) { this.${hook}(n); } ${hook}() {} }`);
    const type = draft.declare("Task", (name) => `class ${name} extends ${base} { ${hook}(amount) { ${body} } }`);
    return (amount) => `new ${type}().${run}(${amount});`;
  },
  "a proxy's trap"(draft, body) {
    const proxy = draft.constant("trap", `new Proxy({}, { set(_, key, amount) { ${body} return true; } })`);
    return (amount) => `${proxy}.anything = ${amount};`;
  },
  "a callback": (draft, body) => {
    const update = named(draft, body);
    return (amount) => `[${amount}].forEach(${update});`;
  },
  "a list of hooks"(draft, body) {
    const hooks = draft.constant("hooks", "[]");
    draft.add(`${hooks}.push((amount) => { ${body} });`);
    return (amount) => `for (const hook of ${hooks}) hook(${amount});`;
  },
  "a listener"(draft, body) {
    const hub = draft.constant("hub", `new ${draft.imported("EventEmitter", "node:events")}()`);
    draft.add(`${hub}.on("change", (amount) => { ${body} });`);
    return (amount) => `${hub}.emit("change", ${amount});`;
  },
  "an EventTarget"(draft, body) {
    const target = draft.constant("events", "new EventTarget()");
    draft.add(`${target}.addEventListener("change", ({ detail: amount }) => { ${body} });`);
    return (amount) => `${target}.dispatchEvent(new CustomEvent("change", { detail: ${amount} }));`;
  },
  "a global function"(draft, body) {
    const name = draft.unique("update");
    draft.add(`globalThis.${name} = (amount) => { ${body} };`);
    return (amount) => `${name}(${amount});`;
  },
  "a factory's function"(draft, body) {
    const update = draft.constant("update", `${draft.constant("make", `() => (amount) => { ${body} }`)}()`);
    return (amount) => `${update}(${amount});`;
  },
  "a running generator"(draft, body) {
    const steps = draft.declare(
      "steps",
      (name) => `function* ${name}() { for (;;) { const amount = yield; ${body} } }`,
    );
    const running = draft.constant("running", `${steps}()`);
    draft.add(`${running}.next();`);
    return (amount) => `${running}.next(${amount});`;
  },
  "a template's tag"(draft, body) {
    const tag = draft.constant("tag", `(_, amount) => { ${body} }`);
    return (amount) => `${tag}\`\${${amount}}\`;`;
  },
};

const namedAsync = (draft, body) => draft.declare("update", (name) => `async function ${name}(amount) { ${body} }`);

/** Like `TRIGGERS`, but the statements may await, and so do those that run them. */
export const ASYNC_TRIGGERS = {
  "a timer"(draft, body) {
    const update = namedAsync(draft, body);
    return (amount) => `await new Promise((done) => setTimeout(() => done(${update}(${amount})), 0));`;
  },
  "a promise"(draft, body) {
    const update = namedAsync(draft, body);
    return (amount) => `await Promise.resolve(${amount}).then(${update});`;
  },
  "an async generator"(draft, body) {
    const steps = draft.declare("steps", (name) => `async function* ${name}(amount) { ${body} yield; }`);
    return (amount) => `for await (const _ of ${steps}(${amount}));`;
  },
};

/** Like `ASYNC_TRIGGERS`, but each ends the module. */
export const IMPORT_TRIGGERS = {
  "import()"(draft, body) {
    const update = bare(namedAsync(draft, body));
    const load = `import("${draft.split(update)}")`;
    return draft.pick([
      (amount) => `await (await ${load}).${update}(${amount});`,
      (amount) => `await ${load}.then((loaded) => loaded.${update}(${amount}));`,
    ]);
  },
  "a table of import() calls"(draft, body) {
    const update = bare(namedAsync(draft, body));
    const loaders = draft.constant("loaders", `{ a: () => import("${draft.split(update)}") }`);
    return (amount) => `for (const load of Object.values(${loaders})) await (await load()).${update}(${amount});`;
  },
};

/** Each takes an expression, and gives another that evaluates it anew each time. */
export const READERS = {
  "read by a helper": (draft, value) =>
    `${draft.declare("look", (name) => `function ${name}() { return ${value}; }`)}()`,
  "read by a getter"(draft, value) {
    const field = draft.property("now");
    return `${draft.constant("view", `{ get ${field}() { return ${value}; } }`)}.${field}`;
  },
  "read by a method"(draft, value) {
    const method = draft.property("look");
    const type = draft.declare("Reader", (name) => `class ${name} { ${method}() { return ${value}; } }`);
    return `${draft.chance(0.5) ? `new ${type}()` : draft.constant("reader", `new ${type}()`)}.${method}()`;
  },
  "read by a bound function": (draft, value) =>
    `${draft.constant("bound", `${draft.constant("look", `() => ${value}`)}.bind(null)`)}()`,
  "read by a wrapped function": (draft, value) =>
    `${draft.constant("wrapped", `${draft.constant("wrap", "(inner) => () => inner()")}(() => ${value})`)}()`,
  "read by a registered function"(draft, value) {
    const table = draft.constant("plugins", "{}");
    draft.add(`${table}.a = () => ${value};`);
    return `Object.values(${table})[0]()`;
  },
  "read by a generator": (draft, value) =>
    `[...${draft.declare("looks", (name) => `function* ${name}() { yield ${value}; }`)}()][0]`,
  "read into an option like ours"(draft, value) {
    const option = draft.pick(["maxEntries", "remote", "verbose", "cachePath"]);
    const owner = draft.constant("sim", `{ createCache: (given) => given.${option} }`);
    return `${owner}.createCache({ ${option}: ${value} })`;
  },
};
