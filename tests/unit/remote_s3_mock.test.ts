// The S3 store against servers on loopback that are busy, strict or odd. All keys are made up.
import { expect, test } from "bun:test";
import { createHash } from "node:crypto";
import { s3 } from "../../s3.ts";
import { Project } from "../support/project.ts";
import { machine } from "../support/remote.ts";
import { expectAllUploaded, refuse, withBucket } from "../support/s3_mock.ts";

const KEY = { accessKeyId: "id", secretAccessKey: "hunter2" };
const storeAt = (endpoint, options = KEY) => s3({ bucket: "team", endpoint, ...options });
const double = (n) => 2 * n;
const signerOf = ({ headers }) =>
  `${/Credential=(\w+)/.exec(headers.authorization)?.[1]} ${headers["x-amz-security-token"] ?? ""}`.trim();

test("two seconds of SlowDown and 429 cost no upload and no warning", async () => {
  let until;
  let count = 0;
  const throttle = (_, response) =>
    Date.now() < (until ??= Date.now() + 2000) &&
    (++count % 2 ? refuse(response, 503, "SlowDown") : response.writeHead(429).end());
  await withBucket(throttle, async ({ endpoint, objects }) => {
    const cache = machine(storeAt(endpoint));
    expect([await cache.call(double, [1]), cache.warnings(), objects.size]).toEqual([2, [], 1]);
    expect(count).toBeLessThan(10);
  });
});

test("a caller waits no longer than `timeout` for a busy server, and the upload outlasts that", async () => {
  let isBusy = true;
  await withBucket((_, response) => isBusy && refuse(response, 503, "SlowDown"), async ({ endpoint, objects }) => {
    const cache = machine({ store: storeAt(endpoint), timeout: 300 });
    expect([await cache.loadOrRun(double, [1]), await cache.loadOrRun(double, [2])]).toEqual([2, 4]);
    isBusy = false;
    await cache.flush();
    expect([cache.warnings(), objects.size]).toEqual([[expect.stringMatching(/timed out.*503 SlowDown/)], 2]);
  });
});

test("through a proxy that throttles, drops and stalls, 40 calls are right and all are uploaded", async () => {
  await withBucket(
    () => {},
    ({ endpoint }) => expectAllUploaded({ endpoint, storeAt, calls: 40, outages: { 10: 500 }, seed: 1 }),
  );
});

test("a bucket with Object Lock gets the checksum that it asks for", async () => {
  const lock = ({ method, headers, body }, response) =>
    method === "PUT" && headers["content-md5"] !== createHash("md5").update(body).digest("base64") &&
    refuse(response, 400, "InvalidRequest");
  await withBucket(lock, async ({ endpoint, objects }) => {
    const cache = machine(storeAt(endpoint));
    expect([await cache.call(double, [1]), cache.warnings(), objects.size]).toEqual([2, [], 1]);
  });
});

test("requests are dated by the server's clock, once it has refused ours", async () => {
  const date = "Wed, 01 Jan 2020 12:00:00 GMT";
  let refusals = 0;
  function skewed({ headers }, response) {
    if (headers["x-amz-date"].startsWith("20200101T12")) return;
    refusals++;
    return refuse(response.setHeader("date", date), 403, "RequestTimeTooSkewed");
  }
  await withBucket(skewed, async ({ endpoint, objects }) => {
    const cache = machine(storeAt(endpoint));
    await cache.call(double, [1]);
    expect([cache.warnings(), objects.size, refusals]).toEqual([[], 1, 1]);
  });
});

test("the end of a multipart upload may outlast `timeout` many times, while the server sends blanks", async () => {
  let ends = 0;
  function slowEnd({ method, url }, response) {
    if (url.includes("uploads=")) {
      return response.end("<InitiateMultipartUploadResult><UploadId>u</UploadId></InitiateMultipartUploadResult>");
    }
    if (method !== "POST") return;
    ends++;
    const blanks = setInterval(() => response.write(" "), 50);
    return setTimeout(() => {
      clearInterval(blanks);
      response.end("<CompleteMultipartUploadResult></CompleteMultipartUploadResult>");
    }, 2500);
  }
  await withBucket(slowEnd, async ({ endpoint }) => {
    const cache = machine({ store: storeAt(endpoint), timeout: 200 });
    await cache.call((length) => new Uint8Array(length), [2 ** 23]);
    expect([cache.warnings().filter((text) => text.includes("upload")), ends]).toEqual([[], 1]);
  });
});

