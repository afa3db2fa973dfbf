/** The key that signs a request: from options, variables, a profile or a function. No service is asked for one. */
import { fs, join } from "../../deps.ts";
import { messageOf } from "../base/errors.ts";
import { exists } from "../base/io.ts";
import { withoutSecrets } from "../base/secrets.ts";
import type { S3Credentials, S3Options } from "./config.ts";

export type VariableReader = (name: string) => string | undefined;

/** Trying again would not help. */
export class CredentialsError extends Error {}

/** As in the AWS SDK. */
const RENEW_BEFORE_MS = 300_000;

/** A runtime that refuses a header quotes it in its error. */
export const isCredential = (value: unknown): boolean => typeof value === "string" && /^[ -~]+$/.test(value);

function checked(given: Partial<S3Credentials> | undefined, source: string): S3Credentials {
  const { accessKeyId, secretAccessKey, sessionToken, expiration } = given ?? {};
  const parts = sessionToken ? [accessKeyId, secretAccessKey, sessionToken] : [accessKeyId, secretAccessKey];
  if (!parts.every(isCredential)) throw new CredentialsError(`${source} gave no usable access key and secret`);
  return { accessKeyId: accessKeyId!, secretAccessKey: secretAccessKey!, sessionToken, expiration };
}

export function keyInVariables(read: VariableReader): Partial<S3Credentials> {
  const [accessKeyId, secretAccessKey, sessionToken] = ["ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN"]
    .map((name) => read(`AWS_${name}`) || undefined);
  return { accessKeyId, secretAccessKey, sessionToken };
}

function readProfile(file: string, profile: string): Partial<S3Credentials> {
  const lines = exists(file) ? fs.readFileSync(file, "utf8").split(/\r?\n/) : [];
  const fields: Record<string, string> = {};
  let section: string | undefined;
  for (const line of lines.map((each) => each.replace(/(^|\s)[#;].*/, "").trim())) {
    section = /^\[(.*)\]$/.exec(line)?.[1].trim() ?? section;
    const [, name, value] = /^(\w+)\s*=\s*(.*)/.exec(line) ?? [];
    if (name && section === profile) fields[name.toLowerCase()] = value;
  }
  const { aws_access_key_id, aws_secret_access_key, aws_session_token } = fields;
  return { accessKeyId: aws_access_key_id, secretAccessKey: aws_secret_access_key, sessionToken: aws_session_token };
}

function keyInProfile(profile: string | undefined, read: VariableReader): S3Credentials | undefined {
  const home = read("HOME") || read("USERPROFILE");
  const file = read("AWS_SHARED_CREDENTIALS_FILE") || (home && join(home, ".aws", "credentials"));
  const name = profile ?? "default";
  const key = file ? readProfile(file, name) : {};
  if (key.accessKeyId) return checked(key, `the profile ${name}`);
  if (profile) throw new CredentialsError(`the profile ${name} has no keys in ${file || "~/.aws/credentials"}`);
}

/** What a provider throws may quote a key, which is a long word. */
function withoutKeys(error: unknown): string {
  const [line] = withoutSecrets(messageOf(error)).split("\n");
  return line.replace(/[\w+/=-]{16,}/g, "...");
}

export class CredentialSource {
  #provided?: Promise<S3Credentials>;

  constructor(private readonly options: S3Options, private readonly read: VariableReader) {}

  /** Variables and profiles are read each time, since a program may renew them. Nothing means an anonymous request. */
  async current(): Promise<S3Credentials | undefined> {
    const { options, read } = this;
    if (options.credentials) return await this.#fromProvider();
    if (options.accessKeyId) return checked(options, "the options");
    const key = options.profile ? {} : keyInVariables(read);
    if (key.accessKeyId) return checked(key, "the AWS_ variables");
    return keyInProfile(options.profile ?? (read("AWS_PROFILE") || undefined), read);
  }

  /** The next request asks the provider again. */
  discard(): void {
    this.#provided = undefined;
  }

  async #fromProvider(): Promise<S3Credentials> {
    const key = await (this.#provided ??= this.#ask());
    if (Number(key.expiration ?? Infinity) - Date.now() < RENEW_BEFORE_MS) this.discard();
    return key;
  }

  #ask(): Promise<S3Credentials> {
    const fail = (error: unknown) => {
      throw new CredentialsError(`the \`credentials\` function threw: ${withoutKeys(error)}`);
    };
    const asked = Promise.resolve().then(this.options.credentials)
      .then((key) => checked(key!, "the `credentials` function"), fail);
    asked.catch(() => this.discard());
    return asked;
  }
}
