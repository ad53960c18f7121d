import { type Dialect, Version } from "../../../node-image/src/protocol/rdb/format.ts";
import { inDialect } from "../../../node-image/src/protocol/rdb/restorable.ts";
import { reasonOf } from "../../../node-image/src/protocol/thrown.ts";
import { countKeys, DATABASES_DIRECTIVE, inDatabase } from "../topology/databases.ts";
import { formatEndpoint, listOf, textOf, type Command } from "../topology/link.ts";
import { canHold, describeSoftware, softwareOf } from "../topology/software.ts";
import type { ClusterAccess } from "./access.ts";
import { Connections } from "./connections.ts";
import { BadBackupError } from "./errors.ts";
import { forEachShard } from "./in-parallel.ts";
import { confirmLayout, ownersBySlot, readSettledLayout, type ShardLayout } from "./layout.ts";
import { totalBytes } from "./manifest.ts";
import { readShardFile, type SlottedKey } from "./shard-file.ts";
import { verifyBackup, type VerifiedBackup, type VerifyRequest } from "./verify-backup.ts";

const REPLICA_WAIT_MS = 30_000;

export interface RestoreRequest extends VerifyRequest {
  readonly cluster: ClusterAccess;
  /** Whether the cluster may hold keys already. Those that the backup has are replaced; the others stay. */
  readonly overwrite: boolean;
}

export interface RestoreResult extends VerifiedBackup {
  /** How many of the backup's keys had passed their deadline, and so are not in the cluster. */
  readonly expired: number;
  readonly targetShards: number;
}

/**
 * Verifies a whole backup, then sends each key to the primary that now owns its slot.
 * With `overwrite` it can be run again after any failure.
 */
export async function restoreBackup(request: RestoreRequest): Promise<RestoreResult> {
  const { cluster, signal } = request;
  // A wrong address or password should not have to wait for a long verification.
  await Connections.during(cluster, signal, (connections) => findTargets(connections, request));
  const backup = await verifyBackup(request);
  return Connections.during(cluster, signal, async (connections) => {
    const targets = await findTargets(connections, request);
    await Promise.all(targets.map((target) => checkValuesFit(connections, target, backup)));
    await Promise.all(targets.map((target) => checkDatabasesFit(connections, target, backup)));
    const dialects = await Promise.all(targets.map((target) => dialectFor(connections, target, backup)));
    const evictedBefore = await countEvictions(connections, targets);
    const expired = await load(connections, request, backup, targets, dialects).catch((error: unknown) => {
      throw new Error(`the restore stopped part of the way: ${reasonOf(error)}`);
    });
    await Promise.all(
      targets.map(({ primary, replicas }) => connections.call(primary, "WAIT", replicas.length, REPLICA_WAIT_MS)),
    );
    await confirmLayout(connections, targets);
    const evicted = (await countEvictions(connections, targets)) - evictedBefore;
    if (evicted > 0) {
      throw new Error(`the cluster evicted ${evicted} keys while loading; raise maxmemory or add shards`);
    }
    return { ...backup, expired, targetShards: targets.length };
  });
}

async function findTargets(connections: Connections, { overwrite }: RestoreRequest): Promise<ShardLayout[]> {
  const targets = await readSettledLayout(connections);
  if (overwrite) return targets;
  const keyspaces = await Promise.all(targets.map(({ primary }) => connections.info(primary, "keyspace")));
  const keys = sum(keyspaces.map(countKeys));
  if (keys > 0) {
    throw new BadBackupError(`the cluster is not empty (keys: ${keys}); restore into an empty one, or use --overwrite`);
  }
  return targets;
}

