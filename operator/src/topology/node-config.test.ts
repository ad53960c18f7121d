import { expect, test } from "@jest/globals";
import { fromByteString, splitArguments } from "../../../node-image/src/protocol/text.ts";
import { nodeConfigFile, restartDirectives } from "./node-config.ts";

function linesOf({ engine = "slotkeeper", config = {}, users = [], record, password = "p" }) {
  const access = { operator: ["o"], replication: [password], users, clusterSecret: "bus" };
  const file = nodeConfigFile({ desired: { engine, config }, access, record: record && JSON.stringify(record) });
  return file
    .trimEnd()
    .split("\n")
    .map((line) => splitArguments(line).map(fromByteString));
}

test("text from users stays one argument of one directive", () => {
  const text = 'é "x"\nloadmodule /evil.so\\';
  const lines = linesOf({
    config: { "proc-title-template": text, save: "900 1", "notify-keyspace-events": "" },
    password: text,
  });
  expect(lines).toContainEqual(["proc-title-template", text]);
  expect(lines).toContainEqual(["masterauth", text]);
  expect(lines).toContainEqual(["save", "900", "1"]);
  expect(lines).toContainEqual(["notify-keyspace-events", ""]);
  expect(lines.map(([name]) => name)).not.toContain("loadmodule");
});

test("a formed cluster's file has only the values and users that a node has taken", () => {
  const users = [{ name: "app", passwords: ["a"], rules: "+@raed" }];
  const record = { stage: "formed", directives: { hz: "20", timeout: "5" } };
  const lines = linesOf({ config: { hz: "fast", typo: "1" }, users, record });
  expect(lines.filter(([name, first]) => ["hz", "typo", "timeout"].includes(name) || first === "app")).toEqual([
    ["hz", "20"],
  ]);
});

test("a stock node starts closed to replicas, and the bus secret is left out while one may be a peer", () => {
  const stateOf = (lines) => lines.find(([name, user]) => name === "user" && user === "slotkeeper-replication")[3];
  expect([stateOf(linesOf({ engine: "redis" })), stateOf(linesOf({}))]).toEqual(["off", "on"]);
  expect(linesOf({})).toContainEqual(["cluster-secret", "bus"]);
  for (const mixed of [{ engine: "valkey" }, { record: { stockPeers: true } }]) {
    expect(linesOf(mixed).map(([name]) => name)).not.toContain("cluster-secret");
  }
});

test("only directives that cannot be set live ask for a restart", () => {
  expect(restartDirectives({ maxmemory: "1", "io-threads": "4" })).toEqual({ "io-threads": "4" });
});

test("a damaged record is named, with the way out", () => {
  expect(() => linesOf({ record: { stage: 7 } })).toThrow(/record of this cluster is damaged; delete it/);
});
