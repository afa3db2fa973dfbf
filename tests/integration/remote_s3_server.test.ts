// The shared cache on a real SeaweedFS. The first test that needs the server starts it, and the last one stops it.
import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { s3 } from "../../s3.ts";
import { BUCKET, READER, startSeaweed, WRITER } from "../../scripts/seaweed.js";
import { mapFewAtATime } from "../../src/remote/transport.ts";
import { errorOf } from "../support/cache.ts";
import { Project, ROOT, temporaryFolder, toolPackage } from "../support/project.ts";
import { machine, seededRandom } from "../support/remote.ts";
import { testSharedStorage } from "../support/storage_suite.ts";
import { startProxy } from "../support/unreliable_proxy.ts";

let server;

/** Gives a maker of stores under one new prefix. */
async function newPrefix(prefix = crypto.randomUUID()) {
  server ??= startSeaweed().then((started) => (process.on("exit", started.stop), started));
  const { endpoint } = await server;
  return Object.assign((more) => s3({ bucket: BUCKET, prefix, endpoint, ...WRITER, ...more }), { endpoint, prefix });
}

async function variablesFor(key) {
  const { endpoint, prefix } = await newPrefix();
  return {
    LOAD_OR_RUN_REMOTE: `s3://${BUCKET}/${prefix}`,
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_S3: "",
    AWS_ACCESS_KEY_ID: key.accessKeyId,
    AWS_SECRET_ACCESS_KEY: key.secretAccessKey,
    AWS_SESSION_TOKEN: "",
  };
}

const double = (n) => 2 * n;
const ramp = (length) => new Uint32Array(length).map((_, i) => i * 2654435761 + length);
const isRamp = (array, length) => array.length === length && ramp(length).every((value, i) => value === array[i]);

testSharedStorage("over S3", async () => (await newPrefix())());

test("more than 1,000 entries are pushed, listed and pulled", async () => {
  const store = (await newPrefix())();
  const [first, second] = [machine(store), machine(store)];
  for (let n = 0; n < 1050; n++) first.loadOrRunSync(double, [n]);
  expect([(await first.push()).copied.length, (await second.pull()).copied.length]).toEqual([1050, 1050]);
  for (let n = 0; n < 1050; n++) expect(second.loadOrRunSync(double, [n])).toBe(2 * n);
  expect(second.runs()).toBe(0);
});

test("odd characters do no harm in a prefix, a key, a name or an argument", async () => {
  const odd = `a b+c&d<e>'f"(g)*%20?#=é雪`;
  const store = (await newPrefix(`odd/${odd}`))();
  await store.put(odd, new Uint8Array([1]));
  expect([await Array.fromAsync(store.list("a b+")), await store.get(odd)]).toEqual([[odd], new Uint8Array([1])]);
  await store.delete(odd);
  expect(await store.get(odd)).toBeUndefined();
  const [first, second] = [machine(store), machine(store)];
  const echo = (text) => text;
  for (const name of [odd, "../..", "雪".repeat(2000)]) {
    await first.call(echo, [name], { name });
    expect(await second.call(echo, [name], { name })).toBe(name);
  }
  expect([second.runs(), first.warnings(), (await machine(store).pull()).copied.length]).toEqual([0, [], 3]);
});

test("a signed entry of 20 MB goes up in parts", async () => {
  const remote = { store: (await newPrefix())(), signingKey: "team", timeout: "1min" };
  const [first, second] = [machine(remote), machine(remote)];
  await first.call(ramp, [5e6]);
  expect([isRamp(await second.call(ramp, [5e6]), 5e6), second.sources(), first.warnings()]).toEqual([
    true,
    ["remote"],
    [],
  ]);
});

test("a read-only key loads, and its uploads cost one warning", async () => {
  const storeFor = await newPrefix();
  await machine(storeFor()).call(double, [1]);
  const cache = machine(storeFor(READER));
  for (const n of [2, 3, 1]) await cache.call(double, [n]);
  expect([cache.sources(), cache.warnings()]).toEqual([["run", "run", "remote"], [
    expect.stringContaining("AccessDenied"),
  ]]);
});

