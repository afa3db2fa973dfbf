// The S3 store against a scripted `fetch`. Nothing here makes a request.
import { expect, test } from "bun:test";
import { s3 } from "../../s3.ts";
import { bucketOf, urlOf } from "../../src/remote/s3_client.ts";
import { storeIn } from "../../src/remote/s3_store.ts";
import { errorOf } from "../support/cache.ts";

const KEY = { accessKeyId: "id", secretAccessKey: "hunter2", sessionToken: "token" };
const noVariables = () => undefined;

const reply = (body, status = 200, headers) => new Response(body, { status, headers });
const refusal = (status, code, more = "") => reply(`<Error><Code>${code}</Code>${more}</Error>`, status);
const page = (inside) => reply(`<ListBucketResult>${inside}</ListBucketResult>`);

function scripted(replies, options, read = noVariables) {
  const sent = [];
  const store = storeIn(bucketOf({ bucket: "team", ...KEY, ...options }, read), (url, init) => {
    sent.push({ url, ...init });
    const next = replies.shift();
    return next instanceof Error ? Promise.reject(next) : Promise.resolve(next);
  });
  return { store, sent };
}

test("addresses are virtual-hosted at AWS, and path-style for a name with a dot or another server", () => {
  const url = (options) => urlOf(bucketOf({ bucket: "team", ...options }, noVariables), "k");
  expect(url()).toBe("https://team.s3.us-east-1.amazonaws.com/k");
  expect(url({ bucket: "a.b", region: "eu-west-1" })).toBe("https://s3.eu-west-1.amazonaws.com/a.b/k");
  expect(url({ region: "cn-north-1" })).toBe("https://team.s3.cn-north-1.amazonaws.com.cn/k");
  expect(url({ region: "eusc-de-east-1" })).toBe("https://team.s3.eusc-de-east-1.amazonaws.eu/k");
  expect(url({ endpoint: "https://s3.example", forcePathStyle: false })).toBe("https://team.s3.example/k");
  expect(url({ endpoint: "http://127.0.0.1:1/s3/", prefix: "/a b+(é)//c/" }))
    .toBe("http://127.0.0.1:1/s3/team/a%20b%2B%28%C3%A9%29/c/k");
});

test("variables fill what the options leave out, and credentials come as a set", () => {
  const variables = {
    AWS_ENDPOINT_URL: "http://127.0.0.1:1",
    AWS_DEFAULT_REGION: "eu-west-1",
    AWS_ACCESS_KEY_ID: "a",
    AWS_SECRET_ACCESS_KEY: "b",
    AWS_SESSION_TOKEN: "c",
  };
  const filled = (options) => bucketOf({ bucket: "team", ...options }, (name) => variables[name]);
  expect(filled()).toMatchObject({ endpoint: "http://127.0.0.1:1", region: "eu-west-1", sessionToken: "c" });
  expect(filled({ accessKeyId: "x", secretAccessKey: "y" }).sessionToken).toBeUndefined();
});

test("malformed options throw at once, and show no secret", async () => {
  const cases = [
    { bucket: undefined },
    { bucket: "a/b" },
    { prefix: "x".repeat(801) },
    { endpoint: "http://id:hunter2@127.0.0.1" },
    { endpoint: "127.0.0.1:1" },
    { region: "a.b/" },
    { secretAccessKey: "hunter2" },
    { ...KEY, sessionToken: "hunter2\n" },
  ];
  for (const options of cases) {
    const { code, message } = await errorOf(() => s3({ bucket: "team", ...options }));
    expect([code, message.includes("hunter2")]).toEqual(["INVALID_OPTION", false]);
  }
});

