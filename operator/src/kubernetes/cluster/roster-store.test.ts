import { expect, test } from "@jest/globals";
import { apiOf, mockCluster } from "../../../../test/support/mock-kubernetes.ts";
import { OwnedObjects } from "./owned-objects.ts";
import { RosterConfigMap } from "./roster-store.ts";

test("the rosters change only from the state that was read", async () => {
  await using kube = await mockCluster();
  const store = new RosterConfigMap(apiOf(kube.mock), new OwnedObjects(kube.context.store, kube.owner), kube.owner);
  const absent = await store.read();
  await store.replace(absent, "first");
  const first = await store.read();
  await store.replace(first, "second");
  for (const stale of [absent, first]) await expect(store.replace(stale, "lost")).rejects.toThrow(/exists|conflict/);
  expect((await store.read()).text).toBe("second");
});
