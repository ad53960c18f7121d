import type { ClientCall } from "../../engine/client-call.ts";
import { fail } from "../../engine/errors.ts";
import { keyAt, keysFrom } from "../../engine/key-specs.ts";
import { PREFIX, type SubscriptionKind } from "../../engine/pubsub/pubsub.ts";
import { matchesGlob } from "../../protocol/glob.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { answering, failSubcommand } from "./replies.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";

type Needs = Pick<Parts, "cluster" | "config" | "heldReplies" | "pubsub" | "replication">;

const FLAGS = "pubsub loading stale";

/** They are pushes, which CLIENT REPLY does not silence. Within a transaction they are its replies. */
const confirmations = ({ client, nested }: ClientCall): RespWriter => (nested ? client.reply : client.pushes);

function subscribe(call: ClientCall, node: Needs, kind: SubscriptionKind): void {
  if (call.nested && kind === "shard") fail("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client");
  for (const name of call.texts(1)) node.pubsub.subscribe(call.client, kind, name, confirmations(call));
}

function unsubscribe(call: ClientCall, node: Needs, kind: SubscriptionKind): void {
  const { pubsub } = node;
  const names = call.count > 1 ? call.texts(1) : [...pubsub.subscriptions[kind].namesOf(call.client)];
  for (const name of names.length > 0 ? names : [undefined])
    pubsub.unsubscribe(call.client, kind, name, confirmations(call));
}

function subscriptionCommands(kind: SubscriptionKind): AdminSpec<Needs>[] {
  const common = {
    flags: `${FLAGS} noscript subscriber`,
    ...(kind === "shard" ? { keys: [keysFrom(1, "not_key")] } : {}),
  };
  return [
    {
      name: `${PREFIX[kind]}subscribe`,
      arity: -2,
      ...common,
      flags: `${common.flags} denyoom`,
      run: (call, node) => subscribe(call, node, kind),
    },
    { name: `${PREFIX[kind]}unsubscribe`, arity: -1, ...common, run: (call, node) => unsubscribe(call, node, kind) },
  ];
}

/** In a cluster the bus carries a message to the other nodes; otherwise the replication stream does. */
function publish(call: ClientCall, node: Needs, sharded: boolean): void {
  const { pubsub, config, cluster, replication } = node;
  const isHeard = sharded ? pubsub.subscriptions.shard.size > 0 : pubsub.hasListeners;
  call.reply.integer(isHeard ? pubsub.deliver(call.text(1), call.text(2), sharded, call.nested) : 0);
  if (call.nested && replication.confirmations.isOn) {
    // It may tell of the writes of its transaction or script.
    const [channelBytes, messageBytes] = [Buffer.from(call.buffer(1)), Buffer.from(call.buffer(2))];
    node.heldReplies.afterConfirmation(() => cluster.publish(channelBytes, messageBytes, sharded));
  } else if (config.values["cluster-enabled"]) cluster.publish(call.buffer(1), call.buffer(2), sharded);
  else if (replication.wantsWrites) call.propagate(...call.texts());
}

function channelsCommand(name: string, kind: "channel" | "shard"): AdminSpec<Needs> {
  const run = answering<Needs>((call, node) => {
    if (call.count > 3) failSubcommand(call);
    const names = [...node.pubsub.subscriptions[kind].names()];
    return call.count === 2 ? names : names.filter((one) => matchesGlob(call.text(2), one));
  });
  return {
    name,
    arity: -2,
    flags: FLAGS,
    summary: "Lists the channels that have subscribers, optionally by a pattern.",
    run,
  };
}

function countCommand(name: string, kind: "channel" | "shard"): AdminSpec<Needs> {
  const run = answering<Needs>((call, node) =>
    call.texts(2).flatMap((one) => [one, node.pubsub.subscriptions[kind].listenersOf(one).size]),
  );
  return { name, arity: -2, flags: FLAGS, summary: "Counts the subscribers of each channel.", run };
}

export const pubsubCommands: readonly AdminSpec<Needs>[] = [
  ...(["channel", "pattern", "shard"] as const).flatMap(subscriptionCommands),
  { name: "publish", arity: 3, flags: `${FLAGS} fast may_replicate`, run: (call, node) => publish(call, node, false) },
  {
    name: "spublish",
    arity: 3,
    flags: `${FLAGS} fast may_replicate`,
    keys: [keyAt(1, "not_key")],
    run: (call, node) => publish(call, node, true),
  },
  {
    name: "pubsub",
    arity: -2,
    subcommands: [
      channelsCommand("channels", "channel"),
      channelsCommand("shardchannels", "shard"),
      countCommand("numsub", "channel"),
      countCommand("shardnumsub", "shard"),
      {
        name: "numpat",
        arity: 2,
        flags: FLAGS,
        summary: "Counts the patterns that have subscribers.",
        run: answering((_, node) => node.pubsub.subscriptions.pattern.size),
      },
    ],
  },
];
