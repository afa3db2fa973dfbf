/** The peers, each as a function that caches another. */
import cacache from "cacache";
import { decode, encode } from "cbor-x";
import memoizeFs from "memoize-fs";

// The package has no declarations.
const { get, put } = cacache as unknown as {
  get(path: string, key: string): Promise<{ data: Uint8Array }>;
  put(path: string, key: string, data: Uint8Array): Promise<unknown>;
};

type Work<Value> = (n: number) => Value;

export async function withMemoizeFs<Value>(cachePath: string, work: Work<Value>): Promise<Work<Promise<Value>>> {
  return await memoizeFs({ cachePath }).fn(work) as Work<Promise<Value>>;
}

export function withCacache<Value>(path: string, work: Work<Value>): Work<Promise<Value>> {
  return async (n) => {
    const found = await get(path, `${n}`).catch(() => undefined);
    if (found) return decode(found.data);
    const value = work(n);
    await put(path, `${n}`, encode(value));
    return value;
  };
}
