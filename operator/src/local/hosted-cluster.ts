import { z } from "zod";
import { slotOf } from "../../../node-image/src/protocol/slots.ts";
import { nearestName } from "../../../node-image/src/protocol/text.ts";
import type { RedisClusterSpec } from "../api/index.ts";
import { parseSpec } from "../api/validate.ts";
import type { Member } from "../topology/platform.ts";
import type { ClusterStatus, NodeStatus, ShardStatus } from "../topology/status.ts";
import type { ClusterNode, ClusterOptions, ClusterShape, ClusterShard, HostCalls } from "./host-protocol.ts";
import { LocalCluster } from "./local-cluster.ts";
import { findServerProgram } from "./server-program.ts";

const SHAPE_OPTIONS = ["shards", "replicasPerShard"];
const OPTIONS = [...SHAPE_OPTIONS, "config", "durability", "password", "server", "proxy", "singleShard", "timeoutMs"];

/** A replica gives a manual failover up after 5 s, which a busy machine can take. */
const FAILOVER_RETRY_MS = 7000;

const ownOptions = z.object({
  password: z.string({ error: "password: give text" }).min(1, "password: it is empty; leave it out").optional(),
  server: z.string({ error: "server: give the path of redis-server or valkey-server" }).optional(),
  proxy: z.boolean({ error: "proxy: give true or false" }).optional(),
  timeoutMs: z
    .int32({ error: "timeoutMs: give a number of milliseconds" })
    .min(1, "timeoutMs: use 1 or more")
    .default(60_000),
});

/** The operations of a `startCluster()` handle, on a local cluster. */
export class HostedCluster implements HostCalls {
  #starting: Promise<LocalCluster> | undefined;
  #cluster!: LocalCluster;
  #timeoutMs = 0;
  #turn: Promise<unknown> = Promise.resolve();

  get nodes(): ClusterNode[] {
    return (this.#cluster as LocalCluster | undefined)?.nodes ?? [];
  }

  get proxy(): ClusterNode | undefined {
    return this.#cluster.platform.proxy?.address;
  }

  async start(options: ClusterOptions): Promise<void> {
    refuseUnknownOptions(options, OPTIONS);
    const { data, error } = ownOptions.safeParse(options);
    if (error) throw new Error(error.issues.map(({ message }) => message).join("\n"));
    const { singleShard, shards = singleShard ? 1 : undefined, replicasPerShard = 0, config, durability } = options;
    if (singleShard && data.server !== undefined)
      throw new Error("singleShard needs Slotkeeper's own node; leave server out");
    const spec = specOf({
      shards,
      singleShard,
      replicasPerShard,
      config,
      durability,
      proxy: data.proxy ? {} : undefined,
      recovery: { onShardLoss: "Recreate" },
    });
    const auth = data.password === undefined ? undefined : { password: data.password };
    this.#timeoutMs = data.timeoutMs;
    this.#starting = findServerProgram("slotkeeper", data.server).then((program) =>
      LocalCluster.start({ name: "test", settings: { spec, program, auth } }),
    );
    this.#cluster = await this.#starting;
    await this.#untilReady("start");
  }

