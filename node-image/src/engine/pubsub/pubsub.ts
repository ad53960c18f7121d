import { matchesGlob } from "../../protocol/glob.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import { slotOf } from "../../protocol/slots.ts";
import type { Client } from "../client.ts";
import { Subscriptions } from "./subscriptions.ts";

export type SubscriptionKind = "channel" | "pattern" | "shard";

/** What goes before "subscribe", "unsubscribe" and "message" on the wire. */
export const PREFIX = { channel: "", pattern: "p", shard: "s" } as const;

function push(client: Client, words: readonly string[], dependsOnData: boolean): void {
  const { pushes, host } = client;
  const start = pushes.length;
  pushes.push(words.length);
  for (const word of words) pushes.text(word);
  // A message to the running client itself becomes part of its reply.
  if (dependsOnData && host.replication.confirmations.isOn && pushes === client.reply)
    host.heldReplies.noteMessage(client, start);
}

/** Channels and their subscribers on this node. Names and messages are byte strings. */
export class PubSub {
  readonly subscriptions: Readonly<Record<SubscriptionKind, Subscriptions<Client>>> = {
    channel: new Subscriptions(),
    pattern: new Subscriptions(),
    shard: new Subscriptions(),
  };

  /** Whether anyone could hear an ordinary channel. */
  get hasListeners(): boolean {
    return this.subscriptions.channel.size + this.subscriptions.pattern.size > 0;
  }

  subscribe(client: Client, kind: SubscriptionKind, name: string, writer: RespWriter): void {
    this.subscriptions[kind].add(client, name);
    this.#confirm(client, kind, "subscribe", name, writer);
  }

  /** Without a name, confirms that there was nothing to leave. */
  unsubscribe(client: Client, kind: SubscriptionKind, name: string | undefined, writer: RespWriter): void {
    if (name !== undefined) this.subscriptions[kind].remove(client, name);
    this.#confirm(client, kind, "unsubscribe", name, writer);
  }

  /** Ends all of a client's subscriptions without a word. */
  forget(client: Client): void {
    for (const table of Object.values(this.subscriptions)) table.removeListener(client);
    client.subscriptions = 0;
  }

  /** Hands a message to the subscribers here, and says how many they were. */
  deliver(channel: string, message: string, sharded: boolean, dependsOnData = false): number {
    const { channel: channels, pattern: patterns, shard } = this.subscriptions;
    const direct = (sharded ? shard : channels).listenersOf(channel);
    for (const client of direct) push(client, [sharded ? "smessage" : "message", channel, message], dependsOnData);
    let receivers = direct.size;
    for (const pattern of sharded ? [] : patterns.names()) {
      if (!matchesGlob(pattern, channel)) continue;
      for (const client of patterns.listenersOf(pattern))
        push(client, ["pmessage", pattern, channel, message], dependsOnData);
      receivers += patterns.listenersOf(pattern).size;
    }
    return receivers;
  }

  /** Tells the subscribers of shard channels that their slot is no longer served here. */
  dropShardChannels(isLost: (slot: number) => boolean): void {
    const { shard } = this.subscriptions;
    for (const name of shard.names()) {
      if (!isLost(slotOf(Buffer.from(name, "latin1")))) continue;
      for (const client of shard.listenersOf(name)) this.unsubscribe(client, "shard", name, client.pushes);
    }
  }

  #confirm(client: Client, kind: SubscriptionKind, verb: string, name: string | undefined, writer: RespWriter): void {
    const { channel, pattern, shard } = this.subscriptions;
    const [ordinary, sharded] = [
      channel.namesOf(client).size + pattern.namesOf(client).size,
      shard.namesOf(client).size,
    ];
    client.subscriptions = ordinary + sharded;
    writer.push(3);
    writer.text(PREFIX[kind] + verb);
    if (name === undefined) writer.null();
    else writer.text(name);
    writer.integer(kind === "shard" ? sharded : ordinary);
  }
}
