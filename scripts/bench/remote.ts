/** A remote on SeaweedFS. The server shares the cores, so these give the best time of the rounds and not the median. */
import { rmSync } from "node:fs";
import { AwsClient } from "aws4fetch";
import { createCache } from "./library.ts";
// @ts-types="../../s3.ts"
import { s3 } from "../../dist/s3.js";
import { codePrefix } from "../../src/remote/parcel.ts";
import { bucketOf } from "../../src/remote/s3_client.ts";
import { storeIn } from "../../src/remote/s3_store.ts";
import { BUCKET, startSeaweed, WRITER } from "../seaweed.js";
import { collectGarbage, interleave, type Medians, runScript, timed } from "./harness.ts";
import { isRamp, LENGTH, ramp } from "./large_work.ts";

const bare = new AwsClient({ ...WRITER, service: "s3" });

async function withServer(use: (endpoint: string) => Promise<Medians>): Promise<Medians> {
  const { endpoint, stop } = await startSeaweed();
  try {
    return await use(endpoint);
  } finally {
    await stop();
  }
}

async function fastest(
  rounds: number,
  contenders: Record<string, (round: number) => Promise<number>>,
): Promise<Medians> {
  const best: Medians = {};
  const keepingBest = Object.entries(contenders).map(([name, sample]) => [
    name,
    async (round: number) => best[name] = Math.min(best[name] ?? Infinity, await sample(round)),
  ]);
  await interleave(rounds, Object.fromEntries(keepingBest));
  return best;
}

export function remoteHit(): Promise<Medians> {
  return withServer(async (endpoint) => {
    const store = s3({ bucket: BUCKET, endpoint, ...WRITER });
    const cache = createCache({ cachePath: "cache", remote: store });
    await cache.loadOrRun(ramp);
    await cache.flush();
    const [key] = await Array.fromAsync(await store.list("entries/"));
    const get = async () => (await bare.fetch(`${endpoint}/${BUCKET}/${key}`)).arrayBuffer();
    return fastest(15, {
      async ours() {
        await cache.clear();
        collectGarbage();
        return timed(() => cache.loadOrRun(ramp, [], { cacheOnly: true }), isRamp);
      },
      get() {
        collectGarbage();
        return timed(get, ({ byteLength }) => byteLength > 8 * LENGTH);
      },
    });
  });
}

const double = (n: number) => 2 * n;

export function remoteMiss(): Promise<Medians> {
  return withServer(async (endpoint) => {
    let requests = 0;
    const remote = storeIn(bucketOf({ bucket: BUCKET, endpoint, ...WRITER }), (url, init) => {
      requests++;
      return fetch(url, init);
    });
    const cache = createCache({ cachePath: "shared", remote });
    const [shared, local] = [cache.cached(double), cache.cached(double, { cachePath: "local", remote: false })];
    const prefixes = Array.from({ length: 300 }, (_, n) => codePrefix({ name: "double", key: `[${-1 - n}]` }, {}));
    const list = async (n: number) =>
      (await bare.fetch(`${endpoint}/${BUCKET}?list-type=2&prefix=${prefixes[n]}`)).text();
    const times = await fastest(prefixes.length, {
      ours: (n) => timed(() => shared(n), (value) => value === 2 * n).finally(cache.flush),
      localAndLookup: (n) => timed(() => list(n).then(() => local(n)), (value) => value === 2 * n),
    });
    const before = requests;
    await shared(0);
    await cache.flush();
    return { ...times, requestsOfHit: requests - before };
  });
}

function* blocks(megabytes: number): Generator<Uint8Array> {
  for (let n = 0; n < megabytes; n++) yield new Uint8Array(1e6).fill(n);
}

export function remotePull(): Promise<Medians> {
  return withServer(async (endpoint) => {
    const remote = { store: s3({ bucket: BUCKET, endpoint, ...WRITER }), timeout: "1min" };
    const cache = createCache({ cachePath: "first", remote });
    for (const _ of await cache.loadOrRun(blocks, [1000])) continue;
    await cache.flush();
    rmSync("first", { recursive: true });
    return { addedMB: runScript<number>(new URL("remote_process.ts", import.meta.url), [endpoint]) };
  });
}
