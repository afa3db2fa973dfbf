// Kinds of state. Each declares one, starting at `first`, and says how to read and change it through any reference.
// `read` gives an expression for a primitive, and `write` gives a statement.

const added = (draft, place, amount) =>
  draft.pick([`${place} += ${amount};`, `${place} = ${amount};`, `${place} = ${place} * 2 + ${amount};`]);

function fieldWrite(draft, target, field, amount) {
  return draft.pick([
    added(draft, `${target}.${field}`, amount),
    added(draft, `${target}.${field}`, amount),
    `${target}["${field.slice(0, 2)}" + "${field.slice(2)}"] = ${amount};`,
    `Object.assign(${target}, { ${field}: ${amount} });`,
    `Reflect.set(${target}, "${field}", ${amount});`,
    `Object.defineProperty(${target}, "${field}", { value: ${amount} });`,
    `[${target}.${field}] = [${amount}];`,
    `({ next: ${target}.${field} } = { next: ${amount} });`,
    `for (${target}.${field} of [${amount}]);`,
  ]);
}

const withField = (draft, field, ref) => ({
  ref,
  read: (target) => `${target}.${field}`,
  write: (target, amount) => fieldWrite(draft, target, field, amount),
});

/** These can be stored, so a cached function may return them. */
export const DATA = {
  "an object"(draft, first) {
    const field = draft.property("level");
    const state = withField(draft, field, draft.constant("state", `{ ${field}: ${first} }`));
    const reads = [state.read, (target) => `JSON.stringify(${target})`, (target) => `({ ...${target} }).${field}`];
    return { ...state, read: draft.pick(reads) };
  },
  "a nested object"(draft, first) {
    const [outer, field] = [draft.property("inner"), draft.property("level")];
    const freeze = draft.pick(["", "", "Object.freeze"]);
    return {
      ref: draft.constant("state", `${freeze}({ ${outer}: { ${field}: ${first} } })`),
      read: (target) => `${target}.${outer}.${field}`,
      write: (target, amount) => fieldWrite(draft, `${target}.${outer}`, field, amount),
    };
  },
  "an object of settings"(draft, first) {
    const [outer, field] = [draft.property("fit"), draft.property("level")];
    return {
      ref: draft.constant("settings", `{ ${outer}: { ${field}: ${first}, unread: $round }, other: $round }`),
      read: (target) => `${target}.${outer}.${field}`,
      write: (target, amount) => fieldWrite(draft, `${target}.${outer}`, field, amount),
    };
  },
  "an array": (draft, first) => ({
    ref: draft.constant("list", `[${first}]`),
    read: (list) => draft.pick([`${list}.join()`, `${list}.reduce((sum, item) => sum + item, 0)`]),
    write: (list, amount) =>
      draft.pick([
        `${list}.${draft.pick(["push", "unshift", "fill"])}(${amount});`,
        `${list}.splice(0, 1, ${amount});`,
        `${list}[${list}.length] = ${amount};`,
        `Array.prototype.push.call(${list}, ${amount});`,
      ]),
  }),
  "rows"(draft, first) {
    const field = draft.property("level");
    const write = (amount) => fieldWrite(draft, "row", field, amount);
    return {
      ref: draft.constant("rows", `[{ ${field}: ${first} }, { ${field}: 0 }]`),
      read: (rows) => `${rows}.map((row) => row.${field}).join()`,
      write: (rows, amount) =>
        draft.pick([
          `for (const row of ${rows}${draft.pick(["", ".slice()", ".filter(Boolean)"])}) { ${write(amount)} }`,
          `${rows}.${draft.pick(["forEach", "map", "some"])}((row) => { ${write(amount)} });`,
          `{ const row = ${rows}.${draft.pick(["at(0)", "find(Boolean)", "concat()[0]"])}; ${write(amount)} }`,
        ]),
    };
  },
  "a Map": (draft, first) => ({
    ref: draft.constant("table", `new Map([["a", ${first}]])`),
    read: (map) => draft.pick([`${map}.get("a")`, `[...${map}.values()].join()`]),
    write: (map, amount) => `${map}.set("a", ${draft.pick([amount, `${map}.get("a") + ${amount}`])});`,
  }),
  "a Set": (draft, first) => ({
    ref: draft.constant("members", `new Set([${first}])`),
    read: (set) => `[...${set}].join()`,
    write: (set, amount) => `${set}.add(${draft.pick([amount, `${set}.size * 10 + ${amount}`])});`,
  }),
  "a typed array": (draft, first) => ({
    ref: draft.constant("numbers", `Float64Array.of(${first}, 0)`),
    read: (numbers) => `${numbers}[0]`,
    write: (numbers, amount) =>
      draft.pick([
        added(draft, `${numbers}[0]`, amount),
        `${numbers}.set([${amount}]);`,
        `${numbers}.subarray(0, 1).fill(${amount});`,
        `new Float64Array(${numbers}.buffer)[0] = ${amount};`,
        `new DataView(${numbers}.buffer).setFloat64(0, ${amount}, true);`,
      ]),
  }),
  "a Date": (draft, first) => ({
    ref: draft.constant("moment", `new Date(${first})`),
    read: (date) => `${date}.getTime()`,
    write: (date, amount) => `${date}.setTime(${amount});`,
  }),
};

