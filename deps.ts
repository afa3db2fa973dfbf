/**
 * The only module that names a third-party package, or a file-system or path module.
 *
 * Packages load on first use and synchronously, so `loadOrRunSync` can use them and a warm start pays for none
 * that it does not need.
 *
 * @module
 */
import type NodeFs from "node:fs";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";

/** An import would read each export, and so load the streams too. A runtime that lacks this is refused later. */
const builtinOrEmpty = (name: string) => Object(process.getBuiltinModule?.(name));

/** A copy, so that the library's own reads do not go through the wrappers that it puts on `node:fs`. */
export const fs: typeof NodeFs = Object.create(null, Object.getOwnPropertyDescriptors(builtinOrEmpty("node:fs")));
/** What the library uses of a `stat`. */
export type Stats = Pick<
  NodeFs.Stats,
  "ino" | "size" | "blocks" | "mode" | "mtimeMs" | "ctimeMs" | "birthtimeMs" | "isFile" | "isDirectory"
>;
export { basename, dirname, extname, isAbsolute, join, relative, resolve, sep as SEPARATOR } from "node:path";
export { fileURLToPath as fromFileUrl, pathToFileURL as toFileUrl } from "node:url";
export const createRequire: typeof import("node:module").createRequire = builtinOrEmpty("node:module").createRequire;

export type * as Arrow from "npm:apache-arrow@21.2.0";
export type * as Babel from "npm:@babel/types@7.29.20";

/** Creates a folder and its parents. Returns the first folder that it had to create. */
export function ensureDirSync(path: string): string | undefined {
  return fs.mkdirSync(path, { recursive: true });
}

// Never called. A literal import is what makes Deno fetch a package, with no import map and no permission.
// A bundler passes over one that it cannot resolve only if the failure is caught.
const _fetchedByDeno = async () => {
  try {
    await import("npm:apache-arrow@21.2.0");
    await import("npm:cbor-x@1.6.9/index-no-eval");
    await import("npm:@dagrejs/dagre@3.1.5");
    await import("npm:@babel/parser@7.29.21");
    await import("npm:aws4fetch@1.0.20");
    await import("npm:@jridgewell/trace-mapping@0.3.31");
    await import("npm:resolve.exports@2.0.4");
  } catch { /* See above. */ }
};

