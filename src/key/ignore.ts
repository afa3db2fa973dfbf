/**
 * Marks a value in `defaultArgs` or `captures` as having no effect on the result. It is left out of the key and
 * the file name, and is never written anywhere.
 *
 * ```ts
 * import { IGNORE, loadOrRun } from "load-or-run";
 *
 * const scale = (x: number, { factor }: { factor: number; log: boolean }) => x * factor;
 * await loadOrRun(scale, [2, { factor: 3, log: true }], { defaultArgs: [0, { log: IGNORE }] });
 * ```
 */
export const IGNORE: unique symbol = Symbol.for("load-or-run.IGNORE");
