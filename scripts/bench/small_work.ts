/** A small result, and the contenders that give it. */
import { readFileSync } from "node:fs";
import { cached, loadOrRun } from "./library.ts";
import { withCacache, withMemoizeFs } from "./peers.ts";

export const KEYS = 1000;

/** It takes no time to speak of, so a miss is all overhead. */
export function small(n: number): { n: number; label: string; values: number[] } {
  return { n, label: `item ${n}`, values: [n, n / 2, n / 3] };
}

const smallOf = ({ n }: { n: number; kind: string }) => small(n);

export type Contender = (n: number) => ReturnType<typeof small> | Promise<ReturnType<typeof small>>;

export const isSmall = (n: number) => (value: ReturnType<typeof small>): boolean => value.values[2] === n / 3;

export const CONTENDERS: Record<string, () => Contender | Promise<Contender>> = {
  ours: () => cached(small),
  inline: () => (n) => loadOrRun((k: number) => small(k), [n]),
  object: () => (n) => loadOrRun(smallOf, [{ n, kind: "dense" }], { maxAge: "1d" }),
  memoizeFs: () => withMemoizeFs("memoize-fs", small),
  cacache: () => withCacache("cacache", small),
  read: () => (n) => JSON.parse(readFileSync(`plain/${n}.json`, "utf8")),
};
