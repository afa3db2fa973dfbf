// The library's source, as the build reads it.
import { readFileSync } from "node:fs";
import { basename } from "node:path";

/** A package names its dependencies in package.json, and not with Deno's `npm:name@version`. */
export function readSource(path) {
  const text = readFileSync(path, "utf8");
  return basename(path) === "deps.ts" ? text.replace(/"npm:(@?[^@"]+)@[\d.]+/g, '"$1') : text;
}
