import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { RespClient } from "../support/resp-client.ts";
import { ask, CLIENT_ADDRESS } from "./client.ts";
import { anyNode, NODE_TIMEOUT_MS } from "./faults.ts";

const OUTER = "SLOTKEEPER_CHAOS_OUTER_NETWORK";
/** All that `reservePortRun` gives out. */
const BUS_PORTS = "12000:15999";
const network = () => readlinkSync("/proc/self/ns/net");
const run = (program, ...args) => execFileSync(program, args.map(String), { encoding: "utf8" });

export const hasOwnNetwork = () => process.env[OUTER] !== undefined && process.env[OUTER] !== network();

/** Runs this program again, in a network namespace that has only a loopback. Gives its exit code. */
export async function rerunInOwnNetwork(moreArgs) {
  const command = ["sh", "-c", 'ip link set lo up && exec "$@"', "sh", ...process.argv, ...moreArgs];
  const user = process.getuid() === 0 ? [] : ["--map-root-user"];
  const env = { ...process.env, [OUTER]: network() };
  const child = spawn("unshare", ["--net", ...user, ...command], { stdio: "inherit", env });
  process.on("SIGTERM", () => child.kill("SIGTERM"));
  return (await once(child, "exit"))[0] ?? 1;
}

/** Its two listening ports, and those of the connections that it has made. */
function portsOf({ pid }) {
  const lines = run("ss", "-Htanp").split("\n");
  return new Set(lines.flatMap((line) => (line.includes(`pid=${pid},`) ? /:(\d+) /.exec(line)[1] : [])));
}

/** Cuts a node off from the other nodes and the operator. Clients, who come from 127.0.0.2, still reach it. */
async function cutOff(node, directions, ms, finish = async () => {}) {
  if (!hasOwnNetwork()) throw new Error("partitions need a network namespace of their own");
  const cut = new Set();
  const between = ["-s", "127.0.0.1", "-d", "127.0.0.1", "-p", "tcp"];
  const drop = (...match) => run("iptables", "-A", "INPUT", ...between, ...match, "-j", "DROP");
  try {
    // A new link would carry heartbeats until its port is seen. The other nodes have theirs already.
    drop("--syn", "--dport", BUS_PORTS);
    for (const end = performance.now() + ms; performance.now() < end; await sleep(100)) {
      for (const port of portsOf(node).difference(cut)) {
        cut.add(port);
        for (const side of directions) drop(side, port);
      }
    }
    await finish();
  } finally {
    run("iptables", "-F", "INPUT");
  }
}

function cutting(...directions) {
  return async (chaos) => cutOff(await anyNode(chaos), directions, chaos.random.int(500, 3 * NODE_TIMEOUT_MS));
}

/** One replica falls behind, and then is all that is left of its shard for a while. */
async function leaveLaggard({ cluster, random, note }) {
  const { index, nodes } = random.pick(cluster.status.shards);
  note(`  shard ${index}`);
  const rest = await Promise.all(nodes.map((node) => cluster.handleOn(node)));
  const laggard = rest.pop();
  try {
    await cutOff(laggard, ["--dport", "--sport"], random.int(1000, 3000), async () => {
      for (const node of rest) node.signal("SIGSTOP");
      // Or the kernel would deliver what the laggard has missed.
      const client = await RespClient.connect(laggard.port, "127.0.0.1", CLIENT_ADDRESS);
      await ask(client, ["CLIENT", "KILL", "TYPE", "master"]).finally(() => client.close());
    });
    await sleep(3 * NODE_TIMEOUT_MS);
  } finally {
    for (const node of rest) node.signal("SIGCONT");
  }
}

export const PARTITIONS = {
  deafen: cutting("--dport"),
  mute: cutting("--sport"),
  isolate: cutting("--dport", "--sport"),
  "leave-laggard": leaveLaggard,
};
