import type { ClusterMember } from "../../bus/member.ts";
import { Refusal, type Reply } from "../../cluster/admin/reply.ts";
import type { ClientCall } from "../../engine/client-call.ts";
import { fail } from "../../engine/errors.ts";
import { formatFields } from "../../protocol/info-fields.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import { SLOT_COUNT, slotOf } from "../../protocol/slots.ts";
import type { AdminSpec, Parts } from "../parts.ts";

type Needs = Pick<Parts, "cluster">;

export function memberOf({ cluster }: Needs): ClusterMember {
  return cluster.member ?? fail("ERR This instance has cluster support disabled");
}

function askStateMachine(call: ClientCall, member: ClusterMember): Reply {
  try {
    return member.command(call.texts(1), call.client);
  } catch (error) {
    if (error instanceof Refusal) fail(error.message);
    throw error;
  }
}

function countKeysInSlot(call: ClientCall): Reply {
  const slot = call.integer(2);
  return slot >= 0 && slot < SLOT_COUNT ? call.keyspace.countInSlot(slot) : fail("ERR Invalid slot");
}

function getKeysInSlot(call: ClientCall): Reply {
  const [slot, count] = [call.integer(2), call.integer(3)];
  if (slot < 0 || slot >= SLOT_COUNT || count < 0) fail("ERR Invalid slot or number of keys");
  const names: string[] = [];
  call.keyspace.scanSlot(slot, count, (entry) => names.push(entry.name));
  return names;
}

function write(writer: RespWriter, reply: Reply): void {
  if (reply === null) writer.null();
  else if (typeof reply === "string") writer.text(reply);
  else if (typeof reply === "number") writer.integer(reply);
  else if ("status" in reply) writer.status(reply.status);
  else if ("verbatim" in reply) writer.verbatim(reply.verbatim);
  else if ("size" in reply) {
    writer.map(reply.size);
    for (const pair of reply) for (const item of pair) write(writer, item);
  } else {
    writer.array(reply.length);
    for (const item of reply) write(writer, item);
  }
}

const READS = { flags: "stale" };
const REPORTS = { flags: "stale", tips: "nondeterministic_output" };
const ADMIN_REPORTS = { flags: "admin stale", tips: "nondeterministic_output" };
const CHANGES = { flags: "admin stale no_async_loading" };

function subcommand(
  name: string,
  arity: number,
  traits: Pick<AdminSpec, "flags" | "tips">,
  summary: string,
  answer: (call: ClientCall, member: ClusterMember) => Reply = askStateMachine,
): AdminSpec<Needs> {
  return { name, arity, ...traits, summary, run: (call, node) => write(call.reply, answer(call, memberOf(node))) };
}

export const clusterCommand: AdminSpec<Needs> = {
  name: "cluster",
  arity: -2,
  summary: "Shows and changes the cluster's nodes and slots.",
  subcommands: [
    subcommand("addslots", -3, CHANGES, "<slot> ...: takes slots that have no owner."),
    subcommand("addslotsrange", -4, CHANGES, "<first> <last> ...: takes ranges of slots that have no owner."),
    subcommand("bumpepoch", 2, { ...REPORTS, ...CHANGES }, "Takes the greatest config epoch, without a vote."),
    subcommand("count-failure-reports", 3, ADMIN_REPORTS, "<id>: counts the primaries that suspect a node."),
    subcommand("countkeysinslot", 3, READS, "<slot>: counts this node's keys in a slot.", countKeysInSlot),
    subcommand("delslots", -3, CHANGES, "<slot> ...: makes this node forget who owns slots."),
    subcommand("delslotsrange", -4, CHANGES, "<first> <last> ...: makes this node forget who owns ranges of slots."),
    subcommand("failover", -2, CHANGES, "[FORCE|TAKEOVER]: promotes this replica."),
    subcommand("flushslots", 2, CHANGES, "Gives up all of this node's slots."),
    subcommand("forget", 3, CHANGES, "<id>: removes a node from the cluster."),
    subcommand("getkeysinslot", 4, REPORTS, "<slot> <count>: names this node's keys in a slot.", getKeysInSlot),
    subcommand("info", 2, REPORTS, "Shows the cluster's state.", (_, member) => ({
      verbatim: formatFields(member.info()),
    })),
    subcommand("keyslot", 3, READS, "<key>: gives a key's slot.", (call) => slotOf(call.buffer(2))),
    subcommand("links", 2, REPORTS, "Lists this node's bus connections.", (_, member) => member.bus.describeLinks()),
    subcommand("meet", -4, CHANGES, "<ip> <port> [<bus port>]: joins this node and another."),
    subcommand("myid", 2, READS, "Gives this node's ID."),
    subcommand("nodes", 2, REPORTS, "Shows the node table, one line a node."),
    subcommand("replicas", 3, ADMIN_REPORTS, "<id>: lists a primary's replicas."),
    subcommand("replicate", 3, CHANGES, "<id>: makes this node a replica of a primary."),
    subcommand(
      "reset",
      -2,
      { flags: "admin noscript stale" },
      "[SOFT|HARD]: forgets the cluster; HARD also takes a new ID.",
    ),
    subcommand("saveconfig", 2, CHANGES, "Writes nodes.conf now."),
    subcommand("set-config-epoch", 3, CHANGES, "<epoch>: sets a new node's config epoch."),
    // It goes to the replicas, so it waits like a write while a failover is paused.
    subcommand(
      "setslot",
      -4,
      { flags: `${CHANGES.flags} may_replicate` },
      "<slot> IMPORTING|MIGRATING|NODE <id>, or STABLE: moves a slot.",
    ),
    subcommand("shards", 2, REPORTS, "Lists each shard's slots and nodes."),
    subcommand("slaves", 3, ADMIN_REPORTS, "<id>: the older name of REPLICAS."),
    subcommand("slots", 2, REPORTS, "Lists each range of slots with the nodes that serve it."),
  ],
};
