import { expect, test } from "bun:test";
import { Project } from "../support/project.ts";

test("a generator of more than 2 GB is stored, replayed and verified whole", async () => {
  const project = new Project({
    "main.ts": `import { cached } from "$root/mod.ts";
      const blocks = cached(function* () { for (let n = 0; n < 2200; n++) yield new Uint8Array(1e6).fill(n); });
      let right = 0;
      for (const block of await blocks()) right += block.length === 1e6 && block[999_999] === right % 256;
      console.log([right, blocks.stats().hits].join());`,
  });
  expect(await project.run()).toMatchObject({ value: "2200,0", stderr: "" });
  expect(await project.run()).toMatchObject({ value: "2200,1", stderr: "" });
  expect((await project.cli("verify")).stdout).toBe("1 entry intact, 0 damaged.\n");
  project.remove(".cache");
});
