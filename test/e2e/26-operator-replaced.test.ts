import { expect } from "@jest/globals";
import { lives } from "./support/cluster.ts";
import { cutFromApi } from "./support/hosts.ts";
import { eventually, isUp } from "./support/kubernetes.ts";
import { scrape } from "./support/metrics.ts";
import { installOperator, operatorPods } from "./support/operator.ts";
import { scenario } from "./support/scenario.ts";

/** An operator that has lost its lease exits, and so may not answer. */
const leads = async (pod) => /^slotkeeper_operator_leader 1$/m.test(await scrape(pod).catch(() => ""));

/** A changed directive reaches the nodes only if an operator is at work. */
async function expectReconciled(cluster, policy: string) {
  await cluster.patch({ config: { "maxmemory-policy": policy } });
  const members = await cluster.settled();
  for (const { pod } of members)
    expect(await cluster.call(pod, ["CONFIG", "GET", "maxmemory-policy"])).toContain(policy);
  return members;
}

scenario("an upgrade of the operator, with a new default image, restarts no node", async (stage) => {
  const { cluster, workload, before } = await stage.running();

  const after = await stage.timed("upgrade", async () => {
    await installOperator("nodeImage.tag=next");
    return expectReconciled(cluster, "volatile-lru");
  });

  expect(lives(after)).toEqual(lives(before));
  await workload.expectNothingLost();
});

scenario("an operator that is cut off from the API stands down before its standby leads", async (stage) => {
  const { cluster, workload, before } = await stage.running();
  const { leader, standby } = await eventually(async () => {
    const pods = (await operatorPods()).filter(isUp);
    const leading = await Promise.all(pods.map(leads));
    expect(leading.toSorted((a, b) => Number(a) - Number(b))).toEqual([false, true]);
    return { leader: pods[leading.indexOf(true)], standby: pods[leading.indexOf(false)] };
  });

  const reconnect = await cutFromApi(leader);
  try {
    await stage.timed("takeover", () => eventually(async () => expect(await leads(standby)).toBe(true)));
    expect(await leads(leader)).toBe(false);
    await expectReconciled(cluster, "volatile-lru");
  } finally {
    await reconnect();
  }

  expect(lives(await expectReconciled(cluster, "volatile-ttl"))).toEqual(lives(before));
  await workload.expectNothingLost();
});
