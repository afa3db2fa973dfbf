/** Chooses between the ways that a runtime shows variables: annotations in Bun, and the inspector elsewhere. */
import type { Callable } from "../../key/key_writer.ts";
import { hasInspector, inspectorView, type Occasion } from "./inspector.ts";
import { readersOf, registry } from "./registry.ts";
import { HIDDEN, sightOf, type View } from "./view.ts";

/** Even then, a single function may have no view. */
export const showsValues = (): boolean => hasInspector || registry() !== undefined;

export function viewOf(fn: Callable, names: readonly string[], occasion: Occasion): View | undefined {
  const readers = readersOf(fn);
  if (!readers) return inspectorView(fn, names, occasion);
  return (name) => Object.hasOwn(readers, name) ? sightOf(readers[name]) : HIDDEN;
}
