import { posix } from "node:path";
import { BadBackupError } from "./errors.ts";
import { findBackup, MANIFEST_FILE, SHARD_FILE, type BackupManifest } from "./manifest.ts";
import type { BackupStorage, StoredFile } from "./storage.ts";

/** Files without a manifest may be a backup that someone is still writing, until they are this old. */
const ABANDONED_AFTER_MS = 24 * 60 * 60 * 1000;

interface StoredBackup {
  readonly name: string;
  readonly manifest: BackupManifest;
}

export interface Retention {
  /** Only the backups whose names start with this are counted and removed. */
  readonly namePrefix: string;
  readonly keep: number;
  readonly signal?: AbortSignal | undefined;
}

/** The name of the newest backup under the root. A damaged manifest is an error, never a reason to take an older one. */
export async function newestBackup(storage: BackupStorage, signal?: AbortSignal): Promise<string | undefined> {
  const backups: StoredBackup[] = [];
  for (const name of (await foldersOf(storage, "", signal)).keys()) {
    const manifest = await findBackup(storage, name, signal);
    if (manifest) backups.push({ name, manifest });
  }
  return backups.sort(newestFirst)[0]?.name;
}

/** Removes all but the newest `keep` complete backups, and what abandoned ones left. Resolves with their names. */
export async function pruneBackups(storage: BackupStorage, { namePrefix, keep, signal }: Retention): Promise<string[]> {
  if (!(keep >= 1)) throw new RangeError(`keeping ${keep} backups would remove them all; keep 1 or more`);
  const folders = await foldersOf(storage, namePrefix, signal);
  const old = (await completeAmong(storage, folders, signal)).slice(keep).map(({ name }) => name);
  const abandoned = [...folders].filter(([, files]) => isAbandoned(files)).map(([name]) => name);
  const names = [...old, ...abandoned];
  for (const name of names) await removeFiles(storage, folders.get(name) ?? [], signal);
  return names;
}

export async function removeBackup(storage: BackupStorage, name: string, signal?: AbortSignal): Promise<void> {
  await removeFiles(storage, (await foldersOf(storage, name, signal)).get(name) ?? [], signal);
}

/** The manifest goes first, so that a half-removed backup is never taken for a complete one. */
async function removeFiles(storage: BackupStorage, files: StoredFile[], signal?: AbortSignal): Promise<void> {
  for (const { path } of [...files.filter(isManifest), ...files.filter(isShard)]) await storage.remove(path, signal);
}

/** The folders beside one another that the prefix names. Deeper ones belong to some other prefix. */
async function foldersOf(storage: BackupStorage, namePrefix: string, signal?: AbortSignal) {
  const files = await storage.list(namePrefix, signal);
  const direct = files.filter(({ path }) => path.slice(namePrefix.length).split("/").length === 2);
  return Map.groupBy(direct, ({ path }) => posix.dirname(path));
}

async function completeAmong(storage: BackupStorage, folders: Map<string, StoredFile[]>, signal?: AbortSignal) {
  const backups: StoredBackup[] = [];
  for (const [name, files] of folders) {
    if (!files.some(isManifest)) continue;
    // What cannot be read is someone else's, or a newer version's: it is neither counted nor touched.
    const manifest = await findBackup(storage, name, signal).catch((error: unknown) => {
      if (!(error instanceof BadBackupError)) throw error;
    });
    const paths = new Set(files.map(({ path }) => path));
    if (manifest?.shards.every(({ file }) => paths.has(`${name}/${file}`))) backups.push({ name, manifest });
  }
  return backups.sort(newestFirst);
}

function newestFirst(a: StoredBackup, b: StoredBackup): number {
  return Date.parse(b.manifest.startedAt) - Date.parse(a.manifest.startedAt);
}

function isAbandoned(files: StoredFile[]): boolean {
  return files.every((file) => isShard(file) && Date.now() - file.modifiedAt.getTime() > ABANDONED_AFTER_MS);
}

function isManifest({ path }: StoredFile): boolean {
  return posix.basename(path) === MANIFEST_FILE;
}

function isShard({ path }: StoredFile): boolean {
  return SHARD_FILE.test(posix.basename(path, ".partial"));
}
