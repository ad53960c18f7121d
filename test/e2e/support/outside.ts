import type { TestCluster } from "./cluster.ts";
import { run, setting } from "./kubernetes.ts";
import { scenarioOnRig } from "./scenario.ts";

/** Only the rig has a network outside, from which hosts and load balancers can be reached, and no pod. */
export const scenarioFromOutside = scenarioOnRig;

/** Stock redis-cli on that network. `commands` has one on each line. */
export function cliFromOutside({ password }: TestCluster, address: string, commands: string, ...flags: string[]) {
  const [host, port] = address.split(":");
  const cli = ["timeout", "20", "redis-cli", "-h", host, "-p", port, ...flags];
  return run("bash", [setting("E2E_HOSTS"), "outside", "node1", ...cli], {
    input: commands,
    variables: { REDISCLI_AUTH: password },
  });
}

let lastBalancer = 0;

/** What a cloud would do for each Service of type LoadBalancer. kube-proxy then serves the address on every host. */
export async function provideLoadBalancers(cluster: TestCluster) {
  for (const { metadata, spec, status } of (await cluster.get("services")).items) {
    if (spec.type !== "LoadBalancer" || status.loadBalancer.ingress) continue;
    const patch = { status: { loadBalancer: { ingress: [{ ip: `10.201.0.${++lastBalancer}` }] } } };
    await cluster.kubectl(
      "patch",
      "service",
      metadata.name,
      "--subresource=status",
      "--type=merge",
      "-p",
      JSON.stringify(patch),
    );
  }
}

const KEYS = Array.from({ length: 30 }, (_, index) => `outside:${index}`);

export const ROUND_TRIP = {
  commands: KEYS.map((key) => `SET ${key} ${key}\nGET ${key}\n`).join(""),
  replies: KEYS.flatMap((key) => ["OK", key]),
};

export const repliesIn = (output: string) =>
  output.split("\n").filter((line) => line && !line.startsWith("-> Redirected"));
