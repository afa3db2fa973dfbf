// Every code block of the README, the docs and the JSDoc is type-checked, and run unless it needs a cluster.
import { expect, test } from "bun:test";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { dirname, join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { binary, commandFor, Project, ROOT } from "../support/project.ts";

const below = (folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => `${folder}/${name}`);
const FILES = ["README.md", "mod.ts", ...["docs", "src", "formats"].flatMap(below)].filter((file) =>
  /\.(md|ts)$/.test(file)
);
const read = (file) => readFileSync(join(ROOT, file), "utf8");

const TUTORIAL = "docs/tutorial.md";
const RECIPES = "docs/recipes.md";

function allBlocksOf(file) {
  const text = file.endsWith(".ts") ? read(file).replace(/^ *\* ?/gm, "") : read(file);
  return [...text.matchAll(/^```(\w*)\n([^]*?)^```$/gm)].map(([, language, code]) => ({ language, code }));
}

const blocksOf = (file, wanted) =>
  allBlocksOf(file).filter(({ language }) => language === wanted).map(({ code }) => code);

/** A block that begins with a file name in a comment is a module for the others of its page. */
const fileOf = (code, i) => [
  /^\/\/ (\w+\.ts)\n/.exec(code)?.[1] ?? `block${i}.ts`,
  code.replace('"load-or-run"', '"$root/mod.ts"').replace('"load-or-run/polars"', '"$root/types/polars.ts"').replace(
    '"load-or-run/s3"',
    '"$root/s3.ts"',
  ),
];

/** What the pages take for granted: a folder of notes, some flights, and the model of the sweep recipe. */
const GIVEN = {
  "notes/a.txt": "one two",
  "flights.csv": "origin,delay\nSEA,1\nSEA,2\n",
  "model.ts": blocksOf(RECIPES, "ts").find((code) => code.startsWith("// model.ts")),
};

function projectOf(file) {
  const files = blocksOf(file, "ts").map(fileOf);
  const project = new Project({ ...GIVEN, ...Object.fromEntries(files) });
  if (file === RECIPES) {
    project.write({ "package.json": '{ "type": "module" }' });
    project.linkPackages();
    const shop = new DatabaseSync(project.file("shop.db"));
    shop.exec("create table orders (year, price)");
    shop.close();
  }
  return { project, files };
}

/** Gives `use` the environment for a stand-in of the paid API, and the tokens of the requests that it has had. */
async function withApi(use) {
  const tokens = [];
  const server = createServer((request, response) => {
    tokens.push(request.headers.authorization);
    const body = request.url.includes("chat") ? { choices: [{ message: { content: "Short" } }] } : [0.5];
    response.writeHead(200, { connection: "close", "content-type": "application/json" }).end(JSON.stringify(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  try {
    const url = `http://127.0.0.1:${server.address().port}`;
    await use({ API_URL: url, API_TOKEN: "first-secret", OPENAI_BASE_URL: url, OPENAI_API_KEY: "made-up" }, tokens);
  } finally {
    server.close();
  }
}

/** Runs shell commands in which `bun` is the runtime under test, and gives all that they print. */
async function shell(project, commands) {
  const runtime = commandFor("").slice(0, -1).join(" ");
  const script = `set -e; exec 2>&1
    bun() { ${runtime} "$@"; }
    load-or-run() { bun "${ROOT}/cli.ts" "$@"; }
    ${commands}`;
  return (await project.exec(["bash", "-c", script])).stdout;
}

function applyDiff(project, diff) {
  const side = (sign) => diff.split("\n").filter((line) => line[0] === sign).map((line) => line.slice(1)).join("\n");
  project.edit("steps.ts", side("-"), side("+"));
}

/** Makes the change that a block of the tutorial shows. */
function applyBlock(project, { language, code }) {
  if (language === "diff") applyDiff(project, code);
  else project.write(Object.fromEntries([fileOf(code)]));
}

/** The tutorial's scripts after each of its changes. */
function tutorialVersions() {
  const changes = allBlocksOf(TUTORIAL).filter(({ language }) => language !== "console");
  return changes.flatMap((_, last) => {
    const project = new Project();
    for (const block of changes.slice(0, last + 1)) applyBlock(project, block);
    return readdirSync(project.path).map((name) => project.file(name));
  });
}

const WITH_CODE = FILES.filter((file) => file !== TUTORIAL && blocksOf(file, "ts").length > 0);

for (const file of WITH_CODE) {
  test(`the code in ${file} runs`, () =>
    withApi(async (env) => {
      const { project, files } = projectOf(file);
      for (const [name] of files.filter(([, code]) => !code.includes("slurm("))) {
        expect((await project.run(name, { env })).stderr).not.toContain("Cannot");
      }
      expect((await project.spawn(["find", ".", "-name", "CACHEDIR.TAG"]).ended).stdout).not.toBe("");
    }));
}

test("all of it type-checks", async () => {
  const paths = WITH_CODE.map(projectOf).flatMap(({ project, files }) => files.map(([name]) => project.file(name)));
  const { code, stderr } = await new Project().spawn([
    binary("deno"),
    "check",
    "--quiet",
    `--config=${ROOT}/deno.json`,
    ...paths,
    ...tutorialVersions(),
  ]).ended;
  expect([code, stderr, paths.length > 10]).toEqual([0, "", true]);
});

test("each step of the tutorial prints what the page says, times and sizes aside", async () => {
  const withoutFigures = (text) => text.replace(/\b[\d.]+ (ms|s|min|B|kB)\b/g, "<figure>");
  const project = new Project();
  for (const block of allBlocksOf(TUTORIAL)) {
    if (block.language !== "console") {
      applyBlock(project, block);
      continue;
    }
    let transcript = "";
    for (const [line, command] of block.code.matchAll(/^\$ (.*)\n/gm)) {
      transcript += line + await shell(project, command);
    }
    expect(withoutFigures(transcript)).toBe(withoutFigures(block.code));
  }
  expect(project.has(".cache/load-or-run")).toBe(true);
});

test("the paid API recipe pays once, through an edit and a new token, and writes no token", () =>
  withApi(async (env, tokens) => {
    const { project } = projectOf(RECIPES);
    await project.run("embed.ts", { env });
    project.edit("embed.ts", "The API answered", "Status");
    await project.run("embed.ts", { env: { ...env, API_TOKEN: "second-secret" } });
    expect(tokens).toEqual(["Bearer first-secret"]);
    expect((await project.spawn(["grep", "-r", "secret", ".cache"]).ended).code).toBe(1);
  }));

test("the recipes for pages, a frame, DuckDB and a type hit, and the frame follows its file", () =>
  withApi(async (env, requests) => {
    const { project } = projectOf(RECIPES);
    for (const name of ["orders.ts", "delays.ts", "stages.ts", "interest.ts"]) {
      const { stdout } = await project.run(name, { env });
      expect((await project.run(name, { env: { ...env, LOAD_OR_RUN: "only" } })).stdout).toBe(stdout);
    }
    project.edit("flights.csv", "SEA,2", "SEA,5");
    expect([(await project.run("delays.ts")).value, requests.length]).toEqual(['[{"origin":"SEA","delay":3}]', 1]);
  }));

test("the folder recipe counts only a new file, after the commands of the CI recipe", async () => {
  const { project } = projectOf(RECIPES);
  project.edit("count.ts", "?? 0;\n}", "?? 0;\n}, { verbose: 1 }");
  expect(await shell(project, blocksOf(RECIPES, "sh").join(""))).toContain("Removed 0 entries");
  project.write({ "notes/b.txt": "three" });
  const { value, misses } = await project.run("count.ts");
  expect([value, misses]).toEqual(["3", [expect.stringContaining("b.txt")]]);
});

test("troubleshooting has a row for every error code and every reason for a miss", () => {
  const page = read("docs/troubleshooting.md");
  for (const type of ["ErrorCode", "Reason"]) {
    // The release test holds this snapshot to the source.
    const [, union] = new RegExp(`export type ${type} =([^;]+);`).exec(read("tests/fixtures/api.txt"));
    const names = [...union.matchAll(/"(\w+)"/g)].map(([, name]) => name);
    expect(names.length).toBeGreaterThan(5);
    expect(names.filter((name) => !page.includes(`\n| \`${name}\``))).toEqual([]);
  }
});

test("the README's commands are run by CI or work on its example", async () => {
  const { project } = projectOf("README.md");
  await project.run("main.ts");
  for (const line of blocksOf("README.md", "sh").join("").trim().split("\n")) {
    const [command, ...args] = line.replace(/^npx | +#.*/g, "").split(" ");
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
