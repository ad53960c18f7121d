import { expect, test } from "@jest/globals";
import { SyntheticCluster } from "../../../../test/support/synthetic-cluster.ts";
import { parseRecord } from "../record.ts";
import { emptyHistory, PassPlan } from "./plan.ts";

const textsOf = ({ steps }) => steps.map(({ text }) => text);

test("a converged cluster needs nothing", async () => {
  const { steps, activities } = await new SyntheticCluster(30, 2).plan();
  expect([steps, activities]).toEqual([[], []]);
});

test("every source gives its top slots to a new shard at the same time", async () => {
  expect(textsOf(await new SyntheticCluster(4, 1, 3).plan())).toEqual([
    "Moving slots 4096-5460 from shard 0 to shard 3",
    "Moving slots 9557-10921 from shard 1 to shard 3",
    "Moving slots 15018-16383 from shard 2 to shard 3",
  ]);
});

test("a dead primary is replaced by election while most voters answer, and one takeover at a time otherwise", async () => {
  const cluster = new SyntheticCluster(3, 1);
  const promotions = async () => (await cluster.plan()).steps.map(({ step }) => [step.node.name, step.mode]);

  cluster.nodes[0].member.state = "gone";
  expect(await promotions()).toEqual([["c-0-1", "force"]]);
  cluster.nodes[2].member.state = "gone";
  expect(await promotions()).toEqual([["c-0-1", "takeover"]]);
});

test("a replica that thinks its dead primary still had another shard's slots is not promoted yet", async () => {
  const cluster = new SyntheticCluster(2, 1);
  cluster.nodes[0].member.state = "gone";
  cluster.tableOf = (viewer, lines) =>
    viewer === cluster.nodes[1]
      ? lines.map((line) => line.replace("0-8191", "0-8200").replace("8192-", "8201-"))
      : lines;

  const { steps, activities } = await cluster.plan();

  expect(steps).toEqual([]);
  expect(activities[0].text).toMatch(/c-0-1 must hear from the other nodes before it takes over/);
});

test("primaries are spread by a chain of handovers where no single one helps", async () => {
  const cluster = new SyntheticCluster(3, 1);
  ["a", "b", "a", "b", "b", "c"].forEach((zone, index) => (cluster.nodes[index].member.zone = zone));
  expect(textsOf(await cluster.plan())).toEqual(["Handing shard 2 over from c-2-0 to c-2-1 to spread the primaries"]);
});

test("a step that clashes with an earlier one waits for it, whichever rules they come from", async () => {
  const cluster = new SyntheticCluster(4, 1, 3);
  cluster.nodes[0].member.state = "gone";
  cluster.nodes[3].member.upToDate = false;
  const plan = await cluster.plan();

  expect(plan.steps.map(({ step }) => step.kind)).toEqual(["failover", "restart"]);
  expect(plan.activities.map(({ text }) => text)).toContainEqual(expect.stringMatching(/^Moving .* after: Promoting/));

  cluster.nodes[0].member.state = "running";
  expect((await cluster.plan()).steps.map(({ step }) => step.kind)).toEqual(["move", "move", "move"]);
});

test("a wait becomes a blocker in time although its text keeps changing", () => {
  const passAt = (now, since) => {
    const plan = new PassPlan(parseRecord(undefined), { ...emptyHistory(), now, since });
    plan.wait("a node", "Repairing", `it fails with error ${now}`, 1000);
    return plan;
  };
  const first = passAt(0, new Map());
  expect([first.blockers, passAt(1000, first.since).blockers]).toEqual([[], ["it fails with error 1000"]]);
});
