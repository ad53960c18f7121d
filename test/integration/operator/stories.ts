import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:tls";
import { expect, test } from "@jest/globals";
import { inspectCluster } from "../../../operator/src/topology/index.ts";
import { certificateAuthority } from "../../support/certificate-authority.ts";
import { waitFor } from "../../support/wait.ts";
import { slotCounts, Stage, STORY_TIMEOUT_MS } from "./stage.ts";

export const story = (name, body) => test(name, body, STORY_TIMEOUT_MS);

// What the reconciler must do with any engine: each function below declares its tests for the engine given.

export function scaling(engine) {
  story("scales out and in under writes, and carries on after the operator dies in mid-move", async () => {
    await using stage = await Stage.running(engine, { shards: 2 });
    stage.startWriting();

    stage.edit({ shards: 3 });
    await waitFor("the new shard to own a slot", async () =>
      /connected \d/.test(await ownLine(stage, "t-2-0", "t-2-1")),
    );
    await stage.cluster.loop.stop();
    stage.cluster.loop.start();
    const scaled = await stage.ready();
    expect(slotCounts(scaled)).toEqual([5461, 5461, 5462]);

    const { username, password } = stage.cluster.platform.operatorLogin();
    // On a busy machine a node can miss the deadline of one look, and is then known by its address or not at all.
    const seen = await waitFor("every primary to tell its name", async () => {
      const look = await inspectCluster({ address: stage.cluster.nodes[0], login: { username, password } });
      return look.blockers.length === 0 && look.shards.every(({ primary }) => primary?.startsWith("t-")) && look;
    });
    const layoutOf = ({ shards }) => shards.map(({ index, primary, slots }) => ({ index, primary, slots }));
    expect(layoutOf(seen)).toEqual(layoutOf(scaled));

    stage.edit({ shards: 2 });
    expect(slotCounts(await stage.ready())).toEqual([8192, 8192]);
    for (const info of await stage.callAll(["CLUSTER", "INFO"])) expect(info).toContain("cluster_known_nodes:4\r");
    await stage.expectKeys();
  });
}

async function ownLine(stage, ...members) {
  const tables = await Promise.all(members.map((member) => stage.call(member, ["CLUSTER", "NODES"])));
  return tables.map((table) => /.*myself.*/.exec(table)[0]).join("\n");
}

export function rolling(engine) {
  story("rolls a memory-only cluster under writes, also once it has no replicas", async () => {
    await using stage = await Stage.running(engine, { shards: 2 });
    stage.startWriting();

    const before = stage.pids();
    stage.edit({ image: "second" });
    await stage.ready();
    expect(stage.pids().filter((pid) => before.includes(pid))).toEqual([]);

    // The roll has left the primaries on the members that go.
    stage.edit({ replicasPerShard: 0 });
    await stage.ready();
    const alone = stage.pids();
    stage.edit({ image: "third" });
    await stage.ready();

    expect(stage.pids()).toHaveLength(2);
    expect(stage.pids().filter((pid) => alone.includes(pid))).toEqual([]);
    await stage.expectKeys();
  });
}

export function recovery(engine) {
  story("keeps the data when a primary is back empty at once, and when the only primary stays down", async () => {
    await using stage = await Stage.running(engine, { shards: 1 });
    await stage.replicated();

    const first = stage.primaryOf(0);
    await stage.cluster.loop.stop();
    await stage.crash([first]);
    await waitFor("the primary to be back", () => stage.call(first, ["PING"]));
    stage.cluster.loop.start();
    await stage.expectKeys();

    await stage.replicated();
    const promoted = () => stage.until(({ shards }) => shards[0].primary === first);
    await stage.crash([stage.primaryOf(0)], { meanwhile: promoted });
    expect(stage.events.map(({ reason }) => reason)).toContain("Takeover");
    await stage.expectKeys();
  });

  story("returns whole after every process dies, and replaces a member whose volume is lost", async () => {
    await using stage = await Stage.running(engine, { shards: 2, storage: { size: "1Gi" } });
    await stage.replicated();
    await stage.crash(stage.cluster.platform.members().map(({ name }) => name));
    await stage.expectKeys();

    await stage.replicated();
    const { name, id } = stage.cluster.status.shards[0].nodes[0];
    await stage.crash([name], { wipe: true });
    await stage.expectKeys();

    expect(stage.primaryOf(0)).not.toBe(name);
    expect((await stage.callAll(["CLUSTER", "NODES"])).join()).not.toContain(id);
  });

  story("promotes the replica when a primary without an append-only file comes back from an old snapshot", async () => {
    await using stage = await Stage.running(engine, {
      shards: 1,
      storage: { size: "1Gi" },
      config: { appendonly: "no" },
    });
    const [{ primary }] = (await stage.ready()).shards;
    await stage.call(primary, ["SAVE"]);
    await stage.load(100);
    await stage.replicated();

    await stage.cluster.loop.stop();
    await stage.crash([primary]);
    await waitFor("the primary to be back", () => stage.call(primary, ["CLUSTER", "INFO"]));
    stage.cluster.loop.start();

    await stage.expectKeys();
  });

  story("waits when a shard loses every copy, until it is told to recreate it", async () => {
    await using stage = await Stage.running(engine, { shards: 2 });
    const kept = (await stage.ready()).shards[0].nodes[0].keys;

    await stage.crash(["t-1-0", "t-1-1"], { wipe: true });
    const { conditions } = await stage.blocked(/shard 1 has lost every copy/);
    expect([conditions.Available.status, conditions.Degraded.status]).toEqual([false, true]);

    stage.edit({ recovery: { onShardLoss: "Recreate" } });
    const { shards } = await stage.ready();
    expect(shards.map(({ nodes }) => nodes[0].keys)).toEqual([kept, 0]);
    expect(stage.events).toContainEqual(expect.objectContaining({ type: "Warning", reason: "ShardRecreated" }));
  });
}

