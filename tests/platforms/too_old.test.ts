// It needs TEST_BUN and TEST_DENO to name runtimes that are older than the least versions.
import { expect, test } from "bun:test";
import { join } from "node:path";
import { LEAST_VERSIONS } from "../../src/base/runtime.ts";
import { Project, ROOT } from "../support/project.ts";

for (const [runtime, name] of [["bun", "Bun"], ["deno", "Deno"]]) {
  test(`an old ${name} gets one error that names the version it needs, from the library and the command`, async () => {
    const project = new Project({ "main.ts": 'import "$root/mod.ts"; console.log("went on");' });
    for (const script of ["main.ts", join(ROOT, "cli.ts")]) {
      const { code, stdout, stderr } = await project.start(script, { runtime }).ended;
      expect([code, stdout, stderr.match(/^error: .*/gm)]).toEqual([1, "", [
        expect.stringContaining(`load-or-run needs ${name} ${LEAST_VERSIONS[runtime]} or later`),
      ]]);
    }
  });
}