  async shards(): Promise<ClusterShard[]> {
    return (await this.#observe()).shards.map((shard) => ({
      primary: serving(shard, "primary")[0]?.address,
      replicas: serving(shard, "replica").flatMap(({ address }) => address ?? []),
      slots: shard.slots.map(([first, last]) => [first, last]),
    }));
  }

  async primaryOf(key: string): Promise<ClusterNode> {
    const slot = slotOf(Buffer.from(key));
    const owner = (await this.shards()).find(({ slots }) =>
      slots.some(([first, last]) => first <= slot && slot <= last),
    );
    if (!owner?.primary) throw new Error(`slot ${slot} has no live primary; call heal()`);
    return owner.primary;
  }

  scale(shape: ClusterShape): Promise<void> {
    return this.#inTurn(async () => {
      refuseUnknownOptions(shape, SHAPE_OPTIONS);
      const { spec } = this.#cluster.platform.settings;
      const { shards, replicasPerShard } = specOf({
        shards: spec.shards,
        singleShard: spec.singleShard,
        replicasPerShard: spec.replicasPerShard,
        durability: spec.durability,
        ...shape,
      });
      await this.#heal();
      this.#cluster.update({ spec: { ...spec, shards, replicasPerShard } });
      await this.#untilReady("scale");
    });
  }

  failover(which: number | ClusterNode): Promise<ClusterNode> {
    return this.#inTurn(async () => {
      const member = typeof which === "number" ? undefined : this.#memberAt(which);
      const index = member?.shard ?? (which as number);
      const replicas = serving(await this.#settledShard(index), "replica");
      const successor = replicas.find(({ name }) => name === member?.name) ?? replicas[0];
      const address = successor?.address;
      if (!address)
        throw new Error(`shard ${index} has no live replica; start with replicasPerShard: 1, or call heal()`);
      await this.#askToTakeOver(address);
      const reminder = setInterval(() => void this.#askToTakeOver(address).catch(() => undefined), FAILOVER_RETRY_MS);
      await this.#until("fail over", (status) => {
        const shard = shardAt(status, index);
        const handedOver = shard.primary === successor.name && serving(shard, "replica").length >= replicas.length;
        return handedOver && (status.conditions.Ready.status || this.#dead().length > 0);
      }).finally(() => clearInterval(reminder));
      return address;
    });
  }

  kill(node: ClusterNode): Promise<void> {
    return this.#inTurn(async () => {
      const { name, shard: index } = this.#memberAt(node);
      const others = (await this.#settledShard(index)).nodes.filter((other) => other.name !== name);
      await this.#cluster.platform.processOf(name).stop("SIGKILL");
      if (!others.some(({ health }) => health === "ok")) return;
      await this.#until("replace the killed node", (status) => serving(shardAt(status, index), "primary").length > 0);
    });
  }

  heal(): Promise<void> {
    return this.#inTurn(() => this.#heal());
  }

  async stop(): Promise<void> {
    await (await this.#starting?.catch(() => undefined))?.stop();
  }

  async #heal(): Promise<void> {
    for (const { name } of this.#dead()) this.#cluster.platform.processOf(name).start();
    await this.#untilReady("heal");
  }

  #dead(): Member[] {
    return this.#cluster.platform.members().filter(({ state }) => state === "gone");
  }

  #memberAt(node: ClusterNode | undefined): Member {
    const member = this.#cluster.platform.members().find(({ address }) => address?.port === node?.port);
    if (!member) throw new Error(`${JSON.stringify(node)} is not a node of this cluster; give one of its nodes`);
    return member;
  }

  #inTurn<T>(operation: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(operation);
    this.#turn = result.catch(() => undefined);
    return result;
  }

  /** A node that was too busy to answer one pass is not reported as dead. */
  #observe(): Promise<ClusterStatus> {
    return this.#until("answer", ({ shards }) =>
      shards.every(({ nodes }) => nodes.every(({ health }) => health !== "unreachable")),
    );
  }

  async #settledShard(index: number): Promise<ShardStatus> {
    shardAt(await this.#observe(), index);
    const isSettled = ({ health }: NodeStatus) => health === "ok" || health === "down";
    return shardAt(await this.#until("settle", (status) => shardAt(status, index).nodes.every(isSettled)), index);
  }

  async #askToTakeOver(replica: ClusterNode): Promise<void> {
    const { Connections } = await import("../backup/connections.ts");
    const access = { addresses: [replica], ...this.#cluster.platform.operatorLogin() };
    await Connections.during(access, undefined, (nodes) => nodes.call(replica, "CLUSTER", "FAILOVER"));
  }

  #untilReady(goal: string): Promise<ClusterStatus> {
    return this.#until(goal, ({ conditions }) => conditions.Ready.status);
  }

  async #until(goal: string, isMet: (status: ClusterStatus) => boolean): Promise<ClusterStatus> {
    const timeout = AbortSignal.timeout(this.#timeoutMs);
    try {
      return await this.#cluster.until(isMet, timeout);
    } catch (error) {
      if (!timeout.aborted) throw error;
      const { conditions, blockers = [] } = this.#cluster.status ?? {};
      const reasons = [...new Set([conditions?.Ready.message, ...blockers])].filter(Boolean).join("; ");
      throw new Error(`the cluster did not ${goal} within ${this.#timeoutMs} ms${reasons && `: ${reasons}`}`);
    }
  }
}

/** Options are spec fields, so they are checked as such, and named in errors as the caller wrote them. */
function specOf(fields: object): RedisClusterSpec {
  try {
    return parseSpec(fields);
  } catch (error) {
    throw new Error((error as Error).message.replace(/^spec\./gm, ""));
  }
}

function refuseUnknownOptions(options: unknown, known: string[]): void {
  if (typeof options !== "object" || options === null) throw new Error("give an object, such as { shards: 3 }");
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const nearest = nearestName(unknown, known) ?? known.find((name) => name.startsWith(unknown));
  throw new Error(`${unknown} is not an option; use ${nearest ?? `one of ${known.join(", ")}`}`);
}

function shardAt({ shards }: ClusterStatus, index: number): ShardStatus {
  const shard = shards.find((candidate) => candidate.index === index);
  if (!shard) throw new Error(`there is no shard ${index}; use 0 to ${shards.length - 1}`);
  return shard;
}

function serving(shard: ShardStatus, role: NodeStatus["role"]): NodeStatus[] {
  return shard.nodes.filter((node) => node.role === role && node.health === "ok");
}
