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

const IMPORTS = new Map(SOURCE.map((file) => [file, importsOf(file)]));

/** Each way in which a graph leads from a node back to it, by the shortest chain. */
function circlesIn(graph) {
  function circleThrough(start) {
    const chains = new Map([[start, [start]]]);
    for (const [node, chain] of chains) {
      for (const next of graph.get(node) ?? []) {
        if (next === start) return [...chain, start].join(" -> ");
        if (!chains.has(next)) chains.set(next, [...chain, next]);
      }
    }
  }
  return [...graph.keys()].map(circleThrough).filter(Boolean);
}

test("no import goes in a circle, not even of a type", () => {
  expect(circlesIn(IMPORTS)).toEqual([]);
});

test("no subfolder of a layer imports another that imports it back", () => {
  const inSubfolders = (files) => files.filter((file) => file.split("/").length > 3);
  const foldersBehind = ([folder, files]) => {
    const imported = inSubfolders(files.flatMap((file) => IMPORTS.get(file))).map(dirname);
    return [folder, imported.filter((other) => other !== folder)];
  };
  expect(circlesIn(new Map([...groupBy(inSubfolders(SOURCE), dirname)].map(foldersBehind)))).toEqual([]);
});

test(`no folder has over ${MOST_FILES} files`, () => {
  const crowded = [...groupBy(SOURCE, dirname)].filter(([, files]) => files.length > MOST_FILES);
  expect(crowded.map(([folder]) => folder)).toEqual([]);
});

test("other code reaches the analyser through one door", () => {
  const outside = SOURCE.filter((file) => layerOf(file) !== "analyser");
  const valuesOf = (file) => read(file).replace(/^import type [^;]*;/gm, "");
  expect(outside.filter((file) => valuesOf(file).includes("/analyser/"))).toEqual(["src/code/load_analyser.ts"]);
});
