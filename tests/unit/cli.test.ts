import { expect, test } from "bun:test";
import { appendFileSync, readFileSync } from "node:fs";
import { tableFromIPC } from "@uwdata/flechette";
import { decode } from "cbor2";
import { PRELUDE, Project } from "../support/project.ts";

async function filledProject() {
  const project = new Project({
    "help.ts":
      'export const help = (n) => n + 1;\nif (process.argv[1].endsWith("cli.ts")) throw new Error("imported");',
    "main.ts": `${PRELUDE} import { help } from "./help.ts";
      const rows = (n) => [{ n: help(n) }], top = (n) => L(rows, [n], { format: "arrow" }), say = (text) => text;
      await L(top, [1]);
      await L(say, ["\\x1b[2J\\x9b"], { format: "json" });`,
  });
  await project.run();
  return { project, json: async (...args) => JSON.parse((await project.cli(...args, "--json")).stdout) };
}

test("ls, show, stats and graph describe the cache, with no control character", async () => {
  const { project, json } = await filledProject();
  const [{ id }] = await json("ls", "rows");
  const expected = [
    [["ls"], /^id +name +arguments +format +size +compute +age\n\w{8} +rows +1 +arrow +[\d.]+ k?B/],
    [["show", id], /status +fresh\ndepends on\n.*function rows[^]*helper help \(help.ts\)[^]*value\n.*n: 2/],
    [["show", "say"], /2J/],
    [["stats"], /^total +3 /m],
    [["graph"], /^top .*\n└─ rows /m],
    [["graph", "--format", "mermaid"], /^flowchart/],
    [["graph", "--format", "svg"], /^<svg/],
    [["ls", "--json"], /2J/],
  ];
  for (const [args, pattern] of expected) {
    const { code, stdout } = await project.cli(...args);
    expect([code, stdout]).toEqual([0, expect.stringMatching(pattern)]);
    expect(stdout.replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
  }
});

test("export writes a plain file, and replaces none unasked", async () => {
  const { project } = await filledProject();
  const readers = {
    json: JSON.parse,
    cbor: (bytes) => decode(new Uint8Array(bytes)),
    arrow: (bytes) => tableFromIPC(new Uint8Array(bytes)).toArray(),
  };
  for (const [extension, read] of Object.entries(readers)) {
    await project.cli("export", "rows", `out.${extension}`);
    expect(read(readFileSync(project.file(`out.${extension}`)))).toEqual([{ n: 2 }]);
  }
  expect((await project.cli("export", "say", "out.json")).code).toBe(2);
  expect(project.read("out.json")).toBe('[{"n":2}]\n');
});

test("status says what is stale and why, and runs nothing", async () => {
  const { project, json } = await filledProject();
  expect(await project.cli("status", "--check")).toMatchObject({ code: 0, stdout: "3 fresh, 0 stale, 0 unknown.\n" });
  project.edit("help.ts", "n + 1", "n + 2");
  const detail = "helper help (help.ts) changed";
  expect(await json("status")).toMatchObject([{ name: "rows", detail }, { name: "say", state: "fresh" }, {
    name: "top",
    detail,
  }]);
  expect((await project.cli("status", "--check")).code).toBe(1);
});

test("prune, verify and clear tidy the cache", async () => {
  const { project, json } = await filledProject();
  const removed = async (...args) => (await json(...args)).removed.length;
  expect(await removed("prune", "--older-than", "7d", "--max-bytes", "2GB")).toBe(0);
  expect(await removed("prune", "--older-than=1ms", "--dry-run")).toBe(3);
  appendFileSync(project.file(".cache/load-or-run/top-1.cbor"), "junk");
  expect(await project.cli("verify")).toMatchObject({ code: 1, stdout: expect.stringContaining("top-1.cbor") });
  expect([await removed("clear", "say"), await removed("clear", "--dir", ".cache/load-or-run")]).toEqual([1, 2]);
});

test("wrong usage gets one line and exit code 2, and deletes nothing", async () => {
  const { project, json } = await filledProject();
  const mistakes = [
    [],
    ["claer"],
    ["clear", "--dry"],
    ["clear", "--dir"],
    ["clear", "--dir", "."],
    ["clear", "nobody"],
    ["prune", "--older-than", "7"],
    ["prune", "--max-bytes", "lots"],
    ["show"],
  ];
  for (const args of mistakes) {
    expect({ args, ...await project.cli(...args) }).toMatchObject({
      args,
      code: 2,
      stdout: "",
      stderr: expect.stringMatching(/^load-or-run: .*\n$/),
    });
  }
  expect([(await json("ls")).length, project.has("main.ts")]).toEqual([3, true]);
});
