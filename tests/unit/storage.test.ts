import { expect, test } from "bun:test";
import { concat } from "../../src/base/bytes.ts";
import { runSync } from "../../src/base/task.ts";
import { diskLocation } from "../../src/call/location.ts";
import { bytesOfDraft, callOf, isAt, storedOf } from "../../src/store/entry.ts";
import { memoryStorage } from "../../src/store/memory.ts";
import { UNSHARED_LEAD } from "../../src/store/storage.ts";
import { sleep, temporaryFolder } from "../support/project.ts";
import { mapStore } from "../support/remote.ts";
import { testSharedStorage, testStorage } from "../support/storage_suite.ts";

/** A third storage: one plain object on a list, which waits for a promise at every step. */
function slowList() {
  let entries = [];
  let byUse = [];
  function* later(step) {
    yield sleep(1);
    return step();
  }
  const drop = (unwanted) => entries = entries.filter((entry) => !unwanted.includes(entry));
  const putFirst = (entry) => entries = [entry, ...drop([entry])];
  const touch = (entry) => byUse = [...byUse.filter((other) => other !== entry), entry];
  const byLastUse = (some) => byUse.filter((entry) => some.includes(entry));
  return {
    location: "a list",
    pathOf: (file) => file,
    find: (address) => later(() => ({ entries: entries.filter((entry) => isAt(address, entry)) })),
    read: (entry) => later(() => entries.includes(entry) ? storedOf(entry, concat(entry.chunks)) : undefined),
    add: (draft, { keep, maxEntries = Infinity }) =>
      later(() => {
        const versions = entries.filter((entry) => callOf(entry) === callOf(draft));
        const kept = keep(versions);
        drop(versions.filter((entry) => !kept.includes(entry)));
        putFirst({ ...draft, chunks: [bytesOfDraft(draft)] });
        touch(entries[0]);
        drop(byLastUse(entries).slice(0, -maxEntries));
      }),
    promote: (versions) => later(() => versions.forEach(putFirst)),
    remove: (unwanted) =>
      later(() => {
        const held = unwanted.filter((entry) => entries.includes(entry));
        drop(held);
        return held;
      }),
    touch,
    lead: () => later(() => UNSHARED_LEAD),
    list: () => later(() => entries),
    recent: ({ name }) => later(() => entries.filter(({ header }) => header.name === name)),
    byLastUse,
    check: () => later(() => ({ intact: entries.length, damaged: [], newer: [] })),
    repair: () => later(() => {}),
  };
}

testStorage("disk", () => diskLocation({ cachePath: temporaryFolder() }).storage);
testStorage("memory", memoryStorage);
testStorage("a plain object", slowList);
testSharedStorage("over a folder", temporaryFolder);
testSharedStorage("over a plug-in", mapStore);

test("a synchronous caller of a storage that waits for a promise gets an error, and does not hang", () => {
  expect(() => runSync(slowList().list())).toThrow("Cannot wait for a promise");
});
