import type { SlotRange } from "../../../../node-image/src/protocol/node-line.ts";
import { type Command, type Link, listOf, Refusal, type Reply, textOf } from "../link.ts";
import { isAtLeast, type Software } from "../software.ts";

/** The commands by which a node moves slots atomically. Ours are Valkey's. */
export type Dialect = "valkey" | "redis";

/** One atomic move of slots, as the node that was told to make it reports it. */
export interface Transfer {
  id: string;
  sourceId: string;
  targetId: string;
  slots: SlotRange[];
  state: "running" | "done" | "failed" | "cancelled";
  /** Why it failed, or what it waits for. */
  reason: string;
  /** How often it has failed. Redis tries again by itself. */
  failures: number;
  /** When it last changed, in Unix milliseconds of that node's clock. */
  changedAt: number;
}

/** Our engine lists the slots of its shard's open moves under this name in CLUSTER INFO, replicas too. */
export const MOVING_FIELD = "cluster_slots_in_moves";

export function dialectOf(software: Software, clusterInfo: ReadonlyMap<string, string>): Dialect | undefined {
  switch (software.engine) {
    case "slotkeeper":
      return clusterInfo.has(MOVING_FIELD) ? "valkey" : undefined;
    case "valkey":
      return isAtLeast(software, 9) ? "valkey" : undefined;
    case "redis":
      return isAtLeast(software, 8, 4) ? "redis" : undefined;
  }
}

export function parseRanges(text = ""): SlotRange[] {
  if (text === "") return [];
  return [...text.matchAll(/(\d+)-(\d+)/g)].map(([, first, last]) => [Number(first), Number(last)]);
}

const LISTS: Record<Dialect, Command> = {
  valkey: ["CLUSTER", "GETSLOTMIGRATIONS"],
  redis: ["CLUSTER", "MIGRATION", "STATUS", "ALL"],
};

/** The moves that the node was told to make, the newest first: as the source, or with Redis as the target. */
export async function readTransfers(link: Link, dialect: Dialect, timeoutMs: number): Promise<Transfer[]> {
  const [reply] = await link.send([LISTS[dialect]], timeoutMs);
  // A user without the right to ask, as in `slotkeeper status`, still sees the rest.
  const rows = reply instanceof Refusal ? [] : listOf(reply).map(rowOf);
  return dialect === "valkey"
    ? rows.filter(({ operation }) => operation === "EXPORT").map(fromValkey)
    : rows.filter(({ operation }) => operation === "import").map(fromRedis);
}

type Row = Record<string, string | undefined>;

function rowOf(reply: Reply): Row {
  const items = listOf(reply).map(textOf);
  return Object.fromEntries(items.flatMap((name, at) => (at % 2 === 0 ? [[name, items[at + 1]]] : [])));
}

const ENDS = new Map<string | undefined, Transfer["state"]>([
  ["success", "done"],
  ["completed", "done"],
  ["failed", "failed"],
  ["cancelled", "cancelled"],
  ["canceled", "cancelled"],
]);

function fromValkey(row: Row): Transfer {
  const state = ENDS.get(row.state) ?? "running";
  return {
    id: row.name ?? "",
    sourceId: row.source_node ?? "",
    targetId: row.target_node ?? "",
    slots: parseRanges(row.slot_ranges),
    state,
    reason: row.message?.trim() ?? "",
    failures: Number(state === "failed"),
    changedAt: 1000 * Number(row.last_update_time),
  };
}

function fromRedis(row: Row): Transfer {
  // A task that has failed is only resting before its next try.
  const state = row.state === "failed" ? "running" : (ENDS.get(row.state) ?? "running");
  return {
    id: row.id ?? "",
    sourceId: row.source ?? "",
    targetId: row.dest ?? "",
    slots: parseRanges(row.slots),
    state,
    reason: row.last_error ?? "",
    failures: state === "done" ? 0 : Number(row.retries) + Number(row.state === "failed"),
    changedAt: Math.max(Number(row.create_time), Number(row.end_time)),
  };
}
