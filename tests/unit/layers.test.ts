// The source keeps to the table of layers in docs/architecture.md.
import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { ROOT } from "../support/project.ts";

const read = (file) => readFileSync(join(ROOT, file), "utf8");
const below = (folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => `${folder}/${name}`);
const SOURCE = ["src", "formats"].flatMap(below).filter((file) => file.endsWith(".ts"));

const rows = [...read("docs/architecture.md").matchAll(/^\| `(?:src\/)?(\w+)\/` +\|[^|]+\|([^|]+)\|$/gm)];
const MAY_IMPORT = new Map(rows.map(([, layer, others]) => [layer, others.match(/\w+(?=`)/g) ?? []]));

const layerOf = (file) => /^(\w+)\//.exec(file.replace(/^src\//, ""))?.[1] ?? file;

function importsOf(file) {
  const specifiers = [...read(file).matchAll(/(?:from |import\()"(\.[^"]+)"/g)].map(([, specifier]) => specifier);
  return specifiers.map((specifier) => relative(ROOT, join(ROOT, dirname(file), specifier)));
}

test("the table names formats/ and every folder of src/, and each may import only those above it", () => {
  expect([...MAY_IMPORT.keys(), "src/cache.ts"].sort()).toEqual([...new Set(SOURCE.map(layerOf))].sort());
  const above = [];
  for (const [layer, others] of MAY_IMPORT) {
    expect([layer, others.filter((other) => !above.includes(other))]).toEqual([layer, []]);
    above.push(layer);
  }
});

test("no import goes against the layers, not even of a type", () => {
  const wrong = SOURCE.flatMap((file) => {
    const layer = layerOf(file);
    const allowed = ["deps.ts", "base", layer, ...MAY_IMPORT.get(layer) ?? MAY_IMPORT.keys()];
    return importsOf(file).filter((other) => !allowed.includes(layerOf(other))).map((other) => `${file} -> ${other}`);
  });
  expect(wrong).toEqual([]);
});
