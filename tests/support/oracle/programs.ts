// Makes a program from a seed. It runs in two rounds, each a process, and prints lines that start with `@<seed>`.
// In its text, `$library` stands for the library's module, and `$round` for 1 or 2.
import { HANDOVERS, KEEPERS } from "./aliases.ts";
import { ASYNC_TRIGGERS, IMPORT_TRIGGERS, READERS, TRIGGERS } from "./detours.ts";
import { bare, Draft } from "./draft.ts";
import { DATA, OBJECTS, VARIABLES } from "./states.ts";

export const folderOf = (seed) => `p${seed}`;

/** Shallow programs come often, since one doubtful step in a deep one hides what the others would let through. */
const depth = (draft) => draft.pick([0, 0, 0, 1, 1, 1, 2, 3]);

/** Each gives 4 in the first round, and 5 in the second. */
const STEADY_SOURCES = {
  "an edited literal": () => "(3 + $round)",
  "the environment"(draft) {
    draft.needsEnv = true;
    return `Number(${draft.imported("process", "node:process")}.env.LEVEL)`;
  },
  "the command line": (draft) => `Number(${draft.imported("process", "node:process")}.argv[2])`,
  "a folder's listing": (draft) => `(3 + ${draft.imported("fs", "node:fs")}.readdirSync("pages").length)`,
};

const ALL_SOURCES = {
  ...STEADY_SOURCES,
  "the clock"(draft) {
    // The time is printed, so that the plain run can be given the same one.
    const body = `const now = Date.now(); console.log("@${draft.seed} clock", now); return now % 99991;`;
    return `${draft.declare("today", (name) => `function ${name}() { ${body} }`)}()`;
  },
};

const newState = (draft, first = "1") => draft.choose(draft.chance(0.2) ? VARIABLES : OBJECTS)(draft, first);

function keptElsewhere(draft, state, ref) {
  for (let left = state.isVariable ? 0 : depth(draft); left > 0; left--) {
    draft.maybeSplit();
    ref = draft.choose(KEEPERS)(draft, ref);
  }
  return ref;
}

function reading(draft, state) {
  let value = state.read(keptElsewhere(draft, state, state.readRef ?? state.ref));
  for (let left = depth(draft); left > 0; left--) value = draft.choose(READERS)(draft, value);
  return value;
}

function handedOver(draft, state, ref, amount, left = state.isVariable ? 0 : depth(draft)) {
  if (left === 0) return state.write(ref, amount);
  const change = (target, step) => handedOver(draft, state, target, step, left - 1);
  return draft.choose(HANDOVERS)(draft, ref, amount, change);
}

/** Gives a function from an amount to a statement that changes the state. */
function changing(draft, state, { mayAwait = true } = {}) {
  const direct = handedOver(draft, state, keptElsewhere(draft, state, state.ref), "$amount");
  let change = (amount) => direct.replaceAll("$amount", () => amount);
  const layers = Array(depth(draft)).fill(TRIGGERS);
  if (mayAwait && draft.chance(0.2)) layers.push(ASYNC_TRIGGERS);
  if (mayAwait && draft.canSplit && draft.chance(0.1)) layers.push(IMPORT_TRIGGERS);
  if (state.isVariable && layers.length === 0) draft.canSplit = false;
  for (const triggers of layers) {
    change = draft.choose(triggers)(draft, change("amount"));
    draft.maybeSplit();
  }
  return change;
}

/** The state, an expression that reads it, and a way to change it. */
function sharedState(draft, options) {
  const state = newState(draft);
  // A lazy variable is assigned to as it is read, which only its own module may do.
  if (state.isVariable && state.read("x").includes("??=")) draft.canSplit = false;
  const value = reading(draft, state);
  return { value, change: changing(draft, state, options) };
}

/** Imports one of the library's functions, and gives it with the options that each call needs. */
function fromLibrary(draft, name) {
  const report = `(event) => console.log("@${draft.seed}", event.type, JSON.stringify(event.message ?? ""))`;
  const options = `{ cachePath: ".cache/${draft.seed}", onEvent: ${report} }`;
  const imported = draft.chance(0.5) ? "createCache" : name;
  const local = draft.claim(imported);
  draft.addImport(`import { ${imported === local ? local : `${imported} as ${local}`} } from "$library";`);
  if (imported === name) return [local, `, ${options}`];
  return [`${draft.constant("store", `${local}(${options})`)}.${name}`, ""];
}

/** Declares a cached function of `x`, and gives a function from an argument to a call. */
function cachedFunction(draft, body) {
  draft.maybeSplit();
  const isAsync = body.includes("await ") || draft.chance(0.2);
  const prefix = isAsync ? "async " : "";
  const fn = draft.chance(0.3)
    ? `${prefix}(x) => { ${body} }`
    : draft.declare("compute", (name) => `${prefix}function ${name}(x) { ${body} }`);
  draft.maybeSplit();
  const name = draft.pick(["loadOrRun", "loadOrRun", "cached"]) + (!isAsync && draft.chance(0.2) ? "Sync" : "");
  const [entry, options] = fromLibrary(draft, name);
  if (name.startsWith("loadOrRun")) return (x) => `await ${entry}(${fn}, [${x}]${options})`;
  const wrapped = draft.constant("quick", `${entry}(${fn}${options})`);
  return (x) => `await ${wrapped}(${x})`;
}

