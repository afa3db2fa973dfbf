/** What Bun's own file functions do. */
import { type Action, pathOf, see } from "./access.ts";
import { seeDescriptor, seeUsualFields, watchFields } from "./stats.ts";
import { does, type Meaning, type Meanings } from "./wrap.ts";

/** `Bun.file` gives a Blob whose name is its path. A `File` has a name too, and an S3 file a bucket. */
function fileOf(value: unknown): unknown {
  if (!(value instanceof Blob)) return value;
  return value instanceof File || "bucket" in value ? undefined : Reflect.get(value, "name");
}

function usesSelf(...actions: Action[]): Meaning {
  return { before: (observer, _args, self) => actions.forEach((action) => see(observer, action, fileOf(self))) };
}

export const BUN_FS: Meanings = {
  file: {
    after(observer, file, [path]) {
      seeDescriptor(observer, path);
      see(observer, "hold", fileOf(file));
      watchFields(observer, file, fileOf(file));
    },
    withoutResult(observer, [path]) {
      see(observer, "hold", path);
      seeUsualFields(observer, path);
    },
  },
  write: {
    writesTo: ([target]) => fileOf(target),
    before(observer, [target, source]) {
      if (source instanceof Blob) see(observer, "read", fileOf(source));
      see(observer, "write", fileOf(target));
    },
  },
  mmap: does("read"),
};

/** On the prototype, so that a file which a module made as it loaded is seen too. */
export const BUN_FILE: Meanings = {
  ...Object.fromEntries(
    ["text", "json", "bytes", "arrayBuffer", "stream", "slice", "formData", "image"].map((
      name,
    ) => [name, usesSelf("read")]),
  ),
  exists: usesSelf("kind"),
  stat: { ...usesSelf("kind"), after: (observer, stats, _args, self) => watchFields(observer, stats, fileOf(self)) },
  write: {
    writesTo: (_args, self) => fileOf(self),
    before: (observer, [source], self) => BUN_FS.write.before!(observer, [self, source], undefined),
  },
  writer: usesSelf("write"),
  delete: usesSelf("kind", "remove"),
  unlink: usesSelf("kind", "remove"),
};

/** A glob does not show its pattern, so it is noted when the glob is made. */
const patterns = new WeakMap<object, string>();

export function notingPatterns(Glob: new (pattern: string) => object): unknown {
  return new Proxy(Glob, {
    construct(target, args, newTarget) {
      const glob = Reflect.construct(target, args, newTarget);
      patterns.set(glob, args[0]);
      return glob;
    },
  });
}

const SCANS: Meaning = {
  before(observer, [given], self) {
    const { cwd, absolute: _, ...options } = typeof given === "string" ? { cwd: given } : Object(given);
    const path = pathOf(cwd) ?? ".";
    const pattern = patterns.get(self as object);
    if (pattern === undefined) observer.observe({ action: "scan", path, options });
    else observer.observe({ action: "glob", path, glob: { engine: "bun", pattern, options } });
  },
};

export const BUN_GLOB: Meanings = { scan: SCANS, scanSync: SCANS };
