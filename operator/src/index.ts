/// <reference lib="esnext.disposable" preserve="true" />
// The cluster runs under a process of its own, out of reach of a test's fake timers and module mocks. So this file
// needs nothing but Node, and the build also turns it into CommonJS, which jest loads without any flag.
import { fork, type ChildProcess } from "node:child_process";
import { fileURLToPath } from "node:url";
import type { ClusterNode, ClusterOptions, ClusterShape, ClusterShard } from "./local/host-protocol.ts";
import type { HostCalls, HostReply } from "./local/host-protocol.ts";

export type { ClusterNode, ClusterOptions, ClusterShape, ClusterShard };

const OLDEST_NODE = { major: 22, minor: 19 };

/** A running cluster. Operations that change it take turns, and each resolves once the cluster has settled. */
export interface Cluster extends AsyncDisposable {
  /** Every node, in the form that ioredis takes. It follows `scale`. */
  readonly nodes: ClusterNode[];
  /** With the option `proxy`, the one address at which a plain client reaches the whole cluster. */
  readonly proxy: ClusterNode | undefined;
  /** Who is primary and replica now, by shard. */
  shards(): Promise<ClusterShard[]>;
  /** The node that serves a key now. */
  primaryOf(key: string): Promise<ClusterNode>;
  /** Adds or removes shards and replicas, moving slots with their keys. Killed nodes are started again first. */
  scale(shape: ClusterShape | number): Promise<void>;
  /** Hands a shard, given by its number or by one of its nodes, over to a replica. Resolves with the new primary. */
  failover(shard?: number | ClusterNode): Promise<ClusterNode>;
  /** Ends a node with SIGKILL, and resolves once its replica, if it has one, has taken over. It stays down until `heal`. */
  kill(node: ClusterNode): Promise<void>;
  /** Starts the killed nodes again, empty, and waits for them to rejoin. A shard that lost every copy returns empty. */
  heal(): Promise<void>;
  /** Ends every process and removes every file. It may be called more than once. */
  stop(): Promise<void>;
}

/** Starts a real Redis Cluster on free ports of 127.0.0.1. It ends with `stop()`, or with this process at the latest. */
export async function startCluster(options: ClusterOptions = {}): Promise<Cluster> {
  refuseOldNode();
  const host = new Host();
  try {
    await host.call("start", options);
  } catch (error) {
    await host.stop();
    throw error;
  }
  return {
    get nodes() {
      return host.nodes.map((node) => ({ ...node }));
    },
    proxy: host.proxy,
    shards: () => host.call("shards", null),
    primaryOf: (key) => host.call("primaryOf", key),
    scale: (shape) => host.call("scale", typeof shape === "number" ? { shards: shape } : shape),
    failover: (shard = 0) => host.call("failover", shard),
    kill: (node) => host.call("kill", node),
    heal: () => host.call("heal", null),
    stop: () => host.stop(),
    [Symbol.asyncDispose]: () => host.stop(),
  };
}

/** The command line has a check of its own, since neither entry point can import anything. */
function refuseOldNode(): void {
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  if (major > OLDEST_NODE.major || (major === OLDEST_NODE.major && minor >= OLDEST_NODE.minor)) return;
  const needed = `${OLDEST_NODE.major}.${OLDEST_NODE.minor}`;
  throw new Error(`slotkeeper: this is Node ${process.versions.node}; install Node ${needed} or later`);
}

const HOST_ENTRY = `${import.meta.url.endsWith(".ts") ? "../../dist/operator/src" : "."}/local/host-main.js`;

/** The process that runs the cluster. It cleans up and ends when its channel to us closes, for whatever reason. */
class Host {
  nodes: ClusterNode[] = [];
  proxy: ClusterNode | undefined;
  readonly #process: ChildProcess;
  readonly #ended: Promise<void>;
  readonly #pending = new Map<number, (reply: HostReply) => void>();
  #lastId = 0;
  #complaints = "";

  constructor() {
    const entry = fileURLToPath(new URL(HOST_ENTRY, import.meta.url).href);
    this.#process = fork(entry, { detached: true, execArgv: [], stdio: ["ignore", "ignore", "pipe", "ipc"] });
    this.#process.stderr?.on("data", (chunk: Buffer) => (this.#complaints += chunk.toString()));
    // Text is parsed here, so that results are objects of the caller's realm, as jest's strict equality wants.
    this.#process.on("message", (text: string) => {
      const reply = JSON.parse(text) as HostReply;
      this.#pending.get(reply.id)?.(reply);
    });
    this.#ended = new Promise<void>((resolve) => {
      this.#process.once("exit", () => resolve());
      this.#process.on("error", (error) => {
        this.#complaints += error.message;
        if (this.#process.pid === undefined) resolve();
      });
    }).then(() => this.#pending.forEach((settle, id) => settle({ id, error: this.#epitaph() })));
  }

  async call<Name extends keyof HostCalls>(
    name: Name,
    argument: Parameters<HostCalls[Name]>[0],
  ): Promise<Awaited<ReturnType<HostCalls[Name]>>> {
    if (!this.#process.connected) throw new Error(this.#epitaph());
    const id = ++this.#lastId;
    const reply = await new Promise<HostReply>((resolve) => {
      this.#process.send({ id, name, argument });
      this.#pending.set(id, resolve);
    });
    this.#pending.delete(id);
    this.nodes = reply.nodes ?? this.nodes;
    this.proxy ??= reply.proxy;
    if (reply.error !== undefined) throw new Error(reply.error);
    return reply.result as Awaited<ReturnType<HostCalls[Name]>>;
  }

  stop(): Promise<void> {
    if (this.#process.connected) this.#process.disconnect();
    return this.#ended;
  }

  #epitaph(): string {
    return `the cluster has been stopped${this.#complaints && `:\n${this.#complaints}`}`;
  }
}
