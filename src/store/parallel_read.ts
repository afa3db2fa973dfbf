/**
 * Reads a large entry on the runtime's threads, and checks each block while the later ones arrive. Most of a read goes
 * to touching new memory, which several cores do side by side.
 */
import { fs } from "../../deps.ts";
import { checksum } from "../base/hash.ts";
import { bun } from "../base/runtime.ts";
import { bufferForPart } from "../format/margins.ts";
import type { Entry } from "./entry.ts";

const BLOCK_BYTES = 4 * 2 ** 20;
const MIN_BYTES = 4 * BLOCK_BYTES;

/** For the whole process. One read keeps the threads busy, and each more would hold a file open while it waits. */
let isReading = false;

/** Deno gains little by it. */
export function suitsParallelRead({ length }: Entry): boolean {
  return bun !== undefined && length >= MIN_BYTES && !isReading;
}

/** Gives the parts of the body, or nothing if they do not have its checksum. */
export async function readBodyInParallel(fd: number, entry: Entry): Promise<Uint8Array[] | undefined> {
  const { offset, stamp, header } = entry;
  const parts = (header.parts ?? [stamp.bodyLength]).map((size) => bufferForPart(size, header.layout));
  const reads = [];
  let position = offset + stamp.headLength;
  for (const block of parts.flatMap(blocksOf)) {
    reads.push(fill(fd, block, position));
    position += block.length;
  }
  isReading = true;
  let isWhole = true;
  let crc = 0;
  // Even after a failure, since the file has to stay open for the other reads.
  for (const read of reads) {
    const block = await read;
    if (block) crc = checksum([block], crc);
    else isWhole = false;
  }
  isReading = false;
  return isWhole && crc === stamp.bodyChecksum ? parts : undefined;
}

function blocksOf(part: Uint8Array): Uint8Array[] {
  const blocks = [];
  for (let at = 0; at < part.length; at += BLOCK_BYTES) blocks.push(part.subarray(at, at + BLOCK_BYTES));
  return blocks;
}

function fill(fd: number, block: Uint8Array, position: number): Promise<Uint8Array | undefined> {
  return new Promise((resolve) => {
    fs.read(
      fd,
      block,
      0,
      block.length,
      position,
      (_error, count) => resolve(count === block.length ? block : undefined),
    );
  });
}