test("a bucket in another region is followed there once, and a redirect to another host never", async () => {
  for (
    const moved of [
      reply("", 301, { "x-amz-bucket-region": "eu-west-1" }),
      refusal(400, "AuthorizationHeaderMalformed", "<Region>eu-west-1</Region>"),
    ]
  ) {
    const { store, sent } = scripted([moved, reply("a"), reply("b")]);
    for (const _ of [1, 2]) await store.get("k");
    expect(sent.map(({ url }) => url.split(".")[2])).toEqual(["us-east-1", "eu-west-1", "eu-west-1"]);
    expect(sent[1].headers.get("authorization")).toMatch(/eu-west-1\/s3\/.*x-amz-security-token/);
  }
  const { store, sent } = scripted([reply("", 307, { location: "http://127.0.0.1:1/" })]);
  expect([(await errorOf(() => store.get("k"))).message, sent[0].redirect]).toEqual([
    "it answered 307 to a GET",
    "manual",
  ]);
});

test("a listing is paged and unescaped, and one that is cut short is asked for again", async () => {
  const { store, sent } = scripted([
    page(
      "<Key>p/a&amp;b&#x3c;&#39;</Key><IsTruncated>true</IsTruncated><NextContinuationToken>1+/=</NextContinuationToken>",
    ),
    reply("<ListBucketResult><Key>p/lost</Key>"),
    page("<Key>p/&amp;lt;</Key><IsTruncated>false</IsTruncated>"),
  ], { prefix: "p" });
  expect(await Array.fromAsync(store.list(""))).toEqual(["a&b<'", "&lt;"]);
  expect(sent[2].url).toContain("continuation-token=1%2B%2F%3D");
});

test("5xx, SlowDown and a lost connection are tried again, a refusal is not", async () => {
  const busy = scripted([refusal(503, "SlowDown"), new Error("reset"), reply("", 500), reply("")]);
  await busy.store.put("k", new Uint8Array(1));
  const refused = scripted([refusal(403, "SignatureDoesNotMatch", "<Message>token</Message>")]);
  expect((await errorOf(() => refused.store.get("k"))).message)
    .toBe("it answered 403 SignatureDoesNotMatch to a GET, so the secret access key is wrong");
  expect([busy.sent.length, refused.sent.length]).toEqual([4, 1]);
});

test("403 means a missing key, unless a listing shows the key", async () => {
  const denied = () => refusal(403, "AccessDenied");
  for (const replies of [[refusal(404, "NoSuchKey")], [denied(), denied()], [denied(), page("")]]) {
    expect(await scripted(replies).store.get("k")).toBeUndefined();
  }
  for (const replies of [[denied(), page("<Key>k</Key>")], [refusal(404, "NoSuchBucket")]]) {
    expect((await errorOf(() => scripted(replies).store.get("k"))).message).toContain("it answered 40");
  }
});

test("a multipart upload that fails behind a status of 200 is an error, and its parts are removed", async () => {
  const { store, sent } = scripted([
    reply("<InitiateMultipartUploadResult><UploadId>u</UploadId></InitiateMultipartUploadResult>"),
    ...['"1"', '"2"'].map((etag) => reply("", 200, { etag })),
    refusal(200, "InvalidPart"),
    reply(null, 204),
  ]);
  expect((await errorOf(() => store.put("k", new Uint8Array(2 ** 23 + 1)))).message).toContain("InvalidPart");
  expect(sent.map(({ method }) => method)).toEqual(["POST", "PUT", "PUT", "POST", "DELETE"]);
  expect([sent[1].body.length, sent[2].body.length]).toEqual([2 ** 23, 1]);
  expect(sent[3].body).toContain('<PartNumber>2</PartNumber><ETag>"2"</ETag>');
});

test("a server that wants the bucket in the host name gets it there", async () => {
  for (const code of ["SecondLevelDomainForbidden", "PathStyleDomainForbidden"]) {
    const { store, sent } = scripted([refusal(403, code), reply("a"), reply("b")], { endpoint: "https://s3.example" });
    for (const _ of [1, 2]) await store.get("k");
    expect(sent.map(({ url }) => new URL(url).host)).toEqual(["s3.example", "team.s3.example", "team.s3.example"]);
  }
});

test("DELETE of a missing key may be answered with 404, but that of a missing bucket is an error", async () => {
  const { store } = scripted([refusal(404, "NoSuchKey"), refusal(404, "NoSuchBucket")]);
  await store.delete("k");
  expect((await errorOf(() => store.delete("k"))).message).toContain("no such bucket");
});
