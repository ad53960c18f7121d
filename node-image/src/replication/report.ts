import type { ConfigValues } from "../config/config.ts";
import type { FollowerState } from "./core/followers.ts";
import type { Replicator } from "./core/replicator.ts";
import type { PrimaryLink } from "./primary-link.ts";
import type { Replica } from "./replica.ts";

type Fields = Record<string, string | number>;

interface Reported {
  readonly handover: { readonly state: string };
  readonly link: PrimaryLink | undefined;
  readonly core: Replicator;
  replicas(): readonly Replica[];
  goodReplicas(): number | undefined;
}

const STATE_NAMES: Record<FollowerState, string> = {
  handshake: "wait_bgsave",
  waiting: "wait_bgsave",
  transfer: "send_bulk",
  loading: "send_bulk",
  online: "online",
};

/** The Replication section of INFO. */
export function replicationInfo(replication: Reported, values: ConfigValues): Fields {
  const { link, core } = replication;
  const { history } = core;
  const { backlog } = history;
  const good = replication.goodReplicas();
  return {
    role: link ? "slave" : "master",
    ...(link && linkFields(core, link, values)),
    connected_slaves: replication.replicas().length,
    ...(good !== undefined && { min_slaves_good_slaves: good }),
    ...Object.fromEntries(replication.replicas().map((replica, index) => [`slave${index}`, describe(replica)])),
    master_failover_state: replication.handover.state,
    master_replid: history.id,
    master_replid2: history.previousId,
    master_repl_offset: history.offset,
    second_repl_offset: history.branchOffset,
    repl_backlog_active: Number(backlog !== undefined),
    repl_backlog_size: values["repl-backlog-size"],
    repl_backlog_first_byte_offset: backlog ? backlog.start + 1 : 0,
    repl_backlog_histlen: backlog ? backlog.end - backlog.start : 0,
  };
}

function linkFields({ history, diverged, downFor }: Replicator, link: PrimaryLink, values: ConfigValues): Fields {
  const up = link.state === "connected";
  const silence = Math.floor((performance.now() - link.lastHeardAt) / 1000);
  return {
    master_host: link.address.host,
    master_port: link.address.port,
    master_link_status: up ? "up" : "down",
    master_last_io_seconds_ago: up ? silence : -1,
    master_sync_in_progress: Number(link.state === "sync"),
    slave_read_repl_offset: history.offset + (up ? link.uncountedBytes : 0),
    slave_repl_offset: history.offset,
    ...(link.state === "sync" && { master_sync_read_bytes: link.bytesRead, master_sync_last_io_seconds_ago: silence }),
    ...(!up && { master_link_down_since_seconds: downFor === undefined || diverged ? -1 : Math.floor(downFor / 1000) }),
    slave_priority: values["replica-priority"],
    slave_read_only: Number(values["replica-read-only"]),
    replica_announced: Number(values["replica-announced"]),
    replica_diverged: Number(diverged),
    ...(link.refusal !== undefined && { master_sync_refusal: link.refusal }),
  };
}

function describe({ ip, port, state, ackedOffset, lagSeconds }: Replica): string {
  return `ip=${ip},port=${port},state=${STATE_NAMES[state]},offset=${ackedOffset},lag=${lagSeconds}`;
}
