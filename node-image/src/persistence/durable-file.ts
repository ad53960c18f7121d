import { createReadStream } from "node:fs";
import { type FileHandle, open, readdir, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { codeOf } from "../protocol/thrown.ts";

/** Flushed this often, so that one final fsync does not hold up the AOF's behind gigabytes. */
const SYNC_EVERY_BYTES = 32 * 1024 * 1024;

let drafts = 0;

const DRAFT_NAME = /^temp-slotkeeper-(\d+)-\d+$/;

/** A file that is written under a temporary name, and then either takes its place whole or disappears. */
export class DraftFile {
  size = 0;
  readonly #path: string;
  readonly #handle: FileHandle;
  #synced = 0;

  private constructor(path: string, handle: FileHandle) {
    this.#path = path;
    this.#handle = handle;
  }

  static async create(directory: string): Promise<DraftFile> {
    const path = join(directory, `temp-slotkeeper-${process.pid}-${++drafts}`);
    return new DraftFile(path, await open(path, "w"));
  }

  async write(bytes: Buffer): Promise<void> {
    await this.#handle.writeFile(bytes);
    this.size += bytes.length;
    if (this.size - this.#synced < SYNC_EVERY_BYTES) return;
    this.#synced = this.size;
    await this.#handle.datasync();
  }

  read(): AsyncIterable<Buffer> {
    return createReadStream(this.#path);
  }

  async commit(path: string): Promise<void> {
    await this.#handle.sync();
    await this.#handle.close();
    await rename(this.#path, path);
    await syncDirectory(dirname(path));
  }

  /** Does nothing after a commit, and never fails. */
  async discard(): Promise<void> {
    await Promise.allSettled([this.#handle.close(), rm(this.#path, { force: true })]);
  }
}

export async function replaceFile(path: string, fill: (draft: DraftFile) => Promise<void>): Promise<void> {
  const draft = await DraftFile.create(dirname(path));
  try {
    await fill(draft);
    await draft.commit(path);
  } finally {
    await draft.discard();
  }
}

export async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path, "r");
  try {
    await directory.sync();
  } finally {
    await directory.close();
  }
}

/** Deletes the drafts that a crash left behind. Call it before making any. */
export async function removeStaleDrafts(directory: string): Promise<void> {
  for (const name of await readdir(directory).catch(() => [])) {
    const owner = DRAFT_NAME.exec(name)?.[1];
    if (owner !== undefined && !isAnotherProcess(Number(owner))) await rm(join(directory, name), { force: true });
  }
}

/** Servers may share a directory, and in a container each run has the same process ID. */
function isAnotherProcess(pid: number): boolean {
  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}

/** Undefined when there is no such file. */
export function openIfPresent(path: string): Promise<FileHandle | undefined> {
  return open(path, "r").catch((error: unknown) => (codeOf(error) === "ENOENT" ? undefined : Promise.reject(error)));
}
