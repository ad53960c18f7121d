import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { anyNode, NODE_TIMEOUT_MS } from "./faults.ts";

const OUTER = "SLOTKEEPER_CHAOS_OUTER_NETWORK";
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
function cutting(...directions) {
  return async (chaos) => {
    if (!hasOwnNetwork()) throw new Error("partitions need a network namespace of their own");
    const node = await anyNode(chaos);
    const cut = new Set();
    const end = performance.now() + chaos.random.int(500, 3 * NODE_TIMEOUT_MS);
    try {
      for (; performance.now() < end; await sleep(100)) {
        for (const port of portsOf(node).difference(cut)) {
          cut.add(port);
          const between = ["-s", "127.0.0.1", "-d", "127.0.0.1", "-p", "tcp"];
          for (const side of directions) run("iptables", "-A", "INPUT", ...between, side, port, "-j", "DROP");
        }
      }
    } finally {
      run("iptables", "-F", "INPUT");
    }
  };
}

export const PARTITIONS = {
  deafen: cutting("--dport"),
  mute: cutting("--sport"),
  isolate: cutting("--dport", "--sport"),
};
