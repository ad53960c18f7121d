import { get, run, serverOf, setting } from "./kubernetes.ts";

/** On the rig and in kind. */
const POD_NETWORK = "10.244.0.0/16";

const act = (...args: string[]) => run("bash", [setting("E2E_HOSTS"), ...args]);
const ctr = (host: string, ...args: string[]) => act("on", host, "ctr", "-n", "k8s.io", ...args);

export const powerOff = (host: string) => act("power-off", host);
export const powerOn = (host: string) => act("power-on", host);

/** Stops the API server's process, until the returned function is called. */
export async function freezeApi() {
  await act("signal-api", "STOP");
  return () => act("signal-api", "CONT");
}

/** The zone of each host that takes pods. */
export async function zones(): Promise<Map<string, string>> {
  const { items } = await get("nodes", "-l", "topology.kubernetes.io/zone");
  return new Map(items.map(({ metadata }) => [metadata.name, metadata.labels["topology.kubernetes.io/zone"]]));
}

/** SIGKILL from outside, as the kernel does when memory runs out. The pod and its IP stay. */
export const crash = (pod) => signal(pod, "KILL");

export function signal(pod, name: string) {
  const id = serverOf(pod).containerID.replace("containerd://", "");
  return ctr(pod.spec.nodeName, "tasks", "kill", "--signal", name, id);
}

/** Gives an image a second name on every host, to have another image to roll to. */
export async function aliasImage(image: string) {
  const alias = `${image}-next`;
  for (const host of (await zones()).keys()) await ctr(host, "images", "tag", "--force", image, alias);
  return alias;
}

const dropFrom = (pod, ...match: string[]) => drop(pod, "-s", pod.status.podIP, ...match);

/** Silently drops the packets that match on the pod's host, until the returned function is called. */
async function drop(pod, ...match: string[]) {
  const rule = ["FORWARD", ...match, "-j", "DROP"];
  const iptables = (action: string) => act("on", pod.spec.nodeName, "iptables", "-w", action, ...rule);
  await iptables("-I");
  return () => iptables("-D");
}

export const cutFromApi = (pod) => dropFrom(pod, "-p", "tcp", "--dport", "6443");

/** One direction only, and only between pods: the tests' own clients still reach it. */
export const mute = (pod) => dropFrom(pod, "-d", POD_NETWORK);
export const deafen = (pod) => drop(pod, "-s", POD_NETWORK, "-d", pod.status.podIP);

/** From all but its own host, whose probes still reach it. */
export const cutOff = (pod) => dropFrom(pod);
