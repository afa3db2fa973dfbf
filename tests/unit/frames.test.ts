// Polars, Arquero, d3 and other copies of apache-arrow, with the real packages.
import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { tableFromIPC } from "@uwdata/flechette";
import * as arrow from "apache-arrow";
import * as arrow17 from "apache-arrow-17";
import * as arrow21 from "apache-arrow-21.1";
import * as aq from "arquero";
import { autoType, csvParse } from "d3-dsv";
import pl from "nodejs-polars";
import { arquero } from "../../types/arquero.ts";
import { polars } from "../../types/polars.ts";
import { errorOf, FORMATS, freshCache } from "../support/cache.ts";
import { portrait } from "../support/portrait.ts";
import { binary, PRELUDE, Project, toolPackage } from "../support/project.ts";
import { isSameKey, KEEPINGS, loaded } from "../support/typed.ts";

const types = [polars(pl), arquero(aq)];
const formatsOf = async (cache) => (await cache.list()).map(({ format }) => format);

const ROWS = [
  { n: 1, text: "b a", flag: true },
  { n: 2, text: null, flag: null },
  { n: null, text: "longer than twelve bytes", flag: false },
  { n: 4, text: "b a", flag: true },
];

function frameOf(rows) {
  const [n, text] = [pl.col("n"), pl.col("text")];
  const whole = n.cast(pl.Int64);
  const columns = {
    small: n.cast(pl.Int8),
    large: n.cast(pl.UInt64),
    single: n.cast(pl.Float32),
    decimal: n.cast(pl.Decimal(10, 2)),
    category: text.cast(pl.Categorical),
    date: n.cast(pl.Int32).cast(pl.Date),
    time: whole.cast(pl.Time),
    zoned: whole.cast(pl.Datetime("ns", "Europe/Paris")),
    duration: whole.cast(pl.Duration("us")),
    list: text.str.split(" "),
    categories: text.str.split(" ").cast(pl.List(pl.Categorical)),
    pair: pl.concatList([n, n]).cast(pl.FixedSizeList(pl.Float64, 2)),
    struct: pl.when(pl.col("flag")).then(pl.struct([n, text])).otherwise(pl.lit(null)),
    structs: pl.concatList([pl.struct([n, text])]),
    nothing: pl.lit(null),
  };
  return pl.readRecords(rows).withColumns(...Object.entries(columns).map(([name, column]) => column.alias(name)));
}

const describeFrame = (frame) => frame.getColumns().map((column) => [JSON.stringify(column.dtype), column.toString()]);

for (const [name, options] of KEEPINGS) {
  test(`${name}: a Polars frame keeps its column types, nulls, zones, categories and nested columns`, async () => {
    const cache = freshCache({ types, ...options });
    for (const frame of [frameOf(ROWS), frameOf(ROWS).slice(1, 2), frameOf(ROWS).slice(0, 0), pl.DataFrame({})]) {
      expect(describeFrame(await loaded(cache, frame))).toEqual(describeFrame(frame));
    }
    const series = frameOf(ROWS).getColumn("zoned");
    expect((await loaded(cache, series)).toString()).toBe(series.toString());
    expect(cache.warnings()).toEqual([]);
  });

  test(`${name}: an Arquero table keeps its filter, order and grouping`, async () => {
    const cache = freshCache({ types, ...options });
    const table = aq.table({ n: Int32Array.of(3, 1, 2, 1, 5), kind: ["a", "b", null, "a", "a"] })
      .params({ most: 4 }).filter("d.n < $.most").groupby("kind").orderby(aq.desc("n"));
    const uses = (each) => [
      each.objects(),
      each.totalRows(),
      each.rollup({ sum: aq.op.sum("n") }).objects(),
      each.ungroup().derive({ rank: aq.op.rank() }).objects(),
      each.unorder().objects(),
      each.filter("d.n < $.most - 2").objects(),
      each.reify().count().objects(),
    ];
    const copy = await loaded(cache, table);
    expect([uses(copy), cache.warnings()]).toEqual([uses(table), []]);
    expect(await isSameKey(copy, table)).toBe(true);
  });
}

for (const rows of [5000, 2_200_000]) {
  test(`a Polars frame of ${rows} rows comes back from Arrow as it was`, async () => {
    const frame = pl.DataFrame({ n: Float64Array.from({ length: rows }, (_, i) => i / 2) });
    const cache = freshCache({ types, format: "arrow" });
    const give = () => cache.loadOrRun((value) => value, [frame], { uid: "frame" });
    await give();
    expect([(await give()).frameEqual(frame), cache.runs(), await formatsOf(cache)]).toEqual([true, 1, ["arrow"]]);
  });
}

test("frames are stored at any depth", async () => {
  const value = { frames: new Map([["a", frameOf(ROWS)]]), tables: [aq.from(ROWS)] };
  for (const format of FORMATS) {
    const { frames, tables } = await loaded(freshCache({ types, format }), value);
    expect([describeFrame(frames.get("a")), tables[0].objects()]).toEqual([describeFrame(frameOf(ROWS)), ROWS]);
  }
});

