import type { Socket } from "node:net";
import type { Reply } from "../cluster/admin/reply.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { Transmission } from "../cluster/output.ts";
import type { Link } from "../cluster/peer.ts";
import { decodeMessage, MalformedFrame } from "../protocol/bus-decoder.ts";
import { encodeMessage } from "../protocol/bus-encoder.ts";
import type { Message } from "../protocol/bus-message.ts";
import { BusStats } from "./bus-stats.ts";
import { Connection } from "./connection.ts";
import type { BusHost } from "./host.ts";
import { secretPolicyOf } from "./secret.ts";

const MIB = 1024 * 1024;
/** What may wait unsent for a peer that has stopped reading, unless cluster-link-sendbuf-limit says otherwise. */
const DEFAULT_SEND_LIMIT = 64 * MIB;
/** An accepted link carries only our answers. */
const ANSWER_LIMIT = MIB / 4;
/** Accepted links that no member has spoken on. Beyond this the oldest is closed. */
const MOST_STRANGERS = 512;
const COMPLAINT_INTERVAL_MS = 5000;

/** Gives the state machine's links their sockets. */
export class Bus {
  readonly stats = new BusStats();
  private readonly connections = new Map<Link, Connection>();
  private readonly strangers = new Set<Link>();
  private complainedAt = -Infinity;
  private readonly node: BusHost;
  private readonly cluster: Cluster;
  private readonly afterInput: () => void;

  constructor(node: BusHost, cluster: Cluster, afterInput: () => void) {
    this.node = node;
    this.cluster = cluster;
    this.afterInput = afterInput;
  }

  get unsentBytes(): number {
    return [...this.connections.values()].reduce((sum, connection) => sum + connection.unsentBytes, 0);
  }

  accept(socket: Socket): void {
    const { localAddress, remoteAddress } = socket;
    if (!localAddress || !remoteAddress) return void socket.destroy();
    const link = this.cluster.accept({ localIp: plainIp(localAddress), remoteIp: plainIp(remoteAddress) });
    this.connect(link, plainIp(remoteAddress)).accept(socket);
    const [oldest] = this.strangers.add(link);
    if (oldest && this.strangers.size > MOST_STRANGERS) this.drop(oldest);
  }

  transmit(transmissions: readonly Transmission[]): void {
    // A broadcast is one message on many links, and is encoded once.
    let last: { message: Message; frame: Buffer } | undefined;
    for (const transmission of transmissions) {
      const { link } = transmission;
      if (transmission.kind === "dial") this.dial(link, transmission.ip, transmission.port);
      else if (transmission.kind === "close") this.release(link)?.close();
      else {
        const { message } = transmission;
        if (last?.message !== message) last = { message, frame: encodeMessage(message) };
        this.send(link, message, last.frame);
      }
    }
  }

  /** Replaces the links that the present cluster-secret would not have let open. */
  applySecret(): void {
    const policy = secretPolicyOf(this.node.config);
    for (const connection of this.connections.values()) if (!connection.satisfies(policy)) connection.retire();
  }

  describeLinks(): Reply {
    const { peers, wallOffset } = this.cluster.state;
    return peers.flatMap((peer) =>
      [peer.outbound, peer.inbound].flatMap((link) => {
        if (!link) return [];
        const unsent = this.connections.get(link)?.unsentBytes ?? 0;
        return new Map<string, Reply>([
          ["direction", link.outbound ? "to" : "from"],
          ["node", peer.id],
          ["create-time", link.openedAt + wallOffset],
          ["events", unsent > 0 ? "rw" : "r"],
          ["send-buffer-allocated", unsent],
          ["send-buffer-used", unsent],
        ]);
      }),
    );
  }

  private dial(link: Link, ip: string, port: number): void {
    this.connect(link, `${ip}:${port}`).dial((onReady) => this.node.transport.dial("cluster", ip, port, onReady));
  }

  private connect(link: Link, address: string): Connection {
    const { config } = this.node;
    const connection = new Connection(link.outbound ? "dialler" : "acceptor", {
      policy: () => secretPolicyOf(config),
      maxPayload: (senderId = "") =>
        link.peer || this.cluster.state.byId.has(senderId) ? 2 * config.values["proto-max-bulk-len"] : 0,
      opened: () => {
        if (!link.outbound) return;
        this.cluster.connected(link);
        this.afterInput();
      },
      frames: (frames) => this.receive(link, address, frames),
      rejected: (reason) => this.complain(`Closing the bus link with ${address}: ${reason}`),
      closed: (cause) => {
        this.release(link);
        this.cluster.closed(link, cause);
        this.afterInput();
      },
    });
    this.connections.set(link, connection);
    return connection;
  }

  private receive(link: Link, address: string, frames: Buffer[]): void {
    for (const frame of frames) {
      try {
        const message = decodeMessage(frame);
        this.stats.count("received", message);
        this.cluster.receive(link, message);
      } catch (error) {
        if (!(error instanceof MalformedFrame)) throw error;
        this.complain(`Dropping a bus frame from ${address}: ${error.message}`);
      }
    }
    if (link.peer) this.strangers.delete(link);
    this.afterInput();
  }

  private send(link: Link, message: Message, frame: Buffer): void {
    const connection = this.connections.get(link);
    if (!connection) return;
    const limit = this.node.config.values["cluster-link-sendbuf-limit"] || DEFAULT_SEND_LIMIT;
    // What waits is measured before the frame is added, so that one message larger than the limit still goes out.
    if (connection.unsentBytes > (link.outbound ? limit : Math.min(limit, ANSWER_LIMIT))) {
      this.stats.linksOverLimit++;
      this.complain(
        `Closing the bus link with ${link.peer?.name ?? "a stranger"}: ${connection.unsentBytes} bytes wait unread`,
      );
      return this.drop(link);
    }
    this.stats.count("sent", message);
    connection.send(frame);
  }

  private drop(link: Link): void {
    this.release(link)?.close();
    this.cluster.closed(link, "other");
    this.afterInput();
  }

  private release(link: Link): Connection | undefined {
    const connection = this.connections.get(link);
    this.connections.delete(link);
    this.strangers.delete(link);
    return connection;
  }

  /** Anyone who can reach the port can cause these, so they are rationed. */
  private complain(text: string): void {
    const isDue = performance.now() - this.complainedAt >= COMPLAINT_INTERVAL_MS;
    if (isDue) this.complainedAt = performance.now();
    this.node.log[isDue ? "warn" : "debug"]({ event: "bus" }, text);
  }
}

/** A socket that listens on IPv6 reports its IPv4 peers as ::ffff:a.b.c.d. */
function plainIp(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/, "");
}
