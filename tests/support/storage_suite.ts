// What every storage has to do, through its interface and through calls.
import { expect, test } from "bun:test";
import { runAsync } from "../../src/base/task.ts";
import { createCalls } from "../../src/call/api.ts";
import { NO_CUSTOM } from "../../src/value/custom.ts";
import { codecOf, decodeEntry } from "../../src/call/codecs.ts";
import { flushUploads, sharedLocation } from "../../src/call/location.ts";
import { UNTRACKED } from "../../src/dependencies/dependencies.ts";
import { draftEntry } from "../../src/store/entry.ts";
import { CacheFolder } from "../../src/store/folder.ts";
import { sleep, temporaryFolder } from "./project.ts";

const codec = codecOf("cbor");
let clock = 1;

function fail(message) {
  throw new Error(message);
}

const addressOf = (n, more = {}) => ({ file: "f.cbor", name: "f", key: `[${n}]`, ...more });

/** Gives helpers that speak of values, on a new storage that may have a remote behind it. */
async function use(makeLocation) {
  const { storage, remote } = await makeLocation();
  const find = async (address) => (await runAsync(storage.find(address))).entries;
  const read = async (entry) => {
    const stored = await runAsync(storage.read(entry));
    return stored && decodeEntry(codec, entry.header, stored, NO_CUSTOM);
  };
  return {
    storage,
    remote,
    find,
    read,
    valuesAt: async (address) => Promise.all((await find(address)).map(read)),
    async add({ file, name, key, captures }, value, options = {}) {
      const facts = { format: "cbor", uid: "", createdAt: clock++, computeMs: 1 };
      const header = { ...facts, name, args: JSON.parse(key), captures: captures && JSON.parse(captures) };
      const draft = draftEntry(file, header, codec.packEntry(value, NO_CUSTOM));
      await runAsync(storage.add(draft, { keep: (versions) => versions, warn: fail, ...options }));
      remote?.publish(draft, fail);
      await flushUploads();
    },
  };
}

export function testStorage(label, makeStorage) {
  testLocation(label, () => ({ storage: makeStorage() }));
}

