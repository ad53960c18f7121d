import { createReadStream } from "node:fs";
import { mkdir, open, readdir, rename, rm, rmdir, stat, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { hasCode } from "./errors.ts";
import { MissingFileError, type BackupStorage, type Content, type StoredFile } from "./storage.ts";

/** A backup holds every key in the clear, so only its owner may read it. */
const PRIVATE_FILE = 0o600;

export class FolderStorage implements BackupStorage {
  readonly #root: string;

  constructor(root: string) {
    this.#root = resolve(root);
  }

  locate(path: string): string {
    return join(this.#root, path);
  }

  async write(path: string, content: Content, signal?: AbortSignal): Promise<void> {
    const file = this.locate(path);
    const partial = `${file}.partial`;
    await mkdir(dirname(file), { recursive: true });
    try {
      await writeFile(partial, content, { mode: PRIVATE_FILE, flush: true, signal });
      await rename(partial, file);
    } catch (error) {
      await this.remove(`${path}.partial`);
      throw error;
    }
    await syncFolder(dirname(file));
    await syncFolder(this.#root);
  }

  async *read(path: string, signal?: AbortSignal): AsyncIterable<Uint8Array> {
    try {
      yield* createReadStream(this.locate(path), { signal });
    } catch (error) {
      throw hasCode(error, "ENOENT") || hasCode(error, "ENOTDIR") ? new MissingFileError(this.locate(path)) : error;
    }
  }

  async list(namePrefix: string): Promise<StoredFile[]> {
    const files: StoredFile[] = [];
    const parent = namePrefix.slice(0, namePrefix.lastIndexOf("/") + 1);
    for (const folder of await entriesOf(this.locate(parent))) {
      const name = parent + folder.name;
      if (!folder.isDirectory() || !name.startsWith(namePrefix)) continue;
      for (const file of await entriesOf(this.locate(name))) {
        const path = `${name}/${file.name}`;
        if (file.isFile()) files.push({ path, modifiedAt: (await stat(this.locate(path))).mtime });
      }
    }
    return files;
  }

  async remove(path: string): Promise<void> {
    await rm(this.locate(path), { force: true });
    // As in a bucket, a folder lasts as long as it has files. While it has, this fails and is meant to.
    await rmdir(dirname(this.locate(path))).catch(() => undefined);
  }
}

async function entriesOf(folder: string) {
  try {
    return await readdir(folder, { withFileTypes: true });
  } catch (error) {
    if (hasCode(error, "ENOENT")) return [];
    throw error;
  }
}

async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, "r");
  await handle.sync().finally(() => handle.close());
}
