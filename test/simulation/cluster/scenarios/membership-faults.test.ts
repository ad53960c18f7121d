import { describe, expect, test } from "@jest/globals";
import { cluster, names, others, outage, TIMEOUT, watch } from "./story.ts";

test("a MEET that one side missed is repeated", () => {
  const { world } = cluster(1, 0);
  const [member] = world.nodes;
  const newcomer = world.addNode();
  // The newcomer answers, but its own half of the handshake expires.
  world.network.loses = (message, from) => from === newcomer && message.type === "ping";
  member.meet(newcomer);
  world.run(TIMEOUT + 200);
  expect([Boolean(member.viewOf(newcomer)), Boolean(newcomer.viewOf(member))]).toEqual([true, false]);
  world.network.loses = undefined;
  expect(world.settle()).toBeLessThan(2 * TIMEOUT);
});

test("a MEET whose sender crashes before it has stored the answer is repeated by the other side", () => {
  const { world } = cluster(1, 0, {}, { fsyncTime: 50 });
  const [member] = world.nodes;
  const newcomer = world.addNode();
  newcomer.meet(member);
  world.runUntil("the answer arrives", () => newcomer.viewOf(member), { step: 1 });
  newcomer.kill();
  newcomer.start();
  expect(newcomer.state.peers.length).toBe(0);
  expect(world.settle()).toBeLessThan(2 * TIMEOUT);
});

describe("a reused IP does not merge two clusters", () => {
  function twoClusters() {
    const { world, shards } = cluster(3, 1);
    const ours = [...world.nodes];
    const [foreigner] = world.createCluster(1, 1)[0].replicas;
    const isApart = () =>
      world.running.every((a) => world.nodes.every((b) => ours.includes(a) === ours.includes(b) || !a.viewOf(b)));
    return { world, shards, ours, foreigner, isApart };
  }

  test("the other cluster's node takes a member's address", () => {
    const { world, shards, foreigner, isApart } = twoClusters();
    const meets = watch(world, "meet");
    const { replica } = shards[0];
    for (const node of [replica, foreigner]) node.kill();
    foreigner.start({ ip: replica.ip });
    world.run(5 * TIMEOUT);
    expect(meets.length).toBe(0);
    expect(isApart()).toBe(true);
  });

  test("it takes the address of a node whose MEET we are still answering", () => {
    const { world, shards, ours, foreigner, isApart } = twoClusters();
    const [{ primary }] = shards;
    const newcomer = world.addNode();
    ours.push(newcomer);
    newcomer.commandNow("MEET", primary.ip, 6379);
    world.runUntil("the MEET arrives", () => primary.state.handshakes.size > 0, { step: 1 });
    for (const node of [newcomer, foreigner]) node.kill();
    foreigner.start({ ip: newcomer.ip });
    world.run(5 * TIMEOUT);
    expect(isApart()).toBe(true);
  });
});

test.each([true, false])(
  "a primary whose address another ID has taken is failed over (fast failover: %s)",
  (fastFailover) => {
    const { world, shards } = cluster(3, 1, { fastFailover });
    const [{ primary, replica, slot }] = shards;
    primary.powerOff();
    world.addNode({}, { ip: primary.ip });
    world.runUntil("the address is lost", () => replica.command("NODES").verbatim.includes("noaddr"));
    expect(outage(world, slot)).toBeLessThan(2 * TIMEOUT);
    expect(replica.isPrimary).toBe(true);
  },
);

test("a heartbeat from before a failover does not undo it", () => {
  const { world, shards } = cluster(3, 1);
  const [{ replica, slot }, { replica: observer }] = shards;
  // The replica's answer on the observer's link is overtaken by its promotion on its own.
  let isHeld = false;
  world.network.delays = (message, from, to) => {
    if (isHeld || from !== replica || to !== observer || message.type !== "pong") return 0;
    isHeld = true;
    return 1000;
  };
  world.runUntil("an answer is on its way", () => isHeld, { step: 1 });
  replica.command("FAILOVER");
  world.runUntil("the observer knows", () => observer.viewOf(replica).isPrimary, { limit: 500 });
  for (let ms = 0; ms < 2000; ms++) {
    world.run(1);
    expect(observer.state.slots.owner(slot)?.id).toBe(replica.id);
  }
});

test("a demotion that is seen before the promotion moves the slots, and leaves none unowned", () => {
  const { world, shards } = cluster(3, 1);
  const [{ replica, slot }, { replica: observer }] = shards;
  world.network.loses = (message, from, to) => to === observer && (from === replica || message.type === "update");
  replica.command("FAILOVER");
  for (let ms = 0; ms < 200; ms++) {
    world.run(1);
    expect(observer.state.isOk).toBe(true);
  }
  expect(observer.state.slots.owner(slot).id).toBe(replica.id);
});

describe("replicas form no chain and no loop", () => {
  test("a REPLICATE that races a failover ends at the new primary", () => {
    const { world, shards } = cluster(3, 1);
    const [{ primary, replica }] = shards;
    const late = world.addNode();
    late.meet(primary);
    world.settle();
    world.network.partition([late], others(world, late));
    replica.command("FAILOVER");
    world.runUntil("the failover", () => primary.follows(replica));
    late.command("REPLICATE", primary.id);
    world.network.heal();
    world.settle();
    expect(late.follows(replica)).toBe(true);
  });

  test("of two empty nodes that replicate each other, one becomes a primary again", () => {
    const { world } = cluster(1, 0);
    const pair = [world.addNode(), world.addNode()];
    for (const node of pair) node.meet(world.nodes[0]);
    world.settle();
    world.run(TIMEOUT);
    world.network.partition([pair[0]], [pair[1]]);
    pair[0].command("REPLICATE", pair[1].id);
    pair[1].command("REPLICATE", pair[0].id);
    world.network.heal();
    world.settle();
    expect(names(pair.filter(({ isPrimary }) => isPrimary))).toHaveLength(1);
  });
});

describe("FORGET reaches every node", () => {
  test("told to one, it holds although the forgotten node keeps running", () => {
    const { world, shards } = cluster(3, 1);
    const [{ replica: gone }, { primary: told }, { primary: untold }] = shards;
    told.command("FORGET", gone.id);
    world.run(100);
    expect(untold.command("FORGET", gone.id)).toEqual({ status: "OK" });
    world.run(200_000);
    expect(names(others(world, gone).filter((node) => node.viewOf(gone)))).toEqual([]);
  });

  test("a MEET brings the node back during its ban", () => {
    const { world, shards } = cluster(3, 1);
    const [{ replica: gone }, { primary: told }] = shards;
    told.command("FORGET", gone.id);
    world.run(100);
    gone.command("RESET");
    told.meet(gone);
    expect(world.settle()).toBeLessThan(TIMEOUT);
  });
});
