/** The oldest runtimes that the library works on. `engines` in package.json has the same. */
export const LEAST_VERSIONS = { bun: "1.2.23", deno: "2.5.7", node: "20.19.0" };

const ADVICE = {
  bun: { name: "Bun", fix: "Run `bun upgrade`" },
  deno: { name: "Deno", fix: "Run `deno upgrade`" },
  node: { name: "Node", fix: "Install a later one" },
};

function rankOf(version: string): number {
  const [major, minor, patch] = version.split(".").map((part) => parseInt(part));
  return (major * 1000 + minor) * 1000 + patch;
}

export const isOlder = (version: string, other: string): boolean => rankOf(version) < rankOf(other);

export function refuseOldRuntime(runtime: keyof typeof LEAST_VERSIONS, version: string): void {
  const least = LEAST_VERSIONS[runtime];
  const { name, fix } = ADVICE[runtime];
  if (isOlder(version, least)) {
    throw new Error(`load-or-run needs ${name} ${least} or later, and this is ${name} ${version}. ${fix}.`);
  }
}
