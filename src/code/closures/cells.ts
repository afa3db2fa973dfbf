/**
 * BunBook runs each cell inside a function, by indirect `eval`, so a cell's variables are out of anyone's sight. On its
 * way to `eval`, each function of a cell is given a way to read its outside names.
 */
import { fs } from "../../../deps.ts";
import { ifPossible } from "../../base/io.ts";
import { bun } from "../../base/runtime.ts";
import { CallSite } from "../locate/call_site.ts";
import { annotate, insertionsFor } from "./annotate.ts";
import { openRegistry } from "./registry.ts";

const MAX_HOST_BYTES = 64 * 1024;
const INDIRECT_EVAL = /\(0,\s*eval\)|=\s*eval\s*;|globalThis\.eval\b/;
const DIRECT_EVAL = /(?<![.\w$])eval\s*\(/;
const CELL = /^\s*\(\s*async\s*(\(\)\s*=>|function\s*\(\))\s*\{/;

function isHost(main: string): boolean {
  const text = fs.statSync(main).size < MAX_HOST_BYTES ? fs.readFileSync(main, "utf8") : "";
  return INDIRECT_EVAL.test(text) && !DIRECT_EVAL.test(text);
}

/** Only the host gets another `eval`. A direct one, in a cell or a package, has to be the real function. */
function annotateCellsOf(main: string): void {
  const real = globalThis.eval;
  function evaluate(code: unknown): unknown {
    const isCell = typeof code === "string" && CELL.test(code);
    const annotated = isCell ? ifPossible(() => annotate(code, insertionsFor(code, ".js"))) : undefined;
    return real(annotated ?? code as string);
  }
  function get(): unknown {
    // A cell's frames name the host by its URL.
    const { caller } = new CallSite(get);
    return caller.includes(`${main}:`) && !caller.includes("file://") ? evaluate : real;
  }
  const set = (value: unknown) => Object.defineProperty(globalThis, "eval", { value, writable: true });
  openRegistry();
  Object.defineProperty(globalThis, "eval", { get, set });
}

const isEvalReplaced = () => Object.getOwnPropertyDescriptor(globalThis, "eval")?.get !== undefined;

if (bun && !isEvalReplaced() && ifPossible(() => isHost(bun!.main))) annotateCellsOf(bun.main);
