// The two promises to users of a release, and the shape of the source.
import { expect, test } from "bun:test";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import process from "node:process";
import ts from "typescript";
import { Project, ROOT } from "../support/project.ts";

test("the cache of format version 1 loads whole, with no run and no change", async () => {
  const project = new Project();
  cpSync(join(ROOT, "tests/fixtures/v1"), project.path, { recursive: true });
  project.write({ "main.ts": project.read("main.ts") });
  const contents = () => readdirSync(project.file("cache")).map((name) => project.read(`cache/${name}`));
  const before = contents();
  expect(await project.run()).toMatchObject({ stdout: project.read("expected.txt"), misses: [] });
  expect((await project.cli("verify", "--dir=cache")).stdout).toBe("21 entries intact, 0 damaged.\n");
  expect(contents()).toEqual(before);
});

test("the cache of format version 2 loads whole, with no run and no change", async () => {
  const project = new Project();
  cpSync(join(ROOT, "tests/fixtures/v2"), project.path, { recursive: true });
  project.write({ "main.ts": project.read("main.ts") });
  const contents = () => readdirSync(project.file("cache")).map((name) => project.read(`cache/${name}`));
  const before = contents();
  expect(await project.run()).toMatchObject({ stdout: project.read("expected.txt"), misses: [] });
  expect((await project.cli("verify", "--dir=cache")).stdout).toBe("17 entries intact, 0 damaged.\n");
  expect(contents()).toEqual(before);
});

function publicTypes() {
  const entries = [
    "mod.ts",
    "formats/cbor.ts",
    "formats/json.ts",
    "formats/arrow.ts",
    "s3.ts",
    "types/polars.ts",
    "types/arquero.ts",
    "formats/format.ts",
  ];
  const options = {
    strict: true,
    target: ts.ScriptTarget.ESNext,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    types: [],
  };
  const program = ts.createProgram(entries.map((entry) => join(ROOT, entry)), options);
  const [checker, printer] = [program.getTypeChecker(), ts.createPrinter({ removeComments: true })];
  return entries.flatMap((entry) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(join(ROOT, entry)))).map(
      (exported) => {
        const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
        const [node] = symbol.declarations;
        const isValue = ts.isVariableDeclaration(node) || ts.isFunctionDeclaration(node);
        const text = isValue
          ? checker.typeToString(checker.getTypeOfSymbol(symbol), node, ts.TypeFormatFlags.NoTruncation)
          : printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile());
        return `${entry} ${exported.name}: ${text}`;
      },
    ).sort()
  );
}

test("the public API and the command's flags match their snapshot", async () => {
  const path = join(ROOT, "tests/fixtures/api.txt");
  const now = [...publicTypes(), (await new Project().cli("--help")).stdout].join("\n");
  if (process.env.UPDATE_API) writeFileSync(path, now);
  expect(now).toBe(readFileSync(path, "utf8"));
});

test("the source has no import cycle, and nothing below call/ imports it", () => {
  const importsOf = (file) =>
    [...readFileSync(join(ROOT, file), "utf8").matchAll(/^(?:import|export) (?!type)[^;]*?from "(\.[^"]+)"/gm)]
      .map(([, specifier]) => relative(ROOT, join(ROOT, dirname(file), specifier)));
  const done = new Set();
  const visit = (file, above) => {
    expect(above).not.toContain(file);
    if (/^src\/(call|batch|inspect)\//.test(file)) {
      expect(above.join(" ")).not.toMatch(/src\/(code|key|store|value)|formats/);
    }
    if (!done.has(file)) importsOf(file).forEach((next) => visit(next, [...above, file]));
    done.add(file);
  };
  for (const entry of ["mod.ts", "cli.ts", "src/batch/worker.ts", "src/batch/batch.ts"]) visit(entry, []);
  expect(done.size).toBeGreaterThan(100);
});
