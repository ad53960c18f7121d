import { versionOfPayload } from "../../../node-image/src/protocol/rdb/payload.ts";
import { BadBackupError } from "./errors.ts";
import { forEachShard } from "./in-parallel.ts";
import { checkBackupName, findBackup, MANIFEST_FILE, totalBytes, type BackupManifest } from "./manifest.ts";
import { readShardFile } from "./shard-file.ts";
import type { BackupStorage } from "./storage.ts";

export interface RestoreProgress {
  readonly phase: "verifying" | "loading";
  /** In bytes of the backup's files. */
  readonly done: number;
  readonly total: number;
}

export interface VerifyRequest {
  readonly storage: BackupStorage;
  /** The backup's folder in the storage; empty when the root itself is the backup. */
  readonly name: string;
  readonly signal?: AbortSignal | undefined;
  readonly onProgress?: (progress: RestoreProgress) => void;
}

export interface VerifiedBackup {
  readonly manifest: BackupManifest;
  readonly keys: number;
  readonly largestValueBytes: number;
  /** The oldest of Redis's RDB versions that holds every key. */
  readonly version: number;
  /** The highest database that has keys. */
  readonly lastDatabase: number;
  /** The sources of the function libraries, of which every shard usually has the same. */
  readonly libraries: readonly Buffer[];
}

/** Reads every byte and decodes every key of a backup. Throws `BadBackupError` unless all of it is sound. */
export async function verifyBackup({ storage, name, signal, onProgress }: VerifyRequest): Promise<VerifiedBackup> {
  if (name !== "") checkBackupName(name);
  const manifest = await findBackup(storage, name, signal);
  if (!manifest) {
    throw new BadBackupError(
      `${storage.locate(name)} has no ${MANIFEST_FILE}: it is not a backup, or was not finished`,
    );
  }
  const total = totalBytes(manifest);
  const libraries = new Map<string, Buffer>();
  let [done, keys, largestValueBytes, lastDatabase, version] = [0, 0, 0, 0, 0];
  await forEachShard(manifest.shards, signal, async (shard, _, stop) => {
    for await (const stretch of readShardFile(storage, name, shard, stop)) {
      keys += stretch.keys.length;
      for (const { payload } of stretch.keys) largestValueBytes = Math.max(largestValueBytes, payload.length);
      for (const { payload } of stretch.keys) version = Math.max(version, versionOfPayload(payload));
      for (const { database } of stretch.keys) lastDatabase = Math.max(lastDatabase, database);
      for (const source of stretch.libraries) libraries.set(source.toString("latin1"), source);
      onProgress?.({ phase: "verifying", done: (done += stretch.bytes), total });
    }
  });
  return { manifest, keys, largestValueBytes, lastDatabase, version, libraries: [...libraries.values()] };
}
