/**
 * Lets Bun show the variables that a function reads from outside, so that loops, factories and the private state of
 * modules are cached with no `captures`. It also does what `load-or-run/watch` does, and in Deno and Node only that.
 * `load-or-run init` writes these lines:
 *
 * ```toml
 * # bunfig.toml
 * preload = ["load-or-run/preload"]
 *
 * [test]
 * preload = ["load-or-run/preload"]
 * ```
 *
 * @module
 */
import "./watch.ts";
import { fromFileUrl, isBundled } from "./deps.ts";
import { canRewriteModules, preloadInWorkers, rewriteModules } from "./src/code/closures/preload.ts";
import { libraryUrl } from "./deps.ts";
import { moduleAnnotator } from "./src/code/closures/preload.ts";
import { registry } from "./src/modules/registry.ts";
import { CacheFolder } from "./src/store/folder.ts";

if (canRewriteModules && !isBundled && !registry()) {
  // These notes are run as code. Others may write to a cache, but whoever can write here can edit the library too.
  const folder = fromFileUrl(new URL(".cache/preload", libraryUrl));
  rewriteModules(moduleAnnotator(new CacheFolder(folder, folder)));
  preloadInWorkers(fromFileUrl(import.meta.url));
}
