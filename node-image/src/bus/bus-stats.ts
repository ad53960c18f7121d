import type { IncomingMessage } from "../protocol/bus-message.ts";

/** Redis's names for the message types, in its order. */
const NAMES = {
  ping: "ping",
  pong: "pong",
  meet: "meet",
  fail: "fail",
  publish: "publish",
  "vote-request": "auth-req",
  vote: "auth-ack",
  update: "update",
  "failover-start": "mfstart",
  "publish-shard": "publishshard",
} as const;

type Direction = "sent" | "received";

/** The counters of CLUSTER INFO. */
export class BusStats {
  linksOverLimit = 0;
  private readonly counts = { sent: new Map<string, number>(), received: new Map<string, number>() };

  count(direction: Direction, message: IncomingMessage): void {
    if (message.type === "unknown") return;
    const name = NAMES[message.type === "publish" && message.publication.sharded ? "publish-shard" : message.type];
    this.counts[direction].set(name, (this.counts[direction].get(name) ?? 0) + 1);
  }

  fields(): Record<string, number> {
    return {
      ...this.fieldsFor("sent"),
      ...this.fieldsFor("received"),
      total_cluster_links_buffer_limit_exceeded: this.linksOverLimit,
    };
  }

  private fieldsFor(direction: Direction): Record<string, number> {
    const fields: Record<string, number> = {};
    let total = 0;
    for (const name of Object.values(NAMES)) {
      const count = this.counts[direction].get(name) ?? 0;
      if (count > 0) fields[`cluster_stats_messages_${name}_${direction}`] = count;
      total += count;
    }
    return { ...fields, [`cluster_stats_messages_${direction}`]: total };
  }
}
