import { expect, test } from "bun:test";
import { PRELUDE, Project } from "../support/project.ts";

test("20,000 files are inputs, and so are the names in a folder of 100,000", async () => {
  const project = new Project({
    "package.json": '{ "type": "module" }',
    "main.ts": `${PRELUDE} import fs from "node:fs";
      const f = () => fs.readdirSync("big").length + fs.readdirSync("big").sort().slice(0, 20000).reduce((n, name) => n + fs.readFileSync("big/" + name).length, 0);
      console.log(String(await L(f)));`,
  });
  project.write(Object.fromEntries(Array.from({ length: 100_000 }, (_, i) => [`big/${i}`, ""])));
  await project.run();
  expect(await project.run()).toMatchObject({ value: "100000", misses: [] });
  project.write({ "big/0": "x" });
  expect((await project.run()).value).toBe("100001");
  project.remove("big");
}, 300_000);