test("equal Polars frames have one key however they were chunked, sliced or built, with no option", async () => {
  const frame = frameOf(ROWS);
  const chunked = (...frames) => pl.concat(frames, { how: "vertical", rechunk: false });
  const equals = [
    chunked(frame.slice(0, 1), frame.slice(1, 3)),
    frameOf([{ n: 9, text: "a z", flag: true }, ...ROWS]).slice(1, 4),
    frameOf(ROWS.toReversed()).select(pl.all().reverse()),
    pl.readIPC(frame.writeIPC()),
  ];
  for (const equal of equals) expect(await isSameKey(frame, equal)).toBe(true);
  expect(await isSameKey(frame, equals[0], { types })).toBe(true);
});

test("what Polars knows of a frame's order is no part of its key", async () => {
  expect(await isSameKey(pl.DataFrame({ n: [2, 1] }).sort("n"), pl.DataFrame({ n: [1, 2] }))).toBe(true);
});

test("a cell, a null, a name, a type or a zone makes another key", async () => {
  const frame = frameOf(ROWS);
  for (const name of frame.columns.filter((name) => name !== "nothing")) {
    expect([name, await isSameKey(frame.select(name), frame.select(pl.col(name).reverse()))]).toEqual([name, false]);
  }
  const at = (zone, offset = 0n) =>
    pl.Series("at", [`${2n ** 60n + offset}`]).cast(pl.Int64).cast(pl.Datetime("ns", zone)).toFrame();
  const pairs = [
    [at("UTC"), at("Asia/Tokyo")],
    [at("UTC"), at("UTC", 1n)],
    [pl.DataFrame({ n: [1, 0] }), pl.DataFrame({ n: [1, null] })],
    [pl.DataFrame({ n: [1] }), pl.DataFrame({ m: [1] })],
    [pl.DataFrame({ n: [1] }), pl.Series("n", [1])],
    [frame.select("text"), frame.select(pl.col("category").alias("text"))],
  ];
  for (const [a, b] of pairs) expect(await isSameKey(a, b)).toBe(false);
});

test("an Arquero table is keyed by its cells, filter, order and grouping, with no option", async () => {
  const table = aq.table({ n: [2, 1], kind: ["a", "b"] });
  const equals = [
    aq.from([{ n: 2, kind: "a" }, { n: 1, kind: "b" }]),
    table.slice(0, 1).concat(table.slice(1)),
    aq.fromArrow(table.toArrowIPC()),
  ];
  for (const equal of equals) expect(await isSameKey(table, equal)).toBe(true);
  for (const other of [table.filter("d.n > 1"), table.orderby("n"), table.groupby("kind"), table.select("kind", "n")]) {
    expect(await isSameKey(table, other)).toBe(false);
  }
});

test("without `types`, a frame is returned, and the warning gives the line to add", async () => {
  for (const format of FORMATS) {
    for (const [frame, line] of [[frameOf(ROWS), "types: [polars(pl)]"], [aq.from(ROWS), "types: [arquero(aq)]"]]) {
      const cache = freshCache({ format });
      expect(await cache.loadOrRun((value) => value, [frame]) === frame).toBe(true);
      expect([await cache.list(), cache.warnings()]).toEqual([[], [expect.stringContaining(line)]]);
    }
  }
});

test("the makers of the frames' types refuse anything but their module", async () => {
  for (const make of [() => polars(aq), () => arquero(pl), () => polars()]) {
    expect(await errorOf(make)).toMatchObject({ code: "INVALID_ARGUMENT", message: expect.stringContaining("import") });
  }
});

test("another Arrow reader opens a frame's file", async () => {
  for (const frame of [pl.readRecords(ROWS), aq.from(ROWS)]) {
    const cache = freshCache({ types, format: "arrow" });
    await loaded(cache, frame);
    const bytes = readFileSync(join(cache.path, cache.files()[0]));
    expect(tableFromIPC(new Uint8Array(bytes)).toArray()).toEqual(ROWS);
    expect(pl.readIPCStream(bytes).toRecords()).toEqual(ROWS);
  }
});

test("rows from d3's csvParse are stored as Arrow, with their `columns`", async () => {
  const cache = freshCache({ format: "arrow" });
  for (const rows of [csvParse("b,1\nx,2\n,3"), csvParse("n,at\n1,2024-02-29\n,", autoType), csvParse("a,b")]) {
    expect(portrait(await loaded(cache, rows))).toBe(portrait(rows));
  }
  expect([await formatsOf(cache), cache.warnings()]).toEqual([["arrow", "arrow", "arrow"], []]);
});

const COPIES = {
  "17": arrow17,
  "21.1": arrow21,
  "the same version by import": arrow,
  "the same version by require": createRequire(import.meta.url)("apache-arrow"),
};

