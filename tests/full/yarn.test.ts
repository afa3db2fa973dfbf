// The packed library under Yarn's Plug'n'Play. Yarn takes every package from this checkout, with its network off.
import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { manifest, tarball } from "../support/packed.ts";
import { Project, ROOT } from "../support/project.ts";

function localPackages() {
  const resolutions = {};
  const names = new Set(Object.keys(manifest.dependencies));
  for (const name of names) {
    const folder = `${ROOT}/node_modules/${name}`;
    const { dependencies = {}, optionalDependencies = {} } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
    resolutions[name] = `file:${folder}`;
    for (const each of Object.keys(optionalDependencies)) resolutions[each] = "file:./empty";
    for (const each of Object.keys(dependencies)) names.add(each);
  }
  return resolutions;
}

test("under Yarn 4 with Plug'n'Play, Arrow loads and a second process hits", async () => {
  const dependencies = { "load-or-run": `file:${await tarball()}` };
  const project = new Project({
    "package.json": JSON.stringify({ type: "module", dependencies, resolutions: localPackages() }),
    "empty/package.json": "{}",
    "yarn.lock": "",
    ".yarnrc.yml": ["enableNetwork", "enableTelemetry", "enableScripts", "enableImmutableInstalls"]
      .map((name) => `${name}: false\n`).join("") + "globalFolder: ./global\n",
    "main.js": `import { loadOrRun } from "load-or-run";
      const rows = (n) => (console.log("ran"), [{ n }]);
      console.log(JSON.stringify(await loadOrRun(rows, [1], { format: "arrow" })));`,
  });
  const yarn = (...args) => project.exec(["node", `${ROOT}/node_modules/@yarnpkg/cli-dist/bin/yarn.js`, ...args]);
  await yarn("install");
  for (const stdout of ['ran\n[{"n":1}]\n', '[{"n":1}]\n']) {
    const result = await yarn("node", "main.js");
    expect([result.stdout, result.stderr.match(/load-or-run: .*/g)]).toEqual([stdout, null]);
  }
});
