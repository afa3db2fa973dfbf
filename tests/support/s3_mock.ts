// Servers on loopback: a bucket in memory, and a proxy that throttles, drops and stalls whole requests.
import { expect } from "bun:test";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { createServer, request as send } from "node:http";
import { machine, seededRandom } from "./remote.ts";

export const refuse = (response, status, code) => response.writeHead(status).end(`<Error><Code>${code}</Code></Error>`);

/** `handle` gets each request once its `body` is there. */
async function serve(handle) {
  const server = createServer((request, response) => {
    const chunks = [];
    request.on("error", () => {}).on("data", (chunk) => chunks.push(chunk));
    request.on("end", () => handle(Object.assign(request, { body: Buffer.concat(chunks) }), response));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    endpoint: `http://127.0.0.1:${server.address().port}`,
    stop() {
      server.closeAllConnections();
      server.close();
    },
  };
}

/** The bucket is called `team`. If `intercept` gives something, it has answered the request. */
export async function withBucket(intercept, work) {
  const objects = new Map();
  const server = await serve((request, response) => {
    if (intercept(request, response)) return;
    const { pathname, searchParams } = new URL(request.url, server.endpoint);
    const key = decodeURIComponent(pathname.slice("/team/".length));
    if (searchParams.has("prefix")) {
      const keys = [...objects.keys()].filter((each) => each.startsWith(searchParams.get("prefix")));
      return response.end(`<ListBucketResult>${keys.map((each) => `<Key>${each}</Key>`).join("")}</ListBucketResult>`);
    }
    if (request.method === "PUT") objects.set(key, request.body);
    if (!objects.has(key)) return refuse(response, 404, "NoSuchKey");
    if (request.method === "DELETE") objects.delete(key);
    response.end(request.method === "GET" ? objects.get(key) : undefined);
  });
  try {
    await work({ endpoint: server.endpoint, objects });
  } finally {
    server.stop();
  }
}

const FAULTS = ["slow down", "too many", "drop", "drop the reply", "stall", "stall in the reply"];

function startFaultyProxy(target, faultOf) {
  return serve((request, response) => {
    const fault = faultOf();
    if (fault === "slow down") return refuse(response, 503, "SlowDown");
    if (fault === "too many") return response.writeHead(429).end();
    if (fault === "drop") return request.socket.destroy();
    if (fault === "stall") return;
    const { method, headers, url, body } = request;
    const onward = send(target + url, { method, headers }, (reply) => {
      if (fault) reply.resume();
      if (fault === "drop the reply") return request.socket.destroy();
      response.writeHead(reply.statusCode, reply.headers);
      if (fault) response.flushHeaders();
      else reply.pipe(response);
    });
    onward.on("error", () => request.socket.destroy()).end(body);
  });
}

const ramp = (length) => Array.from({ length }, (_, i) => i * length);

/**
 * Two machines make the calls through the proxy, and a third then has to find every result without it. `outages` gives
 * the milliseconds for which all requests fail, by the number of the request at which that begins.
 */
export async function expectAllUploaded({ endpoint, storeAt, calls, outages, seed }) {
  const random = seededRandom(seed);
  const met = new Set();
  let [count, outageEnd] = [0, 0];
  const proxy = await startFaultyProxy(endpoint, () => {
    if (++count in outages) outageEnd = Date.now() + outages[count];
    if (random() > 0.04 && Date.now() > outageEnd) return;
    const fault = FAULTS[met.size < FAULTS.length ? met.size : Math.floor(random() * FAULTS.length)];
    met.add(fault);
    return fault;
  });
  const lengths = Array.from({ length: calls }, () => Math.floor(random() * calls));
  const caches = [1, 2].map(() => machine({ store: storeAt(proxy.endpoint), timeout: 1000 }));
  try {
    for (let at = 0; at < calls; at += 10) {
      const some = lengths.slice(at, at + 10);
      expect(await Promise.all(some.map((n, i) => caches[i % 2].loadOrRun(ramp, [n])))).toEqual(some.map(ramp));
    }
    await caches[0].flush();
  } finally {
    proxy.stop();
  }
  expect([met.size, Object.keys(outages).every((at) => at < count)]).toEqual([FAULTS.length, true]);
  const reader = machine(storeAt(endpoint));
  for (const n of lengths) expect(await reader.loadOrRun(ramp, [n], { cacheOnly: true })).toEqual(ramp(n));
}
