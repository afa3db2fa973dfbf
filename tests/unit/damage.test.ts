import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import fc from "fast-check";
import { FORMATS, freshCache } from "../support/cache.ts";
import { restamped } from "../support/entry_bytes.ts";
import { portrait } from "../support/portrait.ts";
import { Project, underLimit } from "../support/project.ts";

const make = (_file, n) => ({ x: new Float64Array(n).fill(n) });

/** A cache with one file that holds an entry for each size, and a check that all calls still get their values. */
function filled(options, sizes) {
  const cache = freshCache({ fileBy: "firstArg", ...options });
  const check = () => {
    for (const n of sizes) expect(portrait(cache.loadOrRunSync(make, ["a", n]))).toBe(portrait(make("a", n)));
  };
  check();
  const path = join(cache.path, cache.files()[0]);
  return { cache, check, path, bytes: readFileSync(path) };
}

const flipped = (bytes, at, mask) => Buffer.from(bytes).fill(bytes[at] ^ mask, at, at + 1);

for (const format of FORMATS) {
  test(`${format}: a file cut or flipped at any byte gives the right value, and is repaired`, async () => {
    const { cache, check, path, bytes } = filled({ format }, [2]);
    cache.loadOrRunSync(make, ["other", 1]);
    for (let at = 0; at < bytes.length; at++) {
      for (const damaged of [bytes.subarray(0, at), flipped(bytes, at, 1 << at % 8)]) {
        writeFileSync(path, damaged);
        check();
      }
    }
    expect(cache.runs()).toBe(2 + 2 * bytes.length);
    expect(await cache.verify()).toEqual({ intact: 2, damaged: [], newer: [] });
  });

  for (const compress of [false, true]) {
    test(`${format}${compress ? ", compressed" : ""}: cuts, flips and splices give the right value or a run`, () => {
      const { check, path, bytes } = filled({ format, compress }, [3, 9000, 5, 1]);
      // Most of the file is one array, so places near its ends are drawn more often.
      const near = fc.nat(Math.min(2500, bytes.length - 1));
      const place = fc.noBias(fc.oneof(fc.nat(bytes.length - 1), near, near.map((back) => bytes.length - 1 - back)));
      const damage = fc.oneof(
        place.map((at) => bytes.subarray(0, at)),
        fc.tuple(place, fc.integer({ min: 1, max: 255 })).map(([at, mask]) => flipped(bytes, at, mask)),
        fc.tuple(place, fc.uint8Array({ maxLength: 9 }), place)
          .map(([end, junk, start]) => Buffer.concat([bytes.subarray(0, end), junk, bytes.subarray(start)])),
      );
      fc.assert(fc.property(damage, (damaged) => (writeFileSync(path, damaged), check())), { seed: 4, numRuns: 300 });
    });
  }

  test(`${format}: junk at the end costs no entry`, () => {
    const { cache, check, path, bytes } = filled({ format }, [1, 2]);
    writeFileSync(path, Buffer.concat([bytes, Buffer.from("junk")]));
    check();
    expect(cache.runs()).toBe(2);
  });

  test(`${format}: a header that claims a huge length causes no large allocation`, () => {
    const { cache, check, path, bytes } = filled({ format }, [1]);
    const before = process.memoryUsage().rss;
    for (const claim of [{ bodyLength: 2 ** 47 }, { bodyLength: 2 ** 31 - 1 }, { headLength: 2 ** 32 - 1 }]) {
      writeFileSync(path, restamped(bytes, claim));
      expect(cache.loadOrRunSync(make, ["a", 1], { dryRun: true }).reason).toBe("corrupt");
      check();
    }
    expect(process.memoryUsage().rss - before).toBeLessThan(1e8);
  });

  test(`${format}: a file from a newer version is left untouched, with a warning`, async () => {
    const { cache, check, path, bytes } = filled({ format }, [1]);
    const newer = restamped(bytes, { version: 3 });
    writeFileSync(path, newer);
    check();
    await cache.prune({ maxBytes: 0 });
    await cache.clear();
    expect(readFileSync(path)).toEqual(newer);
    expect(cache.warnings()).toEqual([expect.stringContaining("from a newer version")]);
  });
}

test("a crafted file runs no code and changes no prototype", () => {
  const code = "globalThis.crafted = 1";
  const trees = [
    '{"__proto__":{"crafted":1},"constructor":{"prototype":{"crafted":1}}}',
    '{"$type":"Object","props":[["__proto__",{"crafted":1}]]}',
    `{"$type":"Function","value":"${code}"}`,
    '{"$type":"Object","class":"Function"}',
    '{"$type":"Rows","value":[["__proto__",[null]]]}',
    ...["__proto__", ["__proto__"], `": ${code}, "`].map((key) =>
      JSON.stringify({ $type: "Columns", value: [["records", 300, [key], ["primitives", 300, Array(300).fill(null)]]] })
    ),
  ];
  const text = (string) => [0x78, string.length, ...Buffer.from(string)];
  const bodies = {
    json: trees.map((tree) => `${tree}}\n`),
    // A `__proto__` key, tag 27 which names a constructor, and a record whose field name is code.
    cbor: [
      [0xa1, ...text("__proto__"), 0xa1, ...text("crafted"), 1],
      [0xd8, 27, 0x82, ...text("Function"), ...text(code)],
      [0xd9, 0xdf, 0xff, 0x83, 0x19, 0xe0, 0, 0x81, ...text(`a:(${code}),b`), 1],
    ],
  };
  for (const format of ["json", "cbor"]) {
    const { cache, path, bytes } = filled({ format }, [1]);
    for (const body of bodies[format]) {
      writeFileSync(path, restamped(bytes, { body: Buffer.from(body) }));
      const value = cache.loadOrRunSync(make, ["a", 1]);
      expect([value.crafted, {}.crafted, globalThis.crafted, typeof value]).toEqual([
        undefined,
        undefined,
        undefined,
        "object",
      ]);
      expect(Object.getPrototypeOf(value[0] ?? value)).toBe(Object.prototype);
    }
    expect(cache.runs()).toBeLessThan(1 + bodies[format].length);
  }
});

