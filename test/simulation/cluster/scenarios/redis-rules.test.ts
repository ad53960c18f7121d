import { describe, expect, test } from "@jest/globals";
import { World } from "../world.ts";
import { cluster, markOn, names, others, outage, TIMEOUT, watch } from "./story.ts";

describe("membership", () => {
  test("nodes that meet in a chain all know each other within a second, and settle their epochs", () => {
    const world = new World();
    const nodes = Array.from({ length: 8 }, () => world.addNode());
    nodes.forEach((node, index) => node.command("ADDSLOTSRANGE", index * 2048, index * 2048 + 2047));
    nodes.slice(1).forEach((node, index) => node.meet(nodes[index]));
    expect(world.settle()).toBeLessThan(1000);
    expect(nodes.map(({ state }) => state.myself.ip)).toEqual(nodes.map(({ ip }) => ip));
  });

  test("a handshake that nobody answers expires", () => {
    const { world } = cluster(1, 0);
    const [node] = world.nodes;
    node.command("MEET", "10.9.9.9", 6379);
    expect(node.command("NODES").verbatim).toContain("10.9.9.9:6379@16379 handshake");
    world.run(TIMEOUT + 200);
    expect(node.state.peers.length).toBe(0);
  });

  test("when every node has a new address, MEETs from one of them rejoin the same cluster", () => {
    const { world, shards } = cluster(3, 1);
    for (const node of world.nodes) node.powerOff();
    for (const node of world.nodes) node.start({ data: node.data.save("log"), ip: world.newIp() });
    const [first, ...rest] = world.nodes;
    for (const node of rest) first.meet(node);
    expect(world.settle()).toBeLessThan(TIMEOUT / 2);
    expect(shards.map(({ primary, slot }) => primary.data.keysInSlot(slot) && primary.serves(slot))).toEqual([
      true,
      true,
      true,
    ]);
  });

  test("announced hostnames spread, and so does their removal", () => {
    const { world } = cluster(2, 0);
    const [named, observer] = world.nodes;
    for (const hostname of ["a.example", ""]) {
      named.configure({ hostname });
      world.run(50);
      expect(observer.viewOf(named).hostname).toBe(hostname);
    }
  });

  test("RESET empties a replica, and HARD also gives it a new ID", () => {
    const { shards } = cluster(3, 1);
    const [{ primary, replica }] = shards;
    const { id } = replica;
    expect(() => primary.command("RESET")).toThrow(/containing keys/);
    replica.command("RESET");
    expect([replica.id, replica.isPrimary, replica.data.keyCount(), replica.state.peers.length]).toEqual([
      id,
      true,
      0,
      0,
    ]);
    replica.command("RESET", "HARD");
    expect(replica.id).not.toBe(id);
    expect(replica.disk).toMatchObject({
      currentEpoch: 0,
      lastVoteEpoch: 0,
      nodes: [{ id: replica.id, configEpoch: 0 }],
    });
  });

  test("gossiped pongs save pings in a large cluster", () => {
    const { world } = cluster(60, 0, {}, { hasDisks: false });
    world.run(TIMEOUT);
    const pings = watch(world, "ping");
    world.run(TIMEOUT);
    const withoutReuse = 60 * 59 * 2;
    expect(pings.length).toBeLessThan(0.75 * withoutReuse);
  });
});

describe("the cluster's state", () => {
  test("a primary in the minority stops serving, and waits before it serves again", () => {
    const { world, shards } = cluster(3, 0, { requireFullCoverage: false });
    const [cutOff, other] = shards;
    world.network.partition([cutOff.primary], others(world, cutOff.primary));
    expect(world.runUntil("it stops", () => !cutOff.primary.serves(cutOff.slot))).toBeLessThan(1.5 * TIMEOUT + 300);
    expect(other.primary.serves(other.slot)).toBe(true);
    world.network.heal();
    expect(outage(world, cutOff.slot)).toBeGreaterThan(4800);
  });

  test.each([true, false])(
    "a lost shard stops the others only if full coverage is required (%s)",
    (requireFullCoverage) => {
      const { world, shards } = cluster(3, 0, { requireFullCoverage });
      shards[0].primary.kill();
      world.run(1000);
      expect(shards[1].primary.serves(shards[1].slot)).toBe(!requireFullCoverage);
    },
  );

  test("a primary that loads keys of another's slot marks it as importing", () => {
    const { world, shards } = cluster(3, 0);
    const [{ primary }, other] = shards;
    primary.data.append({ slot: other.slot, key: 99 });
    primary.kill();
    primary.start({ data: primary.data.save("log") });
    world.settle();
    expect(markOn(primary, other.slot)).toBe(`importing from ${other.primary.name}`);
  });
});

