import { DEFAULT_USER } from "../../engine/acl/user-file.ts";
import type { ClientCall } from "../../engine/client-call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { parseInteger } from "../../protocol/numbers.ts";
import { NODE_CAPABILITY } from "../../replication/handshake.ts";
import type { Replica } from "../../replication/replica.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { failover } from "./failover.ts";

type Needs = Pick<Parts, "migration" | "config" | "log" | "propagation" | "replication">;

/** What may stand in a line of INFO or of the configuration as a host. */
const HOST = /^[\w.:%-]{1,255}$/;

/** The primary has stopped writing, and asks to become this replica's replica. */
function takeOver(call: ClientCall, { config, replication }: Needs): void {
  if (config.values["cluster-enabled"]) fail("ERR PSYNC FAILOVER not allowed in cluster mode.");
  if (!replication.isReplica) fail("ERR PSYNC FAILOVER can't be sent to a master.");
  if (call.text(1) !== replication.core.history.id) fail("ERR PSYNC FAILOVER replid must match my replid.");
  config.set([["replicaof", "no one"]]);
  replication.promote();
}

function sync(call: ClientCall, node: Needs): void {
  const { client } = call;
  const { replication } = node;
  if (client.kind !== "normal") return;
  const partial = call.count > 1;
  if (call.is(3, "FAILOVER")) takeOver(call, node);
  if (replication.handover.state !== "no-failover") fail("NOMASTERLINK Can't SYNC while failing over");
  const wanted = partial ? { id: call.text(1), offset: call.integer(2) - 1 } : undefined;
  const { core, counters } = replication;
  const refusal = core.syncRefusal(wanted);
  if (refusal !== undefined) fail(refusal);
  const replica = replication.downstream.of(client);
  if (replica.functionsOnly && !replica.snapshotOnly) fail("ERR Filtered replica requires rdb-only");
  const isOurs = replica.snapshotOnly || replica.nodeId !== undefined;
  const admission = isOurs ? "yes" : node.migration.admitForeignReplica(wanted?.offset);
  if (admission === "no") fail("NOMASTERLINK Can't SYNC while slots are changing hands");
  replica.acknowledges = partial;
  const from = replica.snapshotOnly ? undefined : core.admit(admission === "in full" ? undefined : wanted);
  replication.update();
  const log = node.log.child({ replica: `${replica.ip}:${replica.port}` });
  if (from !== undefined) {
    counters.resumed++;
    log.info({ bytes: core.history.offset - from }, "A replica continues from the backlog");
    call.reply.status(replica.capabilities.has("psync2") ? `CONTINUE ${core.history.id}` : "CONTINUE");
    return replication.downstream.resume(replica, from);
  }
  counters.fullSyncs++;
  if (partial && !call.is(1, "?")) counters.notResumed++;
  log.info(replica.snapshotOnly ? "A client asks for a snapshot" : "A replica needs a full copy of the data");
  replication.downstream.sendSnapshot(replica);
}

function replconf(call: ClientCall, node: Needs): void {
  const { client } = call;
  const { downstream, link } = node.replication;
  if (call.count % 2 === 0) fail(SYNTAX_ERROR);
  for (let at = 1; at < call.count; at += 2) {
    if (call.is(at, "SYNCSLOTS")) return openMoveChannel(call, node, call.text(at + 1));
    if (call.is(at, "GETACK")) return link?.acknowledgeSoon();
    if (call.is(at, "ACK")) {
      const offsetAt = (index: number): number => parseInteger(call.bytes, call.start(index), call.end(index)) || 0;
      const voucher = call.count >= 5 && call.is(call.count - 2, "COPY") ? call.text(call.count - 1) : undefined;
      return downstream.acknowledged(
        client,
        offsetAt(at + 1),
        call.is(at + 2, "FACK") ? offsetAt(at + 3) : -1,
        voucher,
      );
    }
    configureReplica(call, at, downstream.of(client));
  }
  if (client.kind !== "replica") call.reply.ok();
}

/** Whoever has this connection can write keys and take slots, so it must be logged in as the nodes are to each other. */
function openMoveChannel(
  { client, settings, nested, reply }: ClientCall,
  { migration }: Needs,
  wantedId: string,
): void {
  const mover = migration.mover ?? fail("ERR This instance has cluster support disabled");
  if (nested || client.kind !== "normal") fail("ERR REPLCONF SYNCSLOTS needs a connection of its own");
  if (client.access.user?.name !== (settings.masteruser || DEFAULT_USER)) {
    fail("NOPERM Slots move only between nodes that have the same masteruser");
  }
  if (wantedId !== mover.party.state.myself.id) fail("ERR Another node answers at this address");
  migration.accept(client);
  reply.ok();
}

