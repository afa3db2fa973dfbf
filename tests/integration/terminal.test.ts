// What happens only in a terminal: the progress line, and Deno's prompts.
import { expect, test } from "bun:test";
import { binary, commandFor, PRELUDE, Project, ROOT } from "../support/project.ts";

const ERASE = "\r\x1b[2K";
const DENO_WITH_PROMPTS = [binary("deno"), "run", "--quiet", "-RW", "main.ts"];

async function shownBy(project, command, env) {
  const inTerminal = ["python3", `${ROOT}/tests/support/in_terminal.py`, ...command];
  return (await project.exec(inTerminal, { env: { TERM: "xterm", ...env } })).stdout;
}

const slowProject = () =>
  new Project({
    "main.ts": `import { loadOrRun } from "$root/mod.ts";
      function slow(ms) {
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
        console.log("its own line");
        return "the result";
      }
      console.log(await loadOrRun(slow, [5000]));`,
  });

test("the progress line shows while a function blocks, and makes way for its output", async () => {
  const shown = await shownBy(slowProject(), commandFor("main.ts"));
  expect(shown).toMatch(/slow.* \d s/);
  expect(shown).toContain(`${ERASE}its own line`);
});

test("the progress line counts items, and a table fits the terminal", async () => {
  const project = new Project({
    "main.ts": `import { cachedEach } from "$root/mod.ts";
      const measure = cachedEach(async (texts) => {
        if (texts.length === 1) await new Promise((wake) => setTimeout(wake, 4000));
        return texts.map((text) => text.length);
      }, { size: 2 });
      await measure(["long ".repeat(30), "長い".repeat(40), "short"]);`,
  });
  expect(await shownBy(project, commandFor("main.ts"))).toMatch(/measure: \d s \(2 of 3 items\)/);
  const table = commandFor(`${ROOT}/cli.ts`, { args: ["table", "measure"] });
  const shown = await shownBy(project, ["sh", "-c", 'stty cols 70 rows 24; exec "$@"', "sh", ...table]);
  const widths = shown.split("\r\n").map((line) => line.replace(/[長い]/g, "ww").length);
  expect([Math.max(...widths) <= 70, shown]).toEqual([true, expect.stringMatching(/^long .*… +150 /m)]);
});

test("the progress line asks Deno for no permission", async () => {
  const shown = await shownBy(slowProject(), DENO_WITH_PROMPTS);
  expect(shown).toMatch(/slow.* \d s/);
  expect(shown).not.toContain("Allow?");
});

test("an environment variable that is granted at a prompt gives no old result", async () => {
  const project = new Project({
    "main.ts": `${PRELUDE}const mode = () => Deno.env.get("MODE") ?? "unset"; console.log("mode " + await L(mode));`,
  });
  expect((await project.run("main.ts", { runtime: "deno" })).value).toBe("mode unset");
  expect(await shownBy(project, DENO_WITH_PROMPTS, { MODE: "one" })).toContain("mode one");
  const second = await shownBy(project, DENO_WITH_PROMPTS, { MODE: "two" });
  expect(second).toContain("mode two");
  expect(second).toContain("MODE cannot be read without --allow-env");
});
