import { expect, test } from "@jest/globals";
import { reportOfResource } from "./resource-report.ts";
import { renderStatus } from "./status-view.ts";

const PLAIN = { colour: false, columns: 100 };
const condition = (type, status, message = "") => ({ type, status, reason: "Because", message });
const member = (name, host, zone) => ({ name, address: `10.0.0.${host}:6379`, zone });

const resource = (status = {}) => ({
  metadata: { name: "cache", namespace: "shop", generation: 2 },
  status: {
    observedGeneration: 2,
    phase: "Scaling",
    progress: { done: 4096, total: 8192, unit: "slots" },
    blockers: ["cache-1-1 cannot be scheduled; add a host"],
    conditions: [condition("Available", "True"), condition("Progressing", "True", "moving slots")],
    shards: [
      {
        index: 0,
        primary: member("cache-0-0", 1, "a"),
        replicas: [{ ...member("cache-0-1", 2, "b"), synced: true }],
        slots: "0-12287",
        slotCount: 12288,
      },
      {
        index: 1,
        primary: member("cache-1-0", 3, "b"),
        replicas: [{ name: "cache-1-1", synced: false }],
        slots: "12288,12289-16383",
        slotCount: 4096,
      },
    ],
    ...status,
  },
});

const info = (fields) => new Map(Object.entries(fields));
const LIVE = new Map([
  [
    "cache-0-0",
    info({ db0: "keys=75000,expires=0", used_memory: "9437184", maxmemory: "0", master_repl_offset: "5000" }),
  ],
  [
    "cache-0-1",
    info({ db0: "keys=74990,expires=0", used_memory: "9437184", maxmemory: "0", slave_repl_offset: "2952" }),
  ],
  ["cache-1-0", info({ used_memory: "1000", maxmemory: "0", master_repl_offset: "0" })],
]);

test("shows shards, roles, zones, keys, memory, lag, the slot map, progress and what blocks", () => {
  expect(renderStatus(PLAIN, reportOfResource(resource(), LIVE)).split("\n")).toEqual([
    "shop/cache  Scaling  2 shards, 4 nodes, 75,000 keys",
    "",
    "SHARD   SLOTS  NODE       ADDRESS        ROLE     STATE        ZONE    KEYS   MEMORY      LAG",
    "0      12,288  cache-0-0  10.0.0.1:6379  primary  ok           a     75,000  9.0 MiB",
    "               cache-0-1  10.0.0.2:6379  replica  ok           b     74,990  9.0 MiB  2.0 KiB",
    "1       4,096  cache-1-0  10.0.0.3:6379  primary  ok           b          0   1000 B",
    "               cache-1-1                 unknown  unreachable",
    "",
    `Slots     ${"0".repeat(48)}${"1".repeat(16)}`,
    `          0${" ".repeat(58)}16383`,
    "",
    "Doing     moving slots",
    "Progress  [############------------] 50%  4,096 of 8,192 slots",
    "Blocked   cache-1-1 cannot be scheduled; add a host",
  ]);
});

test("a single slot without an owner shows in the map", () => {
  const shards = [{ index: 0, replicas: [], slots: "0-299,301-16383", slotCount: 16383 }];
  expect(renderStatus(PLAIN, reportOfResource(resource({ shards }), new Map()))).toContain(
    `Slots     0!${"0".repeat(62)}`,
  );
});

test("a status that answers an older spec, or none, says so", () => {
  for (const stale of [resource({ observedGeneration: 1 }), { metadata: { name: "new", generation: 1 } }]) {
    expect(renderStatus(PLAIN, reportOfResource(stale, new Map()))).toMatch(
      /operator has not answered the newest spec/,
    );
  }
});

test("text from the cluster cannot drive the terminal", () => {
  const report = reportOfResource(resource({ blockers: ["\x1b[2Jgone"] }), LIVE);
  expect(renderStatus(PLAIN, report)).not.toContain("\x1b");
});
