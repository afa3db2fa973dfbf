// Edits entries by docs/file-layout.md alone, as someone who crafts a file would.
import { Buffer } from "node:buffer";
import { crc32 } from "node:zlib";

const FIELDS = {
  version: 2,
  lead: 8,
  headerLength: 8,
  headLength: 8,
  bodyLength: 12,
  bodyChecksum: 8,
  headChecksum: 8,
};
const MAGIC = '{"load-or-run":"';

/** Gives the first entry with other stamp fields, or another body, and with checksums that hold. */
export function restamped(bytes, { body, ...changes }) {
  const at = bytes.indexOf(MAGIC) + MAGIC.length;
  const digits = bytes.toString("latin1", at, at + 60).split(":");
  const stamp = Object.fromEntries(Object.keys(FIELDS).map((field, i) => [field, parseInt(digits[i], 16)]));
  const head = Buffer.from(bytes.subarray(0, stamp.headLength));
  body ??= bytes.subarray(stamp.headLength);
  Object.assign(stamp, { bodyLength: body.length, bodyChecksum: crc32(body) }, changes);
  const write = () =>
    head.write(
      Object.entries(FIELDS).map(([field, width]) => stamp[field].toString(16).padStart(width, "0")).join(":"),
      at,
    );
  write();
  stamp.headChecksum = crc32(Buffer.concat([head.subarray(0, at + 52), head.subarray(at + 60)]));
  write();
  return Buffer.concat([head, body]);
}
