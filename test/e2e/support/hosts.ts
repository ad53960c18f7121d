import { get, run, setting } from "./kubernetes.ts";

const act = (...args: string[]) => run("bash", [setting("E2E_HOSTS"), ...args]);
const ctr = (host: string, ...args: string[]) => act("on", host, "ctr", "-n", "k8s.io", ...args);

export const powerOff = (host: string) => act("power-off", host);
export const powerOn = (host: string) => act("power-on", host);

/** The zone of each host that takes pods. */
export async function zones(): Promise<Map<string, string>> {
  const { items } = await get("nodes", "-l", "topology.kubernetes.io/zone");
  return new Map(items.map(({ metadata }) => [metadata.name, metadata.labels["topology.kubernetes.io/zone"]]));
}

/** SIGKILL from outside, as the kernel does when memory runs out. The pod and its IP stay. */
export function crash(pod) {
  const id = pod.status.containerStatuses[0].containerID.replace("containerd://", "");
  return ctr(pod.spec.nodeName, "tasks", "kill", "--signal", "KILL", id);
}

/** Gives an image a second name on every host, to have another image to roll to. */
export async function aliasImage(image: string) {
  const alias = `${image}-next`;
  for (const host of (await zones()).keys()) await ctr(host, "images", "tag", "--force", image, alias);
  return alias;
}

/** Silently drops the pod's packets that match, until the returned function is called. */
async function dropFrom(pod, ...match: string[]) {
  const rule = ["FORWARD", "-s", pod.status.podIP, ...match, "-j", "DROP"];
  const iptables = (action: string) => act("on", pod.spec.nodeName, "iptables", "-w", action, ...rule);
  await iptables("-I");
  return () => iptables("-D");
}

export const cutFromApi = (pod) => dropFrom(pod, "-p", "tcp", "--dport", "6443");

/** From all but its own host, whose probes still reach it. */
export const cutOff = (pod) => dropFrom(pod);
