import type { Call } from "./call.ts";
import { type Command, Flag } from "./command.ts";
import { OUT_OF_MEMORY, READ_ONLY_REPLICA } from "./errors.ts";
import { redirect } from "./routing.ts";

export const STALE_REPLICA = "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.";

/** Why a client's command may not run now, if so. The order of the checks decides which error wins, as in Redis. */
export function refusal(call: Call, command: Command, flags: number): string | undefined {
  const { server, client } = call;
  const { routing } = server.cluster;
  return (
    server.access.check(call, command, client.transaction ? "multi" : "toplevel") ??
    (command.flags & Flag.no_multi && client.transaction
      ? "ERR Command not allowed inside a transaction"
      : undefined) ??
    (routing && redirect(call, command, flags, routing)) ??
    memoryRefusal(call, command, flags) ??
    (flags & Flag.write ? writeRefusal(call) : undefined) ??
    stateRefusal(call, command, flags)
  );
}

function memoryRefusal({ server, client }: Call, command: Command, flags: number): string | undefined {
  if (server.memory.makeRoom()) return undefined;
  // Queueing takes memory too, whatever the command.
  const queued = client.transaction !== undefined && !(command.flags & Flag.unqueued);
  return flags & Flag.denyoom || queued ? OUT_OF_MEMORY : undefined;
}

export function writeRefusal({ server }: Call): string | undefined {
  const { persistence, replication, config } = server;
  return (
    persistence.writeRefusal ??
    replication.writeRefusal ??
    (replication.isReplica && config.values["replica-read-only"] ? READ_ONLY_REPLICA : undefined)
  );
}

function stateRefusal({ server, client }: Call, command: Command, flags: number): string | undefined {
  if (client.subscriptions > 0 && client.reply.protocol === 2 && !(command.flags & Flag.subscriber)) {
    return `ERR Can't execute '${command.name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context`;
  }
  if (server.replication.refusesStaleReads && !(flags & Flag.stale)) {
    return STALE_REPLICA;
  }
  if (server.persistence.loading && !(flags & Flag.loading)) return "LOADING Redis is loading the dataset in memory";
  if (client.kind === "replica" && flags & (Flag.write | Flag.readonly | Flag.may_replicate)) {
    return "ERR Replica can't interact with the keyspace";
  }
  return undefined;
}
