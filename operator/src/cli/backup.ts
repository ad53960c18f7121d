import { ClusterBusyError, pruneBackups, takeBackup, totalBytes } from "../backup/index.ts";
import { keepHeapSmall } from "../kubernetes/small-heap.ts";
import { storageAt } from "./backup-location.ts";
import { accessByAddress, withAdvice } from "./cluster-access.ts";
import { UsageError } from "./errors.ts";
import { counted, formatBytes, formatElapsed } from "./format.ts";
import type { AddressOptions, OutputOptions, StorageOptions } from "./options.ts";
import { print, printJson } from "./terminal.ts";

interface BackupOptions extends AddressOptions, StorageOptions, OutputOptions {
  name?: string;
  keep?: number;
}

export async function run(options: BackupOptions, signal: AbortSignal, folder = ""): Promise<void> {
  keepHeapSmall();
  const { keep, name = new Date().toISOString().replace(/[-:]/g, "") } = options;
  if (name.includes("/")) throw new UsageError("--name cannot hold a slash; put that part in the folder");
  const say = options.output === "text" ? print : () => undefined;
  const storage = storageAt(folder, options);
  const startedAt = performance.now();
  const manifest = await takeBackup({
    cluster: accessByAddress(options),
    storage,
    name,
    signal,
    onShard: ({ file, bytes, source }) => say(`Copied ${file} from a ${source.role}: ${formatBytes(bytes)}`),
  }).catch((error: unknown) => {
    if (!(error instanceof ClusterBusyError)) throw withAdvice(error);
    throw new Error(`no backup was taken, as ${error.message}; try again when the cluster has settled`);
  });
  const location = storage.locate(name);
  const bytes = totalBytes(manifest);
  say(
    `Backed up ${counted(manifest.shards.length, "shard")} (${formatBytes(bytes)}) to ${location} in ${formatElapsed(startedAt)}`,
  );
  const removed = keep === undefined ? [] : await pruneBackups(storage, { namePrefix: "", keep, signal });
  for (const old of removed) say(`Removed ${storage.locate(old)}`);
  if (options.output === "json") printJson({ name, location, shards: manifest.shards.length, bytes, removed });
}
