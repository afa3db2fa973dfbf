// Cases in which the source that a call seems to point to is not the code that runs.
import { expect, test } from "bun:test";
import { binary, PRELUDE, Project, ROOT } from "../support/project.ts";

const twin = (k) => `const k = [${k}]; export function f(x) { return x * k[0]; }`;

test("a variable that was given another function of the same text gets that one's result", async () => {
  const project = new Project({
    "a.ts": twin(2),
    "b.ts": twin(3),
    "main.ts": `${PRELUDE} import { f as a } from "./a.ts"; import { f as b } from "./b.ts";
      let fn = a; const config = { fn: a };
      if (process.argv[2]) fn = config.fn = b;
      console.log([await L(fn, [5]), await L(config.fn, [5])].join());`,
  });
  expect((await project.run()).value).toBe("10,10");
  expect((await project.run("main.ts", { args: ["b"] })).value).toBe("15,15");
});

test("a caller's function is not taken for its twin further down", async () => {
  const project = new Project({
    "lib.ts": `${PRELUDE} const k = [3]; function f(x) { return x * k[0]; }
      export const both = (given) => Promise.all([given, f].map((g) => L(g, [5]))), own = (_given) => L(f, [5]);`,
    "main.ts": `import { both, own } from "./lib.ts"; const k = [9]; function f(x) { return x * k[0]; }
      console.log([await both(f), await own(f)].join());`,
  });
  expect((await project.run()).value).toBe("45,15,15");
  project.edit("lib.ts", "[3]", "[4]");
  expect((await project.run()).value).toBe("45,20,20");
});

test("a build with a source map counts by what was built", async () => {
  const project = new Project({ "main.ts": `${PRELUDE} function f() { return "old"; } console.log(await L(f));` });
  const build = () =>
    project.exec([
      binary("bun"),
      "build",
      "main.ts",
      "--outdir=dist",
      "--target=node",
      "--sourcemap=inline",
      `--external=${ROOT}/mod.ts`,
    ]);
  await build();
  project.edit("main.ts", "old", "new");
  expect((await project.run("dist/main.js")).value).toBe("old");
  await build();
  expect((await project.run("dist/main.js")).value).toBe("new");
});

for (
  const mocking of [
    'mock.module("./rate.ts", () => ({ rate: () => 100 }))',
    'const vi = { doMock: mock.module }; vi.doMock("./rate.ts", () => ({ rate: () => 100 }))',
    'spyOn(rates, "rate").mockReturnValue(100)',
    'spyOn(rates.factors, "get").mockReturnValue(50)',
    'spyOn(rates.Tax.prototype, "get").mockReturnValue(50)',
  ]
) {
  test(`a result made under ${mocking} serves no other call`, async () => {
    const project = new Project({
      "rate.ts": `export const factors = { get: () => 1 }; export class Tax { get() { return 1; } }
        export const rate = () => 2 * factors.get() * new Tax().get();`,
      "price.ts": `${PRELUDE} import { rate } from "./rate.ts"; export const price = cached(() => rate());`,
      "main.ts": 'import { price } from "./price.ts"; console.log(await price());',
      "a.test.ts": `import { expect, mock, spyOn, test } from "bun:test";
        import { price } from "./price.ts"; import * as rates from "./rate.ts";
        test("plain", async () => expect(await price()).toBe(2));
        test("mocked", async () => { ${mocking}; expect(await price()).toBe(100); });`,
    });
    for (const _round of [1, 2]) {
      await project.exec([binary("bun"), "test"]);
      expect((await project.run()).value).toBe("2");
    }
  });
}

test("a spy that changes nothing can count the runs", async () => {
  const project = new Project({
    "a.test.ts": `${PRELUDE} import { expect, spyOn, test } from "bun:test";
      const rates = { get: () => 2 }, price = cached(() => rates.get());
      test("once", async () => {
        const spy = spyOn(rates, "get");
        console.log(await price(), await price(), spy.mock.calls.length);
      });`,
  });
  expect((await project.exec([binary("bun"), "test"])).stdout).toContain("2 2 1");
});

test("a script may lie in a folder with a percent sign", async () => {
  const project = new Project({ "50% off/main.ts": `${PRELUDE} const k = [1]; console.log(await L(() => k[0]));` });
  await project.run("./50% off/main.ts");
  expect(await project.run("./50% off/main.ts")).toMatchObject({ value: "1", misses: [] });
});
