import { type Binding, encloses } from "../syntax/summary.ts";
import type { Module, Piece } from "./program.ts";

/**
 * Whether a name in `captures` means this variable. It surely does if the root function sees the variable under that
 * name. One in another scope or module is likely meant, unless the root sees a namesake; its code still counts.
 */
export function captureOf(
  root: Piece,
  captured: readonly string[],
  name: string,
  module: Module,
  binding: Binding | undefined,
): "sure" | "likely" | undefined {
  if (!captured.includes(name)) return;
  const isVisible = ({ scope }: Binding) => encloses(root.module.scopes[scope], root.span);
  if (!binding || (module === root.module && isVisible(binding))) return "sure";
  const hasNamesake = root.module.bindings.some((other) =>
    other.name === name && other.kind !== "import" && isVisible(other)
  );
  return hasNamesake ? undefined : "likely";
}
