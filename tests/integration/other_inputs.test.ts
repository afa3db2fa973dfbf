// Inputs other than arguments and watched files, with real packages and real imports.
import { expect, test } from "bun:test";
import { cpSync, readdirSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { DENO_IMPORTS } from "../support/deno_imports.ts";
import { binary, PRELUDE, Project, ROOT, RUNTIME } from "../support/project.ts";

function withPackages(files) {
  const project = new Project({ "package.json": '{ "type": "module" }', ...files });
  project.linkPackages();
  return project;
}

const MAIN = RUNTIME === "bun" ? "Bun.main" : "fileURLToPath(Deno.mainModule)";

/** Each is the path of `app/main.txt`, and whether the source fixes it. */
const PATHS = [
  ['join(dirname(process.argv[1]), "main.txt")', true],
  [`join(${MAIN}, "..", "main.txt")`, true],
  [`${MAIN}.replace(".ts", ".txt")`, false],
];

for (const [path, isFixed] of PATHS) {
  test(`a constant read from ${path} follows the file`, async () => {
    const project = new Project({
      "app/main.txt": "1",
      "app/main.ts": `${PRELUDE} import { readFileSync } from "node:fs"; import { dirname, join } from "node:path";
        import { fileURLToPath } from "node:url";
        const text = readFileSync(${path}, "utf8"); console.log(await L(() => text));`,
    });
    await project.run("app/main.ts");
    expect((await project.run("app/main.ts")).stderr).toContain(isFixed ? "load-or-run: hit" : "path is not known");
    project.write({ "app/main.txt": "2" });
    expect((await project.run("app/main.ts")).value).toBe("2");
  });
}

test("a constant that holds the reply to a real client has the new reply", async () => {
  let replies = 0;
  const server = createServer((_, response) => {
    response.setHeader("content-type", "application/json").end(JSON.stringify({ data: `reply ${++replies}` }));
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  try {
    const project = withPackages({
      "main.ts": `${PRELUDE} import OpenAI from "openai";
        const client = new OpenAI({ apiKey: "none", baseURL: "http://127.0.0.1:${server.address().port}" });
        const { data } = await client.get("/models"); console.log(await L(() => data));`,
    });
    expect([(await project.run()).value, (await project.run()).value]).toEqual(["reply 1", "reply 2"]);
  } finally {
    server.close();
  }
});

test("#private fields that tsc has lowered give each instance its result", async () => {
  const project = withPackages({
    "box.ts": "export class Box { #v; constructor(v: number) { this.#v = v; } get v() { return this.#v; } }",
    "main.ts": `${PRELUDE} import { Box } from "./out/box.js"; const get = (box) => box.v;
      console.log([await L(get, [new Box(1)]), await L(get, [new Box(2)])].join());`,
    "result.ts": `${PRELUDE} import { Box } from "./out/box.js";
      console.log(String((await L((v) => new Box(v), [3], { classes: [Box] })).v));`,
  });
  const flags = ["--target", "es2020", "--module", "es2020", "--outDir", "out", "--noCheck", "--noResolve"];
  await project.exec([binary("tsc"), ...flags, "box.ts"]);
  expect((await project.run()).value).toBe("1,2");
  expect([(await project.run("result.ts")).value, (await project.run("result.ts")).value]).toEqual(["3", "3"]);
});

test("the message for a generator names the argument and its class, and a client and frames are keyed", async () => {
  const project = withPackages({
    "main.ts": `${PRELUDE} import OpenAI from "openai"; import pl from "nodejs-polars"; import * as aq from "arquero";
      class Random { #state = 1; next() { return this.#state++; } }
      const values = [new OpenAI({ apiKey: "none" }), new Random(), pl.DataFrame({ a: [1] }), aq.table({ a: [1] }).groupby("a")];
      for (const value of values) await L((n, x) => n, [1, value]).catch(({ message }) => console.log(message));`,
  });
  const { stdout, misses } = await project.run();
  const subjects = stdout.trim().split("\n").map((line) => /^Cannot key (\S+): it is an? (\w+)/.exec(line).slice(1));
  expect([subjects, misses.length]).toEqual([[["args[1]", "Random"]], 3]);
});

test("a date that is made text depends on the zone, and other text does not", async () => {
  const project = new Project({
    "main.ts": `${PRELUDE} const epoch = new Date(0), label = String(epoch), day = [epoch];
      const texts = [
        await L((date) => String(date), [day[0]]),
        await L((date) => \`\${date}\`, [day[0]]),
        await L(() => label),
        await L(() => new Date(0).toLocaleString("en-GB")),
        await L((date, name) => \`\${name} \${date.toISOString()}\`, [day[0], "start"]),
      ];
      console.log(texts.map((text) => /(\\d\\d):/.exec(text)[1]).join());`,
  });
  const runIn = (TZ) => project.run("main.ts", { env: { TZ } });
  expect((await runIn("UTC")).value).toBe("00,00,00,00,00");
  const moved = await runIn("Asia/Tokyo");
  expect([moved.value, moved.misses.length]).toEqual(["09,09,09,09,00", 4]);
  expect((await runIn("UTC")).misses).toEqual([]);
});

test("a module that comes by URL counts as using the zone", async () => {
  const server = createServer((_, response) => {
    response.setHeader("content-type", "text/javascript").end("export const hour = () => `${new Date(0).getHours()}`;");
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  try {
    const url = `http://127.0.0.1:${server.address().port}/hour.js`;
    const project = new Project({
      "main.ts": `${PRELUDE} import { hour } from "${url}"; console.log(await L(() => hour()));`,
    });
    const runIn = async (TZ) => (await project.run("main.ts", { env: { TZ }, runtime: "deno" })).value;
    expect([await runIn("UTC"), await runIn("Asia/Tokyo")]).toEqual(["0", "9"]);
  } finally {
    server.close();
  }
});

/** The import, its file, and the file's text. An edit makes the `1` a ` 2`. */
const IMPORTS = [
  ['import t from "./t.json" with { type: "text" }', "t.json", "[1]"],
  ['import t from "./NOTES" with { type: "text" }', "NOTES", "1"],
  // Bun itself takes no escape in a specifier.
  [`import t from "./a${RUNTIME === "deno" ? "%20" : " "}b.ts"`, "a b.ts", 'export default "1";'],
  ['import defer * as m from "./m.ts"; const t = m.default', "m.ts", 'export default "1";'],
];

for (const [statement, name, text] of IMPORTS) {
  test(`${statement} hits until its file changes`, async () => {
    const project = new Project({
      [name]: text,
      "main.ts": `${PRELUDE} ${statement}; console.log(await L(() => "=" + t));`,
    });
    const run = () => project.run("main.ts", { permissions: ["--allow-all", "--unstable-raw-imports"] });
    await run();
    expect((await run()).stderr).toContain("load-or-run: hit");
    project.edit(name, "1", " 2");
    expect((await run()).value).toContain(" 2");
  });
}

let built;

/** A project that has the built library in its node_modules. */
async function withLibrary(files) {
  built ??= (async () => {
    const copy = new Project();
    for (const name of readdirSync(ROOT).filter((name) => /\.(ts|json)$|^(src|formats|types|scripts)$/.test(name))) {
      cpSync(join(ROOT, name), copy.file(name), { recursive: true });
    }
    copy.linkPackages();
    await copy.exec(["node", "scripts/build.js"]);
    return copy;
  })();
  const project = new Project({
    "package.json": '{ "type": "module", "dependencies": { "load-or-run": "*" } }',
    ...files,
  });
  for (const name of ["dist", "package.json"]) {
    cpSync((await built).file(name), project.file(`node_modules/load-or-run/${name}`), { recursive: true });
  }
  project.linkPackages("node_modules/load-or-run");
  return project;
}

const using = (specifier) =>
  `${
    PRELUDE.replace("$root/mod.ts", "load-or-run")
  } import { h } from "${specifier}"; console.log(await L(() => String(h())));`;

async function expectHelperFollowed(project, helper, options) {
  await project.run("main.js", options);
  expect((await project.run("main.js", options)).stderr).toContain("load-or-run: hit");
  project.edit(helper, "1", "2");
  expect((await project.run("main.js", options)).value).toBe("2");
}

// The build is slow, and the tests below name their own runtime, so one of the suite's two runs is enough.
const once = (rows) => RUNTIME === "deno" ? rows : [];

for (const builds of once([{ import: "./h.mjs", require: "./h.cjs" }, { import: "./h.mjs" }])) {
  test(`Node follows a linked package with the builds ${Object.keys(builds)}`, async () => {
    const project = await withLibrary({
      "main.js": using("h"),
      "lib/package.json": JSON.stringify({ name: "h", exports: builds }),
      "lib/h.mjs": "export const h = () => 1;",
      "lib/h.cjs": "exports.h = () => 0;",
    });
    symlinkSync("../lib", project.file("node_modules/h"));
    await expectHelperFollowed(project, "lib/h.mjs", { runtime: "node" });
  });
}

for (const [name, [specifier, files, ...flags]] of once(Object.entries(DENO_IMPORTS))) {
  test(`the installed package follows ${name} under Deno`, async () => {
    const project = await withLibrary({
      ...files,
      "main.js": using(specifier),
      "lib/h.ts": "export const h = () => 1;",
      "lib/other.js": "export const h = () => 0;",
    });
    // With a configuration file of another name, Deno reads no package.json.
    if (project.has("c.json")) {
      project.edit(
        "c.json",
        '"imports": {',
        '"nodeModulesDir": "manual", "imports": { "load-or-run": "npm:load-or-run",',
      );
    }
    // An installer links each member of a workspace.
    if (project.has("lib/package.json")) symlinkSync("../lib", project.file("node_modules/h"));
    await expectHelperFollowed(project, "lib/h.ts", { permissions: ["-RW", ...flags] });
  });
}