test("a provider is asked again when its key is about to expire, or is refused, and not otherwise", async () => {
  const signers = new Set();
  const check = (request, response) =>
    signers.add(signerOf(request)) && signerOf(request) === "key2 token" && refuse(response, 400, "ExpiredToken");
  let asked = 0;
  const credentials = () =>
    Promise.resolve({
      accessKeyId: `key${++asked}`,
      secretAccessKey: "hunter2",
      sessionToken: "token",
      expiration: new Date(Date.now() + (asked === 1 ? 1000 : 3_600_000)),
    });
  await withBucket(check, async ({ endpoint, objects }) => {
    const cache = machine(storeAt(endpoint, { credentials }));
    for (const n of [1, 2]) await cache.call(double, [n]);
    expect([cache.warnings(), objects.size, [...signers]]).toEqual([[], 2, ["key1 token", "key2 token", "key3 token"]]);
  });
});

/** Runs the steps in a process whose home is temporary, and which has no variable of the user's for AWS. */
async function signersOf(steps, variables = {}) {
  const project = new Project({
    ".aws/credentials": "[default]\r\naws_access_key_id = usual\r\naws_secret_access_key=hunter2\r\n\r\n" +
      "[ lab ] # Ours.\n; aws_access_key_id = old\nAWS_ACCESS_KEY_ID=lab\naws_secret_access_key = hunter2\naws_session_token = a=\n",
    "main.ts": `import { createCache } from "$root/mod.ts"; import { s3 } from "$root/s3.ts";
      import { writeFileSync } from "node:fs";
      process.env.HOME = process.env.USERPROFILE = process.cwd();
      const { flush, loadOrRun } = createCache();
      const double = (n) => 2 * n;
      const call = async (n, remote = "s3://team") => console.log(String(await loadOrRun(double, [n], { remote }).finally(flush)));
      ${steps}`,
  });
  const names = ["ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN", "PROFILE", "SHARED_CREDENTIALS_FILE"];
  const cleared = Object.fromEntries(names.map((name) => [`AWS_${name}`, ""]));
  const signers = new Set();
  let result;
  await withBucket((request) => void signers.add(signerOf(request)), async ({ endpoint }) => {
    const env = { ...cleared, AWS_ENDPOINT_URL_S3: endpoint, ...variables };
    result = await project.run("main.ts", { env });
  });
  return { ...result, signers: [...signers] };
}

test("variables and profiles are used, and read again when they are renewed", async () => {
  const { signers, stderr } = await signersOf(`await call(1);
    writeFileSync(".aws/other", "[default]\\naws_access_key_id=renewed\\naws_secret_access_key=hunter2");
    process.env.AWS_SHARED_CREDENTIALS_FILE = ".aws/other"; await call(2);
    process.env.AWS_SHARED_CREDENTIALS_FILE = ""; process.env.AWS_PROFILE = "lab"; await call(3);
    Object.assign(process.env, { AWS_ACCESS_KEY_ID: "set", AWS_SECRET_ACCESS_KEY: "hunter2", AWS_SESSION_TOKEN: "1" });
    await call(4);
    process.env.AWS_SESSION_TOKEN = "2"; await call(5);`);
  expect([signers, stderr]).toEqual([["usual", "renewed", "lab a=", "set 1", "set 2"], ""]);
  const variables = { AWS_ACCESS_KEY_ID: "set", AWS_SECRET_ACCESS_KEY: "hunter2" };
  const named = await signersOf('await call(1, s3({ bucket: "team", profile: "lab" }));', variables);
  expect(named.signers).toEqual(["lab a="]);
});

test("a profile that does not exist costs one warning that names it, and no request", async () => {
  const { signers, stdout, stderr } = await signersOf("await call(1); await call(2);", { AWS_PROFILE: "absent" });
  expect([signers, stdout]).toEqual([[], "2\n4\n"]);
  expect(stderr.trim().split("\n")).toEqual([expect.stringContaining("the profile absent has no keys")]);
});

test("a provider that fails, or a reply that is not XML, costs one warning with the cause and no credential", async () => {
  const page = (status) => (request, response) => response.writeHead(status).end(`<html>${signerOf(request)}</html>`);
  const thrower = () => {
    throw new Error("the vault is sealed for MADEUPKEY0123456789, secret=hunter2");
  };
  const cases = [
    [() => {}, { credentials: thrower }, "function threw: the vault is sealed"],
    [() => {}, { credentials: () => ({ ...KEY, sessionToken: "hunter2\n" }) }, "no usable access key"],
    [page(200), { ...KEY, sessionToken: "hunter2" }, "not S3's XML"],
    [page(403), { ...KEY, sessionToken: "hunter2" }, "answered 403"],
  ];
  for (const [intercept, options, cause] of cases) {
    await withBucket(intercept, async ({ endpoint }) => {
      const cache = machine(storeAt(endpoint, options));
      expect([await cache.call(double, [1]), await cache.call(double, [2])]).toEqual([2, 4]);
      expect(cache.warnings()).toEqual([expect.stringContaining(cause)]);
      expect(JSON.stringify(cache.events)).not.toMatch(/hunter2|MADEUPKEY/);
    });
  }
});
