import { expect } from "@jest/globals";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { History } from "../chaos/history.ts";
import { buildPorcupine, countLost, findUnlinearizable } from "../chaos/linearizable.ts";
import { audit, startLoad } from "../chaos/load.ts";
import { OBJECTS } from "../chaos/objects.ts";
import { Random } from "../interop/differential/random.ts";
import { RespClient } from "../support/resp-client.ts";
import { CLIENT_PORT, primaryOf, replicaOf } from "./support/cluster.ts";
import { crash, deafen, freezeApi, mute, signal } from "./support/hosts.ts";
import { eventually, holds } from "./support/kubernetes.ts";
import { operatorPods } from "./support/operator.ts";
import { scenario } from "./support/scenario.ts";

const SPEC = { shards: 2, replicasPerShard: 2, storage: { size: "1Gi" }, durability: { mode: "Synchronous" } };
const SEED = Number(process.env.E2E_SEED ?? 1);
/** Every fault strikes once, and more follow until this has passed. */
const MINUTES = Number(process.env.E2E_MINUTES ?? 0);
const LOAD = { seed: SEED, rate: 100, durability: "sync", workloads: Object.keys(OBJECTS) };

async function during(begin, act) {
  const end = await begin();
  await act().finally(end);
}

async function freeze(pods) {
  for (const pod of pods) await signal(pod, "STOP");
  // One that its probe has had restarted meanwhile needs no waking.
  return () => Promise.allSettled(pods.map((pod) => signal(pod, "CONT")));
}

/** `replaced` waits until the shard has a new term, and `meanwhile` for a few seconds. */
const FAULTS = {
  "a primary is killed": ({ primary, replaced }) => crash(primary).then(replaced),
  "a frozen primary wakes after it was replaced": ({ primary, replaced }) => during(() => freeze([primary]), replaced),
  "a primary is not heard": ({ primary, replaced }) => during(() => mute(primary), replaced),
  "a primary hears nothing": ({ primary, replaced }) => during(() => deafen(primary), replaced),
  "a replica hears nothing": ({ replica, meanwhile }) => during(() => deafen(replica), meanwhile),
  "a primary is killed while the operators are down": ({ primary, meanwhile }) =>
    during(
      async () => freeze(await operatorPods()),
      () => crash(primary).then(meanwhile),
    ),
  "a primary is killed while the API server is down": ({ primary, meanwhile }) =>
    during(freezeApi, () => crash(primary).then(meanwhile)),
  "a primary is cut off while the API server is down": ({ primary, meanwhile }) =>
    during(freezeApi, () => during(() => mute(primary), meanwhile)),
};

function whole(cluster) {
  return eventually(async () => {
    const members = await cluster.settled();
    const resource = await cluster.resource();
    expect(holds(resource, "Durable")).toBe(true);
    for (const { inSync } of resource.status.shards) expect(inSync).toHaveLength(SPEC.replicasPerShard + 1);
    return members;
  });
}

/** What the chaos clients need to know of a cluster. */
function seenByClients(cluster, members) {
  return {
    addresses: members.map(({ pod }) => `${pod.status.podIP}:${CLIENT_PORT}`),
    async connect(address) {
      const host = address.slice(0, address.lastIndexOf(":"));
      const client = await RespClient.connect(CLIENT_PORT, host);
      // Its refusal would show in the next reply.
      client.attempt("AUTH", cluster.password).catch(() => {});
      return client;
    },
  };
}

async function strike(name, cluster, random) {
  const members = await whole(cluster);
  const shard = random.int(0, SPEC.shards - 1);
  const term = async () => (await cluster.resource()).status.shards[shard].term;
  const before = await term();
  await FAULTS[name]({
    primary: primaryOf(members, shard).pod,
    replica: replicaOf(members, shard).pod,
    replaced: () => eventually(async () => expect(await term()).toBeGreaterThan(before)),
    meanwhile: () => sleep(random.int(4000, 12_000)),
  });
  await whole(cluster);
}

scenario(
  "Porcupine finds synchronous mode linearizable through faults of nodes, operators and the API server",
  async (stage) => {
    const folder = mkdtempSync(join(tmpdir(), "slotkeeper-chaos-"));
    const porcupine = buildPorcupine(folder);
    const cluster = await stage.cluster().create(SPEC);
    const target = seenByClients(cluster, await whole(cluster));
    const history = new History(join(folder, "history.jsonl"), { seed: SEED });
    const [random, names, end] = [new Random(SEED), Object.keys(FAULTS), performance.now() + MINUTES * 60_000];
    history.note(`Seed ${SEED}. After a failure, the history stays in ${folder}`);

    const stopLoad = startLoad(target, history, LOAD);
    try {
      while (history.round < names.length || performance.now() < end) {
        const name = names[history.round] ?? random.pick(names);
        history.note(name);
        await history.fault(name, () => strike(name, cluster, random));
        await audit(target, history, LOAD, [history.round++]);
      }
      await stopLoad();
      await audit(target, history, LOAD);
    } finally {
      await stopLoad();
      await history.close();
    }

    const { acknowledged, lost } = countLost(history.operations);
    const figures = `${history.faults.length} faults, ${history.operations.length} operations`;
    process.stdout.write(`  ${figures}, ${lost} of ${acknowledged} ledger entries lost\n`);
    expect(findUnlinearizable(porcupine, history.operations)).toEqual([]);
    expect(acknowledged).toBeGreaterThan(0);
    rmSync(folder, { recursive: true });
  },
  MINUTES * 60_000,
);
