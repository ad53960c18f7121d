import { findBackup, newestBackup, restoreBackup, verifyBackup } from "../backup/index.ts";
import type { BackupStorage, RestoreProgress } from "../backup/index.ts";
import { keepHeapSmall } from "../kubernetes/small-heap.ts";
import { storageAt } from "./backup-location.ts";
import { accessByAddress, withAdvice } from "./cluster-access.ts";
import { counted, formatElapsed, progressBar } from "./format.ts";
import type { AddressOptions, OutputOptions, StorageOptions } from "./options.ts";
import { currentLook, print, printJson, showTransient } from "./terminal.ts";

interface RestoreOptions extends AddressOptions, StorageOptions, OutputOptions {
  overwrite?: boolean;
  verifyOnly?: boolean;
}

export async function run(options: RestoreOptions, signal: AbortSignal, folder = ""): Promise<void> {
  keepHeapSmall();
  const cluster = options.verifyOnly ? undefined : accessByAddress(options);
  const storage = storageAt(folder, options);
  const name = await chooseBackup(storage, signal);
  const location = storage.locate(name);
  const startedAt = performance.now();
  const request = { storage, name, signal, onProgress: showProgress() };
  const finish = (result: object, text: string) => (options.output === "json" ? printJson(result) : print(text));
  if (!cluster) {
    const { manifest, keys } = await verifyBackup(request);
    const { startedAt: takenAt, shards } = manifest;
    const contents = `${counted(keys, "key")} in ${counted(shards.length, "shard")}, taken at ${takenAt}`;
    return finish({ location, takenAt, shards: shards.length, keys }, `${location} is sound: ${contents}`);
  }
  const result = await restoreBackup({ ...request, cluster, overwrite: options.overwrite ?? false }).catch(
    (error: unknown) => {
      throw withAdvice(error);
    },
  );
  const { expired, targetShards: shards } = result;
  const keys = result.keys - expired;
  const summary = `Restored ${counted(keys, "key")} from ${location} into ${counted(shards, "shard")} in ${formatElapsed(startedAt)}`;
  const skipped = expired > 0 ? `; ${counted(expired, "key")} had expired` : "";
  finish({ location, takenAt: result.manifest.startedAt, shards, keys, expired }, summary + skipped);
}

/** The folder itself if it is a backup, and otherwise the newest backup in it. */
async function chooseBackup(storage: BackupStorage, signal: AbortSignal): Promise<string> {
  if (await findBackup(storage, "", signal)) return "";
  return (await newestBackup(storage, signal)) ?? "";
}

function showProgress(): (progress: RestoreProgress) => void {
  let shown = "";
  return ({ phase, done, total }) => {
    const line = `${phase === "verifying" ? "Verifying" : "Loading  "} ${progressBar(currentLook(), done, total)}`;
    if (line !== shown) showTransient((shown = line));
  };
}
