import { expect, test } from "bun:test";
import { cpSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { IGNORE, SECRET } from "../../mod.ts";
import { freshCache } from "../support/cache.ts";
import { Project, ROOT } from "../support/project.ts";
import { withService } from "../support/service.ts";

/** Every name and byte under a folder. */
function everythingIn(folder) {
  const content = (path) => statSync(path).isFile() ? readFileSync(path, "latin1") : "";
  return readdirSync(folder, { recursive: true }).map((name) => `${name}\n${content(join(folder, name))}`).join("\n");
}

/** A pattern needs a character that Base64 lacks, or a sealed note would match it by chance. */
const leaksIn = (text, pattern) => text.match(new RegExp(`.{0,60}${pattern}.{0,20}`, "g")) ?? [];

class Client {
  constructor(apiKey) {
    this.apiKey = apiKey;
  }
}

const SPELLINGS = [
  ...["apiKey", "API_KEY", "x-api-key", "apikey", "Authorization", "token", "accessToken", "refresh_token"],
  ...["password", "passwd", "dbPassword", "secret", "clientSecret", "secretAccessKey", "Cookie", "credentials"],
];

const PLACES = [
  ...SPELLINGS.map((name) => (secret) => ({ [name]: secret })),
  (secret) => ({ options: { headers: { Authorization: `Bearer ${secret}` } } }),
  (secret) => ({ apiKeys: [secret], auth: { user: "me", pass: secret } }),
  (secret) => [["Authorization", secret]],
  (secret) => [{ name: "Cookie", value: secret }],
  (secret) => ["curl", "--token", secret, "-H", `Authorization: Bearer ${secret}`],
  (secret) => `tool --db-password ${secret} --verbose`,
  (secret) => new Map([["token", secret]]),
  (secret) => new Headers({ "x-api-key": secret }),
  (secret) => new Client(secret),
  (secret) => Object.assign(Object.create(null), { password: secret }),
  (secret) => `https://me:${secret}@host/v1`,
  (secret) => `https://${secret}@host/repository`,
  (secret) => `https://host/v1?q=1&api_key=${secret}#top`,
  (secret) => `https://host/maps?key=${secret}`,
  (secret) => `postgres://me:${secret}@host/db`,
  (secret) => `Server=host;Password=${secret};`,
  (secret) => new URL(`https://me:${secret}@host/?access_token=${secret}`),
  (secret) => new URLSearchParams({ token: secret }),
  (secret) => ({ body: JSON.stringify({ apiKey: secret }) }),
  (secret) => ({ [`https://host/?token=${secret}`]: 1 }),
  (secret) => ({ apiKey: secret, text: "x".repeat(2000) }),
];

const one = () => 1;

test("a secret is written nowhere, and another secret is another call", async () => {
  const cache = freshCache();
  for (const place of PLACES) {
    const before = cache.runs();
    for (const secret of ["HUSH-1.abc", "HUSH-2.abc", "HUSH-1.abc"]) {
      await cache.loadOrRun(one, [place(secret)]);
      await cache.loadOrRun(one, [], { captures: { value: place(secret) } });
      await cache.loadOrRun(one, [secret], { key: place });
    }
    expect(`${place}: ${cache.runs() - before}`).toBe(`${place}: 6`);
  }
  const shown = JSON.stringify([cache.events, await cache.list(), await cache.status(), await cache.graph()]);
  expect(leaksIn(everythingIn(cache.path) + shown, "HUSH-")).toEqual([]);
  expect((await cache.verify()).withSecrets).toBe(undefined);
});

test("SECRET marks a value at any depth", async () => {
  const cache = freshCache({ defaultArgs: [SECRET, { pin: SECRET, account: SECRET }] });
  for (const pin of [73519, 73520, 73519]) {
    await cache.loadOrRun(one, ["HUSH-ID", { pin, account: { id: "HUSH-ID" }, n: 1 }]);
  }
  expect([cache.runs(), leaksIn(everythingIn(cache.path), "(HUSH-|:73519)")]).toEqual([2, []]);
  expect(cache.files()[0]).toMatch(/^one-secret_\w{8}-\(account=secret_\w{8}-n=1-pin=secret_\w{8}\)\.cbor$/);
});

test("a secret stays one through key, after a flag, and in the calls under its own", async () => {
  const cache = freshCache();
  const inner = cache.cached(one);
  await cache.loadOrRun(one, ["HUSH-MARKED", "q"], { defaultArgs: [SECRET], key: (key, query) => [key, query] });
  await cache.loadOrRun(one, [{ apiKey: "HUSH-FIELD" }], { key: ({ apiKey }) => `for ${apiKey}` });
  await cache.loadOrRun(one, ["--token", "HUSH-FLAG"]);
  await cache.loadOrRun((key) => inner(key), ["HUSH-NESTED"], { defaultArgs: [SECRET], captures: { inner: IGNORE } });
  const shown = JSON.stringify(cache.events);
  expect([cache.files().length, leaksIn(everythingIn(cache.path) + shown, "HUSH-")]).toEqual([5, []]);
});

test("a stored Response has no secret in its URL", () =>
  withService(async ({ url }) => {
    const cache = freshCache();
    const request = (url) => fetch(url);
    await (await cache.loadOrRun(request, [`${url}?api_key=HUSH-1`])).text();
    const hit = await cache.loadOrRun(request, [`${url}?api_key=HUSH-1`]);
    expect([await hit.text(), hit.url]).toEqual(["reply 1", expect.stringMatching(/\?api_key=secret_\w{8}$/)]);
    expect(leaksIn(everythingIn(cache.path), "HUSH-")).toEqual([]);
  }));

test("names that only resemble those of secrets stay readable", async () => {
  const cache = freshCache();
  await cache.loadOrRun(one, [{ maxTokens: "9", tokenizer: "bpe", author: "me", key: "k" }, "a@b.org"]);
  expect(cache.files()).toEqual(["one-(author=me-key=k-maxTokens=9-tokenizer=bpe)-a@b.org.cbor"]);
});

const EVERY_FEATURE = {
  "work.ts": `import { readFileSync } from "node:fs";
    export function ask({ apiKey }, url) {
      if (readFileSync("mode.txt", "utf8") === "down") throw new Error("No access for " + apiKey + " at " + url);
      return [{ length: apiKey.length }];
    }
    export function fail({ apiKey }) { throw new Error("No access for " + apiKey); }
    export function* items(options) { yield Object.keys(options); }`,
  "mode.txt": "up",
  "main.ts": `import { writeFileSync } from "node:fs";
    import { createCache } from "$root/mod.ts";
    import { ask, fail, items } from "./work.ts";
    const onEvent = (event) => console.log(JSON.stringify(event));
    const cache = createCache({ verbose: 2, onEvent, cachePath: "cache" });
    const print = (error) => console.log(error.message);
    const args = [{ apiKey: "HUSH-FIELD" }, "https://me:HUSH-PASSWORD@host/v1?api_key=HUSH-PARAMETER"];
    for (const format of ["cbor", "json", "arrow"]) await cache.loadOrRun(ask, args, { format });
    await cache.loadOrRun(ask, args, { uid: args[1] });
    await cache.loadOrRun((...args) => cache.loadOrRun(ask, args), args, { name: "outer" });
    [...await cache.loadOrRun(items, [args[0]])];
    console.log(await cache.loadOrRun(ask, [{ apiKey: process.env.KEY }], { dryRun: true }));
    await cache.loadOrRun(ask, [{ apiKey: process.env.KEY }], { cacheOnly: true }).catch(print);
    await cache.loadOrRun(fail, args, { errorHandling: "cache" }).catch(() => {});
    await cache.batchRun(ask, [[{ apiKey: process.env.KEY }]]);
    (await cache.batchRun(fail, [args])).failed.forEach(({ error }) => print(error));
    const aged = { name: "aged", files: false, maxAge: 0 };
    await cache.loadOrRun(ask, args, aged);
    writeFileSync("mode.txt", "down");
    await cache.loadOrRun(ask, args, { ...aged, staleIfError: true });
    await cache.loadOrRun(ask, args, { ...aged, staleWhileRevalidate: true });`,
};

async function outputOfCommands(project, ...commands) {
  const runs = await Promise.all(commands.map((command) => project.cli(...command.split(" "), "--dir", "cache")));
  return runs.map(({ stdout, stderr }) => stdout + stderr).join("");
}

test("no feature writes, prints or emits a secret", async () => {
  const project = new Project(EVERY_FEATURE);
  const { stdout, stderr } = await project.run("main.ts", { env: { KEY: "HUSH-VARIABLE" } });
  for (const sign of ["expired result", "Cannot refresh", "quotes a secret", "Cannot load ask"]) {
    expect(stdout).toContain(sign);
  }
  const printed = await outputOfCommands(project, "ls --json", "status", "show outer", "why aged", "graph");
  expect(printed).toContain("secret_");
  expect(leaksIn(stdout + stderr + printed + everythingIn(project.file("cache")), "HUSH-")).toEqual([]);
});

test("entries of release 1 with secrets are reported, still hit, and are then stored without them", async () => {
  const fixture = join(ROOT, "tests/fixtures/v1-secrets");
  const project = new Project({ "main.ts": readFileSync(join(fixture, "main.ts"), "utf8") });
  cpSync(join(fixture, "cache"), project.file("cache"), { recursive: true });
  const printed = await outputOfCommands(project, "verify", "ls", "ls --json", "clear --dry-run --json");
  expect(printed.match(/of ask holds a secret/g).length).toBe(4);
  expect(leaksIn(printed, "OLD-")).toEqual([]);

  const { misses, stderr } = await project.run();
  expect([misses, leaksIn(stderr + everythingIn(project.file("cache")), "OLD-")]).toEqual([[], []]);
  expect(await outputOfCommands(project, "verify")).toBe("4 entries intact, 0 damaged.\n");
  expect((await project.run()).misses).toEqual([]);
});
