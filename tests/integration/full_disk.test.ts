import { expect, test } from "bun:test";
import { Project } from "../support/project.ts";

test("on a really full disk, values are returned, one warning names the cause, and old entries hit", async () => {
  const project = new Project({
    "disk/.keep": "",
    "main.ts": `import { createCache } from "$root/mod.ts"; import { writeFileSync } from "node:fs";
      const cache = createCache({ cachePath: "disk/cache", fileBy: "firstArg" });
      const ones = (file, n) => new Uint8Array(n).fill(1);
      await cache.loadOrRun(ones, [1, 5]);
      try { writeFileSync("disk/filler", new Uint8Array(2e6)); } catch { /* The disk is full now. */ }
      const lengths = [];
      for (const [args, recompute] of [[[1, 9000]], [[2, 5]], [[1, 5], true], [[1, 5]]]) {
        lengths.push((await cache.loadOrRun(ones, args, { recompute })).length);
      }
      console.log(JSON.stringify([lengths, (await cache.stats()).hits, await cache.verify()]));`,
  });
  // The mount lives in a namespace of its own, and ends with the process.
  const wrapper = [
    "unshare",
    "--map-root-user",
    "--mount",
    "sh",
    "-c",
    'mount -t tmpfs -o size=1m tmpfs disk && exec "$@"',
    "sh",
  ];
  const { value, stderr } = await project.run("main.ts", { wrapper });
  expect(JSON.parse(value)).toEqual([[9000, 5, 5, 5], 1, { intact: 1, damaged: [], newer: [] }]);
  expect(stderr.trim().split("\n")).toEqual([expect.stringMatching(/ENOSPC|no space/i)]);
});
