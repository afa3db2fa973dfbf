// A program while it is written: its seeded choices, its names, and its modules, which are linked at the end.

/** Names that the library has too, or that suggest a harmless variable. */
const MISLEADING = `cached createCache loadOrRun cachedSync cachePath remote maxEntries verbose onEvent captures signal
  calls runs attempts count log logger stats cache memo client options config`.split(/\s+/);
const MISLEADING_METHODS = [...MISLEADING, "get", "has", "find", "query", "read", "info", "debug"];

/** Top-level names stand between marks, so that linking needs no parser. */
const MARKED = /‹(\w+)›/g;
export const bare = (text) => text.replace(MARKED, "$1");

/** Neighbouring seeds must give unrelated programs, which a linear generator does not. */
function mixedRandom(seed) {
  return () => {
    let bits = seed = (seed + 0x9e3779b9) | 0;
    bits = Math.imul(bits ^ bits >>> 16, 0x21f0aaad);
    bits = Math.imul(bits ^ bits >>> 15, 0x735a2d97);
    return ((bits ^ bits >>> 15) >>> 0) / 2 ** 32;
  };
}

const newModule = () => ({ imports: new Set(), lines: [], exported: new Set() });

export class Draft {
  /** The names of the ways that were chosen, for the report. */
  ways = [];
  files = {};
  canSplit = true;
  needsEnv = false;
  #modules = [newModule()];
  #outsideImports = new Map();
  #homes = new Map();
  #taken = new Set();
  #count = 0;

  constructor(seed) {
    this.seed = seed;
    this.random = mixedRandom(seed);
  }

  chance(share) {
    return this.random() < share;
  }

  pick(list) {
    return list[Math.floor(this.random() * list.length)];
  }

  /** One of a table of ways. */
  choose(ways) {
    const name = this.pick(Object.keys(ways));
    this.ways.push(name);
    return ways[name];
  }

  local(stem) {
    return `${stem}${++this.#count}`;
  }

  /** A name that no other program has. */
  unique(stem) {
    return `${this.local(stem)}_${this.seed}`;
  }

  #misleading(names) {
    const name = this.chance(0.15) && this.pick(names);
    if (name && !this.#taken.has(name)) return this.#taken.add(name) && name;
  }

  property(stem) {
    return this.#misleading(MISLEADING_METHODS) ?? this.unique(stem);
  }

  /** The name for something that the library exports, which the program may have used for its own ends. */
  claim(name) {
    return this.#taken.has(name) ? this.local(name) : this.#taken.add(name) && name;
  }

  /** Adds the declaration that `write` makes for a new name, and gives that name. */
  declare(stem, write) {
    const name = `‹${this.#misleading(MISLEADING) ?? this.local(stem)}›`;
    this.add(write(name));
    this.#homes.set(bare(name), this.#modules.length - 1);
    return name;
  }

  constant(stem, value) {
    return this.declare(stem, (name) => `const ${name} = ${value};`);
  }

  add(...lines) {
    this.#modules.at(-1).lines.push(...lines);
  }

  /** The default export of a module that is not drafted. Each module that uses it imports it. */
  imported(name, specifier) {
    this.#outsideImports.set(name, specifier);
    return `‹${name}›`;
  }

  addImport(line) {
    this.#modules.at(-1).imports.add(line);
  }

  /** Ends the current module, and gives its path. */
  split(...exported) {
    for (const name of exported) this.#modules.at(-1).exported.add(bare(name));
    this.#modules.push(newModule());
    return `./part${this.#modules.length - 2}.ts`;
  }

  maybeSplit() {
    if (this.canSplit && this.#modules.at(-1).lines.length > 0 && this.chance(0.25)) this.split();
  }

  /** Removes the lines of the current module, to become the body of a function. */
  takeLines() {
    return this.#modules.at(-1).lines.splice(0).map((line) => `  ${line}\n`).join("");
  }

  /** The last module is `main.ts`. It loads the others in their order. */
  link() {
    const last = this.#modules.length - 1;
    const bodies = this.#modules.map((_, index) => this.#withImports(index, index === last));
    const files = bodies.map((body, index) => {
      if (index === last) return ["main.ts", body];
      return [`part${index}.ts`, `${body}export { ${[...this.#modules[index].exported].join(", ")} };\n`];
    });
    return { ...this.files, ...Object.fromEntries(files) };
  }

  #withImports(index, loadsAll) {
    const imports = [...this.#modules[index].imports];
    let body = this.#modules[index].lines.join("\n");
    const used = [...new Set([...body.matchAll(MARKED)].map(([, name]) => name))];
    for (const [name, specifier] of this.#outsideImports) {
      if (used.includes(name)) imports.push(`import ${name} from "${specifier}";`);
    }
    for (let home = 0; home < index; home++) {
      const names = used.filter((name) => this.#homes.get(name) === home);
      const path = `"./part${home}.ts"`;
      for (const name of names) this.#modules[home].exported.add(name);
      if (names.length === 0) {
        const isLoadedLate = this.#modules.some(({ lines }) => lines.join().includes(`import(${path})`));
        if (loadsAll && !isLoadedLate) imports.push(`import ${path};`);
      } else if (this.chance(0.25)) {
        imports.push(`import * as part${home} from ${path};`);
        for (const name of names) body = body.replaceAll(`‹${name}›`, `part${home}.${name}`);
      } else imports.push(`import { ${names.join(", ")} } from ${path};`);
    }
    return bare([...imports, body, ""].join("\n"));
  }
}