test("a wrong secret, key or bucket costs one warning that names the cause", async () => {
  const storeFor = await newPrefix();
  const cases = [
    [{ secretAccessKey: "hunter2" }, "the secret access key is wrong"],
    [{ accessKeyId: "nobody" }, "does not know the access key"],
    [{ bucket: "absent" }, "no such bucket"],
  ];
  for (const [options, cause] of cases) {
    const cache = machine(storeFor(options));
    expect([await cache.call(double, [1]), await cache.call(double, [2])]).toEqual([2, 4]);
    expect(cache.warnings()).toEqual([expect.stringContaining(cause)]);
    expect(JSON.stringify(cache.events) + (await errorOf(cache.pull)).stack).not.toMatch(/hunter2|writer-secret/);
  }
});

test("a wrong clock is made up for", async () => {
  const project = new Project({
    ...toolPackage("const now = Date.now; Date.now = () => now() - 3_600_000;"),
    "main.ts": `import "tool"; import { loadOrRun } from "$root/mod.ts";
      for (const n of [1, 2]) console.log(await loadOrRun((n) => n, [n]));`,
  });
  const env = await variablesFor(WRITER);
  expect(await project.run("main.ts", { env })).toMatchObject({ stdout: "1\n2\n", stderr: "" });
  project.remove(".cache");
  expect((await project.run("main.ts", { env: { ...env, LOAD_OR_RUN: "only" } })).stdout).toBe("1\n2\n");
});

function flightsClone() {
  const folder = join(ROOT, "examples/flights");
  const text = (name) => readFileSync(join(folder, name), "utf8").replace("../../mod.ts", "$root/mod.ts");
  const data = readFileSync(join(ROOT, "node_modules/vega-datasets/data/flights-200k.json"), "utf8");
  return new Project({
    ...Object.fromEntries(readdirSync(folder).map((name) => [`examples/flights/${name}`, text(name)])),
    "node_modules/vega-datasets/data/flights-200k.json": data,
  });
}

const REMOTES = { "a folder": () => ({ LOAD_OR_RUN_REMOTE: temporaryFolder() }), "S3": () => variablesFor(WRITER) };

for (const [label, makeVariables] of Object.entries(REMOTES)) {
  test(`the flights example, computed under Bun, is all hits in a second clone under Deno, through ${label}`, async () => {
    const env = { ...await makeVariables(), LOAD_OR_RUN_SIGNING_KEY: "hunter2" };
    const [first, second] = [flightsClone(), flightsClone()];
    expect((await first.run("examples/flights/main.ts", { env, runtime: "bun" })).misses.length).toBe(5);
    const { misses, stderr } = await second.run("examples/flights/main.ts", { env, runtime: "deno" });
    expect([misses, stderr.match(/from the remote|Cannot/g)]).toEqual([[], ["from the remote", "from the remote"]]);
    expect(second.read("examples/output/flights.svg")).toBe(first.read("examples/output/flights.svg"));
    expect((await first.spawn(["grep", "-rE", "hunter2|writer-secret", ".cache"]).ended).code).toBe(1);
  });
}

test("through a proxy that delays, cuts and corrupts, 1,000 calls give no wrong value and no error", async () => {
  const storeFor = await newPrefix();
  const [random, picker] = [seededRandom(1), seededRandom(2)];
  const faults = { delay: 0, stall: 0, cut: 0, corrupt: 0 };
  const chances = [["stall", 0.002], ["cut", 0.03], ["corrupt", 0.08], ["delay", 0.2]];
  function faultOf() {
    const drawn = random();
    const fault = chances.find(([, below]) => drawn < below)?.[0];
    if (fault) faults[fault]++;
    return fault;
  }
  const proxy = await startProxy(storeFor.endpoint, faultOf, random);
  const plans = Array.from({ length: 250 }, () => [1, 2, 3, 4].map(() => 40 * Math.floor(40 * picker()) ** 2));
  try {
    // A failure pauses a remote, so each cache has a store of its own and makes only a few calls.
    const sources = await mapFewAtATime(plans, async (lengths) => {
      const cache = machine({ store: storeFor({ endpoint: proxy.endpoint }), timeout: 1000 });
      for (const length of lengths) expect(isRamp(await cache.call(ramp, [length]), length)).toBe(true);
      return cache.sources();
    });
    expect(sources.flat().length).toBe(1000);
    expect(sources.flat().filter((source) => source === "remote").length).toBeGreaterThan(200);
    expect(Math.min(faults.delay, faults.cut, faults.corrupt)).toBeGreaterThan(50);
  } finally {
    proxy.stop();
  }
});

test("the server stops", async () => {
  const storeFor = await newPrefix();
  await (await server).stop();
  expect((await errorOf(machine({ store: storeFor(), timeout: 500 }).pull)).message).toContain(
    "Cannot pull from the remote s3://",
  );
});
