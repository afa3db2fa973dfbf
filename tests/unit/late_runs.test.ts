// A run that starts after its call was keyed must compute what was keyed, or not be stored.
import { expect, test } from "bun:test";
import { OWN_MODES } from "../support/modes.ts";
import { outcomeOf, projectWith } from "../support/outcomes.ts";

/**
 * Makes three calls with a remote, at first with no wait between them. With the argument `again` it waits for each, and
 * asks both the same local cache and an empty one, which has only the remote to go by.
 */
const withRemote = (setup, change, call) =>
  projectWith(`import process from "node:process";
    const isAgain = process.argv[2] === "again";
    let k;
    ${setup}
    for (const cachePath of isAgain ? ["first", "second"] : ["first"]) {
      const cache = createCache({ cachePath, remote: "team" }), calls = [];
      for (k = 1; k <= 3; k++) {
        ${change}
        calls.push(${call}.catch((error) => ({ name: error.name, message: error.message })));
        if (isAgain) await calls.at(-1);
      }
      for (const result of await Promise.all(calls)) show(result);
      await cache.flush();
    }`);

async function expectOwnValues(project, mode, values, complaint) {
  const { results } = await outcomeOf(project, mode);
  const error = { name: "LoadOrRunError", message: expect.stringMatching(complaint) };
  expect(results).toEqual(values.map((value, i) => typeof results[i] === "object" ? error : value));
  expect((await outcomeOf(project, mode, { args: ["again"] })).results).toEqual([...values, ...values]);
}

for (const mode of OWN_MODES) {
  test(`${mode.name}: a call that waits for a remote never gets a later value of what it captured`, async () => {
    const project = withRemote("", "", "cache.loadOrRun(() => k * 10, [], { captures: { k } })");
    await expectOwnValues(project, mode, [10, 20, 30], /\bk\b[^]*changed/);
  });

  test(`${mode.name}: a call that waits for a remote never gets a later fill of its buffer`, async () => {
    const setup = "const buffer = new Uint8Array(4), sum = (bytes) => bytes.reduce((a, b) => a + b);";
    const project = withRemote(setup, "buffer.fill(k);", "cache.loadOrRun(sum, [buffer])");
    await expectOwnValues(project, mode, [4, 8, 12], /changed/);
  });

  test(`${mode.name}: a refresh in the background does not store one page under another`, async () => {
    const project = projectWith(`import process from "node:process";
      let page = 1;
      const load = () => "page " + page;
      const get = (maxAge) => L(load, [], { captures: { page }, maxAge, staleWhileRevalidate: true });
      show(await get("1h"));
      if (process.argv[2] === "refresh") {
        await new Promise((wake) => setTimeout(wake, 20));
        show(await get("1ms"));
        page = 2;
      }`);
    expect((await outcomeOf(project, mode, { args: ["refresh"] })).results).toEqual(["page 1", "page 1"]);
    expect((await outcomeOf(project, mode, { args: ["read"] })).results).toEqual(["page 1"]);
  });

  test(`${mode.name}: a waiter that takes over after an abort does not store under the old value`, async () => {
    const project = projectWith(`import process from "node:process";
      let k = 1, pause = () => {};
      async function slow() { const result = k * 10; await pause(); return result; }
      const call = (signal) => L(slow, [], { captures: { k, pause: IGNORE }, signal });
      if (process.argv[2] === "abort") {
        const controller = new AbortController();
        let holder;
        await new Promise((started) => {
          pause = () => new Promise(() => started());
          holder = call(controller.signal).catch((error) => error.name);
        });
        pause = () => {};
        const waiter = call();
        k = 2;
        controller.abort();
        await Promise.allSettled([holder, waiter]);
        show(await holder);
      } else show(await call());`);
    expect((await outcomeOf(project, mode, { args: ["abort"] })).results).toEqual(["AbortError"]);
    expect((await outcomeOf(project, mode, { args: ["read"] })).results).toEqual([10]);
  });
}