function testLocation(label, makeLocation) {
  const check = (name, body) => test(`${label}: ${name}`, async () => body(await use(makeLocation)));

  check("an entry is found at its own address only", async ({ add, valuesAt }) => {
    await add(addressOf(1), "one");
    await add(addressOf(1, { captures: '{"k":2}' }), "captured");
    expect(await valuesAt(addressOf(1))).toEqual(["one"]);
    expect(await valuesAt(addressOf(1, { captures: '{"k":2}' }))).toEqual(["captured"]);
    for (const other of [addressOf(2), addressOf(1, { name: "g" }), addressOf(1, { file: "g.cbor" })]) {
      expect(await valuesAt(other)).toEqual([]);
    }
  });

  check("each read gives bytes that its reader may change", async ({ add, valuesAt }) => {
    await add(addressOf(1), { large: new Float64Array(20_000) });
    (await valuesAt(addressOf(1)))[0].large.fill(7);
    expect((await valuesAt(addressOf(1)))[0].large).toEqual(new Float64Array(20_000));
  });

  check("the newest version is first, keep picks the rest, and promote reorders", async (cache) => {
    for (const value of ["a", "b", "c"]) await cache.add(addressOf(1), value, { keep: (old) => old.slice(0, 1) });
    expect(await cache.valuesAt(addressOf(1))).toEqual(["c", "b"]);
    await runAsync(cache.storage.promote([(await cache.find(addressOf(1)))[1]]));
    expect(await cache.valuesAt(addressOf(1))).toEqual(["b", "c"]);
  });

  check("remove gives what was there, and the rest can still be read", async ({ storage, add, read }) => {
    for (const n of [1, 2, 3]) await add(addressOf(n), "x".repeat(n * 5000));
    const [first, ...rest] = (await runAsync(storage.list())).toSorted((a, b) => a.length - b.length);
    expect((await runAsync(storage.remove([first]))).map(({ key }) => key)).toEqual(["[1]"]);
    expect(await runAsync(storage.remove([first]))).toEqual([]);
    expect((await Promise.all([first, ...rest].map(read))).map((text) => text?.length)).toEqual([undefined, 1e4, 15e3]);
    await runAsync(storage.repair());
    expect(await runAsync(storage.check())).toEqual({ intact: 2, damaged: [], newer: [] });
  });

  check("a limit evicts the least recently used", async ({ storage, add, find }) => {
    const limits = { maxEntries: 2 };
    for (const n of [1, 2]) await add(addressOf(n), n, limits);
    storage.touch((await find(addressOf(1)))[0], limits);
    await add(addressOf(3), 3, limits);
    expect(storage.byLastUse(await runAsync(storage.list())).map(({ key }) => key)).toEqual(["[1]", "[3]"]);
  });

  check("recent gives entries of the same name", async ({ storage, add }) => {
    await add(addressOf(1, { file: "f-1.cbor" }), 1);
    await add(addressOf(1, { file: "g-1.cbor", name: "g" }), 1);
    const recent = await runAsync(storage.recent(addressOf(2, { file: "f-2.cbor" }), {}));
    expect(recent.map(({ file }) => file)).toEqual(["f-1.cbor"]);
  });

  check("a lead that was released can be taken again at once", async ({ storage }) => {
    const holders = [];
    const waiting = { blocked: () => [], onWait: (holder) => holders.push(holder) };
    for (const _ of [1, 2]) (await runAsync(storage.lead("call", waiting))).release();
    expect(holders).toEqual([]);
  });

  check(
    "calls run through it once, and each result belongs to the arguments that it got",
    async ({ storage, remote }) => {
      const folder = new CacheFolder(temporaryFolder(), temporaryFolder());
      const tally = { hits: 0, misses: 0, savedMs: 0 };
      const { loadOrRun } = createCalls({
        defaults: {},
        tallies: [tally],
        locate: () => ({ storage, folder, remote }),
      });
      const double = ({ n }) => sleep(5).then(() => 2 * n);
      expect(await Promise.all([1, 1, 2].map((n) => loadOrRun(double, [{ n }])))).toEqual([2, 2, 4]);
      expect(tally).toMatchObject({ hits: 1, misses: 2 });
      const reused = { n: 3 };
      const pending = loadOrRun(double, [reused]);
      reused.n = 4;
      expect([6, "INVALID_ARGUMENT"]).toContain(await pending.catch((error) => error.code));
      expect([await loadOrRun(double, [{ n: 3 }]), await loadOrRun(double, [{ n: 4 }])]).toEqual([6, 8]);
      await flushUploads();
    },
  );
}

/** `makeRemote` gives the option `remote` for a new, empty store. */
export function testSharedStorage(label, makeRemote) {
  const over = (store) => sharedLocation({ cachePath: temporaryFolder(), remote: { store } });
  testLocation(label, async () => over(await makeRemote()));

  async function machine(store) {
    const cache = await use(() => over(store));
    const options = { keep: () => [], warn: fail };
    const fetch = (address, more) => {
      const wanted = { address, id: address.key, present: UNTRACKED, fileFor: () => address.file, options, ...more };
      return runAsync(cache.remote.fetch(wanted));
    };
    return { ...cache, fetch };
  }
  const check = (name, body) =>
    test(`${label}: ${name}`, async () => {
      const store = await makeRemote();
      await body(await machine(store), await machine(store));
    });

  check("fetch adds what another storage published, if the caller accepts it", async (here, there) => {
    await there.add(addressOf(1), "x".repeat(3e6));
    expect(await here.fetch(addressOf(2))).toBeUndefined();
    expect(await here.fetch(addressOf(1), { fileFor() {} })).toBeUndefined();
    expect(await here.fetch(addressOf(1), { isDryRun: true })).toMatchObject({ key: "[1]" });
    expect(await here.valuesAt(addressOf(1))).toEqual([]);
    await here.fetch(addressOf(1));
    expect(await here.valuesAt(addressOf(1))).toEqual(["x".repeat(3e6)]);
  });

  check("remove stays local, and withdraw reaches the remote", async (here, there) => {
    for (const n of [1, 2]) await there.add(addressOf(n), n);
    await runAsync(there.storage.remove(await runAsync(there.storage.list())));
    expect(await runAsync(there.remote.withdraw(addressOf(1), () => false, fail))).toEqual([]);
    expect(await runAsync(there.remote.withdraw(addressOf(2), () => true, fail))).toMatchObject([{ key: "[2]" }]);
    for (const n of [1, 2]) await here.fetch(addressOf(n));
    expect((await runAsync(here.storage.list())).map(({ key }) => key)).toEqual(["[1]"]);
  });
}
