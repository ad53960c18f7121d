import { expect, test } from "@jest/globals";
import { nextRound, overtaken } from "./retry-round.ts";

const refused = (more) => ({ stage: "refused", slot: 1, retry: { reason: "CLUSTERDOWN" }, ...more });
const ran = (more) => ({ stage: "done", slot: 1, hasRun: true, ...more });
const READ = { isRepeatable: true };

test.each([
  ["a read, past a write", refused(READ), ran(), true],
  ["a write, past a read", refused(), ran(READ), true],
  ["a read, past a read", refused(READ), ran(READ), false],
  ["a write, past a write in another slot", refused(), ran({ slot: 2 }), false],
  ["a write, past one that was given up", refused(), ran({ hasRun: false }), false],
  ["a write whose key has left, past one whose key has not", refused({ retry: { reason: "ASK 1 b:1" } }), ran(), false],
])("whether it is too late to retry %s", (_, earlier, later, isTooLate) => {
  expect(overtaken([earlier, later])).toEqual(isTooLate ? [earlier] : []);
  expect(overtaken([later, earlier])).toEqual([]);
});

test("a round takes one route for each slot, and stops after a command with several keys", () => {
  const requests = [
    refused({ to: "source" }),
    refused({ to: "target" }),
    refused({ to: "source" }),
    refused({ slot: 2, to: "target" }),
    refused({ slot: 2, to: "target", hasSeveralKeys: true }),
    refused({ slot: 2, to: "target" }),
  ];
  expect(nextRound(requests, ({ to }) => to).map((request) => requests.indexOf(request))).toEqual([0, 3, 4]);
});