function withMethods(draft, make) {
  const [get, change] = [draft.property("current"), draft.property("change")];
  return {
    ref: make(get, change),
    read: (target) => `${target}.${get}()`,
    write: (target, amount) => `${target}.${change}(${amount});`,
  };
}

const methodsFor = (draft, get, change, place, prefix = "") =>
  `${prefix}${get}() { return ${place}; } ${prefix}${change}(amount) { ${added(draft, place, "amount")} }`;

export const OBJECTS = {
  ...DATA,
  "an instance": (draft, first) =>
    withMethods(draft, (get, change) => {
      const field = draft.pick([draft.property("level"), "#level"]);
      const body = `${field} = ${first}; ${methodsFor(draft, get, change, `this.${field}`)}`;
      let type = draft.declare("Meter", (name) => `class ${name} { ${body} }`);
      if (draft.chance(0.3)) type = draft.declare("Gauge", (name) => `class ${name} extends ${type} {}`);
      return draft.constant("meter", `new ${type}()`);
    }),
  "a static field"(draft, first) {
    const field = draft.property("level");
    return withField(
      draft,
      field,
      draft.declare("Settings", (name) => `class ${name} { static ${field} = ${first}; }`),
    );
  },
  "a private static field": (draft, first) =>
    withMethods(draft, (get, change) =>
      draft.declare("Settings", (name) => {
        const methods = methodsFor(draft, get, change, `${name}.#level`, "static ");
        return `class ${name} { static #level = ${first}; ${methods} }`;
      })),
  "a property of a function"(draft, first) {
    const field = draft.property("level");
    const ref = draft.declare("tool", (name) => `function ${name}() {} ${name}.${field} = ${first};`);
    return withField(draft, field, ref);
  },
  "a prototype"(draft, first) {
    const field = draft.property("level");
    const state = withField(draft, field, draft.constant("defaults", `{ ${field}: ${first} }`));
    return { ...state, readRef: draft.constant("derived", `Object.create(${state.ref})`) };
  },
  "a factory's variable": (draft, first) =>
    withMethods(draft, (get, change) => {
      const methods = `${get}: () => level, ${change}(amount) { ${added(draft, "level", "amount")} }`;
      const make = draft.declare("make", (name) => `function ${name}(level) { return { ${methods} }; }`);
      return draft.constant("made", `${make}(${first})`);
    }),
  "a WeakMap"(draft, first) {
    const levels = draft.constant("levels", "new WeakMap()");
    const ref = draft.constant("owner", "{}");
    draft.add(`${levels}.set(${ref}, ${first});`);
    return { ref, read: (key) => `${levels}.get(${key})`, write: (key, amount) => `${levels}.set(${key}, ${amount});` };
  },
  "a memo that other code sets too": (draft, first) => ({
    ref: draft.constant("known", "{}"),
    read: (memo) => `(${memo}.a ??= ${first})`,
    write: (memo, amount) => `${memo}.a = ${amount};`,
  }),
  "a CommonJS export"(draft, first) {
    const [name, field] = [draft.local("legacy"), draft.property("level")];
    draft.files[`${name}.cjs`] = `exports.${field} = ${first};\n`;
    return withField(draft, field, draft.imported(name, `./${name}.cjs`));
  },
  "a CommonJS module's variable": (draft, first) =>
    withMethods(draft, (get, change) => {
      const name = draft.local("legacy");
      const methods = `${get}: () => level, ${change}(amount) { ${added(draft, "level", "amount")} }`;
      draft.files[`${name}.cjs`] = `let level = ${first};\nmodule.exports = { ${methods} };\n`;
      return draft.imported(name, `./${name}.cjs`);
    }),
};

const variable = (draft, start, read, write) => ({
  isVariable: true,
  ref: draft.declare("level", (name) => `${draft.pick(["let", "let", "var"])} ${name}${start};`),
  read,
  write,
});

/** These are assigned to, so only their own module can change them, and only by their name. */
export const VARIABLES = {
  "a number in a variable": (draft, first) =>
    variable(draft, ` = ${first}`, (name) => name, (name, amount) => added(draft, name, amount)),
  "a counter": (draft, first) =>
    variable(
      draft,
      ` = ${first}`,
      (name) => name,
      (name, amount) => `for (let i = 0; i < ${amount} % 7; i++) ${name}++;`,
    ),
  "an object that is replaced": (draft, first) =>
    variable(draft, ` = [${first}]`, (name) => `${name}[0]`, (name, amount) => `${name} = [${amount}];`),
  "a function that is replaced": (draft, first) =>
    variable(
      draft,
      ` = () => ${first}`,
      (name) => `${name}()`,
      (name, amount) => `{ const fixed = ${amount}; ${name} = () => fixed; }`,
    ),
  "a lazy variable that other code sets too": (draft, first) =>
    variable(draft, "", (name) => `(${name} ??= ${first})`, (name, amount) => `${name} = ${amount};`),
};
