// What differs between systems and file systems, as far as it can be asked of any. scripts/platforms.js runs it on others.
import { expect, test } from "bun:test";
import fs from "node:fs";
import { join } from "node:path";
import { LEAST_VERSIONS } from "../../src/base/runtime.ts";
import { freshCache } from "../support/cache.ts";
import { PRELUDE, Project, ROOT, sleep, temporaryFolder } from "../support/project.ts";

const echo = (value) => value;
const text = (path) => fs.readFileSync(path, "utf8");

test("package.json names the least versions that the library asks for", () => {
  const ranges = Object.entries(LEAST_VERSIONS).map(([runtime, version]) => [runtime, `>=${version}`]);
  expect(JSON.parse(text(join(ROOT, "package.json"))).engines).toEqual(Object.fromEntries(ranges));
});

test("ten calls under maxEntries: 3 leave the last three", async () => {
  const cache = freshCache({ maxEntries: 3 });
  for (let n = 0; n < 10; n++) await cache.loadOrRun(echo, [n]);
  expect([cache.files(), cache.warnings()]).toEqual([["echo-7.cbor", "echo-8.cbor", "echo-9.cbor"], []]);
});

test("names that Windows reserves, or that differ only in case, each keep their own result", async () => {
  const cache = freshCache();
  const names = ["con", "NUL", "com1.txt", "a", "A", "a.", "a ", "a:b", "\u00e9", "e\u0301"];
  const drawAll = () => names.map((name) => cache.loadOrRunSync(Math.random, [], { name }));
  expect(drawAll()).toEqual(drawAll());
  expect([cache.runs(), cache.warnings(), (await cache.verify()).intact]).toEqual([names.length, [], names.length]);
});

test("on a coarse clock too, a script that is saved after its process began does not pass for the running one", async () => {
  const project = new Project({
    "help.js": "export const help = () => 1;",
    "main.ts": `${PRELUDE} import fs from "node:fs"; import { help } from "./help.js";
      fs.writeFileSync("help.js", "export const help = () => 2;");
      console.log(await L(function work() { return help(); }));`,
  });
  expect([(await project.run()).value, (await project.run()).value]).toEqual(["1", "2"]);
});

test("an entry is replaced while a reader has its file open", async () => {
  const cache = freshCache();
  await cache.loadOrRun(Math.random);
  const reader = fs.openSync(join(cache.path, cache.files()[0]), "r");
  const second = await cache.loadOrRun(Math.random, [], { recompute: true });
  expect([await cache.loadOrRun(Math.random), cache.warnings()]).toEqual([second, []]);
  fs.closeSync(reader);
  expect(fs.readdirSync(cache.path).filter((name) => name.endsWith(".tmp"))).toEqual([]);
});

test("a cache and an input work under a path of over 260 characters", async () => {
  const folder = join(temporaryFolder(), ...new Array(4).fill("long".repeat(20)));
  fs.mkdirSync(folder, { recursive: true });
  const cache = freshCache({ cachePath: join(folder, "cache") });
  for (const content of ["old", "old", "newer"]) {
    fs.writeFileSync(join(folder, "a.txt"), content);
    expect(await cache.loadOrRun(text, [join(folder, "a.txt")])).toBe(content);
  }
  expect([cache.runs(), cache.warnings()]).toEqual([2, []]);
});

test("other bytes of the same size are noticed, though the modification time is set back", async () => {
  const cache = freshCache();
  const folder = temporaryFolder();
  // Enough files, and large enough, for each shortcut that rests on `stat`.
  const paths = Array.from({ length: 20 }, (_, i) => join(folder, `${i}.txt`));
  const fill = (path, letter) => {
    fs.writeFileSync(path, letter.repeat(70_000));
    fs.utimesSync(path, 1e9, 1e9);
  };
  const initials = () => cache.loadOrRun((paths) => paths.map((path) => text(path)[0]).join(""), [paths]);
  for (const path of paths) fill(path, "a");
  await sleep(150);
  await initials();
  await initials();
  fill(paths[0], "b");
  expect([await initials(), cache.runs()]).toEqual(["b".padEnd(20, "a"), 2]);
});

test("a checkout with CRLF line ends hits the entries of one with LF", async () => {
  const files = {
    "data.json": '{\n  "n": 1\n}\n',
    "help.js":
      "export const help = (n) => `a\n${n}` + String.raw`b\n` + 'c\\\nd';\nexport const bare = [(n) => {\n  return n;\n}];\n",
    "main.ts": `${PRELUDE} import { bare, help } from "./help.js"; import data from "./data.json" with { type: "json" };
      function work(n) {
        return help(n + data.n);
      }
      console.log(JSON.stringify([await L(work, [1]), await L(bare[0], [1], { onDependencyChange: "ignore" })]));`,
  };
  const [unix, windows] = [new Project(files), new Project()];
  windows.write(Object.fromEntries(Object.entries(files).map(([name, code]) => [name, code.replaceAll("\n", "\r\n")])));
  const { value, misses } = await unix.run();
  fs.cpSync(unix.file(".cache"), windows.file(".cache"), { recursive: true });
  expect([misses.length, await windows.run()]).toMatchObject([2, { value, misses: [] }]);
});

test("an entry from another host is found where absent names are remembered until their folder is opened", async () => {
  const project = new Project({
    "work.ts": `${PRELUDE} console.log(await L(function work() { return 1; }));`,
    // NFS does this by default.
    "main.ts": `import fs from "node:fs";
      const { openSync, existsSync } = fs;
      let isRemembered = true;
      const isHidden = (path) => isRemembered && String(path).endsWith(".cbor");
      fs.existsSync = (path) => !isHidden(path) && existsSync(path);
      fs.openSync = (path, ...rest) => {
        if (String(path).endsWith("load-or-run")) isRemembered = false;
        return openSync(isHidden(path) ? "absent/file" : path, ...rest);
      };
      await import("./work.ts");`,
  });
  await project.run("work.ts");
  expect(await project.run()).toMatchObject({ value: "1", misses: [] });
});
