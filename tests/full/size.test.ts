import { expect, test } from "bun:test";
import { freshCache } from "../support/cache.ts";
import { Project } from "../support/project.ts";

for (const format of ["cbor", "arrow"]) {
  test(`${format} holds a typed array of 1 GiB`, async () => {
    const project = new Project({
      "main.ts": `import { loadOrRun } from "$root/mod.ts";
        const huge = () => (console.log("ran"), new Float64Array(2 ** 27).fill(7, -2));
        console.log((await loadOrRun(huge, [], { format: "${format}" })).subarray(2 ** 27 - 3).join());`,
    });
    await project.run();
    expect(await project.run()).toMatchObject({ stdout: "0,7,7\n", stderr: "" });
    project.remove(".cache");
  });
}

test("a result past the size limit is returned with a warning", async () => {
  const cache = freshCache();
  expect((await cache.loadOrRun(() => new Uint8Array(2.1e9))).length).toBe(2.1e9);
  expect(cache.warnings()).toEqual([expect.stringContaining("limit of 2 GB")]);
});
