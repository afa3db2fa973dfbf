import { expect, test } from "bun:test";
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { PRELUDE, Project, ROOT } from "../support/project.ts";

/** Copies source into a project, where it is local code, and has one function reach all of every file. */
async function analyse(base, names) {
  const project = new Project({ "package.json": '{ "type": "module" }' });
  for (const name of names) {
    cpSync(join(base, name), project.file(`code/${name}`), {
      recursive: true,
      filter: (path) => !/\.(m?js|map|d\.ts)$/.test(path),
    });
  }
  project.linkPackages();
  const files = readdirSync(project.file("code"), { recursive: true }).filter((file) => file.endsWith(".ts"));
  project.write({
    // A computed name keeps Deno from loading the files itself. The `uid` stands for their changing variables.
    "main.ts": `${PRELUDE} const all = (name) => name && import(\`./code/\${name}\`);
      await L(all, [""], { uid: "all", verbose: 2 });`,
  });
  const { stderr } = await project.run();
  const reached = new Set([...stderr.matchAll(/uses .* \(code\/(.*)\)$/gm)].map(([, file]) => file));
  return { files, reached, project };
}

function expectAllParsed({ files, project }) {
  const notes = readdirSync(project.file(".cache/load-or-run/.meta/notes"))
    .map((note) => project.read(`.cache/load-or-run/.meta/notes/${note}`).slice(0, 500)).join("\n");
  expect(files.filter((file) => !notes.includes(`/code/${file}",[`))).toEqual([]);
}

test("the analyser gets through every .ts file that apache-arrow ships", async () => {
  const outcome = await analyse(join(ROOT, "node_modules/apache-arrow"), ["src"]);
  expectAllParsed(outcome);
  expect(outcome.reached.size).toBeGreaterThan(100);
});

test("the analyser gets through this project's own source", async () => {
  const outcome = await analyse(ROOT, ["src", "formats", "mod.ts", "cli.ts", "deps.ts"]);
  expectAllParsed(outcome);
  expect(outcome.reached.size).toBeGreaterThan(100);
});
