// The library as people get it, in empty folders.
import { expect, test } from "bun:test";
import { mkdirSync, readdirSync, readFileSync, renameSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { copyOfCheckout, manifest, NPM_INSTALL, once, tarball } from "../support/packed.ts";
import { binary, Project, ROOT, RUNTIME, start, toolPackage, until } from "../support/project.ts";

const script = (main, formatOf) =>
  `import { loadOrRun, loadOrRunSync } from "${main}";
  ${["cbor", "json", "arrow"].map((name) => `import { ${name} } from "${formatOf(name)}";`).join("\n")}
  const half = (n) => n / 2;
  function rows(n) { console.log("ran"); return [{ n: half(n) }]; }
  const values = [await loadOrRun(rows, [2], { format: cbor }), await loadOrRun(rows, [4], { format: json }),
    loadOrRunSync(rows, [6], { format: arrow }), await loadOrRun(rows, [8], { format: "arrow" })];
  console.log(values.map(([{ n }]) => n).join());`;
const BY_NAME = script("load-or-run", (name) => `load-or-run/${name}`);

async function expectMissThenHit(project, options) {
  project.remove(".cache");
  expect((await project.run("main.js", options)).stdout).toBe("ran\nran\nran\nran\n1,2,3,4\n");
  expect(await project.run("main.js", options)).toMatchObject({ stdout: "1,2,3,4\n", stderr: "" });
}

/** Without the frames' packages, which are no dependencies, each maker can only refuse. */
async function expectFrameTypesLoad(project, specifierOf, options) {
  project.write({
    "frames.js": `import { polars } from "${specifierOf("polars")}"; import { arquero } from "${
      specifierOf("arquero")
    }";
      for (const make of [polars, arquero]) try { make({}); } catch (error) { console.log(error.code); }`,
  });
  expect((await project.run("frames.js", options)).stdout).toBe("INVALID_ARGUMENT\n".repeat(2));
}

async function expectCommandWorks(project, command) {
  expect((await project.exec([...command, "status"])).stdout).toBe("4 fresh, 0 stale, 0 unknown.\n");
  expect((await project.exec([...command, "graph", "--format=svg"])).stdout).toContain("4 entries");
}

/** The tutorial's scripts as they last stand on its page, with the data that it makes for them. */
async function expectTutorialRuns(project, { specifier = "load-or-run", ...options } = {}) {
  const page = readFileSync(join(ROOT, "docs/tutorial.md"), "utf8");
  for (const [, name, code] of page.matchAll(/^```ts\n\/\/ (\w+\.ts)\n([^]*?)^```$/gm)) {
    project.write({ [name]: code.replace('"load-or-run"', `"${specifier}"`) });
  }
  await project.exec(["sh", "-c", /^\$ (printf .*)/m.exec(page)[1]]);
  project.remove(".cache");
  const first = await project.run("main.ts", options);
  expect(first.misses).not.toEqual([]);
  expect(page).toContain(`\n${first.value}\n`);
  expect(await project.run("main.ts", options)).toMatchObject({ value: first.value, misses: [] });
}

const BATCH = {
  "work.js": "export const twice = (n) => 2 * n;",
  "batch.js": `import { batchRun } from "load-or-run"; import { twice } from "./work.js";
    console.log(JSON.stringify(await batchRun(twice, [[1], [2]])));`,
};
const BATCH_DONE = '{"hits":0,"computed":2,"failed":[]}';

const consumer = () => new Project({ "package.json": '{ "type": "module" }', "main.js": BY_NAME, ...BATCH });

const withTarball = once(async () => {
  const project = consumer();
  await project.exec([...NPM_INSTALL, await tarball()]);
  return project;
});

const framesScript = (urlOf) =>
  `import "${urlOf("watch")}"; import { loadOrRun } from "${urlOf("mod")}";
  import { polars } from "${urlOf("types/polars")}"; import { arquero } from "${urlOf("types/arquero")}";
  import pl from "nodejs-polars"; import * as aq from "arquero";
  function frames() { console.log("ran"); return [pl.DataFrame({ a: [1, 2] }), aq.table({ a: [3] })]; }
  const [frame, table] = await loadOrRun(frames, [], { types: [polars(pl), arquero(aq)], files: [] });
  console.log(frame.height, table.get("a", 0));`;

/** Lends the project the checkout's copies, which `npm install` would take long over. */
function addFramePackages(project) {
  mkdirSync(project.file("node_modules"), { recursive: true });
  for (const name of ["nodejs-polars", "arquero"].filter((name) => !project.has(`node_modules/${name}`))) {
    symlinkSync(join(ROOT, "node_modules", name), project.file(`node_modules/${name}`));
  }
}

async function expectFramesHit(project, options) {
  project.remove(".cache");
  expect((await project.run("frames.js", options)).stdout).toBe("ran\n2 3\n");
  expect(await project.run("frames.js", options)).toMatchObject({ stdout: "2 3\n", stderr: "" });
}

async function expectStatusKnowsPackages(base, permissions) {
  const project = new Project({
    "main.ts": `import { loadOrRun } from "${base}/mod.ts"; import ms from "npm:ms@^2.1.0";
      await loadOrRun(() => ms("1s"));`,
  });
  await project.run("main.ts", { runtime: "deno", permissions });
  const status = () => project.run(`${base}/cli.ts`, { runtime: "deno", permissions, args: ["status"] });
  expect((await status()).value).toBe("1 fresh, 0 stale, 0 unknown.");
  project.edit("main.ts", "^2.1.0", "1");
  expect((await status()).value).toBe("0 fresh, 1 stale, 0 unknown.");
}

test("Deno imports it by URL, with no config and only read, write and import permission", async () => {
  const server = start(["node", join(ROOT, "scripts/serve.js"), "0"]);
  try {
    await until(() => server.stdout.includes("mod.ts"));
    const [base] = /http:\/\/127\.0\.0\.1:\d+/.exec(server.stdout);
    const project = new Project({
      "main.js": script(`${base}/mod.ts`, (name) => `${base}/formats/${name}.ts`),
      ...BATCH,
    });
    const permissions = ["--allow-read", "--allow-write", "--allow-import", `--reload=${base}`];
    await expectMissThenHit(project, { runtime: "deno", permissions });
    await expectFrameTypesLoad(project, (name) => `${base}/types/${name}.ts`, { runtime: "deno", permissions });
    await expectCommandWorks(project, [binary("deno"), "run", ...permissions, `${base}/cli.ts`]);
    expect((await project.cli("status")).stdout).toContain("4 fresh");
    await expectTutorialRuns(project, { specifier: `${base}/mod.ts`, runtime: "deno", permissions });

    await expectStatusKnowsPackages(base, permissions);

    project.write({ "package.json": '{ "type": "module" }' });
    project.remove(".cache");
    expect((await project.start("main.js", { runtime: "deno", permissions }).ended).stderr).toContain(
      "--node-modules-dir=auto",
    );
    await expectMissThenHit(project, { runtime: "deno", permissions: [...permissions, "--node-modules-dir=auto"] });
    project.remove("node_modules");
    project.remove("package.json");
    project.edit("batch.js", "load-or-run", `${base}/mod.ts`);
    const batch = await project.run("batch.js", {
      runtime: "deno",
      permissions: [...permissions, "--allow-run", "--allow-env"],
    });
    expect(batch.value).toBe(BATCH_DONE);

    const byUrl = framesScript((path) => `${base}/${path}.ts`);
    const named = byUrl.replace(
      /"(nodejs-polars|arquero)"/g,
      (_, name) => `"npm:${name}@${manifest.devDependencies[name]}"`,
    );
    project.write({ "frames.js": named });
    await expectFramesHit(project, { runtime: "deno", permissions: ["--allow-all", `--reload=${base}`] });
  } finally {
    server.kill();
  }
});

for (const runtime of [RUNTIME, "node"]) {
  test(`the tarball works under ${runtime}, and so does its command`, async () => {
    const project = await withTarball();
    await expectMissThenHit(project, { runtime });
    await expectFrameTypesLoad(project, (name) => `load-or-run/${name}`, { runtime });
    await expectCommandWorks(project, [project.file("node_modules/.bin/load-or-run")]);
    expect((await project.run("batch.js", { runtime })).value).toBe(BATCH_DONE);
  });
}

test("the tarball runs the tutorial's script", async () => {
  await expectTutorialRuns(await withTarball());
});

const INSTALLED = "node_modules/load-or-run";

test("the tarball holds no source, and no code of the analyser outside analyser.cjs", async () => {
  const project = await withTarball();
  const files = readdirSync(project.file(INSTALLED), { recursive: true });
  expect(files.filter((name) => /(?<!\.d)\.ts$/.test(name))).toEqual([]);
  const hasAnalyser = (map) =>
    JSON.parse(project.read(`${INSTALLED}/${map}`)).sources.some((source) => source.includes("src/analyser/"));
  expect(files.filter((name) => name.endsWith(".js.map") && hasAnalyser(name))).toEqual([]);
});

async function expectHitWithoutAnalyser(project, script, options) {
  const analyser = project.file(`${INSTALLED}/dist/analyser.cjs`);
  renameSync(analyser, `${analyser}.away`);
  try {
    const { stdout, stderr } = await project.run(script, options);
    expect([stdout.includes("ran"), stderr]).toEqual([false, ""]);
    // Without its notes a call does need the file.
    project.remove(".cache");
    expect((await project.start(script, options).ended).stderr).toContain("analyser.cjs");
  } finally {
    renameSync(`${analyser}.away`, analyser);
  }
}

if (RUNTIME === "bun") {
  test("the tarball's preload shows variables, to a batch's workers too, and a warm hit loads no analyser", async () => {
    const project = await withTarball();
    project.write({
      "loop.js": `import { loadOrRun } from "load-or-run";
        for (const n of [1, 2]) console.log(await loadOrRun(() => (console.log("ran"), 2 * n)));`,
    });
    const options = { preload: "load-or-run/preload" };
    project.remove(".cache");
    expect((await project.run("batch.js", options)).value).toBe(BATCH_DONE);
    expect(await project.run("loop.js", options)).toMatchObject({ stdout: "ran\n2\nran\n4\n", stderr: "" });
    await expectHitWithoutAnalyser(project, "loop.js", options);
  });
}

for (const runtime of RUNTIME === "bun" ? ["bun", "node"] : ["deno"]) {
  test(`a warm hit from the tarball loads no analyser under ${runtime}`, async () => {
    const project = await withTarball();
    project.remove(".cache");
    await project.run("main.js", { runtime });
    await expectHitWithoutAnalyser(project, "main.js", { runtime });
  });

  test(`the tarball tells a package's use of its own file from an input under ${runtime}`, async () => {
    const project = await withTarball();
    project.write({
      ...toolPackage(`import fs from "node:fs"; const own = new URL("own.txt", import.meta.url);
        export const tool = (path) => fs.readFileSync(own, "utf8") + fs.readFileSync(path, "utf8");`),
      "node_modules/tool/own.txt": "a",
      "input.txt": "a",
      "reads.js": `import { loadOrRun } from "load-or-run"; import { tool } from "tool";
        console.log(await loadOrRun(() => tool("input.txt")));`,
    });
    const valueAfter = async (edit) => {
      project.write(edit);
      return (await project.run("reads.js", { runtime })).value;
    };
    project.remove(".cache");
    expect(await valueAfter({})).toBe("aa");
    expect(await valueAfter({ "node_modules/tool/own.txt": "b" })).toBe("aa");
    expect(await valueAfter({ "input.txt": "c" })).toBe("bc");
  });

  test(`the tarball's /watch, /polars and /arquero work under ${runtime}`, async () => {
    const project = await withTarball();
    addFramePackages(project);
    project.write({ "frames.js": framesScript((path) => `load-or-run/${basename(path)}`.replace("/mod", "")) });
    await expectFramesHit(project, { runtime });
  });
}

test("under Node, a hit has the required copy of Arrow, and a reason phrase that is not ASCII", async () => {
  const project = await withTarball();
  project.write({
    "values.js": `import { loadOrRun } from "load-or-run"; import { createRequire } from "node:module";
      import { once } from "node:events"; import { createServer } from "node:net";
      const arrow = createRequire(import.meta.url)("apache-arrow");
      const reply = "HTTP/1.1 200 Хорошо\\r\\ncontent-length: 0\\r\\nconnection: close\\r\\n\\r\\n";
      const server = createServer((socket) => socket.once("data", () => socket.end(reply)));
      await once(server.listen(0, "127.0.0.1"), "listening");
      const response = await fetch("http://127.0.0.1:" + server.address().port);
      server.close();
      const echo = (value) => value;
      await loadOrRun(echo, [[arrow.tableFromArrays({ n: [1, 2] }), response]], { uid: "both" });
      const [table, copy] = await loadOrRun(echo, [], { uid: "both", cacheOnly: true });
      const { numRows } = arrow.tableFromIPC(arrow.tableToIPC(table));
      console.log(table.constructor === arrow.Table, numRows, copy.statusText === response.statusText);`,
  });
  expect((await project.run("values.js", { runtime: "node" })).value).toBe("true 2 true");
});

// Neither the build nor the source may take the other for the user's code.
if (RUNTIME === "bun") {
  test("after bun add, Deno and the source load what Bun stored for a function with a nested cached call", async () => {
    const project = new Project({
      "package.json": '{ "type": "module" }',
      "main.ts": `import { cached, loadOrRun } from "load-or-run";
        const inner = cached((n: number) => (console.log("ran inner"), n + 1));
        const half = (n: number) => n / 2;
        async function outer(n: number) { console.log("ran outer"); return await loadOrRun(half, [await inner(n)]); }
        console.log(await loadOrRun(outer, [3], { verbose: 1 }));`,
    });
    await project.exec([binary("bun"), "add", await tarball()]);
    expect((await project.run()).stdout).toBe("ran outer\nran inner\n2\n");
    expect(await project.run("main.ts", { runtime: "deno" })).toMatchObject({ stdout: "2\n", misses: [] });
    project.edit("main.ts", "load-or-run", `${ROOT}/mod.ts`);
    expect(await project.run()).toMatchObject({ stdout: "2\n", misses: [] });
  });
}

test("a consumer's type check passes on correct use, and fails on a wrong argument or select", async () => {
  const project = await withTarball();
  addFramePackages(project);
  const head =
    `import { cached, type Format, loadOrRun, loadOrRunSync } from "load-or-run"; import { arrow } from "load-or-run/arrow";
    import "load-or-run/watch"; import "load-or-run/preload"; import { polars } from "load-or-run/polars"; import { arquero } from "load-or-run/arquero";
    const f = (n: number, s?: string): [number, string] => [n, s ?? ""];\n`;
  project.write({
    "right.ts": `${head} const format: Format = arrow;
      const packed: import("load-or-run/format").Packed | undefined = format.packEntry?.([1], { classes: [], types: [] });
      const typeNames = (pl: never, aq: never): string[] => [polars(pl).name, arquero(aq).name];
      const shared: import("load-or-run").CacheOptions = { maxAge: 5 };
      const options: import("load-or-run").Options = shared;
      await loadOrRun(f, [1], { maxAge: shared.maxAge });
      const a: [number, string] = await loadOrRun(f, [1], { format });
      const b: [string, number] = loadOrRunSync(f, [1, "s"], { select: [1, 0] });
      const c: number = await cached(async () => ({ p: 1 }), { select: "p" })();
      const d: boolean = (await loadOrRun(f, [1], { dryRun: true, key: (n) => n.toFixed() })).needsCompute;`,
    "frames.ts": `${head} import pl from "nodejs-polars"; import * as aq from "arquero";
      await loadOrRun(f, [1], { types: [polars(pl), arquero(aq)] });`,
    "wrong.ts":
      `${head}await loadOrRun(f, ["1"]);\nawait loadOrRun(f, [1], { select: 2 });\nawait loadOrRun(f);\nconst s: string = await loadOrRun(f, [1], { select: 0 });\npolars(1);\narquero(1);`,
  });
  const tsc = [
    binary("tsc"),
    "--strict",
    "--noEmit",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "--customConditions",
    "bun",
  ];
  // Each of the suite's two runs takes one checker.
  const checker = RUNTIME === "bun" ? tsc : [binary("deno"), "check"];
  await project.exec([...checker, "right.ts"]);
  // Arquero's own declarations do not pass a strict check.
  await project.exec([...checker, ...checker === tsc ? ["--skipLibCheck"] : [], "frames.ts"]);
  const { stdout, stderr } = await project.spawn([...checker, "wrong.ts"]).ended;
  const lines = [...(stdout + stderr).matchAll(/wrong\.ts[:(](\d+)/g)].map(([, line]) => Number(line));
  expect([...new Set(lines)]).toEqual([4, 5, 6, 7, 8, 9]);
});

// Each of the suite's two runs takes one installer, since npm installs all dev dependencies to build a git URL.
test(`${RUNTIME === "bun" ? "bun add" : "npm install"} takes a git URL`, async () => {
  const repository = copyOfCheckout();
  const git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"];
  for (const args of [["init"], ["add", "."], ["commit", "--message=all"]]) await repository.exec([...git, ...args]);
  const project = consumer();
  await project.exec([...RUNTIME === "bun" ? [binary("bun"), "add"] : NPM_INSTALL, `git+file://${repository.path}`]);
  await expectMissThenHit(project);
  const command = project.file("node_modules/.bin/load-or-run");
  await expectCommandWorks(project, RUNTIME === "bun" ? [binary("bun"), command] : [command]);
  await expectTutorialRuns(project);
});

test("versions agree between deps.ts, package.json, deno.json and the command", async () => {
  const named = [...readFileSync(join(ROOT, "deps.ts"), "utf8").matchAll(/"npm:(@?[^@"]+)@([\d.]+)/g)];
  expect(new Set(named.map(([, name, version]) => `${name} ${version}`)))
    .toEqual(new Set(Object.entries(manifest.dependencies).map((pair) => pair.join(" "))));
  expect(JSON.parse(readFileSync(join(ROOT, "deno.json"), "utf8")).version).toBe(manifest.version);
  expect((await new Project().cli("--version")).stdout).toBe(`${manifest.version}\n`);
});
