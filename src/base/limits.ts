/** Levels of nesting in an argument or a result. cbor-x recurses three times for each level of a Map. */
export const MAX_DEPTH = 512;

/** Cached calls inside each other with no `await` between them. A stack holds about as many plain calls. */
export const MAX_RECURSION = 10_000;

/** Bytes of one source file, and of a bundle. To analyse one takes up to 200 times as much memory. */
export const MAX_SOURCE_BYTES = 8_000_000;
export const MAX_BUNDLE_BYTES = 32_000_000;

/** Bytes of one result. Arrow's writer and the runtimes' checksums count in 31 bits. */
export const MAX_RESULT_BYTES = 2_000_000_000;

/** Bytes of one JSON result, which has to fit in a V8 string. */
export const MAX_JSON_BYTES = 500_000_000;

/** Paths that one run may use. Each takes some 100 bytes in the entry's header, and one `stat` on every hit. */
export const MAX_WATCHED_PATHS = 100_000;

/** From this size on, a typed array is a part of its own in an entry, and so is never copied. */
export const LARGE_BYTES = 65_536;
