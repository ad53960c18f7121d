import type { Redis } from "ioredis";
import { formatAddress, type ClusterAccess } from "./access.ts";
import { Connections } from "./connections.ts";
import { BadBackupError, messageOf } from "./errors.ts";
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

interface Target {
  readonly shard: ShardLayout;
  readonly address: string;
  readonly client: Redis;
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
    await Promise.all(targets.map((target) => checkValuesFit(target, backup)));
    const evictedBefore = await countEvictions(connections, targets);
    const expired = await load(request, backup, targets).catch((error: unknown) => {
      throw new Error(`the restore stopped part of the way: ${messageOf(error)}`);
    });
    await Promise.all(targets.map(({ client, shard }) => client.wait(shard.replicas.length, REPLICA_WAIT_MS)));
    const layout = targets.map(({ shard }) => shard);
    await confirmLayout(connections, layout);
    const evicted = (await countEvictions(connections, targets)) - evictedBefore;
    if (evicted > 0)
      throw new Error(`the cluster evicted ${evicted} keys while loading; raise maxmemory or add shards`);
    return { ...backup, expired, targetShards: targets.length };
  });
}

async function findTargets(connections: Connections, { overwrite }: RestoreRequest): Promise<Target[]> {
  const targets = await Promise.all(
    (await readSettledLayout(connections)).map(async (shard) => ({
      shard,
      address: formatAddress(shard.primary),
      client: await connections.to(shard.primary),
    })),
  );
  const keys = overwrite ? 0 : sum(await Promise.all(targets.map(({ client }) => client.dbsize())));
  if (keys > 0) {
    throw new BadBackupError(`the cluster is not empty (keys: ${keys}); restore into an empty one, or use --overwrite`);
  }
  return targets;
}

async function checkValuesFit({ client, address }: Target, { largestValueBytes }: VerifiedBackup): Promise<void> {
  for (const directive of ["proto-max-bulk-len", "client-query-buffer-limit"]) {
    // Where CONFIG is not allowed, the load itself finds out.
    const reply = await client.call("CONFIG", "GET", directive).catch(() => undefined);
    if (Array.isArray(reply) && Number(reply[1]) < largestValueBytes) {
      throw new BadBackupError(
        `the backup has a value of ${largestValueBytes} bytes, more than ${address} accepts; raise its ${directive}`,
      );
    }
  }
}

async function countEvictions(connections: Connections, targets: Target[]): Promise<number> {
  const stats = await Promise.all(targets.map(({ shard }) => connections.info(shard.primary, "stats")));
  return sum(stats.map((fields) => Number(fields.get("evicted_keys") ?? 0)));
}

/** Resolves with the number of keys that had expired. */
async function load(request: RestoreRequest, backup: VerifiedBackup, targets: Target[]): Promise<number> {
  const { storage, name, signal, onProgress } = request;
  const owners = ownersBySlot(targets.map(({ shard }) => shard));
  const total = totalBytes(backup.manifest);
  let [done, expired] = [0, 0];
  for (const source of backup.libraries) {
    await Promise.all(targets.map(({ client }) => client.call("FUNCTION", "LOAD", "REPLACE", source)));
  }
  await forEachShard(backup.manifest.shards, signal, async (shard, _, stop) => {
    for await (const { keys, bytes } of readShardFile(storage, name, shard, stop)) {
      const now = Date.now();
      const alive = keys.filter(({ deadline }) => deadline < 0 || deadline > now);
      expired += keys.length - alive.length;
      const batches = Map.groupBy(alive, ({ slot }) => targets[owners[slot]!]!);
      await Promise.all([...batches].map(([target, batch]) => send(target, batch)));
      onProgress?.({ phase: "loading", done: (done += bytes), total });
    }
  });
  return expired;
}

async function send({ client, address }: Target, keys: SlottedKey[]): Promise<void> {
  const pipeline = client.pipeline();
  for (const { key, deadline, payload } of keys) {
    pipeline.restore(key, Math.max(deadline, 0), payload, "REPLACE", "ABSTTL");
  }
  const [failure] = (await pipeline.exec())?.find(([error]) => error) ?? [];
  if (failure) throw new Error(`${address} did not take a key: ${failure.message}`);
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
