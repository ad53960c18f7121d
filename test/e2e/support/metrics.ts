import { once } from "node:events";
import { get } from "node:http";
import { text } from "node:stream/consumers";

/** What Prometheus would read from the pod's port called metrics. */
export async function scrape(pod) {
  const { containerPort: port } = pod.spec.containers[0].ports.find(({ name }) => name === "metrics");
  const [response] = await once(get({ host: pod.status.podIP, port, path: "/metrics", agent: false }), "response");
  return text(response);
}
