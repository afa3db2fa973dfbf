// Every table of vega-datasets, as each of three libraries loads it.
import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { tableFromIPC } from "@uwdata/flechette";
import { OTHER_RUNTIME, Project, ROOT } from "../support/project.ts";

test("the tables come back equal in each format, on the other runtime, and another reader opens them", async () => {
  const project = new Project({
    "package.json": '{ "type": "module" }',
    "main.ts": 'import "$root/tests/support/vega_tables.ts";',
  });
  project.linkPackages();
  const permissions = ["--allow-all", `--config=${ROOT}/deno.json`];
  await project.run("main.ts", { args: ["store"], permissions });
  const { wrong, shapes } = JSON.parse(
    (await project.run("main.ts", { runtime: OTHER_RUNTIME, permissions })).value,
  );
  expect([wrong, Object.keys(shapes).length]).toEqual([[], 3 * 61]);

  const files = readdirSync(project.file("arrow")).filter((name) => name.endsWith(".arrows"));
  for (const file of files) {
    const table = tableFromIPC(new Uint8Array(readFileSync(project.file(`arrow/${file}`))));
    const [rows, names] = shapes[/^echo-(.*)\.arrows$/.exec(file)[1]];
    expect([file, table.toArray().length, table.names.toSorted()]).toEqual([file, rows, names.toSorted()]);
  }
  const count = (loader) => files.filter((name) => name.startsWith(`echo-${loader}`)).length;
  // A table with a column of mixed types, or of objects, is stored as CBOR. Polars has no such columns.
  expect(["polars", "arquero", "d3"].map(count)).toEqual([61, 58, 57]);
  for (const folder of ["cbor", "json", "arrow"]) project.remove(folder);
});
