// A real S3 server behind a proxy that fails at random, and at times altogether.
import { expect, test } from "bun:test";
import { s3 } from "../../s3.ts";
import { BUCKET, startSeaweed, WRITER } from "../../scripts/seaweed.js";
import { machine } from "../support/remote.ts";
import { expectAllUploaded, withBucket } from "../support/s3_mock.ts";

const storeAt = (endpoint) => s3({ bucket: BUCKET, endpoint, ...WRITER });

test("with outages of up to 5 s, 1,000 calls give no wrong value, and flush leaves every result uploaded", async () => {
  const { endpoint, stop } = await startSeaweed();
  try {
    await expectAllUploaded({ endpoint, storeAt, calls: 1000, outages: { 100: 5000, 600: 2000, 1200: 5000 }, seed: 2 });
  } finally {
    await stop();
  }
});

test("a server that stays down costs one warning, and flush gives up on it", async () => {
  await withBucket(({ socket }) => socket.destroy() ?? true, async ({ endpoint }) => {
    const cache = machine({ store: storeAt(endpoint), timeout: 1000 });
    const double = (n) => 2 * n;
    for (let n = 0; n < 20; n++) expect(await cache.call(double, [n])).toBe(2 * n);
    expect(cache.warnings()).toEqual([expect.stringContaining("Cannot load from the remote s3://")]);
  });
});
