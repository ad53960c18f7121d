import { ClientCall } from "../../engine/client-call.ts";
import { Flag } from "../../engine/command.ts";
import { fail } from "../../engine/errors.ts";
import { keysFrom } from "../../engine/key-specs.ts";
import { Transaction } from "../../engine/transaction.ts";
import type { AdminFamily, Parts } from "../parts.ts";

type Needs = Pick<Parts, "access" | "busy" | "dispatcher" | "watches">;

const CONTROL = "noscript loading stale fast allow_busy";

function multi({ client, reply }: ClientCall): void {
  if (client.transaction) fail("ERR MULTI calls can not be nested");
  client.transaction = new Transaction();
  reply.ok();
}

function discard({ client, reply }: ClientCall): void {
  if (!client.transaction) fail("ERR DISCARD without MULTI");
  client.discardTransaction();
  reply.ok();
}

function watch(call: ClientCall, node: Needs): void {
  if (call.client.transaction) fail("ERR WATCH inside MULTI is not allowed");
  for (const name of call.texts(1)) node.watches.watch(call.client, name);
  call.reply.ok();
}

function unwatch({ client, reply }: ClientCall, node: Needs): void {
  node.watches.unwatch(client);
  reply.ok();
}

function exec(call: ClientCall, node: Needs): void {
  const { client, reply } = call;
  const transaction = client.transaction ?? fail("ERR EXEC without MULTI");
  const broken = node.watches.isBroken(client);
  client.discardTransaction();
  if (transaction.doomed) fail("EXECABORT Transaction discarded because of previous errors.");
  if (broken) return reply.nullArray();

  reply.array(transaction.queued.length);
  runQueued(call, node, (client.queuedCall ??= new ClientCall(client, true)), transaction.queued.values());
}

/** A script among the commands may park the unit, and the rest then follow it. */
function runQueued(
  call: ClientCall,
  node: Needs,
  inner: ClientCall,
  queued: Iterator<Transaction["queued"][number]>,
): void {
  const { client } = call;
  for (let next = queued.next(); !next.done; next = queued.next()) {
    const { command, frame } = next.value;
    inner.load(frame).command = command;
    // Permissions may have changed since the command was queued.
    const denial = client.trusted ? undefined : node.access.check(inner, command, "multi");
    if (denial === undefined) node.dispatcher.execute(inner, command);
    else inner.replyError(denial);
    if (node.busy.client === client) return node.busy.later(() => runQueued(call, node, inner, queued));
    // A replica has to know that it no longer matches its primary.
    if (client.trusted) call.error ??= inner.error;
  }
  inner.shrink();
}

export const transactionCommands: AdminFamily<Needs> = {
  group: "transactions",
  commands: [
    { name: "multi", arity: 1, flags: `${CONTROL} unqueued`, acl: "transaction", run: multi },
    { name: "discard", arity: 1, flags: `${CONTROL} unqueued`, acl: "transaction", run: discard },
    {
      name: "watch",
      arity: -2,
      flags: `${CONTROL} unqueued`,
      acl: "transaction",
      keys: [keysFrom(1, "RO")],
      run: watch,
    },
    { name: "unwatch", arity: 1, flags: CONTROL, acl: "transaction", run: unwatch },
    {
      name: "exec",
      arity: 1,
      flags: "noscript loading stale skip_slowlog unqueued",
      acl: "transaction",
      effectiveFlags: ({ client }) => client.transaction?.flags ?? Flag.loading | Flag.stale,
      run: exec,
    },
  ],
};
