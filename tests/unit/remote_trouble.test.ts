// Stores that fail, and entries in them that are not what they should be.
import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { existsSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { codecOf } from "../../src/call/codecs.ts";
import { ByteReader } from "../../src/remote/transport.ts";
import { keyOfEntry } from "../../src/remote/parcel.ts";
import { openParcel, packParcel } from "../../src/remote/parcel.ts";
import { draftEntry } from "../../src/store/entry.ts";
import { NO_CUSTOM } from "../../src/value/custom.ts";
import { errorOf } from "../support/cache.ts";
import { sleep, temporaryFolder } from "../support/project.ts";
import { machine, mapStore } from "../support/remote.ts";

const double = (n) => 2 * n;
const never = () => new Promise(() => {});

async function storeWithOne(options) {
  const store = mapStore();
  await machine({ store, ...options }).call(double, [1]);
  const [[key, bytes]] = store.objects;
  return { store, key, bytes };
}

/** A store with a well-formed entry for `double(1)` whose value is 666. */
async function forged({ file = "double-1.cbor", fields = () => ({}), stamp = {}, signingKey } = {}) {
  const { store, key, bytes } = await storeWithOne();
  const { entry: { header }, checkout } = await openParcel(key, new ByteReader(ReadableStream.from([bytes])));
  const entry = draftEntry(
    file,
    { ...header, ...fields(header) },
    codecOf("cbor").packEntry(666, NO_CUSTOM),
    stamp.long,
  );
  const [head, ...body] = entry.chunks;
  const { chunks } = packParcel(keyOfEntry(entry), { entry, checkout, head, body }, signingKey);
  store.objects.set(keyOfEntry(entry), Buffer.concat([...chunks]));
  return store;
}

const FAILURES = {
  "is down": [{ list: () => Promise.reject(new Error("no route")) }, "no route"],
  "throws": [{ list: () => JSON.parse("{") }, "JSON"],
  "stalls": [{ list: never }, "timed out"],
  "stalls in a download": [{ get: never }, "timed out"],
  "gives text": [{ get: () => Promise.resolve("text") }, "Uint8Array"],
};

for (const [what, [members, cause]] of Object.entries(FAILURES)) {
  test(`a store that ${what} costs one warning, and later calls leave it alone`, async () => {
    const { store } = await storeWithOne();
    const cache = machine({ store: { ...store, ...members }, timeout: 50 });
    expect(await cache.call(double, [1])).toBe(2);
    store.requests.length = 0;
    expect(await Promise.all([2, 3].map((n) => cache.call(double, [n])))).toEqual([4, 6]);
    expect([cache.warnings(), store.requests]).toEqual([[expect.stringContaining(cause)], []]);
  });
}

test("a store that refuses uploads still gives hits", async () => {
  const { store } = await storeWithOne();
  const cache = machine({ ...store, put: () => Promise.reject(new Error("denied")) });
  for (const n of [2, 3, 1]) await cache.call(double, [n]);
  expect([cache.sources(), cache.warnings()]).toEqual([["run", "run", "remote"], [expect.stringContaining("denied")]]);
});

test("the time in which a function blocks the thread is not the store's", async () => {
  const store = mapStore();
  const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
  const put = (...args) => sleep(1).then(block).then(() => sleep(1)).then(() => store.put(...args));
  const cache = machine({ store: { ...store, put }, timeout: 200 });
  await cache.call(double, [1]);
  expect([cache.warnings(), store.objects.size]).toEqual([[], 1]);
});

test("a signal ends the wait for the remote", async () => {
  const cache = machine({ store: { ...mapStore(), list: never }, timeout: 500 });
  expect((await errorOf(() => cache.call(double, [1], { signal: AbortSignal.timeout(5) }))).name).toBe("TimeoutError");
});

test("a change to any part of an entry is a miss, and the next store replaces it", async () => {
  for (const signingKey of [undefined, "team"]) {
    const { store, key, bytes } = await storeWithOne({ signingKey });
    // Without a key, the two signatures are not looked at.
    const isChecked = (at) => signingKey || !((at >= 86 && at < 150) || at >= bytes.length - 64);
    const places = [...bytes.keys()].filter((at) => (at % 23 === 0 || at > bytes.length - 76) && isChecked(at));
    const flipped = places.filter((at) => at < bytes.length - 60).map((at) => bytes.with(at, bytes[at] ^ 1));
    const cut = [0, 100, 300, bytes.length - 73, bytes.length - 1].map((length) => bytes.slice(0, length));
    for (const damaged of [...flipped, ...cut, Buffer.concat([bytes, bytes])]) {
      store.objects.set(key, damaged);
      const cache = machine({ store, signingKey });
      expect([await cache.call(double, [1]), cache.sources(), cache.warnings().length]).toEqual([2, ["run"], 1]);
    }
    const reader = machine({ store, signingKey });
    expect([await reader.call(double, [1]), reader.sources()]).toEqual([2, ["remote"]]);
  }
});

test("an entry under another call's key is a miss", async () => {
  const { store, bytes } = await storeWithOne();
  await machine(store).call(double, [2]);
  store.objects.set(store.entryKeys()[1], bytes);
  const cache = machine(store);
  expect([await cache.call(double, [2]), cache.warnings()]).toEqual([4, [expect.stringContaining("renamed")]]);
});

test("with a signing key, only what was signed with it is loaded, and the key is written nowhere", async () => {
  expect(await machine(await forged({ signingKey: "any" })).call(double, [1])).toBe(666);
  for (const signingKey of [undefined, "another"]) {
    const store = await forged({ signingKey });
    const cache = machine({ store, signingKey: "hunter2" });
    expect((await cache.pull()).skipped).toMatchObject([{ why: "it is not signed with the signing key" }]);
    await cache.prune({ remote: true, olderThan: 0 });
    expect(store.objects.size).toBe(1);
    expect([await cache.call(double, [1]), cache.warnings()]).toEqual([2, [expect.stringContaining("not signed")]]);
    expect(Buffer.concat([...store.objects.values()]) + JSON.stringify(cache.events)).not.toContain("hunter2");
  }
});

test("no file name in an entry leads a write elsewhere", async () => {
  const names = [
    "../double-1.cbor",
    "double-/../../x.cbor",
    "double-\\..\\x.cbor",
    ".gitignore",
    "double.ts",
  ];
  for (const file of names) {
    const cache = machine(await forged({ file }));
    expect(await cache.pull()).toMatchObject({
      copied: [],
      skipped: [{ why: expect.stringContaining("names a file") }],
    });
    await cache.call(double, [1]);
    expect([cache.files(), readdirSync(dirname(cache.path))]).toEqual([["double-1.cbor"], ["cache"]]);
  }
});

test("a header that is malformed, from the future or claims a huge size is a miss, for calls and for pull", async () => {
  const record = (more) => ({ fields: ({ dependencies }) => ({ dependencies: { ...dependencies, ...more } }) });
  const cases = [
    record({ outputs: 7 }),
    record({ results: [{ name: 1 }] }),
    { fields: () => ({ createdAt: Date.now() + 3_600_000 }) },
    { fields: () => ({ gzip: [10, 2 ** 40] }) },
    { fields: () => ({ format: "unknown" }) },
    { stamp: { long: Object.assign([], { length: 2 ** 32 - 1, checksum: 0, [Symbol.iterator]: () => [].values() }) } },
  ];
  for (const options of cases) {
    const cache = machine(await forged(options));
    expect(await cache.pull()).toMatchObject({ copied: [], skipped: [{}] });
    expect(await cache.call(double, [1])).toBe(2);
  }
});

test("a link in a shared folder is not written through", async () => {
  const [store, outside] = [temporaryFolder(), temporaryFolder()];
  mkdirSync(join(outside, "target"));
  symlinkSync(join(outside, "target"), join(store, "entries"));
  const cache = machine(store);
  expect([await cache.call(double, [1]), cache.warnings()]).toEqual([2, [
    expect.stringContaining("not a plain folder"),
  ]]);
  expect([readdirSync(join(outside, "target")), existsSync(join(cache.path, "double-1.cbor"))]).toEqual([[], true]);
});