function configureReplica(call: ClientCall, at: number, replica: Replica): void {
  const value = call.text(at + 1);
  if (replica.state !== "handshake") return;
  switch (call.keyword(at)) {
    case "LISTENING-PORT":
      replica.port = call.integer(at + 1);
      return;
    case "IP-ADDRESS":
      replica.ip = HOST.test(value) ? value : fail("ERR REPLCONF ip-address is not an address or a host name");
      return;
    case "CAPA":
      if (value.startsWith(NODE_CAPABILITY)) replica.nodeId = value.slice(NODE_CAPABILITY.length).slice(0, 40);
      if (call.is(at + 1, "EOF")) replica.capabilities.add("eof");
      if (call.is(at + 1, "PSYNC2")) replica.capabilities.add("psync2");
      return;
    case "VERSION":
      replica.dialect = "valkey";
      return;
    case "SET-CLUSTER-NODE-ID":
    case "RDB-NO-COMPRESS":
    case "RDB-NO-CHECKSUM":
      return;
    case "RDB-ONLY":
      replica.snapshotOnly = call.integerBetween(at + 1, 0, 1) === 1;
      return;
    case "RDB-FILTER-ONLY":
      replica.functionsOnly = call.is(at + 1, "FUNCTIONS") || fail(`ERR Unsupported rdb-filter-only option: ${value}`);
      return;
    default:
      fail(`ERR Unrecognized REPLCONF option: ${call.text(at)}`);
  }
}

function replicaOf(call: ClientCall, node: Needs): void {
  const { replication, config, log } = node;
  if (config.values["cluster-enabled"]) fail("ERR REPLICAOF not allowed in cluster mode.");
  if (replication.handover.state !== "no-failover") fail("ERR REPLICAOF not allowed while failing over.");
  if (call.is(1, "NO") && call.is(2, "ONE")) {
    config.set([["replicaof", "no one"]]);
    replication.promote();
    return call.reply.ok();
  }
  if (call.client.kind === "replica") fail("ERR Command is not valid when client is a replica.");
  const host = call.text(1);
  const port = call.integerBetween(2, 0, 65535, "ERR Invalid master port");
  if (!HOST.test(host)) fail("ERR Invalid master host");
  const known = replication.link?.address;
  if (known?.host === host && known.port === port) return call.reply.status("OK Already connected to specified master");
  config.set([["replicaof", `${host} ${port}`]]);
  log.info({ primary: `${host}:${port}`, client: call.client.address }, "Becoming a replica");
  // Writes made earlier in the same transaction belong to the old history.
  node.propagation.commit();
  replication.follow(host, port);
  call.reply.ok();
}

function role({ reply }: ClientCall, node: Needs): void {
  const { link, offset, linkUp } = node.replication;
  if (link) {
    reply.array(5);
    reply.text("slave");
    reply.text(link.address.host);
    reply.integer(link.address.port);
    reply.text(link.state);
    return reply.integer(linkUp ? offset : -1);
  }
  const online = node.replication.replicas().filter((replica) => replica.online);
  reply.array(3);
  reply.text("master");
  reply.integer(offset);
  reply.array(online.length);
  for (const { ip, port, ackedOffset } of online) reply.words([ip, port, ackedOffset]);
}

const SYNC_FLAGS = "admin noscript no_async_loading no_multi";
const REPLICAOF = { arity: 3, flags: "admin noscript stale no_async_loading", run: replicaOf };

export const replicationCommands: readonly AdminSpec<Needs>[] = [
  { name: "sync", arity: 1, flags: SYNC_FLAGS, run: sync },
  { name: "psync", arity: -3, flags: SYNC_FLAGS, run: sync },
  { name: "replconf", arity: -1, flags: "admin noscript loading stale allow_busy", run: replconf },
  { name: "replicaof", ...REPLICAOF },
  { name: "slaveof", ...REPLICAOF },
  { name: "failover", arity: -1, flags: "admin noscript stale", run: failover },
  { name: "role", arity: 1, flags: "noscript loading stale fast", acl: "admin dangerous", run: role },
];