test("the next writer sweeps what a killed one left", async () => {
  const project = new Project({
    "main.ts": `import { loadOrRun } from "$root/mod.ts";
      await loadOrRun((dies) => dies && process.kill(process.pid, "SIGKILL"), [process.argv.length > 2]);`,
  });
  await project.start("main.ts", { args: ["dies"] }).ended;
  const locks = () => readdirSync(project.file(".cache/load-or-run/.meta/locks"));
  expect(locks()).toHaveLength(2);
  await project.run();
  expect(locks()).toEqual([]);
});

const TROUBLED = {
  "main.ts": `import { cached } from "$root/mod.ts";
    const fill = cached((file, n) => new Uint8Array(n).fill(1), { fileBy: "firstArg" });
    const lengths = [];
    for (const args of process.argv.slice(2)) lengths.push((await fill(...JSON.parse(args))).length);
    console.log(lengths.join(), fill.stats().hits + " hits");`,
};

// Root may write anywhere, unless it gives that right up.
const AS_USER = process.getuid() === 0 ? ["setpriv", "--bounding-set=-dac_override"] : [];

for (const [trouble, cause] of [["a size limit", /EFBIG|too large/i], ["a read-only folder", /EACCES|denied/i]]) {
  test(`with ${trouble}, values are returned, one warning names the cause, and old entries hit`, async () => {
    const project = new Project(TROUBLED);
    await project.run("main.ts", { args: ["[1,5]"] });
    const isReadOnly = trouble === "a read-only folder";
    if (isReadOnly) await project.exec(["chmod", "-R", "a-w", ".cache"]);
    const wrapper = isReadOnly ? AS_USER : underLimit("-f 20000");
    const { value, stderr } = await project.run("main.ts", { wrapper, args: ["[1,3e7]", "[2,3e7]", "[1,5]"] });
    await project.exec(["chmod", "-R", "u+w", ".cache"]);
    expect(value).toBe("30000000,30000000,5 1 hits");
    expect(stderr.trim().split("\n")).toEqual([expect.stringMatching(cause)]);
    expect((await project.cli("verify")).stdout).toBe("1 entry intact, 0 damaged.\n");
  });
}

test("where Deno may not look into the cache, the value is returned with a warning", async () => {
  const options = { runtime: "deno", permissions: ["--allow-read=main.ts", "--allow-write=.cache"], args: ["[1,5]"] };
  expect(await new Project(TROUBLED).run("main.ts", options)).toMatchObject({
    value: "5 0 hits",
    stderr: expect.stringContaining("Cannot"),
  });
});

const large = (_file, n) => ({ x: Float64Array.from({ length: 2_500_000 }, (_, i) => i + n), y: new Int32Array([n]) });
const isLarge = ({ x, y }, n) => x.length === 2_500_000 && x.every((cell, i) => cell === i + n) && y[0] === n;

for (const format of ["cbor", "arrow"]) {
  test(`${format}: a result of 20 MB is checked in each of its blocks, wherever in its file it is`, async () => {
    const pick = format === "cbor" ? large : (file, n) => ({ x: large(file, n).x });
    const cache = freshCache({ fileBy: "firstArg", format });
    const isRight = async (n) => isLarge({ y: [n], ...await cache.loadOrRun(pick, ["a", n]) }, n);
    for (const n of [1, 2, 1, 2]) expect(await isRight(n)).toBe(true);
    expect(await Promise.all([1, 2, 1].map(isRight))).toEqual([true, true, true]);
    expect(cache.runs()).toBe(2);

    const path = join(cache.path, cache.files()[0]);
    const bytes = readFileSync(path);
    for (const at of [5000, 10_000_000, 19_999_000]) {
      writeFileSync(path, flipped(bytes, at, 1));
      expect(await isRight(1)).toBe(true);
    }
    expect(cache.runs()).toBe(5);
  });
}

test("a large result is right, whatever happens to its file or its argument during the hit", async () => {
  const cache = freshCache();
  const fromBox = (box) => large("", box.n);
  for (const disturb of [truncateSync, rmSync]) {
    await cache.loadOrRun(fromBox, [{ n: 1 }]);
    const box = { n: 1 };
    const hit = cache.loadOrRun(fromBox, [box]);
    disturb(join(cache.path, cache.files()[0]));
    box.n = 2;
    // If the read fails, it is too late to run the function with the argument that it was given.
    const outcome = await hit.then((value) => isLarge(value, 1), (error) => error.code);
    expect([true, "INVALID_ARGUMENT"]).toContain(outcome);
    for (const n of [1, 2]) expect(isLarge(await cache.loadOrRun(fromBox, [{ n }]), n)).toBe(true);
    await cache.clear();
  }
});