const printed = (draft, value) => `console.log("@${draft.seed} result", JSON.stringify(${value}));`;
const returning = (value) => `return x + ":" + ${value};`;

/** Like `cachedFunction`, but it gives statements that print the result. */
function printedCalls(draft, body) {
  const call = cachedFunction(draft, body);
  return (x) => printed(draft, call(x));
}

/** A number that differs between the rounds. The clock is read only once. */
function varying(draft, sources = ALL_SOURCES) {
  const source = draft.choose(sources)(draft);
  return source.endsWith("()") || draft.chance(0.4) ? draft.constant("input", source) : source;
}

/** Programs in which an old result may be wrong. */
const CHANGING = {
  "changed between calls"(draft) {
    const { value, change } = sharedState(draft);
    const call = printedCalls(draft, returning(value));
    draft.add(...draft.pick([
      [call(1), change("2"), call(1)],
      [change("2"), call(1), change("3"), call(1), call(2)],
      [`for (const turn of [2, 3, 2]) { ${call(1)} ${change("turn")} }`],
    ]));
  },
  "changed between calls, and otherwise in the next process"(draft) {
    const { value, change } = sharedState(draft);
    const call = printedCalls(draft, returning(value));
    draft.add(call(1), change(varying(draft)), call(draft.pick([1, 2])));
  },
  "changed before the first call"(draft) {
    const { value, change } = sharedState(draft);
    draft.add(change(varying(draft)));
    draft.add(printedCalls(draft, returning(value))(1));
  },
  "changed in the next process only"(draft) {
    const { value, change } = sharedState(draft);
    draft.add(`if (${varying(draft, STEADY_SOURCES)} > 4) { ${change("2")} }`);
    draft.add(printedCalls(draft, returning(value))(1));
  },
  "started otherwise in the next process"(draft) {
    const state = draft.choose(DATA)(draft, varying(draft));
    draft.add(printedCalls(draft, returning(reading(draft, state)))(1));
  },
  "changed by the function"(draft) {
    const { value, change } = sharedState(draft);
    const readsFirst = `const before = ${value}; ${change("x")} ${returning("before")}`;
    const call = printedCalls(draft, draft.pick([readsFirst, `${change("x")} ${returning(value)}`]));
    draft.add(...draft.pick([[2, 2, 2], [2, 5, 2]]).map(call));
  },
  "changed through the function's result"(draft) {
    const state = draft.choose(DATA)(draft, "1");
    const call = cachedFunction(draft, `return [${reading(draft, state)}, ${keptElsewhere(draft, state, state.ref)}];`);
    const result = draft.constant("result", call(1));
    const change = handedOver(draft, state, `${result}[1]`, "2");
    draft.add(printed(draft, `${result}[0]`), change, printed(draft, `(${call(1)})[0]`));
    // A hit gives a copy, so in a second round the change would rightly not reach the state.
    return { rounds: 1 };
  },
  "made anew for each request"(draft) {
    draft.canSplit = false;
    const { value, change } = sharedState(draft);
    draft.add(change("request.level"));
    draft.add(printedCalls(draft, returning(value))(1));
    draft.add(`async function handle(request) {\n${draft.takeLines()}}`);
    draft.add("for (const level of [2, 3, 2]) await handle({ level });");
  },
  "read by a decorated method"(draft) {
    const { value, change } = sharedState(draft);
    const [field, helper, ask] = ["rate", "helper", "ask"].map((stem) => draft.unique(stem));
    const place = `this.${draft.pick([field, `#${field}`])}`;
    const identity = draft.chance(0.5) ? `[Symbol.for("load-or-run.key")]() { return ${place}; }` : "";
    const read = draft.pick([place, `this.${helper}()`, `this.${helper}Got`, `((self) => self.${helper}())(this)`]);
    const [entry, options] = fromLibrary(draft, "cached");
    const body = `${place.slice("this.".length)} = ${varying(draft)}; ${identity}
      ${helper}() { return ${place} + $round; } get ${helper}Got() { return ${place}; } tune(to) { ${place} = to; }
      @${entry}(${options.slice(2)}) async ${ask}(x) { ${returning(`${read} + ":" + ${value}`)} }`;
    const service = draft.constant(
      "service",
      `new ${draft.declare("Service", (name) => `class ${name} { ${body} }`)}()`,
    );
    const call = printed(draft, `await ${service}.${ask}(1)`);
    draft.add(call, draft.pick([change("2"), `${service}.tune(7);`, ""]), call);
  },
  "read by a client that an option stands in for"(draft) {
    const { value, change } = sharedState(draft);
    const chat = draft.property("chat");
    const method = `${chat}(x) { ${returning(`${draft.pick(["$round", "1"])} + ":" + ${value}`)} }`;
    const made = draft.pick([
      () =>
        `new ${
          draft.declare("Client", (name) => `class ${name} { #secret; ${method} peek() { return this.#secret; } }`)
        }()`,
      () => `${draft.declare("connect", (name) => `function ${name}() { return { ${method} }; }`)}()`,
    ])();
    const client = draft.constant("client", made);
    const [entry, options] = fromLibrary(draft, "loadOrRun");
    const [fn, args, standIn] = draft.pick([
      [`(given, x) => given.${chat}(x)`, `${client}, 1`, "key: (_, x) => x"],
      [`(given, x) => given.${chat}(x)`, `${client}, 1`, 'defaultArgs: [Symbol.for("load-or-run.IGNORE")]'],
      [`(x) => ${client}.${chat}(x)`, "1", `captures: { ${bare(client)}: "label" }`],
    ]);
    const call = printed(
      draft,
      `await ${entry}(${fn}, [${args}]${(options || ", { }").replace("{", `{ ${standIn},`)})`,
    );
    draft.add(call, draft.pick([change("2"), ""]), call);
  },
  "changed by a helper that also logs"(draft) {
    const { value, change } = sharedState(draft, { mayAwait: false });
    const log = draft.declare("note", (name) => `function ${name}(x) { console.error(x); ${change("(x + $round)")} }`);
    draft.add(...[2, 2].map(printedCalls(draft, `${log}(x); ${returning(value)}`)));
  },
  "closed over by a factory's function"(draft) {
    draft.canSplit = false;
    const { value, change } = sharedState(draft);
    const body = `${draft.takeLines()}  ${change("start")}\n  return (x) => { ${returning(value)} };\n`;
    const make = draft.declare("build", (name) => `async function ${name}(start) {\n${body}}`);
    draft.canSplit = true;
    draft.maybeSplit();
    const [entry, options] = fromLibrary(draft, "loadOrRun");
    const call = (start) => printed(draft, `await ${entry}(await ${make}(${start}), [1]${options})`);
    draft.add(...draft.pick([
      [call(2), call(3)],
      [`for (let i = 2; i < 4; i++) { const j = i; ${call("j")} }`],
      [`async function handle(request) { const user = request.user; ${call("user")} }`]
        .concat("await handle({ user: 2 }); await handle({ user: 3 });"),
    ]));
  },
};

const SINKS = {
  "a count": ["0", (sink) => `${sink}++;`],
  "a list of lines": ["[]", (sink) => `${sink}.push("saw " + x);`],
  "a status": ["{ last: 0, total: 0 }", (sink) => `${sink}.last = x; ${sink}.total += x;`],
  "a set of arguments": ["new Set()", (sink) => `${sink}.add(x);`],
  "a logger": ["{ lines: [], note(line) { this.lines.push(line); } }", (sink) => `${sink}.note(x);`],
};

const MEMOS = {
  "a lazy value": ["undefined", (memo, value) => `return ${memo} ??= ${value};`],
  "a lazy value behind a test": ["null", (memo, value) => `if (!${memo}) ${memo} = [${value}]; return ${memo}[0];`],
  "a Map by key": [
    "new Map()",
    (memo, value) => `if (!${memo}.has(x)) ${memo}.set(x, x + ${value}); return ${memo}.get(x);`,
  ],
  "an object by key": ["{}", (memo, value) => `return ${memo}[x] ??= x + ${value};`],
};

const constantValue = (draft, first) => reading(draft, draft.choose(OBJECTS)(draft, first));

/** Gives a call of a helper of `x` that has a variable of its own. */
function helperWith(draft, ways, value) {
  const [start, write] = draft.choose(ways);
  const own = draft.declare("notes", (name) => `let ${name} = ${start};`);
  return `${draft.declare("step", (name) => `function ${name}(x) { ${write(own, value)} }`)}(x)`;
}

/** Bodies of functions that should be cached with no warning. */
const HARMLESS = {
  "a constant": (draft, first) => returning(constantValue(draft, first)),
  "a table filled at top level"(draft, first) {
    const state = draft.choose(DATA)(draft, "1");
    const fill = handedOver(draft, state, state.ref, `(i + ${first})`, draft.pick([0, 0, 1]));
    draft.add(`for (let i = 0; i < 3; i++) { ${fill} }`);
    return returning(reading(draft, state));
  },
  "a sink": (draft, first) => `${helperWith(draft, SINKS)}; ${returning(constantValue(draft, first))}`,
  "an exact memo": (draft, first) => returning(helperWith(draft, MEMOS, constantValue(draft, first))),
};

export function generate(seed) {
  const draft = new Draft(seed);
  const isHarmless = draft.chance(0.2);
  let traits;
  if (isHarmless) {
    const body = draft.choose(HARMLESS)(draft, draft.chance(0.3) ? "$round" : "1");
    draft.add(...[1, 2, 1].map(printedCalls(draft, body)));
  } else traits = draft.choose(CHANGING)(draft);
  draft.add(`console.log("@${seed} end");`);
  return { seed, isHarmless, rounds: 2, ...traits, needsEnv: draft.needsEnv, ways: draft.ways, files: draft.link() };
}

export const textOf = ({ files }) => Object.entries(files).map(([name, text]) => `// ${name}\n${text}`).join("\n");
