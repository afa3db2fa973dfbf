import { expect, test } from "bun:test";
import { gated, isWaiting, mixed, valuesOf } from "../support/contenders.ts";
import { until } from "../support/project.ts";

for (const [who, options, seconds] of [["can", {}, 3], ["cannot", mixed(3), 15]]) {
  test(`a waiter that ${who} check the holder takes over within ${seconds} s of its death`, async () => {
    const project = gated();
    const holder = project.start();
    await until(() => project.has("runs"));
    const waiter = project.start("main.ts", options);
    await until(() => isWaiting(waiter));
    holder.kill();
    const killedAt = Date.now();
    project.write({ go: "" });
    expect(await valuesOf([waiter])).toEqual([2]);
    expect(Date.now() - killedAt).toBeLessThan(seconds * 1000);
  });
}
