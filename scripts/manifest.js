// Gives package.json the form that a tarball has (`packed`), or the one that a checkout has (`checkout`).
// `bun add` of a git URL builds nothing, so a checkout sends Bun to the source. A tarball has only the build.
import { readFileSync, writeFileSync } from "node:fs";
import process from "node:process";

const read = (path) => JSON.parse(readFileSync(path, "utf8"));
const manifest = read("package.json");
const { exports: sources, publish } = read("deno.json");
const sourceFiles = publish.include.filter((name) => !["README.md", "LICENSE", "deno.json"].includes(name));
const isPacked = process.argv[2] === "packed";

manifest.files = manifest.files.filter((name) => !sourceFiles.includes(name));
if (!isPacked) manifest.files.push(...sourceFiles);

// `types` comes first, or tsc with the condition "bun" would check the source by the user's settings.
for (const [name, { types, default: built }] of Object.entries(manifest.exports)) {
  if (built) manifest.exports[name] = { types, bun: isPacked ? undefined : sources[name], default: built };
}
writeFileSync("package.json", `${JSON.stringify(manifest, null, 2)}\n`);
