import { resolve } from "node:path";
import { mayHaveBeenReplaced } from "../cluster/health.ts";
import type { BusHost } from "./host.ts";
import { ClusterMember } from "./member.ts";
import { NodesFile } from "./nodes-file.ts";
import type { RoutingView } from "./routing-view.ts";

/** What the rest of the node sees of the cluster. With cluster mode off, all of it does nothing. */
export class ClusterService {
  /** Both are undefined when cluster mode is off. */
  member: ClusterMember | undefined = undefined;
  routing: RoutingView | undefined = undefined;
  private readonly node: BusHost;

  constructor(node: BusHost) {
    this.node = node;
  }

  /** Whether this node is a copy of some shard. A blank primary is not, or a disruption budget would count on it. */
  get isJoined(): boolean {
    if (!this.member) return true;
    const { myself, awaitingReplica } = this.member.cluster.state;
    return (myself.isVoter || !myself.isPrimary) && !awaitingReplica;
  }

  get isOutOfRoster(): boolean {
    return (
      this.member !== undefined && this.member.cluster.state.standing.isBound && !this.member.cluster.isCountedOn()
    );
  }

  get mayHaveBeenReplaced(): boolean {
    return this.member !== undefined && mayHaveBeenReplaced(this.member.cluster.state);
  }

  /** The bytes that wait to be sent on the bus. */
  get linkMemory(): number {
    return this.member?.bus.unsentBytes ?? 0;
  }

  /** The fields of CLUSTER INFO. */
  info(): Record<string, string | number> {
    return this.member?.info() ?? {};
  }

  /** Locks and reads nodes.conf, before anything listens or loads. */
  async open(): Promise<void> {
    const { values } = this.node.config;
    if (!values["cluster-enabled"]) return;
    const file = await NodesFile.lock(resolve(values.dir, values["cluster-config-file"]));
    this.member = new ClusterMember(this.node, file);
    this.routing = this.member.routing;
  }

  /** Joins in, once the data is loaded. */
  async start(): Promise<void> {
    await this.member?.start();
  }

  /** Hands over before a shutdown, within five seconds. The node stays on the bus. */
  async stop(): Promise<void> {
    await this.member?.handOver();
  }

  /** Sends a message to the other nodes. The bytes need only be valid during the call. */
  publish(channel: Buffer, message: Buffer, sharded: boolean): void {
    this.member?.publish(channel, message, sharded);
  }

  /** Runs before any reply leaves. */
  beforeReplies(): void {
    this.member?.flush();
  }
}
