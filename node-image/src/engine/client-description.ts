import type { Client } from "./client.ts";
import type { Pause } from "./pause.ts";
import type { PubSub } from "./pubsub/pubsub.ts";
import type { Tracking } from "./tracking.ts";
import type { Watches } from "./watches.ts";

export interface ClientStates {
  readonly tracking: Tracking;
  readonly pause: Pause;
  readonly pubsub: PubSub;
  readonly watches: Watches;
}

export function flagsOf(client: Client, engine: ClientStates): string {
  const { kind } = client;
  const tracker = engine.tracking.trackerOf(client);
  const letters = {
    O: client.monitoring,
    S: kind === "replica",
    M: kind === "primary",
    P: client.subscriptions > 0,
    x: client.transaction !== undefined,
    b: client.suspension !== undefined || engine.pause.isHolding(client),
    t: tracker !== undefined,
    R: tracker?.redirectBroken,
    B: tracker?.options.broadcast,
    d: engine.watches.sawChange(client),
    c: client.closing,
    U: client.overUnixSocket,
    r: client.readsFromReplica,
    e: client.noEvict,
    T: client.leavesKeysUntouched,
    I: client.isImportSource,
  };
  return (
    Object.entries(letters)
      .flatMap(([letter, holds]) => (holds ? [letter] : []))
      .join("") || "N"
  );
}

function descriptorOf({ socket }: Client): number {
  const handle: unknown = socket && Reflect.get(socket, "_handle");
  return typeof handle === "object" && handle !== null && "fd" in handle ? Number(handle.fd) : -1;
}

/** The line of CLIENT LIST and CLIENT INFO. */
export function describeClient(client: Client, engine: ClientStates): string {
  const { input, output, reply, transaction } = client;
  const { channel, pattern, shard } = engine.pubsub.subscriptions;
  const secondsSince = (time: number): number => Math.max(0, Math.floor((Date.now() - time) / 1000));
  const queued = output.backlog - reply.length;
  const fields = {
    id: client.id,
    addr: client.address,
    laddr: client.localAddress,
    fd: descriptorOf(client),
    name: client.name,
    age: secondsSince(client.createdAt),
    idle: secondsSince(client.lastActiveAt),
    flags: flagsOf(client, engine),
    ...(client.followsRedirects && { capa: "r" }),
    db: client.database,
    sub: channel.namesOf(client).size,
    psub: pattern.namesOf(client).size,
    ssub: shard.namesOf(client).size,
    multi: transaction?.queued.length ?? -1,
    watch: engine.watches.countOf(client),
    qbuf: input.pending,
    "qbuf-free": input.capacity - input.pending,
    // Arguments stay in the buffer that they were read into.
    "argv-mem": 0,
    "multi-mem": transaction?.bytes ?? 0,
    rbs: reply.bytes.length,
    rbp: reply.length,
    obl: reply.length,
    oll: queued > 0 ? 1 : 0,
    omem: queued,
    "omem-shared": 0,
    "omem-unshared": queued,
    "tot-mem": client.memory,
    events: queued > 0 ? "rw" : "r",
    cmd: client.lastCommand?.name ?? "NULL",
    user: client.access.user?.name ?? "(superuser)",
    redir: engine.tracking.trackerOf(client)?.options.redirect ?? -1,
    resp: reply.protocol,
    "lib-name": client.library.name,
    "lib-ver": client.library.version,
    "io-thread": 0,
    "tot-net-in": client.bytesIn,
    "tot-net-out": client.bytesOut,
    "tot-cmds": client.commandsRun,
  };
  return Object.entries(fields)
    .map(([name, value]) => `${name}=${value}`)
    .join(" ");
}
