// Bundles the declarations: one file for each entry point, and a few for what they share.
import { dirname, resolve } from "node:path";
import { rollup } from "rollup";
import { dts } from "rollup-plugin-dts";
import ts from "typescript";
import { readSource } from "./source.js";

const OPTIONS = {
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.ESNext,
  moduleResolution: ts.ModuleResolutionKind.Bundler,
  lib: ["lib.esnext.d.ts", "lib.dom.d.ts", "lib.dom.iterable.d.ts"],
  types: ["node"],
  strict: true,
  // `npm run check` does that, and it would take most of the build's time.
  noCheck: true,
  declaration: true,
  emitDeclarationOnly: true,
  stripInternal: true,
  allowImportingTsExtensions: true,
};

const declarationPath = (path) => resolve(path.replace(/\.ts$/, ".d.ts"));

/** A plug-in that has TypeScript write the declarations of a module when the bundler comes to it. */
function declarationsOf(paths) {
  const host = { ...ts.createCompilerHost(OPTIONS) };
  host.getSourceFile = (path, version) => ts.createSourceFile(path, readSource(path), version);
  const program = ts.createProgram(paths.map((path) => resolve(path)), OPTIONS, host);
  return {
    name: "declarations",
    resolveId(specifier, importer) {
      if (!importer) return specifier;
      return specifier.startsWith(".") ? declarationPath(resolve(dirname(importer), specifier)) : false;
    },
    load(id) {
      let text;
      const source = program.getSourceFile(id.replace(/\.d\.ts$/, ".ts"));
      const { diagnostics } = program.emit(source, (_, written) => text = written);
      if (diagnostics.length > 0) this.error(ts.formatDiagnostics(diagnostics, host));
      return text;
    },
  };
}

export async function buildTypes(entries) {
  const input = Object.fromEntries(Object.entries(entries).map(([name, path]) => [name, declarationPath(path)]));
  const plugins = [declarationsOf(Object.values(entries)), dts()];
  // It would warn of each entry point that exports nothing.
  const bundle = await rollup({ input, plugins, logLevel: "silent" });
  await bundle.write({ dir: "dist", chunkFileNames: "shared-[name].ts" });
}
