import type { Client } from "../engine/client.ts";
import type { Backlog } from "./core/backlog.ts";
import { countConfirming } from "./core/followers.ts";
import type { ReplicationHost } from "./host.ts";
import { Replica } from "./replica.ts";
import { Transfer } from "./transfer.ts";

/** Everyone who replicates from this node. */
export class Replicas {
  /** Those that follow the stream, or will after their snapshot. */
  following: Replica[] = [];
  private readonly byClient = new Map<Client, Replica>();
  private nextTransfer: Transfer | undefined;
  private readonly listeners = new Set<() => void>();
  private readonly node: ReplicationHost;

  constructor(node: ReplicationHost) {
    this.node = node;
  }

  /** What a connection has said about itself so far. */
  of(client: Client): Replica {
    const known = this.byClient.get(client);
    if (known) return known;
    const replica = new Replica(this.node, client);
    this.byClient.set(client, replica);
    client.onClose(() => {
      this.byClient.delete(client);
      this.following = this.following.filter((other) => other !== replica);
      const { token } = replica;
      if (token && !this.following.some((other) => other.token === token))
        this.node.replication.confirmations.disconnected(token);
      this.changed();
    });
    return replica;
  }

  /** The answer to PSYNC must be in the client's reply already. */
  resume(replica: Replica, position: number): void {
    this.attach(replica);
    replica.position = position;
    replica.enter("online");
    this.changed();
  }

  sendSnapshot(replica: Replica): void {
    this.attach(replica);
    if (this.nextTransfer?.admits(replica)) return this.nextTransfer.add(replica);
    this.nextTransfer = new Transfer(this.node, replica);
    void this.nextTransfer.run();
  }

  acknowledged(client: Client, offset: number, durableOffset: number, voucher: string | undefined): void {
    const replica = this.byClient.get(client);
    const wasOnline = replica?.online;
    if (!replica?.acknowledge(offset)) return;
    replica.durableOffset = durableOffset;
    if (voucher !== undefined)
      replica.token = this.node.replication.confirmations.acknowledge(voucher, offset) ?? replica.token;
    if (!wasOnline || voucher !== undefined) this.node.outbox.request();
    this.changed();
  }

  countAcknowledging(offset: number): number {
    return countConfirming(this.following, offset);
  }

  countDurable(offset: number): number {
    return this.following.filter(({ online, durableOffset }) => online && durableOffset >= offset).length;
  }

  /** Hears of every acknowledgement and of every replica that comes or goes. Returns the way to stop. */
  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** Sends what each one lacks, and returns the earliest position that any still needs. */
  sendStream(backlog: Backlog): number {
    let retained = Infinity;
    for (const replica of this.following) {
      replica.sendStream(backlog);
      if (replica.retained < backlog.end) replica.enforceLimit(backlog.end);
      if (!replica.client.closed) retained = Math.min(retained, replica.retained);
    }
    return retained;
  }

  /** They come back by themselves, and so learn of a new history. */
  disconnectAll(): void {
    for (const { client } of this.following) client.close();
  }

  /** Frees the snapshot for something that cannot wait for a slow reader. */
  cancelTransfers(): void {
    for (const { state, client } of this.byClient.values())
      if (state === "waiting" || state === "transfer") client.close();
  }

  /** Once a second. */
  tick(now: number): void {
    const timeoutMs = this.node.config.values["repl-timeout"] * 1000;
    for (const replica of this.byClient.values()) {
      if (replica.state === "waiting") void replica.write("\n");
      else if (this.silenceOf(replica, now) > timeoutMs) replica.drop("it made no progress within repl-timeout");
    }
  }

  private silenceOf({ state, client, acknowledges, progressAt }: Replica, now: number): number {
    // One that has taken all it was sent is waiting for a slower one.
    if (state === "transfer") return client.socket?.writableLength ? now - progressAt : 0;
    if (state === "handshake" || (state === "online" && !acknowledges)) return 0;
    // A replica that is still loading sends line feeds in place of acknowledgements.
    return Math.min(now - progressAt, Date.now() - client.lastActiveAt);
  }

  private attach(replica: Replica): void {
    replica.client.kind = "replica";
    replica.client.socket?.setNoDelay(!this.node.config.values["repl-disable-tcp-nodelay"]);
    if (!replica.snapshotOnly) this.following = [...this.following, replica];
  }

  changed(): void {
    for (const listener of this.listeners) listener();
  }
}
