/** A store in a folder that others may write to as well. It never blocks the thread, since a network disk may stall. */
import { dirname, fs, join, SEPARATOR } from "../../deps.ts";
import { codeOf } from "../base/errors.ts";
import { randomToken } from "../base/hash.ts";
import { exists } from "../base/io.ts";
import type { CacheFolder } from "../store/folder.ts";
import type { RemoteStore } from "./config.ts";
import { readWhole } from "./transport.ts";

const BLOCK_BYTES = 2 ** 20;

function ifAbsent(error: unknown): undefined {
  if (codeOf(error) !== "ENOENT") throw error;
}

export function folderStore(root: string, local: CacheFolder): RemoteStore {
  const files = fs.promises;
  const landmark = join(root, "entries");
  const noteKey = `remote ${root}`;

  /** A mount that has dropped looks like a new remote, so the local cache remembers which ones have had entries. */
  async function requireMounted(): Promise<void> {
    if (await files.lstat(landmark).catch(ifAbsent)) {
      if (exists(local.metaPath)) local.keep(noteKey, () => true);
    } else if (local.read(noteKey)) {
      throw new Error(`its folder has vanished. Mount it again or, to start anew, make the folder ${landmark}`);
    }
  }

  /** Refuses a link that someone has put in place of a folder, which would lead a write or a removal elsewhere. */
  async function checkedPath(key: string, prepare?: (folder: string) => Promise<unknown>): Promise<string> {
    await requireMounted();
    let folder = root;
    for (const part of key.split("/").slice(0, -1)) {
      folder += SEPARATOR + part;
      await prepare?.(folder);
      if (!(await files.lstat(folder)).isDirectory()) throw new Error(`${folder} is not a plain folder`);
    }
    return join(root, key);
  }

  async function* blocksOf(path: string): AsyncGenerator<Uint8Array> {
    const file = await files.open(path);
    try {
      // The first block is small, since most readers want no more than a head.
      for (let size = BLOCK_BYTES / 16;; size = BLOCK_BYTES) {
        const { buffer, bytesRead } = await file.read(new Uint8Array(size), 0, size, null);
        if (bytesRead === 0) return;
        yield buffer.subarray(0, bytesRead);
      }
    } finally {
      await file.close();
    }
  }

  async function getStream(key: string): Promise<AsyncIterable<Uint8Array> | undefined> {
    const stats = await files.lstat(join(root, key)).catch(ifAbsent);
    return stats?.isFile() ? blocksOf(join(root, key)) : undefined;
  }

  async function putStream(key: string, chunks: AsyncIterable<Uint8Array> | Uint8Array[]): Promise<void> {
    const path = await checkedPath(key, (folder) => files.mkdir(folder, { recursive: true }));
    const temporary = join(dirname(path), `.${randomToken()}.tmp`);
    const file = await files.open(temporary, "wx");
    try {
      try {
        for await (const chunk of chunks) {
          for (let at = 0; at < chunk.length;) at += (await file.write(chunk, at, chunk.length - at)).bytesWritten;
        }
      } finally {
        await file.close();
      }
      await files.rename(temporary, path);
    } catch (error) {
      await files.unlink(temporary).catch(() => {});
      throw error;
    }
    await requireMounted();
  }

  async function* list(prefix: string): AsyncGenerator<string> {
    const folder = prefix.slice(0, prefix.lastIndexOf("/") + 1);
    for (const item of await files.readdir(join(root, folder), { withFileTypes: true }).catch(ifAbsent) ?? []) {
      const key = folder + item.name;
      if (!key.startsWith(prefix) || item.name.startsWith(".")) continue;
      if (item.isDirectory()) yield* list(`${key}/`);
      else if (item.isFile()) yield key;
    }
  }

  return {
    name: root,
    async *list(prefix) {
      await requireMounted();
      yield* list(prefix);
    },
    getStream,
    putStream,
    put: (key, bytes) => putStream(key, [bytes]),
    delete: (key) => checkedPath(key).then(files.unlink).catch(ifAbsent),
    get: (key) => getStream(key).then(readWhole),
  };
}
