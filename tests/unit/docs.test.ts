// Every code block of the README, the docs and the JSDoc is type-checked, and run unless it needs a cluster.
import { expect, test } from "bun:test";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { binary, Project, ROOT } from "../support/project.ts";

const below = (folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => `${folder}/${name}`);
const FILES = ["README.md", "mod.ts", ...["docs", "src", "formats"].flatMap(below)].filter((file) =>
  /\.(md|ts)$/.test(file)
);
const read = (file) => readFileSync(join(ROOT, file), "utf8");

function blocksOf(file, language) {
  const text = file.endsWith(".ts") ? read(file).replace(/^ *\* ?/gm, "") : read(file);
  return [...text.matchAll(/^```(\w*)\n([^]*?)^```$/gm)].filter(([, kind]) => kind === language).map(([, , code]) =>
    code
  );
}

/** A block that begins with a file name in a comment is a module for the others of its page. */
function projectOf(file) {
  const names = blocksOf(file, "ts").map((code, i) => [/^\/\/ (\w+\.ts)\n/.exec(code)?.[1] ?? `block${i}.ts`, code]);
  const files = names.map(([name, code]) => [name, code.replace('"load-or-run"', '"$root/mod.ts"')]);
  return { project: new Project(Object.fromEntries(files)), files };
}

const WITH_CODE = FILES.filter((file) => blocksOf(file, "ts").length > 0);

for (const file of WITH_CODE) {
  test(`the code in ${file} runs`, async () => {
    const { project, files } = projectOf(file);
    for (const [name] of files.filter(([, code]) => !code.includes("slurm("))) {
      expect((await project.run(name)).stderr).not.toContain("Cannot");
    }
    expect((await project.spawn(["find", ".", "-name", "CACHEDIR.TAG"]).ended).stdout).not.toBe("");
  });
}

test("all of it type-checks", async () => {
  const paths = WITH_CODE.map(projectOf).flatMap(({ project, files }) => files.map(([name]) => project.file(name)));
  const { code, stderr } = await new Project().spawn([
    binary("deno"),
    "check",
    "--quiet",
    `--config=${ROOT}/deno.json`,
    ...paths,
  ]).ended;
  expect([code, stderr, paths.length > 10]).toEqual([0, "", true]);
});

test("the README's commands are run by CI or work on its example", async () => {
  const { project } = projectOf("README.md");
  await project.run("block0.ts");
  for (const line of blocksOf("README.md", "sh").join("").trim().split("\n")) {
    const [command, ...args] = line.replace(/ +#.*/, "").split(" ");
    if (command === "npm") expect(read(".ci/run")).toContain(`\nnpm ${args.join(" ")}\n`);
    else expect([command, (await project.cli(...args)).code]).toEqual(["load-or-run", 0]);
  }
});

test("every link between pages leads somewhere", () => {
  for (const file of FILES.filter((name) => name.endsWith(".md"))) {
    for (const [link, page, anchor] of read(file).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)) {
      const target = page ? join(dirname(file), page) : file;
      const headings = existsSync(join(ROOT, target)) && read(target).toLowerCase().replaceAll(" ", "-");
      expect([link, headings && (!anchor || headings.includes(`#-${anchor}\n`))]).toEqual([link, true]);
    }
  }
});