async function checkValuesFit(
  connections: Connections,
  { primary }: ShardLayout,
  backup: VerifiedBackup,
): Promise<void> {
  for (const directive of ["proto-max-bulk-len", "client-query-buffer-limit"]) {
    // Where CONFIG is not allowed, the load itself finds out.
    const [, limit] = listOf(await connections.call(primary, "CONFIG", "GET", directive).catch(() => undefined));
    if (limit !== undefined && Number(textOf(limit)) < backup.largestValueBytes) {
      const cause = `the backup has a value of ${backup.largestValueBytes} bytes`;
      throw new BadBackupError(`${cause}, more than ${formatEndpoint(primary)} accepts; raise its ${directive}`);
    }
  }
}

async function checkDatabasesFit(
  connections: Connections,
  { primary }: ShardLayout,
  { lastDatabase }: VerifiedBackup,
): Promise<void> {
  if (lastDatabase === 0) return;
  await inDatabase(lastDatabase, [], (pipeline) => connections.send(primary, pipeline)).catch((error: unknown) => {
    const remedy = `restore into a cluster whose ${DATABASES_DIRECTIVE} is ${lastDatabase + 1} or more`;
    throw new BadBackupError(`the backup has keys in database ${lastDatabase} (${reasonOf(error)}); ${remedy}`);
  });
}

/** The form in which a target takes field deadlines. Throws if it could not hold the backup in any. */
async function dialectFor(
  connections: Connections,
  { primary }: ShardLayout,
  { version }: VerifiedBackup,
): Promise<Dialect> {
  if (version <= Version.portable) return "redis";
  const software = softwareOf(await connections.info(primary, "server"));
  if (canHold(software, version)) return software.engine === "valkey" ? "valkey" : "redis";
  const what =
    version === Version.fieldDeadlines
      ? "hash fields that expire"
      : "streams with producers' tokens or released entries";
  throw new BadBackupError(
    `the backup has ${what}, which ${describeSoftware(software)} at ${formatEndpoint(primary)} cannot hold`,
  );
}

async function countEvictions(connections: Connections, targets: ShardLayout[]): Promise<number> {
  const stats = await Promise.all(targets.map(({ primary }) => connections.info(primary, "stats")));
  return sum(stats.map((fields) => fields.get("evicted_keys")));
}

/** Resolves with the number of keys that had expired. */
async function load(
  connections: Connections,
  { storage, name, signal, onProgress }: RestoreRequest,
  { manifest, libraries }: VerifiedBackup,
  targets: ShardLayout[],
  dialects: Dialect[],
): Promise<number> {
  const owners = ownersBySlot(targets);
  const total = totalBytes(manifest);
  let [done, expired] = [0, 0];
  for (const source of libraries) {
    await Promise.all(targets.map(({ primary }) => connections.call(primary, "FUNCTION", "LOAD", "REPLACE", source)));
  }
  await forEachShard(manifest.shards, signal, async (shard, _, stop) => {
    for await (const { keys, bytes } of readShardFile(storage, name, shard, stop)) {
      const now = Date.now();
      const alive = keys.filter(({ deadline }) => deadline < 0 || deadline > now);
      expired += keys.length - alive.length;
      for (const key of alive) key.payload = inDialect(key.payload, dialects[owners[key.slot]!]!);
      const batches = Map.groupBy(alive, ({ slot }) => targets[owners[slot]!]!.primary);
      await Promise.all([...batches].map(([primary, batch]) => sendKeys(connections, primary, batch)));
      onProgress?.({ phase: "loading", done: (done += bytes), total });
    }
  });
  return expired;
}

async function sendKeys(connections: Connections, primary: ShardLayout["primary"], keys: SlottedKey[]): Promise<void> {
  for (const [database, own] of Map.groupBy(keys, (key) => key.database)) {
    await inDatabase(database, own.map(restoreCommand), (pipeline) => connections.send(primary, pipeline));
  }
}

function restoreCommand({ key, deadline, payload }: SlottedKey): Command {
  return ["RESTORE", key, Math.max(deadline, 0), payload, "REPLACE", "ABSTTL"];
}

function sum(figures: unknown[]): number {
  return figures.reduce((total: number, figure) => total + Number(figure ?? 0), 0);
}