describe("who may stand", () => {
  test("not a replica with cluster-replica-no-failover, unless it is forced to", () => {
    const { world, shards } = cluster(3, 1, { noFailover: true });
    const [{ primary, replica, slot }] = shards;
    primary.kill();
    world.run(4 * TIMEOUT);
    expect(() => replica.command("FAILOVER")).toThrow(/please use CLUSTER FAILOVER FORCE/);
    replica.command("FAILOVER", "FORCE");
    expect(outage(world, slot)).toBeLessThan(100);
  });

  test.each([
    [0, true],
    [1, false],
  ])("with validity factor %i, a replica with old data: %s", (replicaValidityFactor, wins) => {
    const { world, shards } = cluster(3, 1, { replicaValidityFactor });
    const [{ primary, replica }] = shards;
    world.network.partition([primary], [replica]);
    world.run(4 * TIMEOUT);
    expect(replica.isPrimary).toBe(false);
    primary.kill();
    world.run(2 * TIMEOUT);
    expect(replica.isPrimary).toBe(wins);
  });

  test("FORCE still needs votes, and TAKEOVER does not", () => {
    const { world, shards } = cluster(3, 1);
    const victims = shards.slice(0, 2);
    for (const { primary } of victims) primary.kill();
    victims[0].replica.command("FAILOVER", "FORCE");
    world.run(TIMEOUT);
    expect(victims[0].replica.isPrimary).toBe(false);
    for (const { replica } of victims) if (!replica.isPrimary) replica.command("FAILOVER", "TAKEOVER");
    world.settle();
    expect(victims.map(({ replica, slot }) => replica.serves(slot))).toEqual([true, true]);
  });

  test("a manual failover that gets no votes ends, and the primary resumes", () => {
    const { world, shards } = cluster(3, 1);
    const [{ primary, replica, slot }] = shards;
    world.network.loses = ({ type }) => type === "vote";
    replica.command("FAILOVER");
    world.run(50);
    const paused = outage(world, slot);
    expect(paused).toBeGreaterThan(4900);
    expect(paused).toBeLessThan(5600);
    expect([primary.isPrimary, replica.isPrimary]).toEqual([true, false]);
  });
});

describe("replica migration", () => {
  test.each([
    [{}, 1],
    [{ migrationBarrier: 2 }, 0],
    [{ allowReplicaMigration: false }, 0],
  ])("with %j, %i spare replicas move to an orphaned primary", (settings, moved) => {
    const { world, shards } = cluster(3, 2, settings);
    const [orphan] = shards;
    for (const replica of orphan.replicas) replica.kill();
    world.run(4500);
    expect(names(world.running.filter((node) => node.follows(orphan.primary)))).toEqual([]);
    world.run(TIMEOUT);
    expect(names(world.running.filter((node) => node.follows(orphan.primary)))).toHaveLength(moved);
  });

  test.each([true, false])(
    "a primary that gives away its last slot follows it only if that is allowed (%s)",
    (allowReplicaMigration) => {
      const { world, shards } = cluster(3, 1, { allowReplicaMigration });
      const [{ primary: source, replica, slot }, { primary: target, slot: end }] = shards;
      world.migrateKeys(slot, source, target);
      const handOver = (cluster) => {
        for (let moved = slot; moved < end; moved++) {
          cluster.command(["SETSLOT", `${moved}`, "IMPORTING", source.id]);
          cluster.command(["SETSLOT", `${moved}`, "NODE", target.id]);
        }
      };
      target.process.input(handOver);
      world.run(100);
      world.settle();
      expect([source.follows(target), replica.follows(target)]).toEqual([allowReplicaMigration, allowReplicaMigration]);
    },
  );
});
