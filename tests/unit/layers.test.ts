// The source keeps to the table of layers in docs/architecture.md, and to small folders with no import circles.
import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { groupBy } from "../../src/base/collections.ts";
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

const MOST_FILES = 20;

/** The layers that still have an import circle, or a folder with too many files. */
const NOT_YET_IN_SHAPE = ["base", "code", "dependencies"];

const IMPORTS = new Map(SOURCE.map((file) => [file, importsOf(file)]));

/** The shortest chain of imports that leads from a file back to it. */
function circleThrough(start) {
  const chains = new Map([[start, [start]]]);
  for (const [file, chain] of chains) {
    for (const next of IMPORTS.get(file) ?? []) {
      if (next === start) return [...chain, start];
      if (!chains.has(next)) chains.set(next, [...chain, next]);
    }
  }
}

function faultsOf(layer) {
  const files = SOURCE.filter((file) => layerOf(file) === layer);
  const circles = files.map(circleThrough).filter(Boolean).map((circle) => circle.join(" -> "));
  const crowded = [...groupBy(files, dirname)].filter(([, inside]) => inside.length > MOST_FILES);
  return [...circles, ...crowded.map(([folder, inside]) => `${folder} has ${inside.length} files`)];
}

test(`no import goes in a circle, not even of a type, and no folder has over ${MOST_FILES} files`, () => {
  const checked = [...MAY_IMPORT.keys()].filter((layer) => !NOT_YET_IN_SHAPE.includes(layer));
  expect(checked.flatMap(faultsOf)).toEqual([]);
});

test("a layer that is in shape is not on the list of those that are not", () => {
  expect(NOT_YET_IN_SHAPE.filter((layer) => faultsOf(layer).length === 0)).toEqual([]);
});
