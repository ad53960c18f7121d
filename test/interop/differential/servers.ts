import { startNode } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

/** A cluster of one node that has every slot. Stop it with `stopNodes`. */
export async function startWholeCluster(server: string, config = {}) {
  const node = await startNode({ server, config: { "repl-diskless-sync-delay": 0, ...config } });
  await node.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
  await waitFor("a healthy cluster", async () => (await node.client.info("CLUSTER", "INFO")).cluster_state === "ok");
  return node;
}
