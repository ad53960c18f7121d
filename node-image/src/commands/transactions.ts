import { Call } from "../engine/call.ts";
import { type CommandFamily, Flag } from "../engine/command.ts";
import { fail } from "../engine/errors.ts";
import { keysFrom } from "../engine/key-specs.ts";
import { Transaction } from "../engine/transaction.ts";

const CONTROL = "noscript loading stale fast allow_busy";

function multi({ client, reply }: Call): void {
  if (client.transaction) fail("ERR MULTI calls can not be nested");
  client.transaction = new Transaction();
  reply.ok();
}

function discard({ client, reply }: Call): void {
  if (!client.transaction) fail("ERR DISCARD without MULTI");
  client.discardTransaction();
  reply.ok();
}

function watch(call: Call): void {
  if (call.client.transaction) fail("ERR WATCH inside MULTI is not allowed");
  for (const name of call.texts(1)) call.server.watches.watch(call.client, name);
  call.reply.ok();
}

function unwatch({ server, client, reply }: Call): void {
  server.watches.unwatch(client);
  reply.ok();
}

function exec(call: Call): void {
  const { server, client, reply } = call;
  const transaction = client.transaction ?? fail("ERR EXEC without MULTI");
  const broken = server.watches.isBroken(client);
  client.discardTransaction();
  if (transaction.doomed) fail("EXECABORT Transaction discarded because of previous errors.");
  if (broken) return reply.nullArray();

  reply.array(transaction.queued.length);
  const inner = new Call(client, true);
  let firstError: string | undefined;
  for (const { command, frame } of transaction.queued) {
    inner.load(frame).command = command;
    // Permissions may have changed since the command was queued.
    const denial = client.trusted ? undefined : server.access.check(inner, command, "multi");
    if (denial === undefined) server.dispatcher.execute(inner, command);
    else inner.replyError(denial);
    firstError ??= inner.error;
  }
  // A replica has to know that it no longer matches its primary.
  if (client.trusted) call.error = firstError;
}

export const transactionCommands: CommandFamily = {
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
