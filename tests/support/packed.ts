// The library as `npm pack` makes it.
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Project, ROOT } from "./project.ts";

export const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

export const NPM_INSTALL = ["npm", "install", "--prefer-offline", "--no-audit", "--no-fund", "--no-update-notifier"];

/** The checkout's files, as a clone has them. */
export function copyOfCheckout() {
  const copy = new Project();
  const settings = ["package.json", "package-lock.json", ".npmrc", ".gitignore", "deno.json", "scripts"];
  const published = manifest.files.filter((name) => !/^(dist|docs|scripts)\b/.test(name));
  for (const name of [...settings, ...published]) cpSync(join(ROOT, name), copy.file(name), { recursive: true });
  return copy;
}

/** Does the work at the first call, and gives every call its result. */
export function once(work) {
  let result;
  return () => result ??= work();
}

/** The path of the `.tgz` file. */
export const tarball = once(async () => {
  const copy = copyOfCheckout();
  copy.linkPackages();
  const before = copy.read("package.json");
  await copy.exec(["npm", "pack"]);
  if (copy.read("package.json") !== before) throw new Error("npm pack has left package.json changed");
  return copy.file(`load-or-run-${manifest.version}.tgz`);
});
