import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "@jest/globals";
import { findDisagreement } from "./checkers/index.ts";
import { checkNoWriteLost } from "./checkers/no-write-lost.ts";
import { noReplicaChains } from "./checkers/no-replica-chains.ts";
import { oneOwnerPerSlot } from "./checkers/one-owner-per-slot.ts";
import { PLANTED } from "./planted.ts";
import { runSeed } from "./seed.ts";
import { World } from "./world.ts";

const RUN = fileURLToPath(new URL("run.ts", import.meta.url));

/** In a process of its own, where the code runs several times faster than inside jest. */
function simulate(...flags) {
  const { stdout, stderr } = spawnSync(process.execPath, [RUN, ...flags.map(String)], { encoding: "utf8" });
  return stdout + stderr;
}

describe("random faults", () => {
  test("300 seeds keep every invariant", () => {
    expect(simulate("--seeds", 300)).toMatch(/^300 of 300 seeds passed/);
  });

  test("a seed replays line for line", () => {
    const traceOf = (seed) => {
      const lines = [];
      runSeed(seed, { trace: (line) => lines.push(line) });
      return lines;
    };
    expect(traceOf(7)).toEqual(traceOf(7));
    expect(traceOf(8)).not.toEqual(traceOf(7));
  });
});

describe("the checkers can fail", () => {
  /** Two replicas of different shards that cannot hear each other ask for votes in the same epoch. */
  function raceTwoElections(plant, cutOff = () => {}) {
    const world = new World({ plant });
    const shards = world.createCluster(3, 1);
    const [a, b] = shards.map(({ replicas }) => replicas[0]);
    world.network.partition([a], [b]);
    cutOff(
      world.network,
      a,
      b,
      shards.map(({ primary }) => primary),
    );
    for (const replica of [a, b]) replica.commandNow("FAILOVER", "FORCE");
    world.run(1000);
  }

  test("a double vote", () => {
    expect(() => raceTwoElections(undefined)).not.toThrow();
    expect(() => raceTwoElections(PLANTED["double-vote"])).toThrow(/voted twice in epoch/);
  });

  test("two winners of one epoch", () => {
    const countsEveryVoter = {
      afterFlush({ cluster: { state } }) {
        for (const { votes } of state.candidacy?.ballots ?? [])
          for (const voter of state.slots.voters) votes.add(voter);
      },
    };
    const splitVoters = (network, a, b, [first, ...rest]) => {
      network.partition([a], rest);
      network.partition([b], [first]);
    };
    expect(() => raceTwoElections(undefined, splitVoters)).not.toThrow();
    expect(() => raceTwoElections(countsEveryVoter, splitVoters)).toThrow(/both won epoch/);
  });

  test.each([
    ["send-before-fsync", /epoch went back|voted twice/],
    ["move-without-writes", /stored everywhere, is lost/],
    ["no-restart-guard", /restarted empty and wiped/],
    ["blank-files-count", /had the confirmed .* and was overwritten/],
    ["history-while-undecided", /had the confirmed .* and was overwritten/],
    ["handover-during-migrate", /deleted on .* is back/],
    ["offsets-across-histories", /though it has only a part/],
    ["answer-unconfirmed", /a read of/],
    ["token-outlives-data", /a read of/],
  ])("%s", (plant, failure) => {
    expect(simulate("--plant", plant, "--seeds", 1500, "--until", failure.source)).toMatch(failure);
  });

  test("views that differ, a slot without one owner, a chain and a lost write", () => {
    const world = new World();
    const [a, b] = world.createCluster(3, 1);
    world.write(a.slot);
    expect(findDisagreement(world.nodes)).toBeUndefined();
    checkNoWriteLost(world);

    a.primary.data.keys.clear();
    expect(() => checkNoWriteLost(world)).toThrow(/write 1 to slot 0 is lost/);
    a.primary.commandNow("SETSLOT", b.slot, "NODE", a.primary.id);
    expect(oneOwnerPerSlot(world.nodes)).toBe(`slot ${b.slot} has two owners`);
    expect(findDisagreement(world.nodes)).toMatch(/is wrong about .*: its slots/);
    a.replicas[0].state.myself.attachTo(a.replicas[0].viewOf(b.replicas[0]));
    expect(noReplicaChains(world.nodes)).toMatch(/which is a replica/);
  });
});
