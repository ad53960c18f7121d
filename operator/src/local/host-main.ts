/** The process behind `startCluster()`. It lives as long as its channel to the caller. */
import type { HostReply, HostRequest } from "./host-protocol.ts";
import { HostedCluster } from "./hosted-cluster.ts";

const cluster = new HostedCluster();

async function answer({ id, name, argument }: HostRequest): Promise<HostReply> {
  try {
    // The caller's types pair each name with its argument, and what users give is checked where it is used.
    const result: unknown = await cluster[name](argument as never);
    return { id, result, nodes: cluster.nodes, proxy: cluster.proxy };
  } catch (error) {
    return { id, error: (error as Error).message, nodes: cluster.nodes };
  }
}

function end(): void {
  void cluster.stop().finally(() => process.exit());
}

process.on("message", (request: HostRequest) => {
  void answer(request).then((reply) => process.send?.(JSON.stringify(reply), () => "the caller may have gone"));
});
for (const event of ["disconnect", "SIGINT", "SIGTERM", "SIGHUP"]) process.on(event, end);
if (!process.connected) end();
