// Bundles the code. Every entry point imports one core, which holds the library's state and all that a hit needs.
// Each folder that loads by `import()` gets a file of its own, and so does the analyser.
import { createHash } from "node:crypto";
import { readdirSync } from "node:fs";
import { dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { build } from "rolldown";
import { readSource } from "./source.js";

/** `isBundled` and the reader of stack traces know the core by this name. */
const CORE = "load-or-run-core";
/**
 * These stay in mod.js. A user's bundler wraps the core in a function, since late modules import it. In a minified
 * bundle, `loadOrRun` is known only by a declaration at the top level.
 */
const FRONT = [resolve("mod.ts"), resolve("src/cache.ts")];
const LATE_FOLDERS = ["remote", "inspect", "batch"];
const WORKER = resolve("src/batch/worker.ts");
const ANALYSER = resolve("src/analyser/analyser.ts");
const DOOR = resolve("src/code/load_analyser.ts");

const slashed = (path) => path.replaceAll(sep, "/");
const isPath = (specifier) => specifier.startsWith(".") || isAbsolute(specifier);

function hashOfSource() {
  const hash = createHash("sha256");
  const names = readdirSync("src", { recursive: true }).filter((name) => name.endsWith(".ts"));
  for (const name of names.sort()) hash.update(readSource(join("src", name)));
  return hash.digest("hex").slice(0, 16);
}

const define = { LOAD_OR_RUN_BUILD: JSON.stringify(hashOfSource()) };

/** `door` is the text that stands in for the module through which the analyser is loaded. */
function bundle({ door, output, ...options }) {
  return build({
    platform: "node",
    tsconfig: false,
    external: (specifier) => !isPath(specifier) || specifier === "./analyser.cjs",
    makeAbsoluteExternalsRelative: false,
    optimization: { inlineConst: false },
    transform: { define, target: "es2022" },
    plugins: [{ name: "source", load: (id) => id === DOOR ? door : isAbsolute(id) ? readSource(id) : undefined }],
    ...options,
    output: {
      dir: "dist",
      // Deno reads a map that is linked at each start, which takes a quarter of the import.
      sourcemap: "hidden",
      comments: false,
      // One character beyond Latin-1 would double the memory that the text takes.
      charset: "ascii",
      // A user's bundler takes in only what a literal `require` names.
      polyfillRequire: false,
      ...output,
    },
  });
}

export async function buildBundles(entries) {
  const outside = await modulesOutsideAnalyser(entries);
  const borrowed = await buildAnalyser(outside);
  // A group takes its modules and all that they import, but for what an earlier group has.
  const isInFolder = (id, name) => id.startsWith(resolve("src", name) + sep) && id !== WORKER;
  const groups = [
    { debugName: CORE, name: (id, graph) => isBelowFront(id, graph) ? CORE : null },
    ...LATE_FOLDERS.map((name) => ({ name, test: (id) => isInFolder(id, name) })),
  ];
  const output = { chunkFileNames: "[name].js", codeSplitting: { groups } };
  await bundle({ input: entries, door: lazyDoor(borrowed), output });
}

function isBelowFront(id, graph) {
  const { importers } = graph.getModuleInfo(id);
  return !FRONT.includes(id) && importers.some((importer) => FRONT.includes(importer));
}

export async function buildModules(entries) {
  await bundle({ input: entries, treeshake: false, output: { preserveModules: true, sourcemap: false } });
}

/** The paths of all that the entries lead to while the door is shut. */
async function modulesOutsideAnalyser(entries) {
  const paths = new Set();
  const plugins = [{
    name: "survey",
    load: (id) => id === DOOR ? "export let loadAnalyser;" : undefined,
    moduleParsed: ({ id }) => void paths.add(id),
  }];
  await bundle({ input: entries, plugins, write: false, output: { sourcemap: false } });
  return paths;
}

/**
 * The analyser is CommonJS, which every runtime and bundler loads synchronously, even under a top-level await. It
 * exports a function that is handed the modules which it shares with the rest, so none of them exists twice. Gives
 * the names of those.
 */
async function buildAnalyser(outside) {
  const borrowed = new Set();
  const resolveId = (specifier, importer) => {
    const path = importer && resolve(dirname(importer), specifier);
    if (!outside.has(path)) return;
    const id = slashed(relative(".", path));
    borrowed.add(id);
    return { id, external: true };
  };
  await bundle({
    input: { analyser: ANALYSER },
    plugins: [{ name: "borrow", resolveId }],
    output: {
      format: "cjs",
      entryFileNames: "[name].cjs",
      codeSplitting: false,
      strict: true,
      postBanner: "module.exports = function (exports, require) {",
      postFooter: "return exports;\n};",
    },
  });
  return [...borrowed].sort();
}

/** What the door is in the package. Like `onFirstUse` in deps.ts, it also serves a bundler that ignores `require`. */
function lazyDoor(borrowed) {
  const pathOf = (id) => JSON.stringify(resolve(id));
  return `import process from "node:process";
import { createRequire, dirname, isBundled, join, ownUrl, requireDescriptor } from ${pathOf("deps.ts")};
${borrowed.map((id, i) => `import * as borrowed${i} from ${pathOf(id)};`).join("\n")}

function readAnalyser() {
  if (isBundled && typeof require === "function") return require("./analyser.cjs");
  requireDescriptor();
  const load = createRequire(ownUrl);
  const folder = isBundled ? join(dirname(load.resolve("load-or-run/package.json")), "dist") : ".";
  return load(folder + "/analyser.cjs");
}

function borrow(id) {
  const modules = { ${borrowed.map((id, i) => `"${id}": borrowed${i}`).join(", ")} };
  return modules[id] ?? process.getBuiltinModule(id);
}

let analyser;
export const loadAnalyser = () => analyser ??= readAnalyser()({}, borrow);
`;
}
