import { expect, test } from "@jest/globals";
import { LEASE_MS } from "../../../node-image/src/cluster/environment.ts";
import { formatRoster } from "../../../node-image/src/protocol/roster.ts";
import { Synchronous } from "./synchronous.ts";
import { World } from "./world.ts";

/** Three shards of three in synchronous mode, whose operator then stops: the test takes its part. */
function cluster() {
  const world = new World({ seed: 1, settings: { nodeTimeout: 2000 } });
  const shards = world.createCluster(3, 2);
  const synchronous = new Synchronous(world, shards, { minCopies: 2 });
  const { record } = synchronous.shards[0];
  world.runUntil("every copy is in sync", () => record.roster.members.length === 3);
  world.run(1000);
  for (const keeper of synchronous.shards.flatMap(({ keepers }) => keepers)) keeper.isDown = true;
  const [{ primary, replicas, slot }] = shards;
  const isReadAnswered = () => {
    let isAnswered = false;
    synchronous.clients.read(slot, () => (isAnswered = true));
    world.run(50);
    return isAnswered;
  };
  return { world, roster: record.roster, primary, heir: replicas[0], slot, other: shards[1].primary, isReadAnswered };
}

const termOf = (heir, { version, term, ...rest }, stopped) =>
  formatRoster({
    ...rest,
    version: version + 1,
    term: term + 1,
    primary: heir.id,
    run: heir.state.standing.run,
    stopped,
  });

test("one member's promise fences the primary, also through that member's restart", () => {
  const { world, roster, heir, isReadAnswered } = cluster();
  expect(isReadAnswered()).toBe(true);
  heir.command("ROSTER", "PROMISE", roster.term + 1);
  world.run(LEASE_MS);
  expect(isReadAnswered()).toBe(false);
  heir.kill();
  heir.start({ data: heir.data.files });
  world.run(3000);
  expect([heir.data.isLinkUp(), isReadAnswered()]).toEqual([true, false]);
});

test.each([
  ["waits the lease out", false],
  ["leads at once if that process has ended", true],
])("a successor %s", (_, hasEnded) => {
  const { world, roster, heir, isReadAnswered } = cluster();
  expect(isReadAnswered()).toBe(true);
  heir.command("ROSTER", "PROMISE", roster.term + 1);
  heir.command("ROSTER", "SET", termOf(heir, roster, hasEnded ? roster.run : ""));
  world.run(LEASE_MS / 2);
  expect(heir.isPrimary).toBe(hasEnded);
  world.run(LEASE_MS);
  expect(heir.isPrimary).toBe(true);
});

test("a node refuses an older roster, also after a restart", () => {
  const { roster, heir } = cluster();
  heir.command("ROSTER", "SET", formatRoster({ ...roster, version: roster.version + 1 }));
  heir.world.run(50);
  heir.kill();
  heir.start({ data: heir.data.files });
  expect(() => heir.command("ROSTER", "SET", formatRoster(roster))).toThrow(/already has version/);
});

test("a restarted primary serves only in a new term, and nobody is elected meanwhile", () => {
  const { world, primary, isReadAnswered } = cluster();
  const promoted = [];
  world.observe({ onAction: ({ name }, { kind }) => kind === "promote" && promoted.push(name) });
  primary.kill();
  world.run(5 * world.options.settings.nodeTimeout);
  primary.start({ data: primary.data.files });
  world.run(5 * world.options.settings.nodeTimeout);
  expect([promoted, isReadAnswered()]).toEqual([[], false]);
});

test("a copy keeps its token through a restart only if its files have all that it confirmed", () => {
  const { heir } = cluster();
  const { token } = heir.state.standing;
  heir.kill();
  expect(heir.start({ data: heir.data.files }).state.standing.token).toBe(token);
  heir.world.run(50);
  heir.kill();
  expect(heir.start().state.standing.token).not.toBe(token);
});

test("a primary whose roster lists fewer than minCopies runs no command", () => {
  const { world, roster, primary, slot } = cluster();
  expect(primary.admits(slot)).toBe(true);
  const members = roster.members.filter(({ id }) => id === primary.id);
  primary.command("ROSTER", "SET", formatRoster({ ...roster, version: roster.version + 1, members }));
  world.run(200);
  expect(primary.admits(slot)).toBe(false);
});

test("slots change hands only once every member has the entry, one that is marked failed too", () => {
  const { world, primary, heir, other, slot } = cluster();
  const entries = [];
  world.observe({
    onMoveEntry(_, { kind }) {
      if (entries.push(kind) && kind === "offered") world.network.cut(primary, heir);
    },
  });
  primary.moveSlots([[slot, slot]], other);
  world.run(3 * world.options.settings.nodeTimeout);
  expect([entries.includes("offered"), entries.includes("taken"), primary.owns(slot)]).toEqual([true, false, true]);
});

test("a greater claim on the bus takes no slot, and is outranked", () => {
  const { world, primary, other, slot } = cluster();
  other.command("DELSLOTS", slot);
  other.commandNow("ADDSLOTS", slot);
  other.commandNow("BUMPEPOCH");
  const claimed = other.state.myself.configEpoch;
  world.run(30);
  other.kill();
  world.run(1000);
  expect(primary.owns(slot)).toBe(true);
  expect(primary.state.myself.configEpoch).toBeGreaterThan(claimed);
});

test("a copy that a person chose gives way to a greater claim, as it may have missed that move", () => {
  const { world, primary, other, slot } = cluster();
  primary.state.standing.acceptedIn = 0;
  world.write(slot, { server: primary });
  other.command("DELSLOTS", slot);
  other.commandNow("ADDSLOTS", slot);
  other.commandNow("BUMPEPOCH");
  world.run(3000);
  expect([primary.owns(slot), primary.data.keysInSlot(slot), other.owns(slot)]).toEqual([false, 0, true]);
});
