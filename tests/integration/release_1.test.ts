// Release 1 itself, taken from the history, sharing a cache with this version.
import { expect, test } from "bun:test";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { commandFor, Project, ROOT } from "../support/project.ts";

const RELEASE_1 = "9a6ed2a";
const CACHE = ".cache/load-or-run";

const script = (library, body) =>
  `import { createCache } from "${library}/mod.ts";
  import * as aq from "arquero"; import { csvParse } from "d3-dsv"; import pl from "nodejs-polars";
  const cache = createCache({ onDependencyChange: "ignore", onEvent() {} });
  const echo = (value) => value;
  ${body}`;

const EACH_CALL = `
  const VALUES = {
    plain: () => [{ n: 1 }],
    own: () => [{ size: 1 }],
    polars: () => pl.DataFrame({ n: [1] }),
    arquero: () => aq.table({ n: [1] }),
    blob: () => [new Blob(["a"])],
    headers: () => new Headers({ a: "1" }),
    response: () => new Response("a"),
    date: () => Temporal.PlainDate.from("2024-02-29"),
    stream: function* () { yield [{ n: 1 }]; },
  };
  const calls = ["cbor", "json", "arrow"].flatMap((format) => [false, true].flatMap((compress) =>
    [...Object.entries(VALUES), ...format === "arrow" ? [["d3", () => csvParse("n\\n1")]] : []]
      .map(([name, make]) => [make, { uid: [name, format, compress].join("_"), format, compress }])));`;

async function projectWithRelease1() {
  const project = new Project({
    "package.json": '{ "type": "module" }',
    "new.ts": script(
      "$root",
      `import { polars } from "$root/types/polars.ts"; import { arquero } from "$root/types/arquero.ts"; ${EACH_CALL}
      const size = { name: "Size", test: (v) => Object.hasOwn(v, "size"), encode: (v) => v.size, decode: (size) => ({ size }) };
      for (const [make, options] of calls) {
        const value = await cache.loadOrRun(echo, [make()], { ...options, types: [polars(pl), arquero(aq), size] });
        if (options.uid.startsWith("stream")) [...value];
      }
      console.log((await cache.list()).length);`,
    ),
    "old.ts": script(
      "./old",
      `${EACH_CALL}
      const hits = [];
      for (const [, options] of calls) if (await cache.loadOrRun(echo, ["ran"], options) !== "ran") hits.push(options.uid);
      console.log(hits.map((uid) => uid.split("_")[0]).join());`,
    ),
  });
  project.linkPackages();
  await project.exec(["git", "-C", ROOT, "archive", "--prefix=old/", `--output=${project.file("old.tar")}`, RELEASE_1]);
  await project.exec(["tar", "xf", "old.tar"]);
  return project;
}

function upgrade(project) {
  project.remove("old/src");
  for (const name of ["mod.ts", "deps.ts", "src", "formats"]) {
    cpSync(join(ROOT, name), project.file(`old/${name}`), { recursive: true });
  }
}

test("release 1 loads what it knows, and leaves each entry with a new type or a stream alone", async () => {
  const project = await projectWithRelease1();
  const { value: stored } = await project.run("new.ts");
  const names = readdirSync(project.file(CACHE)).filter((name) => /^echo-(?!plain)/.test(name));
  const contents = () => names.map((name) => readFileSync(project.file(`${CACHE}/${name}`), "latin1"));
  const before = contents();
  expect([stored, before.filter((text) => text.includes('{"load-or-run":"02:')).length]).toEqual(["56", 50]);

  expect((await project.run("old.ts")).value).toBe(Array(6).fill("plain").join());
  expect(contents()).toEqual(before);
  for (const args of [["ls"], ["verify"], ["prune", "--superseded"]]) {
    await project.exec(commandFor("old/cli.ts", { args }));
  }
  expect(contents()).toEqual(before);
});

test("what release 1 stored for the flights example all hits after an upgrade", async () => {
  const project = await projectWithRelease1();
  cpSync(join(ROOT, "node_modules/vega-datasets/data/flights-200k.json"), project.file("flights.json"));
  const example = () => project.run("old/examples/flights/main.ts", { args: ["flights.json"] });
  const firstPass = async () => /First pass.*/.exec((await example()).stdout)[0];
  expect(await firstPass()).toContain("5 computed");
  upgrade(project);
  expect(await firstPass()).toContain("0 computed");
});

test("an entry of release 1 runs again if a call under it reads a file that no argument names", async () => {
  const project = await projectWithRelease1();
  project.write({
    "index.txt": "part.txt",
    "part.txt": "old",
    "main.ts": `import { readFileSync } from "node:fs"; import { loadOrRun } from "./old/mod.ts";
      const read = (path) => readFileSync(path, "utf8");
      const readPart = (path) => read(read(path));
      const readBoth = async (path) => read(path) + " " + await loadOrRun(readPart, [path]);
      console.log(await loadOrRun(readBoth, ["index.txt"]));`,
  });
  expect((await project.run("main.ts")).value).toBe("part.txt old");
  upgrade(project);
  project.write({ "part.txt": "new" });
  expect((await project.run("main.ts")).value).toBe("part.txt new");
});

test("release 1's entry of a call with a table as its argument hits, and moves to the table's new key", async () => {
  const project = await projectWithRelease1();
  const body = `const rows = Array.from({ length: 2000 }, (_, id) => ({ id, tags: ["a"], at: new Date(id) }));
    const events = [], onEvent = ({ type }) => events.push(type), count = (list) => list.length;
    for (const format of ["cbor", "json"]) {
      await cache.loadOrRun(count, [rows], { format, name: format, onEvent });
      await cache.loadOrRun(echo, [1], { format, name: format, onEvent, captures: { inner: { rows: new Set(rows) } } });
    }
    console.log(events.filter((type) => type === "miss").length, (await cache.list()).length);`;
  project.write({ "old.ts": script("./old", body), "new.ts": script("$root", body) });
  expect((await project.run("old.ts")).value).toBe("4 4");
  for (const _round of [1, 2]) expect((await project.run("new.ts")).value).toBe("0 4");
});
