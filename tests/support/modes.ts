// The ways to start a program, which differ in whether the runtime shows the values of variables.
import { ROOT, RUNTIME } from "./project.ts";

/** `step` is what a message must tell the user to do where values are hidden. */
export const MODES = [
  { name: "bun-preload", showsValues: true, options: { runtime: "bun", preload: `${ROOT}/preload.ts` } },
  { name: "bun", showsValues: false, step: "load-or-run init", options: { runtime: "bun" } },
  { name: "deno-RWS", showsValues: true, options: { runtime: "deno", permissions: ["-RWS"] } },
  { name: "deno-RW", showsValues: false, step: "-S", options: { runtime: "deno", permissions: ["-RW"] } },
];

const NODE = { name: "node", showsValues: true, options: { runtime: "node" } };

/** The modes of the runtime that runs the tests. */
export const OWN_MODES = [...MODES, NODE].filter(({ options }) => options.runtime === RUNTIME);

/** The options for `Project.run` or `start`. Deno may read the environment only if `env` is given. */
export function optionsFor({ options }, more = {}) {
  const permissions = more.env && options.permissions?.concat("--allow-env");
  return { ...options, ...more, ...(permissions && { permissions }) };
}
