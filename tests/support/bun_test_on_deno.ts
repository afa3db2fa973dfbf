// What the tests use of `bun:test`, on Deno's runner. The import map in deno.json points here.
export { expect } from "expect";

export function test(name, body) {
  Deno.test({ name, fn: () => body(), sanitizeOps: false, sanitizeResources: false, sanitizeExit: false });
}