function tableOf({ Table, vectorFromArray, Field, Float64, Int32, List, TimestampMillisecond, Utf8 }) {
  return new Table({
    n: vectorFromArray([1, null, 3], new Int32()),
    text: vectorFromArray(["a", "", null], new Utf8()),
    category: vectorFromArray(["x", "y", "x"]),
    at: vectorFromArray([0, 1e12, null], new TimestampMillisecond("Asia/Tokyo")),
    list: vectorFromArray([[1.5], [], null], new List(new Field("item", new Float64(), true))),
    struct: vectorFromArray([{ a: 1, b: true }, { a: 2, b: false }, { a: 3, b: true }]),
  });
}

const describeTable = (table) => [table.schema.fields.map(String), JSON.stringify(table.toArray())];

for (const [name, copy] of Object.entries(COPIES)) {
  test(`a table from apache-arrow ${name} comes back equal, and has the key of ours`, async () => {
    const table = tableOf(copy);
    const rejoined = table.slice(0, 1).concat(table.slice(1));
    for (const format of FORMATS) {
      const cache = freshCache({ format });
      for (const each of [table, rejoined, table.slice(1)]) {
        expect(describeTable(await loaded(cache, each))).toEqual(describeTable(each));
      }
      expect([await formatsOf(cache), cache.warnings()]).toEqual([[format, format, format], []]);
    }
    expect([...await loaded(freshCache(), table.getChild("category"))]).toEqual(["x", "y", "x"]);
    expect([await isSameKey(rejoined, tableOf(arrow)), await isSameKey(table, table.slice(1))]).toEqual([true, false]);
  });
}

for (const [name, copy] of Object.entries(COPIES)) {
  test(`a hit on a table of apache-arrow ${name} is of that copy, whose writer writes its rows`, async () => {
    for (const [, options] of KEEPINGS) {
      const table = await loaded(freshCache(options), tableOf(copy));
      expect(Object.getPrototypeOf(table) === copy.Table.prototype).toBe(true);
      expect(describeTable(copy.tableFromIPC(copy.tableToIPC(table)))).toEqual(describeTable(tableOf(copy)));
      expect([...table.schema.metadata]).toEqual([]);
    }
    const { vector } = await loaded(freshCache(), { vector: tableOf(copy).getChild("n") });
    expect(Object.getPrototypeOf(vector) === copy.Vector.prototype).toBe(true);
  });
}

test("a later process gets the user's copy of apache-arrow too, and export writes its rows", async () => {
  const project = new Project({
    "package.json": '{ "type": "module", "dependencies": { "apache-arrow-17": "npm:apache-arrow@17.0.0" } }',
    "main.ts": `${PRELUDE} import * as arrow from "apache-arrow-17";
      const table = await L(function make() { return arrow.tableFromArrays({ n: [1, 2] }); });
      console.log(String(table instanceof arrow.Table), String(arrow.tableFromIPC(arrow.tableToIPC(table)).numRows));`,
  });
  project.linkPackages();
  await project.run();
  expect(await project.run()).toMatchObject({ value: "true 2", misses: [] });
  await project.cli("export", "make", "out.arrow");
  expect(arrow.tableFromIPC(readFileSync(project.file("out.arrow"))).numRows).toBe(2);
});

test("a table of a copy that is in a bundle is not stored, until the line in the warning is added", async () => {
  const project = new Project({
    "entry.js":
      'export { Table, tableFromArrays, tableFromIPC, tableToIPC } from "$root/node_modules/apache-arrow-17/Arrow.mjs";',
    ...toolPackage(""),
    "main.ts": `${PRELUDE} import * as arrow from "tool";
      const table = await L(() => arrow.tableFromArrays({ n: [1, 2] }), [], {});
      console.log(String(table instanceof arrow.Table));`,
  });
  await project.exec([binary("bun"), "build", "entry.js", "--outfile=node_modules/tool/index.js"]);
  const [line] = /types: \[.*\}\]/.exec((await project.run()).stderr);
  project.edit("main.ts", "[], {}", `[], { ${line} }`);
  await project.run();
  expect(await project.run()).toMatchObject({ value: "true", misses: [] });
});

test("a table that Arrow would not read back as it is comes back equal, or is not stored", async () => {
  const text = arrow.vectorFromArray(["a", "longer than twelve bytes", "c"], new arrow.Utf8View());
  const tables = [new arrow.Table({ text }).slice(1), text.slice(1), arrow.tableFromArrays({ "": [1, 2] })];
  const cellsOf = (each) => each.schema ? describeTable(each) : [...each];
  const echo = (value) => value;
  for (const format of FORMATS) {
    for (const table of tables) {
      const cache = freshCache({ format });
      for (const _ of [1, 2]) expect(cellsOf(await cache.loadOrRun(echo, [table]))).toEqual(cellsOf(table));
      expect(cache.warnings()[0]).toContain("would not read back");
    }
    expect(cellsOf(await loaded(freshCache({ format }), new arrow.Table({ text })))[1]).toContain("twelve");
  }
});
