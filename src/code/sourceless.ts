/** Functions with no source file: native ones, and those of notebooks and REPLs. */
import { LoadOrRunError } from "../errors.ts";
import { digest } from "../hash.ts";
import type { Callable } from "../key/key_writer.ts";
import { builtin } from "../runtime.ts";
import type { Notes } from "../store/folder.ts";
import { ifPossible } from "../store/io.ts";
import { isNative } from "../value/shape.ts";
import { readGlobal } from "./link/platform.ts";
import { Program } from "./link/program.ts";
import { reachOf } from "./link/reach.ts";
import { NoSource, snapshotOf } from "./link/sources.ts";
import { parseFunctionText } from "./locate/function_text.ts";
import { globalNames } from "./locate/loaded.ts";
import { doubted, type Located } from "./locate/locate.ts";
import { wrapped } from "./wrappers.ts";

function opaqueCode(what: string, identity: string): Located {
  const hash = digest(identity);
  return {
    hash,
    own: hash,
    origin: what,
    items: [{ what, hash }],
    variables: [],
    paths: [],
    globals: [],
    unseen: [],
    files: [],
  };
}

const natives = new WeakMap<Callable, Located | false>();

/** A native function counts by its name and its owner's, which tells `JSON.parse` from `Date.parse`. */
export function nativeCode(fn: Callable): Located | undefined {
  let code = natives.get(fn);
  if (code === undefined) {
    const owns = (name: string) =>
      /^[A-Z]/.test(name) && ifPossible(() => Reflect.get(globalThis, name)[fn.name]) === fn;
    const label = isNative(fn) &&
      `native function ${Object.getOwnPropertyNames(globalThis).find(owns) ?? ""}.${fn.name}`;
    natives.set(fn, code = label !== false && opaqueCode(label, label));
  }
  return code || undefined;
}

export function refuseBound(fn: Callable): void {
  if (!fn.name.startsWith("bound ") && !builtin("node:util").types.isProxy(fn)) return;
  throw new LoadOrRunError(
    "UNSEEN_CODE",
    `Cannot cache ${fn.name}: a bound or proxied function hides its code and its object. Pass the object as an ` +
      "argument, as in `loadOrRun((object, x) => object.method(x), [object, x])`, or wrap the method with `cached`.",
  );
}

const texts = new WeakMap<Callable, Map<string, Located>>();

/** What a function's own text reaches. Every outside name in it is listed as a global. */
export function textCode(fn: Callable, captured: readonly string[], notes: Notes): Located {
  const variants = texts.get(fn) ?? new Map<string, Located>();
  if (!variants.has(captured.join())) texts.set(fn, variants.set(captured.join(), readText(fn, captured, notes)));
  return variants.get(captured.join())!;
}

function readText(fn: Callable, captured: readonly string[], notes: Notes): Located {
  const what = `function ${fn.name}`.trim();
  const piece = parseFunctionText(String(fn));
  const unreadable = (why: string) => ({
    ...opaqueCode(what, String(fn)),
    unseen: [{ file: "(no file)", line: 1, why }],
  });
  if (!piece) return unreadable("its text cannot be parsed");
  const program = new Program([], notes);
  program.add(piece.module);
  try {
    const reach = reachOf(program, piece, { captured, hasUnseenCallers: true });
    const items = reach.items.map((item, i) =>
      item.file !== piece.module.path ? item : { what: i === 0 ? what : item.what, hash: item.hash }
    );
    const code = { ...reach, items, own: piece.span.hash, origin: "" };
    const late = [...program.files].find((path) => snapshotOf(path).late);
    return late ? doubted(code, `${late} changed after this process started, which may be running older code`) : code;
  } catch (error) {
    if (!(error instanceof NoSource)) throw error;
    return unreadable(error.message);
  }
}

/** Whether no closure stands between the function and the globals. */
export function isTopLevel(fn: Callable): boolean {
  const bound = readGlobal(fn.name)?.value;
  if ((wrapped.get(bound as object)?.fn ?? bound) !== fn) return false;
  // A closure can be stored under its own name too, but then some other function has its text inside.
  const text = String(fn);
  return !globalNames().some((other) => {
    const property = Object.getOwnPropertyDescriptor(globalThis, other);
    const value = property ? property.value : readGlobal(other)?.value;
    return typeof value === "function" && String(value).length > text.length && String(value).includes(text);
  });
}