// For CommonJS, Bun's bundler writes the place of the source over `import.meta.url` and `dir`. Any other use of
// `import.meta` keeps its program from starting, unless it is in a branch that the bundler drops.
const isCommonJs = /["'`]file:/.test(String(() => import.meta.url));

/** The file that holds this code. In CommonJS, the main module stands for it. */
export const ownUrl: string = isCommonJs ? pathToFileURL(process.argv[1] ?? "").href : import.meta.url;

function resolveInBun(specifier: string): string {
  return pathToFileURL(Reflect.get(globalThis, "Bun").resolveSync(specifier, fileURLToPath(libraryUrl))).href;
}

/** The URL that an import in this module leads to. Only Bun has `dir`. */
export function resolveFromLibrary(specifier: string): string {
  return (import.meta as { dir?: string }).dir ? resolveInBun(specifier) : import.meta.resolve(specifier);
}

/** A bundler has put the library into a file of the user's. In the package, this module is part of the core. */
export const isBundled: boolean = !/\/(deps\.[jt]s|dist\/load-or-run-core\.js)($|\?)/.test(ownUrl);

/** The folder of `mod.ts` or `mod.js`, as a URL that ends in a slash. In a user's bundle, no file is below it. */
export const libraryUrl: string = isBundled ? `${ownUrl}/` : new URL(".", ownUrl).href;

declare const LOAD_OR_RUN_BUILD: string | undefined;

/** In the package, a hash of the source that it was built from. Nothing where the source itself runs. */
export const buildHash: string | undefined = typeof LOAD_OR_RUN_BUILD === "string" ? LOAD_OR_RUN_BUILD : undefined;

/** A literal `require` is what makes a bundler take a package in, and still leave it to load on first use. */
const IN_BUNDLE: Record<string, () => unknown> = {
  "apache-arrow": () => require("apache-arrow"),
  "aws4fetch": () => require("aws4fetch"),
  "cbor-x/index-no-eval": () => require("cbor-x/index-no-eval"),
  "@dagrejs/dagre": () => require("@dagrejs/dagre"),
  "@babel/parser": () => require("@babel/parser"),
  "@jridgewell/trace-mapping": () => require("@jridgewell/trace-mapping"),
  "resolve.exports": () => require("resolve.exports"),
};

const bareName = (specifier: string) => specifier.replace(/^npm:|@[\d.]+/g, "");

/** Deno needs the `npm:` form, which Bun and Node reject. */
const nameOf = (specifier: string) => "Deno" in globalThis ? specifier : bareName(specifier);

/** For what the library does with files while user code is being watched. The watcher puts in its own `run`. */
export const ownWork: { run<Result>(work: () => Result): Result } = { run: (work) => work() };

export class TooManyOpenFiles extends Error {}

/** To be called before code is loaded. With no descriptor, Bun and Deno crash there, and Node finds no package. */
export function requireDescriptor(): void {
  const permission = Reflect.get(globalThis, "Deno")?.permissions.querySync({ name: "read", path: "." });
  if (permission && permission.state !== "granted") return;
  try {
    ownWork.run(() => fs.closeSync(fs.openSync(".", "r")));
  } catch (error) {
    const { code } = Object(error);
    if (/^E[MN]FILE$/.test(code)) throw new TooManyOpenFiles(`too many files are open (${code})`);
  }
}

function load(specifier: string): unknown {
  if (isBundled && typeof require === "function") return IN_BUNDLE[bareName(specifier)]();
  const url = resolveFromLibrary(nameOf(specifier));
  // Under Yarn's Plug'n'Play, an ES module that is required cannot find its own imports.
  if (process.versions.pnp) return createRequire(ownUrl)(bareName(specifier));
  return createRequire(url)(fileURLToPath(url));
}

function explainFailure(name: string, cause: unknown): string {
  const [problem] = String(Object(cause).message).split("\n");
  if (!/find|found|resolve|dependency/i.test(problem)) return problem;
  // Beside a package.json, Deno looks in node_modules alone, even for what a URL imports.
  return `Install it${name.startsWith("npm:") ? ", or run Deno with --node-modules-dir=auto" : ""}.`;
}

function onFirstUse<Module>(specifier: string): () => Module {
  let loaded: Module | undefined;
  return () => {
    if (loaded) return loaded;
    requireDescriptor();
    try {
      return loaded = ownWork.run(() => load(specifier)) as Module;
    } catch (cause) {
      const name = nameOf(specifier);
      throw new Error(`Cannot load ${name}, which load-or-run needs. ${explainFailure(name, cause)}`, { cause });
    }
  };
}

export const arrowUrl = (): string => resolveFromLibrary(nameOf("npm:apache-arrow@21.2.0"));
export const loadArrow: () => typeof import("npm:apache-arrow@21.2.0") = onFirstUse("npm:apache-arrow@21.2.0");
export const loadCbor: () => typeof import("npm:cbor-x@1.6.9/index-no-eval") = onFirstUse(
  "npm:cbor-x@1.6.9/index-no-eval",
);
/** @internal Left out of the declarations, since those of dagre fail the type check of a Node project. */
export const loadLayout: () => typeof import("npm:@dagrejs/dagre@3.1.5") = onFirstUse("npm:@dagrejs/dagre@3.1.5");
export const loadSigner: () => typeof import("npm:aws4fetch@1.0.20") = onFirstUse("npm:aws4fetch@1.0.20");
export const loadParser: () => typeof import("npm:@babel/parser@7.29.21") = onFirstUse("npm:@babel/parser@7.29.21");

/** @internal */
export const loadSourceMaps: () => typeof import("npm:@jridgewell/trace-mapping@0.3.31") = onFirstUse(
  "npm:@jridgewell/trace-mapping@0.3.31",
);
/** @internal */
export const loadExports: () => typeof import("npm:resolve.exports@2.0.4") = onFirstUse("npm:resolve.exports@2.0.4");
