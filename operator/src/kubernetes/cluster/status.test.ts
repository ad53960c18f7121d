import { expect, test } from "@jest/globals";
import { statusSchema } from "../../api/index.ts";
import { isWorthWriting, statusOf } from "./status.ts";

const condition = (status) => ({ status, reason: "Reason", message: "Message." });
const node = (name, lag) => ({ name, id: name, address: { host: "fd00::1", port: 6379 }, health: "ok", lag });
const observed = (lag = 0) => ({
  phase: "Ready",
  conditions: {
    Available: condition(true),
    Ready: condition(true),
    Progressing: condition(false),
    Degraded: condition(false),
  },
  shards: [
    {
      index: 0,
      primary: "a",
      slots: [
        [0, 9],
        [11, 11],
      ],
      slotCount: 11,
      nodes: [node("a"), node("b", lag)],
    },
  ],
  blockers: [],
});

const status = (findings, previous?, time = 0) =>
  statusOf(
    { metadata: { name: "cache", generation: 7 }, status: previous },
    { observed: observed(), obstacles: [], unreadyPods: [], ...findings },
    new Date(time),
  );
const conditionsOf = ({ conditions }) => Object.fromEntries(conditions.map((each) => [each.type, each]));

test("status fits its schema and shows each shard", () => {
  expect(statusSchema.parse(status({}))).toMatchObject({
    observedGeneration: 7,
    shardCount: 1,
    shards: [{ slots: "0-9,11", primary: { address: "[fd00::1]:6379" }, replicas: [{ name: "b", synced: true }] }],
  });
});

test("traffic alone does not cause a write, but a replica that falls far behind does", () => {
  const stored = JSON.parse(JSON.stringify(status({})));
  expect(isWorthWriting(status({ observed: observed(5000) }, stored, 60_000), stored)).toBe(false);
  expect(isWorthWriting(status({ observed: observed(2 ** 30) }, stored, 60_000), stored)).toBe(true);
});

test("an obstacle ends Ready and leaves Available, with its time, as it was", () => {
  const next = status({ obstacles: [{ reason: "InvalidSpec", message: "Bad." }] }, status({}), 60_000);
  expect(next).toMatchObject({ phase: "Blocked", blockers: ["Bad."] });
  expect(conditionsOf(next)).toMatchObject({
    Available: { status: "True", lastTransitionTime: "1970-01-01T00:00:00Z" },
    Ready: { status: "False", reason: "InvalidSpec", lastTransitionTime: "1970-01-01T00:01:00Z" },
    Degraded: { status: "True" },
  });
});

test("a cluster is not Ready before its Service leads to every pod", () => {
  expect(conditionsOf(status({ unreadyPods: ["b"] })).Ready).toMatchObject({ status: "False", reason: "PodsNotReady" });
});

test("nodes that could not be asked are not reported as available", () => {
  expect(conditionsOf(status({ observed: undefined }, status({}))).Available.status).toBe("Unknown");
});
