import { expect, test } from "@jest/globals";
import { runChaos } from "../chaos/chaos.ts";
import { FAULTS } from "../chaos/faults.ts";
import { WORKLOADS } from "../chaos/workloads.ts";
import { scratchFolder } from "../support/scratch.ts";

test("a short chaos run loses no confirmed write, and brings no deleted key back", async () => {
  const choices = { faults: Object.keys(FAULTS), workloads: Object.keys(WORKLOADS), persistence: "aof" };

  const { history, violations } = await runChaos({
    seed: 4,
    seconds: 20,
    rate: 200,
    folder: scratchFolder(),
    ...choices,
  });

  expect(violations).toEqual([]);
  expect(history.operations.filter(({ confirmed }) => confirmed).length).toBeGreaterThan(50);
}, 400_000);
