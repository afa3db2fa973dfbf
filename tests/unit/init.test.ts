// The command `init`, and what it makes of each kind of bunfig.toml.
import { expect, test } from "bun:test";
import fs from "node:fs";
import { withPreload } from "../../src/inspect/cli/init.ts";
import { PRELUDE, Project, ROOT } from "../support/project.ts";

const OURS = '"load-or-run/preload"';
const SETTING = `preload = [${OURS}]`;
const FOR_TESTS = `\n[test]\n${SETTING}\n`;

const EDITS = {
  "an empty file": ["", `${SETTING}\n${FOR_TESTS}`],
  "no last newline": ["smol = true # small", `${SETTING}\nsmol = true # small\n${FOR_TESTS}`],
  "a heading, and a comment on a table": [
    "#:schema x\n# Ours\n\n# Exact\n[install]\nexact = true\n",
    `#:schema x\n# Ours\n\n${SETTING}\n# Exact\n[install]\nexact = true\n${FOR_TESTS}`,
  ],
  "strings": [
    `preload = './a.ts' # first\n[test] # tests\n"preload"="./b.ts"`,
    `preload = [${OURS}, './a.ts'] # first\n[test] # tests\n"preload"=[${OURS}, "./b.ts"]`,
  ],
  "lists": [
    'preload = [ "./a].ts" ]\n[ test ]\npreload = []\n',
    `preload = [ ${OURS}, "./a].ts" ]\n[ test ]\n${SETTING}\n`,
  ],
  "a list of several lines": [
    `preload = [ # all\n  # ${OURS},\n  "./a.ts", # a\n]\n`,
    `preload = [ # all\n  ${OURS},\n  # ${OURS},\n  "./a.ts", # a\n]\n${FOR_TESTS}`,
  ],
  "a table of tests": ['[test] # t\nroot = "t"\n', `${SETTING}\n[test] # t\n${SETTING}\nroot = "t"\n`],
  "a table within that of tests": [
    "[test.reporter]\ndots = true\n",
    `${SETTING}\n[test.reporter]\ndots = true\n${FOR_TESTS}`,
  ],
  "a dotted key": ['test.root = "t"\n', `test.${SETTING}\n${SETTING}\ntest.root = "t"\n`],
  "an inline table": ['test = { root = "t" }\n', `${SETTING}\ntest = { ${SETTING}, root = "t" }\n`],
  "the words in other places": [
    `a = """\n[test]\npreload = 1"""\n[run]\npreload = 2\n[[b]]\nc = 1\n[[b]]\nc = [{ d = 1 }, { d = 2 }]\n`,
    `${SETTING}\na = """\n[test]\npreload = 1"""\n[run]\npreload = 2\n[[b]]\nc = 1\n[[b]]\nc = [{ d = 1 }, { d = 2 }]\n${FOR_TESTS}`,
  ],
  "only for scripts so far": ["preload = 'load-or-run/preload'\n", `preload = 'load-or-run/preload'\n${FOR_TESTS}`],
};

const fromWindows = (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`;

for (const [name, [before, after]] of Object.entries(EDITS)) {
  test(`adds the preload once: ${name}`, () => {
    expect([withPreload(before), withPreload(after)]).toEqual([after, after]);
    if (before.includes("\n")) expect(withPreload(fromWindows(before))).toBe(fromWindows(after));
  });
}

test("says what is wrong with a file", () => {
  const problems = {
    'a = 1\npreload = ["a"': "line 2 lacks a comma",
    "preload = ./a.ts": "line 1 lacks a value",
    'preload = "C:\\Projects"': "line 1 lacks a value",
    "[test\n": "line 1 lacks ]",
    "a = 1 b = 2": "line 1 lacks the end of the line",
    "a = [1}": "line 1 lacks a value",
    "[test]\n[test]": "line 2 defines test a second time",
    "preload = []\npreload = []": "line 2 defines preload a second time",
    "preload = 3": "not a path",
    "test = true": "not a table",
  };
  for (const [text, problem] of Object.entries(problems)) expect(() => withPreload(text)).toThrow(problem);
});

test("after init, Bun caches a loop in a script and in a test", async () => {
  const loop = `${PRELUDE}for (const k of [1, 2]) console.log(await L(() => 2 * k));`;
  const project = new Project({ "main.ts": loop, "loop.test.ts": loop });
  fs.mkdirSync(project.file("node_modules"));
  fs.symlinkSync(ROOT, project.file("node_modules/load-or-run"), "junction");
  const { code, stdout } = await project.cli("init");
  expect(code).toBe(0);
  expect(stdout).toMatch(/now preloads.*\nDeno: .*-RWS/);
  expect(project.has(".cache")).toBe(false);
  const written = project.read("bunfig.toml");
  expect(JSON.parse((await project.cli("init", "--json")).stdout).changed).toBe(false);
  expect(project.read("bunfig.toml")).toBe(written);
  expect((await project.run("main.ts", { runtime: "bun" })).value).toBe("4");
  expect((await project.run("test", { runtime: "bun", args: ["./loop.test.ts"] })).stdout).toContain("2\n4\n");
});

test("says so if the package is not installed", async () => {
  expect((await new Project().cli("init")).stdout).toContain("bun add load-or-run");
});

// Bun itself does not start beside such a file.
test("leaves a file that is not valid as it is", async () => {
  for (const bytes of [new TextEncoder().encode("preload = [\n"), Uint8Array.of(0x23, 0xe9)]) {
    const project = new Project();
    fs.writeFileSync(project.file("bunfig.toml"), bytes);
    const { code, stderr } = await project.start(`${ROOT}/cli.ts`, { runtime: "deno", args: ["init"] }).ended;
    expect(code).toBe(1);
    expect(stderr).toContain("bunfig.toml is not valid, and was left as it is");
    expect([...fs.readFileSync(project.file("bunfig.toml"))]).toEqual([...bytes]);
  }
});
