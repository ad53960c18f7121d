import type { Access } from "./acl/access.ts";
import type { Busy } from "./busy.ts";
import type { ClientCall } from "./client-call.ts";
import { type Command, Flag } from "./command.ts";
import { OUT_OF_MEMORY, READ_ONLY_REPLICA } from "./errors.ts";
import type { Memory } from "./memory.ts";
import { redirect } from "./redirect.ts";
import type { Basics, Seams } from "./seams.ts";

export interface AdmissionNeeds extends Basics, Seams {
  readonly access: Access;
  readonly busy: Busy;
  readonly memory: Memory;
}

export const STALE_REPLICA = "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.";

/** Why a client's command may not run now, if so. The order of the checks decides which error wins, as in Redis. */
export function refusal(engine: AdmissionNeeds, call: ClientCall, command: Command, flags: number): string | undefined {
  const { client } = call;
  const { routing } = engine.cluster;
  return (
    engine.access.check(call, command, client.transaction ? "multi" : "toplevel") ??
    (command.flags & Flag.no_multi && client.transaction
      ? "ERR Command not allowed inside a transaction"
      : undefined) ??
    (routing ? redirect(call, command, flags, routing) : redirectToPrimary(call, flags)) ??
    memoryRefusal(engine, call, command, flags) ??
    (flags & Flag.write ? writeRefusal(engine) : undefined) ??
    stateRefusal(engine, call, command, flags)
  );
}

/** Valkey's CLIENT CAPA redirect, for a replica outside a cluster. */
function redirectToPrimary({ client, settings }: ClientCall, flags: number): string | undefined {
  const primary = client.followsRedirects ? settings.replicaof : undefined;
  const belongsThere = flags & Flag.write || (flags & Flag.readonly && !client.readsFromReplica);
  return primary && belongsThere ? `REDIRECT ${primary.host}:${primary.port}` : undefined;
}

function memoryRefusal(
  engine: AdmissionNeeds,
  { client }: ClientCall,
  command: Command,
  flags: number,
): string | undefined {
  if (engine.memory.makeRoom()) return undefined;
  // Queueing takes memory too, whatever the command.
  const queued = client.transaction !== undefined && !(command.flags & Flag.unqueued);
  return flags & Flag.denyoom || queued ? OUT_OF_MEMORY : undefined;
}

export function writeRefusal({
  persistence,
  replication,
  config,
}: Pick<AdmissionNeeds, "persistence" | "replication" | "config">): string | undefined {
  return (
    persistence.writeRefusal ??
    replication.writeRefusal ??
    (replication.isReplica && config.values["replica-read-only"] ? READ_ONLY_REPLICA : undefined)
  );
}

function stateRefusal(
  engine: AdmissionNeeds,
  { client }: ClientCall,
  command: Command,
  flags: number,
): string | undefined {
  if (client.subscriptions > 0 && client.reply.protocol === 2 && !(command.flags & Flag.subscriber)) {
    return `ERR Can't execute '${command.name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context`;
  }
  if (engine.replication.refusesStaleReads && !(flags & Flag.stale)) {
    return STALE_REPLICA;
  }
  if (engine.persistence.loading && !(flags & Flag.loading)) return "LOADING Redis is loading the dataset in memory";
  if (engine.busy.client && !(command.flags & Flag.allow_busy)) return engine.busy.refusal;
  if (client.kind === "replica" && flags & (Flag.write | Flag.readonly | Flag.may_replicate)) {
    return "ERR Replica can't interact with the keyspace";
  }
  return undefined;
}
