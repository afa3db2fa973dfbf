import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import fc from "fast-check";
import { OTHER_RUNTIME, Project, ROOT, until } from "../support/project.ts";

function copyOf(example) {
  const folder = join(ROOT, "examples", example);
  const text = (name) => readFileSync(join(folder, name), "utf8").replace("../../mod.ts", "$root/mod.ts");
  return new Project(Object.fromEntries(readdirSync(folder).map((name) => [name, text(name)])));
}

async function expectCheckPasses(project, args) {
  const { stderr } = await project.run("main.ts", { args, env: { LOAD_OR_RUN: "check" } });
  expect(stderr).toMatch(/checked [1-9]\d* stored results, and none differed\n$/);
}

test("in the flights example, an edit recomputes only the steps above it", async () => {
  const project = copyOf("flights");
  const args = [join(ROOT, "node_modules/vega-datasets/data/flights-200k.json")];
  const computed = async (options) =>
    (await project.run("main.ts", { args, ...options })).misses.map((miss) => miss.split(":")[0]).join(" ");
  expect(await computed()).toBe("summarize bootstrap readFlights summarize bootstrap");
  expect(project.read("examples/output/flights.svg").match(/<circle/g).length).toBeGreaterThan(30);
  expect(await computed({ runtime: OTHER_RUNTIME })).toBe("");
  await expectCheckPasses(project, args);
  project.edit("chart.ts", "#2563eb", "#000");
  expect(await computed()).toBe("");
  project.edit("stats.ts", "Math.round", "Math.floor");
  expect(await computed()).toBe("summarize summarize");
  project.edit("stats.ts", "1013904223", "1013904225");
  expect(await computed()).toBe("summarize bootstrap summarize bootstrap");
});

test("the flights example names the row of a file that it cannot use", async () => {
  const project = copyOf("flights");
  project.write({
    "mine.json": '\ufeff[{"delay": 1, "distance": 2, "time": 3}, {"delay": "late", "distance": 2, "time": 3}]',
  });
  const { code, stderr } = await project.start("main.ts", { args: ["mine.json"] }).ended;
  expect([code, stderr]).toEqual([1, expect.stringContaining('row 2 of mine.json: "delay" is "late"')]);
});

function duckDbExample() {
  const project = copyOf("duckdb");
  const input = (name) => readFileSync(join(ROOT, "node_modules/vega-datasets/data", name), "utf8");
  project.write({
    "package.json": '{ "type": "module" }',
    "data/airports.csv": input("airports.csv"),
    "data/flights-20k.json": input("flights-2k.json"),
  });
  project.linkPackages();
  return project;
}

test("in the DuckDB example, an edit runs only the stages after it, and a deleted file is made again", async () => {
  const project = duckDbExample();
  const computed = async (options) =>
    (await project.run("main.ts", { args: ["data"], ...options })).misses.map((miss) => miss.split(":")[0]).join(" ");
  expect(await computed()).toBe("cleanFlights cleanAirports delaysByState worstStates");
  expect(await computed({ runtime: OTHER_RUNTIME })).toBe("");
  project.edit("data/airports.csv", "Seattle-Tacoma Intl,Seattle,WA", "Seattle-Tacoma Intl,Seattle,OR");
  expect(await computed()).toBe("cleanAirports delaysByState worstStates");
  project.remove("examples/output/flights.parquet");
  expect([await computed(), project.has("examples/output/flights.parquet")]).toEqual(["cleanFlights", true]);
});

test("after random edits, the DuckDB example gives what it gives with no cache", async () => {
  const [project, plain] = [duckDbExample(), duckDbExample()];
  const original = (name) => project.read(`data/${name}`);
  const [flights, airports] = [original("flights-20k.json"), original("airports.csv")];
  const EDITS = [
    (each, n) => each.write({ "data/flights-20k.json": flights.replaceAll(`"delay":${n},`, '"delay":900,') }),
    (each, n) => each.write({ "data/airports.csv": airports.replaceAll(`,${["CA", "TX", "IL"][n]},`, ",WY,") }),
    (each, n) => each.remove(`examples/output/${["flights", "airports", "states"][n]}.parquet`),
    (each, n) => each.write({ [`examples/output/${["flights", "airports", "states"][n]}.parquet`]: "damaged" }),
  ];
  const seed = Number(process.env.TEST_SEED ?? 1);
  const step = fc.array(fc.tuple(fc.nat(EDITS.length - 1), fc.nat(2)), { minLength: 1, maxLength: 3 });
  const tables = new Set();
  for (const edits of [[], ...fc.sample(step, { seed, numRuns: 7 })]) {
    for (const [kind, n] of edits) for (const each of [project, plain]) EDITS[kind](each, n);
    const { stdout, stderr } = await project.run("main.ts", { args: ["data"] });
    const uncached = await plain.run("main.ts", { args: ["data"], env: { LOAD_OR_RUN: "off" } });
    expect([stdout, stderr]).toEqual([uncached.stdout, expect.not.stringContaining("Cannot")]);
    tables.add(stdout);
  }
  expect(tables.size).toBeGreaterThan(1);
});

test("the spectrogram example keeps two window sizes in one file", async () => {
  const project = copyOf("spectrogram");
  const { stdout } = await project.run();
  expect(stdout).toMatch(/^(.*spectrogram-\w{8}\.cbor) holds window 512\n\1 holds window 4096$/m);
  await expectCheckPasses(project);
});

test("the sweep example computes its calls in a batch", async () => {
  const project = copyOf("sweep");
  project.edit("main.ts", "20_000_000", "20_000");
  const { stdout, stderr } = await project.run();
  expect(stderr).toContain("24 computed, 0 cached, 0 failed");
  expect(stdout).toMatch(/^steps: 20000$[^]*^rate +result [^]*^3\.52 +-0\.\d+ [^]*^3\.98 +0\.\d+ /m);
  await expectCheckPasses(project);
});

test("the chat example asks once, and then needs no server", async () => {
  const project = copyOf("chat");
  project.write({ "package.json": '{ "type": "module", "dependencies": { "openai": "*" } }' });
  project.linkPackages();
  const server = project.start("stand_in.ts", { args: ["0"] });
  const run = async (options) =>
    (await project.run("main.ts", { args: server.stdout.match(/http\S+/), ...options })).stdout;
  let first;
  try {
    await until(() => server.stdout.includes("/v1"));
    first = await run();
    expect(first).toMatch(
      /^You asked .*sky.* question\.\nYou asked .*sea.* question\.\n\[\[1,0,1\],\[0,0,1\],\[1,1,1\]\]\n$/,
    );
    expect(await run({ runtime: OTHER_RUNTIME })).toBe(first);
    expect(server.stdout.match(/^POST/gm).length).toBe(4);
    await expectCheckPasses(project, server.stdout.match(/http\S+/));
  } finally {
    server.kill();
  }
  await server.ended;
  expect(await run({ env: { LOAD_OR_RUN: "only" } })).toBe(first);
});

test("the notebook's cells run in bun repl, and a second session computes nothing", async () => {
  const project = new Project();
  const options = { runtime: "bun", env: { LOAD_OR_RUN_DIR: project.path } };
  const session = async () => (await project.run(join(ROOT, "examples/notebook/bun_session.ts"), options)).stdout;
  expect(await session()).toMatch(/bootstrap {2}9 entries[^]*10 computed, 0 loaded/);
  expect(await session()).toContain("0 computed, 10 loaded");
});
