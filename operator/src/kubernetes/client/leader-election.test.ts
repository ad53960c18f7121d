import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { MockApiServer } from "../../../../test/support/api-server.ts";
import { apiOf } from "../../../../test/support/mock-kubernetes.ts";
import { waitFor } from "../../../../test/support/wait.ts";
import { LeaderElection, LeaseLostError } from "./leader-election.ts";

let mock, clock;
beforeEach(async () => {
  mock = await MockApiServer.start();
  clock = 0;
});
afterEach(() => mock[Symbol.asyncDispose]());

const candidate = (identity, skew = 0) =>
  new LeaderElection(apiOf(mock), {
    lease: { name: "slotkeeper", namespace: "default" },
    identity,
    onError() {},
    times: { durationMs: 15_000, validMs: 10_000, retryMs: 5 },
    now: () => clock + skew,
  });

async function leaderAndStandby() {
  const [leader, standby] = [candidate("a"), candidate("b", 3_600_000)];
  await leader.campaign();
  await standby.campaign();
  expect([leader.leading, standby.leading]).toEqual([true, false]);
  return { leader, standby };
}

test("of candidates that start together, one leads", async () => {
  const all = ["a", "b", "c", "d"].map((identity) => candidate(identity));
  await Promise.all(all.map((each) => each.campaign()));
  expect(all.filter((each) => each.leading)).toHaveLength(1);
});

test("a lease that is renewed is never taken", async () => {
  const { leader, standby } = await leaderAndStandby();
  for (; clock < 100_000; clock += 8000) {
    await leader.campaign();
    await standby.campaign();
    expect([leader.leading, standby.leading]).toEqual([true, false]);
  }
});

test.each([
  ["falls silent", () => {}],
  ["falls silent and its lease is deleted", () => mock.delete("leases", "slotkeeper")],
])("when the leader %s, it has stopped before the standby starts", async (_, mishap) => {
  const { leader, standby } = await leaderAndStandby();
  mishap();
  const leaders = [];
  for (clock = 9000; clock <= 15_000; clock += 3000) {
    await standby.campaign();
    leaders.push([leader.leading, standby.leading]);
  }
  expect(leaders).toEqual([
    [true, false],
    [false, false],
    [false, true],
  ]);
  await leader.campaign();
  expect(leader.leading).toBe(false);
});

test("a released lease passes on at once", async () => {
  const { leader, standby } = await leaderAndStandby();
  await leader.release();
  await standby.campaign();
  expect([leader.leading, standby.leading]).toEqual([false, true]);
  expect(mock.get("leases", "slotkeeper").spec).toMatchObject({ holderIdentity: "b", leaseTransitions: 1 });
});

test("the leader gives up on time while a renewal hangs", async () => {
  const { leader } = await leaderAndStandby();
  let hanging = false;
  mock.intercept = () => new Promise(() => (hanging = true));
  const outcome = leader.keep(new AbortController().signal).catch((error) => error);
  await waitFor("a renewal", () => hanging);
  clock = 10_000;
  expect(await outcome).toBeInstanceOf(LeaseLostError);
});
