/** Knows which writes of a run are still under way. The state of such a file says nothing of what the run leaves. */
import { getOrMake } from "../base/collections.ts";
import { isSystemPath } from "../base/system.ts";
import { type Observer, pathOf } from "./access.ts";

interface Write {
  path: string;
  stream?: { writableFinished: boolean; destroyed: boolean };
}

const underWay = new WeakMap<Observer, Set<Write>>();

/** Makes a call that ends with its callback, its promise or its stream, or else as it returns. */
export function followWrite(
  observer: Observer,
  target: unknown,
  args: unknown[],
  call: (args: unknown[]) => unknown,
): unknown {
  const path = pathOf(target);
  if (path === undefined || isSystemPath(path)) return call(args);
  const write: Write = { path };
  const writes = getOrMake(underWay, observer, () => new Set<Write>());
  const end = () => writes.delete(write);
  const callback = args.at(-1);
  const endThenCallBack = (...outcome: unknown[]) => {
    end();
    return Reflect.apply(callback as () => unknown, undefined, outcome);
  };
  const hasCallback = typeof callback === "function";
  const returned = call(hasCallback ? [...args.slice(0, -1), endThenCallBack] : args);
  const isStream = "writableFinished" in Object(returned) && !String(Object(returned).flags).startsWith("a");
  if (isStream) write.stream = returned as Write["stream"];
  if (isStream || hasCallback || returned instanceof Promise) writes.add(write);
  return returned instanceof Promise ? returned.finally(end) : returned;
}

export function findUnfinishedWrite(observer: Observer): string | undefined {
  const isOver = ({ stream }: Write) => stream?.writableFinished || stream?.destroyed;
  return [...underWay.get(observer) ?? []].find((write) => !isOver(write))?.path;
}
