// The two promises to users of a release.
import { expect, test } from "bun:test";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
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

test("an entry has the name in a remote that release 2 gave it", async () => {
  const project = new Project({ "remote/.keep": "" });
  cpSync(join(ROOT, "tests/fixtures/v2"), project.path, { recursive: true });
  await project.run(join(ROOT, "cli.ts"), { args: ["push", "--dir=cache"], env: { LOAD_OR_RUN_REMOTE: "remote" } });
  const names = readFileSync(join(ROOT, "tests/fixtures/v2-remote-names.txt"), "utf8").trim().split("\n");
  expect(names.filter((name) => !project.has(`remote/${name}`))).toEqual([]);
  expect(names.length).toBeGreaterThan(10);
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
