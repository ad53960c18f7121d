import type { ClusterMember } from "../../bus/member.ts";
import { Refusal, type Reply } from "../../cluster/admin/reply.ts";
import type { ClientCall } from "../../engine/client-call.ts";
import { fail } from "../../engine/errors.ts";
import { formatFields } from "../../protocol/info-fields.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import { SLOT_COUNT, slotOf } from "../../protocol/slots.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { watchRoster } from "./roster.ts";
import { memberOf } from "./member.ts";
import { flushSlotCommand } from "./slot-keys.ts";
import { slotStatsCommand } from "./slot-stats.ts";
import { refusalOfSetSlot, slotMoveSubcommands } from "./slot-moves.ts";

type Needs = Pick<Parts, "cluster" | "migration">;

function askStateMachine(call: ClientCall, member: ClusterMember, end = call.count): Reply {
  try {
    return member.command(call.texts(1, end), call.client);
  } catch (error) {
    if (error instanceof Refusal) fail(error.message);
    throw error;
  }
}

/** Valkey's TIMEOUT is how long it waits for its replicas. Ours hear of the change in the stream, ahead of any key. */
function setSlot(call: ClientCall, member: ClusterMember, node: Needs): Reply {
  const hasTimeout = call.count > 5 && call.is(call.count - 2, "TIMEOUT");
  if (hasTimeout) call.timeout(call.count - 1, "milliseconds");
  const refusal = call.trusted ? undefined : refusalOfSetSlot(node);
  if (refusal !== undefined) fail(refusal);
  if (!call.trusted) return askStateMachine(call, member, call.count - (hasTimeout ? 2 : 0));
  // A Valkey primary passes the command itself on to its replicas.
  const arrow = call.is(3, "MIGRATING") ? "->-" : call.is(3, "IMPORTING") ? "-<-" : undefined;
  member.cluster.readNote(arrow ? `mark [${call.text(2)}${arrow}${call.text(4)}]` : `stable ${call.text(2)}`);
  return { status: "OK" };
}

function countKeysInSlot(call: ClientCall): Reply {
  const { keyspace } = call;
  const slot = call.integer(2);
  return slot >= 0 && slot < SLOT_COUNT ? keyspace.countInSlot(slot, [keyspace.data]) : fail("ERR Invalid slot");
}

function getKeysInSlot(call: ClientCall): Reply {
  const [slot, count] = [call.integer(2), call.integer(3)];
  if (slot < 0 || slot >= SLOT_COUNT || count < 0) fail("ERR Invalid slot or number of keys");
  const names: string[] = [];
  call.keyspace.scanSlot(slot, count, (entry) => names.push(entry.name), [call.keyspace.data]);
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

const READS = { flags: "loading stale" };
const REPORTS = { flags: "loading stale", tips: "nondeterministic_output" };
const ADMIN_REPORTS = { flags: "admin loading stale", tips: "nondeterministic_output" };
const CHANGES = { flags: "admin stale no_async_loading" };

function subcommand(
  name: string,
  arity: number,
  traits: Pick<AdminSpec, "flags" | "tips">,
  summary: string,
  answer: (call: ClientCall, member: ClusterMember, node: Needs) => Reply = (call, member) =>
    askStateMachine(call, member),
): AdminSpec<Needs> {
  return {
    name,
    arity,
    ...traits,
    summary,
    run: (call, node) => write(call.reply, answer(call, memberOf(node), node)),
  };
}

const ROSTER = subcommand(
  "roster",
  -3,
  ADMIN_REPORTS,
  "GET, SET <roster>, PROMISE <term> or WATCH <news>: the operator's side of synchronous mode.",
);

export const clusterCommand: AdminSpec<Parts> = {
  name: "cluster",
  arity: -2,
  summary: "Shows and changes the cluster's nodes and slots.",
  subcommands: [
    subcommand("acceptstale", 2, CHANGES, "In synchronous mode, lets this copy lead though it may lack writes."),
    subcommand("addslots", -3, CHANGES, "Takes slots that have no owner."),
    subcommand("addslotsrange", -4, CHANGES, "Takes ranges of slots that have no owner."),
    subcommand("bumpepoch", 2, { ...REPORTS, ...CHANGES }, "Takes the greatest config epoch, without a vote."),
    subcommand("count-failure-reports", 3, ADMIN_REPORTS, "Counts the primaries that suspect a node."),
    subcommand("countkeysinslot", 3, { flags: "stale" }, "Counts this node's keys in a slot.", countKeysInSlot),
    subcommand("delslots", -3, CHANGES, "Makes this node forget who owns slots."),
    subcommand("delslotsrange", -4, CHANGES, "Makes this node forget who owns ranges of slots."),
    subcommand("failover", -2, CHANGES, "Promotes this replica."),
    subcommand("flushslots", 2, CHANGES, "Gives up all of this node's slots."),
    subcommand("forget", 3, CHANGES, "Removes a node from the cluster."),
    subcommand("getkeysinslot", 4, { ...REPORTS, flags: "stale" }, "Names this node's keys in a slot.", getKeysInSlot),
    subcommand("info", 2, REPORTS, "Shows the cluster's state.", (_, member, { migration }) => ({
      verbatim: formatFields({ ...member.info(), ...migration.info() }),
    })),
    subcommand("keyslot", 3, READS, "Gives a key's slot.", (call) => slotOf(call.buffer(2))),
    subcommand("links", 2, REPORTS, "Lists this node's bus connections.", (_, member) => member.bus.describeLinks()),
    subcommand("meet", -4, CHANGES, "Joins this node and another."),
    subcommand("myid", 2, READS, "Gives this node's ID."),
    subcommand("myshardid", 2, REPORTS, "Gives an ID that this node shares with its shard."),
    subcommand("nodes", 2, REPORTS, "Shows the node table, one line a node."),
    subcommand("replicas", 3, ADMIN_REPORTS, "Lists a primary's replicas."),
    subcommand("replicate", -3, CHANGES, "Makes this node a replica of a primary, or with NO ONE an empty primary."),
    subcommand("reset", -2, { flags: "admin noscript stale" }, "Forgets the cluster; HARD also takes a new ID."),
    {
      ...ROSTER,
      run: (call, node) =>
        call.count === 4 && call.is(2, "WATCH") ? watchRoster(call, memberOf(node)) : ROSTER.run?.(call, node),
    },
    subcommand("saveconfig", 2, CHANGES, "Writes nodes.conf now."),
    subcommand("set-config-epoch", 3, CHANGES, "Sets a new node's config epoch."),
    // It goes to the replicas, so it waits like a write while a failover is paused.
    subcommand("setslot", -4, { flags: `${CHANGES.flags} may_replicate` }, "Moves a slot.", setSlot),
    ...slotMoveSubcommands,
    subcommand("shards", 2, REPORTS, "Lists each shard's slots and nodes."),
    flushSlotCommand,
    slotStatsCommand,
    subcommand("slaves", 3, ADMIN_REPORTS, "The older name of REPLICAS."),
    subcommand("slots", 2, REPORTS, "Lists each range of slots with the nodes that serve it."),
  ],
};
