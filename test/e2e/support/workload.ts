import { expect } from "@jest/globals";
import { Cluster } from "ioredis";
import { setTimeout as sleep } from "node:timers/promises";
import { CLIENT_PORT, type TestCluster } from "./cluster.ts";
import { eventually } from "./kubernetes.ts";

const BATCH = 500;
const valueOf = (key: string) => `${key} `.padEnd(64, "*");

async function connect(cluster: TestCluster) {
  const hosts = (await cluster.pods()).map((pod) => pod.status.podIP).filter(Boolean);
  if (hosts.length === 0) throw new Error("no pod has an IP");
  const client = new Cluster(
    hosts.map((host) => ({ host, port: CLIENT_PORT })),
    {
      enableAutoPipelining: true,
      clusterRetryStrategy: () => null,
      redisOptions: { password: cluster.password, tls: cluster.tls, connectTimeout: 2000, commandTimeout: 10_000 },
    },
  );
  return client.on("error", () => {});
}

type Action<T> = (client: Cluster, key: string) => Promise<T>;

/** A timeout on a busy machine says nothing about the data, so it starts the round again. A wrong value does not. */
function inBatches<T>(cluster: TestCluster, keys: string[], act: Action<T>) {
  return eventually(() => oneRound(cluster, keys, act), 90);
}

async function oneRound<T>(cluster: TestCluster, keys: string[], act: Action<T>) {
  const client = await connect(cluster);
  const results: T[] = [];
  try {
    for (let at = 0; at < keys.length; at += BATCH) {
      results.push(...(await Promise.all(keys.slice(at, at + BATCH).map((key) => act(client, key)))));
    }
    return results;
  } finally {
    client.disconnect();
  }
}

/** The keys that are missing or hold another value. */
async function lostKeys(cluster: TestCluster, keys: string[]) {
  const values = await inBatches(cluster, keys, (client, key) => client.get(key));
  return keys.filter((key, index) => values[index] !== valueOf(key));
}

export async function expectKeys(cluster: TestCluster, keys: string[]) {
  const lost = await lostKeys(cluster, keys);
  expect({ lost: lost.length, examples: lost.slice(0, 5) }).toEqual({ lost: 0, examples: [] });
}

/** Writes keys, and waits until every copy of each shard has them. */
async function load(cluster: TestCluster, count: number) {
  const members = await cluster.settled();
  const keys = Array.from({ length: count }, (_, index) => `loaded:${index}`);
  await inBatches(cluster, keys, (client, key) => client.set(key, valueOf(key)));
  const copies = members.length / members.filter(({ primary }) => primary).length;
  await eventually(async () => {
    const sizes = await Promise.all(members.map(({ pod }) => cluster.call(pod, ["DBSIZE"])));
    expect(sizes.reduce((sum: number, size) => sum + Number(size), 0)).toBe(count * copies);
  });
  return keys;
}

/** Loaded data, and an ioredis client that keeps writing new keys and notes which were acknowledged. */
export class Workload {
  readonly loaded: string[];
  readonly acknowledged: string[] = [];
  longestPauseMs = 0;
  readonly #cluster: TestCluster;
  readonly #writing: Promise<void>;
  #stopped = false;

  static async start(cluster: TestCluster, keys = 10_000) {
    const workload = new Workload(cluster, await load(cluster, keys));
    await workload.writesFlow();
    return workload;
  }

  private constructor(cluster: TestCluster, loaded: string[]) {
    this.#cluster = cluster;
    this.loaded = loaded;
    this.#writing = this.#write();
  }

  /** A key is retried until it is acknowledged, so a pause of any one shard shows. */
  async #write() {
    let client: Cluster | undefined;
    let lastAcknowledged: number | undefined;
    while (!this.#stopped) {
      const key = `written:${this.acknowledged.length}`;
      try {
        client ??= await connect(this.#cluster);
        await client.set(key, valueOf(key));
        this.acknowledged.push(key);
        const now = performance.now();
        this.longestPauseMs = Math.max(this.longestPauseMs, now - (lastAcknowledged ?? now));
        lastAcknowledged = now;
        await sleep(2);
      } catch {
        client?.disconnect();
        client = undefined;
        await sleep(200);
      }
    }
    client?.disconnect();
  }

  /** Waits for enough further writes to have reached every shard. */
  writesFlow() {
    const target = this.acknowledged.length + 100;
    return eventually(() => expect(this.acknowledged.length).toBeGreaterThan(target));
  }

  /** After a planned operation, every acknowledged write is there. */
  async expectNothingLost() {
    await this.writesFlow();
    await this.stop();
    await expectKeys(this.#cluster, [...this.loaded, ...this.acknowledged]);
  }

  /** A crash may cost writes that no replica had yet, but none that one had, and none made after recovery. */
  async expectReplicatedDataKept() {
    const recovered = this.acknowledged.length;
    await this.writesFlow();
    await this.stop();
    await expectKeys(this.#cluster, [...this.loaded, ...this.acknowledged.slice(recovered)]);
  }

  stop() {
    this.#stopped = true;
    return this.#writing;
  }
}
