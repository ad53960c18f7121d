import { expect, test } from "@jest/globals";
import { mockCluster } from "../../../test/support/mock-kubernetes.ts";
import { startHealthServer } from "./health-server.ts";

test("serves health, readiness and each cluster's metrics, which go when it does", async () => {
  await using kube = await mockCluster();
  const { metrics, store } = kube.context;
  metrics.reportClusters(store, () => 0);
  const options = { port: 0, registry: metrics.registry, whyNotReady: () => "not yet" };
  await using server = await startHealthServer(options);
  const { port } = server.address();
  const get = (path) => fetch(`http://127.0.0.1:${port}${path}`);
  const scrape = () => kube.caughtUp().then(async () => (await get("/metrics")).text());

  const replies = await Promise.all(["/healthz", "/readyz", "/other"].map(get));
  expect(replies.map(({ status }) => status)).toEqual([200, 503, 404]);
  await expect(startHealthServer({ ...options, port })).rejects.toThrow(`cannot listen on port ${port} (EADDRINUSE)`);

  kube.mock.patch("redisclusters", "cache", { status: { conditions: [{ type: "Ready", status: "True" }] } });
  expect(await scrape()).toContain(
    'slotkeeper_cluster_condition{cluster_namespace="default",cluster="cache",condition="Ready"} 1',
  );
  kube.mock.delete("redisclusters", "cache");
  expect(await scrape()).not.toContain('cluster="cache"');
});
