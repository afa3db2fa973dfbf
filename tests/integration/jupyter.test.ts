import { expect, test } from "bun:test";
import { join } from "node:path";
import { binary, Project, ROOT } from "../support/project.ts";

test("the notebook runs twice in a deno jupyter kernel, and the second run computes nothing", async () => {
  const argv = [binary("deno"), "jupyter", "--kernel", "--conn", "{connection_file}"];
  const project = new Project({
    "kernels/deno/kernel.json": JSON.stringify({ argv, display_name: "Deno", language: "typescript" }),
  });
  const env = {
    JUPYTER_PATH: project.path,
    JUPYTER_RUNTIME_DIR: project.file("runtime"),
    LOAD_OR_RUN_DIR: project.file("cache"),
  };
  // Debian's own Python is the one that has Debian's packages.
  const command = [
    "/usr/bin/python3",
    join(ROOT, "tests/support/run_notebook.py"),
    join(ROOT, "examples/notebook/flights.ipynb"),
  ];
  for (const summary of ["11 computed, 8 loaded", "0 computed, 1 loaded"]) {
    const outputs = JSON.parse((await project.exec(command, { env })).stdout);
    expect(outputs.map(({ text }) => text).join("")).toContain(summary);
    const shown = Object.assign({}, ...outputs.map(({ data }) => data));
    expect(shown["text/html"].match(/<tr>/g)).toHaveLength(12);
    expect(shown["image/svg+xml"]).toMatch(/bootstrap[^]*delayByHour[^]*readFlights/);
  }
});
