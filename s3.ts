/**
 * A store for the option `remote`, in a bucket of S3 or of a compatible server.
 *
 * ```ts
 * import { createCache } from "load-or-run";
 * import { s3 } from "load-or-run/s3";
 *
 * const cache = createCache({ remote: s3({ bucket: "team-cache", endpoint: "http://127.0.0.1:8333" }) });
 * ```
 *
 * @module
 */
export { s3 } from "./src/remote/s3_store.ts";
export type { RemoteStore, S3Credentials, S3Options, StoreRequest } from "./src/remote/config.ts";
