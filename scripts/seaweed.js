// A real S3 server on loopback, for the tests and the benchmark. It takes `weed` from the PATH.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { AwsClient } from "aws4fetch";

export const BUCKET = "team-cache";
export const WRITER = { accessKeyId: "writer", secretAccessKey: "writer-secret" };
export const READER = { accessKeyId: "reader", secretAccessKey: "reader-secret" };

const SERVICES = ["master", "volume", "filer", "s3"];

const identity = ({ accessKeyId, secretAccessKey }, actions) => ({
  name: accessKeyId,
  credentials: [{ accessKey: accessKeyId, secretKey: secretAccessKey }],
  actions,
});

/** They lie below those that the system gives to connections, so none is taken while the server starts. */
async function freePorts(count) {
  const servers = [];
  while (servers.length < count) {
    const server = createServer().listen(12_000 + Math.floor(Math.random() * 20_000), "127.0.0.1");
    await once(server, "listening").then(() => servers.push(server), () => {});
  }
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

async function makeBucket(endpoint, hasEnded) {
  const client = new AwsClient({ ...WRITER, service: "s3", retries: 0 });
  const put = async (path, body) => {
    const response = await client.fetch(`${endpoint}/${path}`, { method: "PUT", body }).catch(() => undefined);
    await response?.arrayBuffer();
    return response?.ok;
  };
  for (const deadline = Date.now() + 120_000; Date.now() < deadline && !hasEnded();) {
    await put(BUCKET);
    // A new server holds up its second write for some 15 s.
    if (await put(`${BUCKET}/ready/1`, "x") && await put(`${BUCKET}/ready/2`, "x")) return true;
    await new Promise((wake) => setTimeout(wake, 200));
  }
  return false;
}

/** Gives the address of a server with one bucket, and the means to stop it. */
export async function startSeaweed() {
  const folder = mkdtempSync(join(process.env.TEST_SERVERS_DIR ?? tmpdir(), "seaweed-"));
  const identities = [identity(WRITER, ["Admin", "Read", "Write", "List"]), identity(READER, ["Read", "List"])];
  writeFileSync(join(folder, "s3.json"), JSON.stringify({ identities }));
  const ports = await freePorts(2 * SERVICES.length);
  const flags = [
    ...["-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-dir=.", "-volume.max=0", "-master.volumeSizeLimitMB=256"],
    ...["-master.telemetry=false", "-s3", "-s3.port.iceberg=0", "-s3.config=s3.json"],
    ...["-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"],
    ...SERVICES.flatMap((name, i) => [`-${name}.port=${ports[2 * i]}`, `-${name}.port.grpc=${ports[2 * i + 1]}`]),
  ];
  // Otherwise it makes seven volumes for a new bucket.
  const env = { ...process.env, WEED_MASTER_VOLUME_GROWTH_COPY_1: "1" };
  const child = spawn("weed", ["-logdir=.", "server", ...flags], {
    cwd: folder,
    env,
    stdio: ["ignore", "ignore", "pipe"],
  });
  let log = "";
  let hasEnded = false;
  child.stderr.on("data", (text) => log = (log + text).slice(-4000));
  const ended = once(child, "close").catch((error) => log = error.message).finally(() => hasEnded = true);
  async function stop() {
    child.kill("SIGKILL");
    await ended;
    rmSync(folder, { recursive: true, force: true });
  }
  const endpoint = `http://127.0.0.1:${ports[2 * SERVICES.indexOf("s3")]}`;
  if (await makeBucket(endpoint, () => hasEnded)) return { endpoint, stop };
  await stop();
  throw new Error(`Cannot start SeaweedFS. Put its \`weed\` on the PATH, as .ci/run does.\n${log}`);
}
