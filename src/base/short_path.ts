import { relative, resolve, SEPARATOR } from "../../deps.ts";

/** A path as the user would type it from the working folder. */
export function shortPath(path: string): string {
  const near = relative(resolve(), path);
  return (near.length < path.length ? near : path).replaceAll(SEPARATOR, "/");
}
