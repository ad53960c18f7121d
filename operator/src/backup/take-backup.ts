import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { RdbError } from "../../../node-image/src/protocol/rdb/format.ts";
import { type RdbHandler, RdbReader } from "../../../node-image/src/protocol/rdb/reader.ts";
import { formatEndpoint } from "../topology/link.ts";
import type { ClusterAccess } from "./access.ts";
import { Connections } from "./connections.ts";
import { BadBackupError } from "./errors.ts";
import { forEachShard } from "./in-parallel.ts";
import { confirmLayout, readSettledLayout, type ClusterNode, type ShardLayout } from "./layout.ts";
import { checkBackupName, findBackup, MANIFEST_FORMAT, MANIFEST_VERSION, writeManifest } from "./manifest.ts";
import type { BackupManifest, ShardBackup } from "./manifest.ts";
import { removeBackup } from "./retention.ts";
import { streamSnapshot } from "./snapshot-stream.ts";
import type { BackupStorage } from "./storage.ts";

const CATCH_UP_MS = 10_000;
const CATCH_UP_POLL_MS = 20;
const CLEAN_UP_MS = 30_000;

const IGNORING: RdbHandler = {
  database() {},
  library() {},
  string() {},
  collection: () => ({ add() {}, finish() {} }),
};

export interface BackupRequest {
  readonly cluster: ClusterAccess;
  readonly storage: BackupStorage;
  /** The backup's folder in the storage. */
  readonly name: string;
  readonly signal?: AbortSignal | undefined;
  readonly onShard?: (shard: ShardBackup) => void;
}

/**
 * Streams one RDB file for each shard, then writes the manifest that makes them a backup.
 * It holds every write that was acknowledged before the call. Throws `ClusterBusyError` if slots move meanwhile.
 */
export async function takeBackup(request: BackupRequest): Promise<BackupManifest> {
  const { cluster, storage, name, signal } = request;
  checkBackupName(name);
  if (await findBackup(storage, name, signal)) {
    throw new BadBackupError(`${storage.locate(name)} already holds a backup; choose another name`);
  }
  const startedAt = new Date().toISOString();
  const layout = await Connections.during(cluster, signal, readSettledLayout);
  try {
    const shards = await forEachShard(layout, signal, (shard, index, stop) => copyShard(request, shard, index, stop));
    await Connections.during(cluster, signal, (connections) => confirmLayout(connections, layout));
    const completedAt = new Date().toISOString();
    const manifest = { format: MANIFEST_FORMAT, version: MANIFEST_VERSION, startedAt, completedAt, shards } as const;
    await writeManifest(storage, name, manifest, signal);
    return manifest;
  } catch (error) {
    // What cannot be removed now has no manifest, and retention collects it later.
    await removeBackup(storage, name, AbortSignal.timeout(CLEAN_UP_MS)).catch(() => undefined);
    throw error;
  }
}

async function copyShard(
  { cluster, storage, name, onShard }: BackupRequest,
  shard: ShardLayout,
  index: number,
  signal: AbortSignal,
): Promise<ShardBackup> {
  const replica = await Connections.during(cluster, signal, (nodes) => caughtUpReplica(nodes, shard, signal));
  const source = replica ?? shard.primary;
  const hash = createHash("sha256");
  let bytes = 0;
  const reader = new RdbReader(IGNORING);
  async function* measured() {
    for await (const chunk of streamSnapshot(source, cluster, signal)) {
      checked(() => reader.push(chunk));
      hash.update(chunk);
      bytes += chunk.length;
      yield chunk;
    }
    checked(() => reader.end());
  }
  /** A file that no restore could read must not pass for a backup. */
  function checked(read: () => unknown): void {
    try {
      read();
    } catch (error) {
      if (!(error instanceof RdbError)) throw error;
      throw new BadBackupError(`the snapshot of ${formatEndpoint(source)} could not be restored: ${error.message}`);
    }
  }
  const file = `shard-${index}.rdb`;
  await storage.write(`${name}/${file}`, measured(), signal);
  const copied: ShardBackup = {
    file,
    slots: shard.slots.map(([first, last]) => [first, last]),
    bytes,
    sha256: hash.digest("hex"),
    source: { id: source.id, role: replica ? "replica" : "primary" },
  };
  onShard?.(copied);
  return copied;
}

/** A replica that lags could lack the keys of a slot that has just arrived, so it must reach the primary's offset. */
async function caughtUpReplica(
  connections: Connections,
  shard: ShardLayout,
  signal: AbortSignal,
): Promise<ClusterNode | undefined> {
  const primary = await connections.info(shard.primary, "replication");
  const deadline = Date.now() + CATCH_UP_MS;
  for (const replica of shard.replicas) {
    do {
      const info = await connections.info(replica, "replication").catch(() => undefined);
      if (info?.get("master_link_status") !== "up" || info.get("master_replid") !== primary.get("master_replid")) break;
      if (Number(info.get("slave_repl_offset")) >= Number(primary.get("master_repl_offset"))) return replica;
      await sleep(CATCH_UP_POLL_MS, undefined, { signal });
    } while (Date.now() < deadline);
  }
  return undefined;
}
