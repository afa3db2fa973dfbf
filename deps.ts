/**
 * The only module that names a third-party package, or a file-system or path module.
 *
 * Packages load on first use and synchronously, so `loadOrRunSync` can use them and a warm start pays for none
 * that it does not need.
 *
 * @module
 */
import nodeFs from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";

/** A copy, so that the library's own reads do not go through the wrappers that it puts on `node:fs`. */
export const fs: typeof nodeFs = Object.defineProperties({} as typeof nodeFs, Object.getOwnPropertyDescriptors(nodeFs));
/** What the library uses of a `stat`. */
export type Stats = Pick<
  nodeFs.Stats,
  "ino" | "size" | "blocks" | "mode" | "mtimeMs" | "ctimeMs" | "birthtimeMs" | "isFile" | "isDirectory"
>;
export { basename, dirname, extname, isAbsolute, join, relative, resolve, sep as SEPARATOR } from "node:path";
export { fileURLToPath as fromFileUrl, pathToFileURL as toFileUrl } from "node:url";
export { createRequire };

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

/** A bundler has put the library into a file of the user's. In the package, this module is part of the core. */
export const isBundled: boolean = !/\/(deps\.[jt]s|dist\/load-or-run-core\.js)($|\?)/.test(import.meta.url);

/** The folder of `mod.ts` or `mod.js`, as a URL that ends in a slash. In a user's bundle, no file is below it. */
export const libraryUrl: string = isBundled ? `${import.meta.url}/` : new URL(".", import.meta.url).href;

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

/** Deno needs the `npm:` form, which Bun and Node reject. */
function onFirstUse<Module>(specifier: string): () => Module {
  let loaded: Module | undefined;
  return () => {
    if (loaded) return loaded;
    const bare = specifier.replace(/^npm:|@[\d.]+/g, "");
    const name = "Deno" in globalThis ? specifier : bare;
    try {
      if (isBundled && typeof require === "function") return loaded = IN_BUNDLE[bare]() as Module;
      const url = import.meta.resolve(name);
      return loaded = createRequire(url)(fileURLToPath(url)) as Module;
    } catch (cause) {
      // Beside a package.json, Deno looks in node_modules alone, even for what a URL imports.
      const fix = name.startsWith("npm:") ? ", or run Deno with --node-modules-dir=auto" : "";
      throw new Error(`Cannot load ${name}, which load-or-run needs. Install it${fix}.`, { cause });
    }
  };
}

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
