// Paths as only Windows has them. It needs a folder on a second drive, and one on a share.
import { expect, test } from "bun:test";
import fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { freshCache } from "../support/cache.ts";
import { PRELUDE, Project, temporaryFolder, toolPackage } from "../support/project.ts";

const onOtherDrive = () => fs.mkdtempSync(join(process.env.TEST_OTHER_DRIVE, "test-"));
const textOrNone = (path) => fs.existsSync(path) ? fs.readFileSync(path, "utf8") : "none";

const FOLDERS = {
  "on another drive": onOtherDrive,
  "on a share": () => fs.mkdtempSync(join(process.env.TEST_SHARE, "test-")),
  "in the form for long paths": () => `\\\\?\\${temporaryFolder()}`,
  "in small letters": () => temporaryFolder().toLowerCase(),
};

for (const [where, makeFolder] of Object.entries(FOLDERS)) {
  test(`an input ${where} is tracked from before it exists, watched or in files`, async () => {
    for (const isDeclared of [false, true]) {
      const [cache, path] = [freshCache(), join(makeFolder(), "a.txt")];
      const call = () => cache.loadOrRun(textOrNone, [path], { files: isDeclared ? [path] : undefined });
      const seen = [await call(), await call()];
      for (const content of ["old", "newer"]) {
        fs.writeFileSync(path, content);
        seen.push(await call(), await call());
      }
      expect([seen.join(), cache.runs(), cache.warnings()]).toEqual(["none,none,old,old,newer,newer", 3, []]);
    }
  });

  test(`a cache ${where} hits`, async () => {
    const cache = freshCache({ cachePath: join(makeFolder(), "cache") });
    const path = join(temporaryFolder(), "a.txt");
    for (const _ of [1, 2]) await cache.loadOrRun(textOrNone, [path]);
    expect([cache.runs(), cache.warnings(), (await cache.list()).length]).toEqual([1, [], 1]);
  });
}

test("an input in a working folder on another drive than the script is tracked", async () => {
  const project = new Project({
    "main.ts": `${PRELUDE} import fs from "node:fs";
      console.log(await L((path) => fs.readFileSync(path, "utf8"), [process.argv[2]]));`,
  });
  const cwd = onOtherDrive();
  for (const content of ["old", "newer"]) {
    fs.writeFileSync(join(cwd, "a.txt"), content);
    expect((await project.run(project.file("main.ts"), { cwd, args: [join(cwd, "a.txt")] })).value).toBe(content);
  }
});

test("a path with a drive may name a file that is yet to come", async () => {
  // The package stands for one that may read the file out of sight, and only the inner call is given the path.
  const project = new Project({
    ...toolPackage("export const load = (path) => path.length;"),
    "main.ts": `${PRELUDE} import { load } from "tool";
      const inner = (path) => load(path), outer = (stem) => L(inner, [stem.concat(".csv")]);
      await L(outer, [process.argv[2]]);`,
  });
  for (const stem of [project.file("a"), project.file("b").replaceAll("\\", "/")]) {
    const misses = async () => (await project.run("main.ts", { args: [stem] })).misses.length;
    expect([await misses(), await misses()]).toEqual([2, 0]);
    fs.writeFileSync(`${stem}.csv`, "");
    expect(await misses()).toBe(2);
  }
});

test("two spellings of a path are one file", async () => {
  const [cache, folder] = [freshCache(), temporaryFolder()];
  const grow = (folder) => {
    fs.appendFileSync(`${folder}/LOG`, "x");
    return fs.readFileSync(`${folder}\\log`, "utf8");
  };
  expect([await cache.loadOrRun(grow, [folder]), await cache.loadOrRun(grow, [folder])]).toEqual(["x", "xx"]);
});

test("a write to the null device costs no hit", async () => {
  const cache = freshCache();
  const discard = () => fs.writeFileSync("\\\\.\\nul", "x");
  for (const _ of [1, 2]) await cache.loadOrRun(discard);
  expect([cache.runs(), cache.warnings()]).toEqual([1, []]);
});