export function settings(engine) {
  story("applies config live, undoes drift, reports a refused value and restores a default", async () => {
    const config = { maxmemory: "1g", "notify-keyspace-events": "KEA" };
    await using stage = await Stage.running(engine, { shards: 1, config });
    const before = stage.pids();
    const valuesOf = async (name) => (await stage.callAll(["CONFIG", "GET", name])).map((reply) => reply[1]);

    stage.edit({ config: { ...config, "maxmemory-policy": "allkeys-lru" } });
    await stage.call("t-0-1", ["CONFIG", "SET", "maxmemory", "2g"]);
    await stage.ready();
    expect(await valuesOf("maxmemory-policy")).toEqual(["allkeys-lru", "allkeys-lru"]);
    expect(await valuesOf("maxmemory")).toEqual(["1000000000", "1000000000"]);
    expect(stage.pids()).toEqual(before);

    stage.edit({ config: { ...config, "maxmemory-policy": "allkeys-typo" } });
    await stage.blocked(/spec.config.maxmemory-policy is not applied/);
    await stage.crash(["t-0-1"]);
    await waitFor("the member to start with the last good value", async () => {
      return (await valuesOf("maxmemory-policy"))[1] === "allkeys-lru";
    });

    stage.edit({ config });
    await stage.ready();
    expect(await valuesOf("maxmemory-policy")).toEqual(["noeviction", "noeviction"]);

    // A new operator finds nothing to set, although the nodes spell both directives in their own way.
    await stage.cluster.loop.stop();
    stage.logged.length = 0;
    stage.cluster.loop.start();
    await stage.ready();
    expect(stage.logged.filter(({ step }) => step?.startsWith("set-"))).toEqual([]);
  });
}

export function security(engine) {
  story("rotates passwords and the certificate with no restart, then scales and rolls over TLS", async () => {
    await using authority = await certificateAuthority(["localhost"]);
    const issue = async () => {
      const files = await authority.issue();
      return { ca: files["ca.crt"], cert: files["tls.crt"], key: files["tls.key"] };
    };
    const auth = (...passwords) => ({
      password: "default-secret",
      users: [{ name: "app", passwords, rules: "~key:* +@read +@connection" }],
    });
    await using stage = await Stage.running(engine, { shards: 1 }, { auth: auth("old-secret"), tls: await issue() });
    const readAs = (password) => stage.callAll(["DBSIZE"], { username: "app", password });
    const before = stage.pids();
    stage.startWriting();

    const tls = await issue();
    stage.edit({}, { auth: auth("new-secret", "old-secret"), tls });
    await stage.until(({ accessApplied }) => accessApplied);
    await Promise.all([readAs("old-secret"), readAs("new-secret")]);
    stage.edit({}, { auth: auth("new-secret") });
    await stage.ready();

    await expect(readAs("old-secret")).rejects.toThrow(/WRONGPASS/);
    for (const node of stage.cluster.nodes) {
      expect(await fingerprintAt(node, tls)).toBe(new X509Certificate(tls.cert).fingerprint256);
    }
    expect(stage.pids()).toEqual(before);

    stage.edit({ shards: 2, image: "second" });
    expect(slotCounts(await stage.ready())).toEqual([8192, 8192]);
    await stage.expectKeys();
    const told = JSON.stringify([
      stage.logged,
      stage.events,
      stage.statuses,
      stage.cluster.platform.workspace.state.record,
    ]);
    for (const secret of ["-secret", ...Object.values(stage.cluster.platform.workspace.state.secrets)]) {
      expect(told).not.toContain(secret);
    }
  });
}

async function fingerprintAt(node, tls) {
  const socket = connect({ ...node, ...tls, servername: "localhost" });
  await once(socket, "secureConnect");
  const { fingerprint256 } = socket.getPeerCertificate();
  socket.destroy();
  return fingerprint256;
}
