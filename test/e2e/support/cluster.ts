import { expect } from "@jest/globals";
import { Redis } from "ioredis";
import { createInterface } from "node:readline";
import { apply, eventually, follow, get, holds, isUp, kubectl, serverOf } from "./kubernetes.ts";

export const CLIENT_PORT = 6379;

/** A RedisCluster under test, seen both through the API and from its nodes. */
export class TestCluster {
  readonly namespace: string;
  readonly name: string;
  /** Set by a test that turns TLS on. */
  tls: object | undefined;
  password: string | undefined;

  constructor(namespace: string, name: string) {
    this.namespace = namespace;
    this.name = name;
  }

  kubectl = (...args: string[]) => kubectl("-n", this.namespace, ...args);
  get = (...args: string[]) => get("-n", this.namespace, ...args);
  resource = () => this.get("rediscluster", this.name);
  pods = async () => (await this.get("pods", "-l", `slotkeeper.dev/cluster=${this.name}`)).items;
  patch = (spec: object) =>
    this.kubectl("patch", "rediscluster", this.name, "--type=merge", "-p", JSON.stringify({ spec }));
  scale = (shards: number) => this.kubectl("scale", `rediscluster/${this.name}`, `--replicas=${shards}`);

  async create(spec: object) {
    const metadata = { name: this.name, namespace: this.namespace };
    const engine = process.env.E2E_ENGINE;
    await apply({ apiVersion: "slotkeeper.dev/v1", kind: "RedisCluster", metadata, spec: { engine, ...spec } });
    return this.ready();
  }

  /** Waits as a user would, then reads the password. */
  async ready() {
    await this.kubectl("wait", "--for=condition=Ready", `rediscluster/${this.name}`, "--timeout=5m");
    const { data } = await this.get("secret", (await this.resource()).spec.auth.secretName ?? `${this.name}-auth`);
    this.password = atob(data.password);
    return this;
  }

  blockedBy(pattern: RegExp) {
    return eventually(async () => expect(String((await this.resource()).status.blockers)).toMatch(pattern));
  }

  /** Sends one command to one pod, on a connection of its own. */
  async call(pod, command: string[], credentials: object = { password: this.password }) {
    if (!pod.status.podIP) throw new Error(`${pod.metadata.name} has no IP`);
    const client = new Redis({
      host: pod.status.podIP,
      port: CLIENT_PORT,
      tls: this.tls,
      ...credentials,
      enableReadyCheck: false,
      retryStrategy: () => null,
      connectTimeout: 3000,
      commandTimeout: 30_000,
    });
    let cause;
    client.on("error", (error) => (cause = error));
    try {
      return await client.call(command[0], command.slice(1));
    } catch (error) {
      throw new Error(`${pod.metadata.name}: ${command[0]}: ${(cause ?? error).message}`, { cause: error });
    } finally {
      client.disconnect();
    }
  }

  async #member(pod) {
    const nodes = String(await this.call(pod, ["CLUSTER", "NODES"]));
    const view = nodes
      .trim()
      .split("\n")
      .map((line) => line.trim().split(" "));
    const [id, , flags, primaryId, , , , , ...slots] = view.find((fields) => fields[2].includes("myself"));
    const { name, uid, labels } = pod.metadata;
    const shard = labels["slotkeeper.dev/shard"];
    return { pod, name, uid, shard, id, primary: flags.includes("master"), primaryId, slots, view };
  }

  /** Waits until status says Ready for the current spec and the nodes bear it out. Returns the members. */
  settled() {
    return eventually(async () => {
      const resource = await this.resource();
      expect(resource.status).toMatchObject({ observedGeneration: resource.metadata.generation });
      if (!holds(resource, "Ready")) throw new Error(`not Ready: ${resource.status.message}`);

      const { shards, replicasPerShard } = resource.spec;
      const pods = await this.pods();
      expect(pods.map(isUp)).toEqual(Array(shards * (1 + replicasPerShard)).fill(true));
      const members = await Promise.all(pods.map((pod) => this.#member(pod)));
      expectOneCluster(members);
      expectEvenSlots(
        members.filter(({ primary }) => primary),
        shards,
      );
      for (const { pod } of members) expect(await this.call(pod, ["CLUSTER", "INFO"])).toContain("cluster_state:ok");
      return members;
    });
  }

  /** Follows the pods, to tell the most that one shard had down at once. */
  async watchOutages() {
    const fields = ["metadata.name", "metadata.deletionTimestamp", "status.conditions[?(@.type=='Ready')].status"];
    const format = `jsonpath=${fields.map((field) => `{.${field}}`).join(" ")}{"\\n"}`;
    const watch = follow("get", "pods", "-n", this.namespace, "--watch", "-o", format);
    const seen = new Map<string, boolean>();
    let worst = 0;
    createInterface(watch.stdout).on("line", (line) => {
      const [name, deleted, ready] = line.split(" ");
      seen.set(name, !deleted && ready === "True");
      const shard = name.replace(/\d+$/, "");
      worst = Math.max(worst, [...seen].filter(([other, up]) => !up && other.startsWith(shard)).length);
    });
    const { length } = await this.pods();
    await eventually(() => expect(seen.size).toBe(length));
    return {
      mostDownInOneShard: () => worst,
      [Symbol.dispose]: () => void watch.kill(),
    };
  }
}

/** Every node knows exactly the members, none as failing, and each replica follows its own shard's primary. */
function expectOneCluster(members) {
  const roles = (nodes) => Object.fromEntries(nodes);
  const expected = roles(members.map(({ id, primaryId }) => [id, primaryId]));
  for (const { view, primary, primaryId, shard } of members) {
    expect(roles(view.map(([id, , , follows]) => [id, follows]))).toEqual(expected);
    expect(view.filter(([, , flags]) => /fail|handshake|noaddr/.test(flags))).toEqual([]);
    if (!primary) expect(members.find(({ id }) => id === primaryId)).toMatchObject({ shard, primary: true });
  }
}

function expectEvenSlots(primaries, shards: number) {
  const size = (range: string) => {
    const [first, last = first] = range.split("-").map(Number);
    return last - first + 1;
  };
  const counts = primaries.map(({ slots }) => slots.reduce((sum, range) => sum + size(range), 0));
  expect(counts).toHaveLength(shards);
  expect(counts.reduce((sum, count) => sum + count)).toBe(16384);
  expect(Math.max(...counts) - Math.min(...counts)).toBeLessThanOrEqual(1);
}

export const primaryOf = (members, shard: number) => members.find((it) => it.primary && it.shard === String(shard));
export const replicaOf = (members, shard: number) => members.find((it) => !it.primary && it.shard === String(shard));

/** One property of each member, by the name of its pod. */
export const byPod = (members, read) => Object.fromEntries(members.map((member) => [member.name, read(member)]));

/** Differs whenever a pod was replaced or its container restarted. */
export const lives = (members) => byPod(members, ({ uid, pod }) => `${uid} ${serverOf(pod).restartCount}`);

export const runningAs = async (cluster: TestCluster, { name }) =>
  Number(await cluster.kubectl("exec", name, "-c", "node", "--", "id", "-u"));
