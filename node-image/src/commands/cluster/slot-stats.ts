import type { ClientCall } from "../../engine/client-call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { SLOT_COUNT } from "../../protocol/slots.ts";
import { answering, failSubcommand, mapOf, type Value } from "../connection/replies.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { memberOf } from "./member.ts";
import { ownedSlots, slotAt } from "./slot-arguments.ts";

type Needs = Pick<Parts, "cluster" | "diagnostics">;
type Metric = (slot: number) => number;

const SAMPLED_KEYS = 64;

/** Estimated from some of the slot's keys, so that no write has to keep count. */
function memoryOf(keyspace: ClientCall["keyspace"], slot: number): number {
  let [bytes, sampled] = [0, 0];
  keyspace.scanSlot(slot, SAMPLED_KEYS, (entry) => {
    bytes += entry.memory;
    sampled++;
  });
  return sampled && Math.round((bytes / sampled) * keyspace.countInSlot(slot));
}

function metricsOf({ keyspace, settings }: ClientCall, { diagnostics: { slotUsage } }: Needs): Map<string, Metric> {
  const metrics = new Map<string, Metric>([["key-count", (slot) => keyspace.countInSlot(slot)]]);
  const estimates: number[] = [];
  if (settings["cluster-slot-stats-enabled"].includes("mem")) {
    metrics.set("memory-bytes", (slot) => (estimates[slot] ??= memoryOf(keyspace, slot)));
  }
  const { microseconds, bytesIn, bytesOut } = slotUsage;
  if (microseconds) metrics.set("cpu-usec", (slot) => Math.round(microseconds[slot]!));
  if (bytesIn) metrics.set("network-bytes-in", (slot) => bytesIn[slot]!);
  if (bytesOut) metrics.set("network-bytes-out", (slot) => bytesOut[slot]!);
  return metrics;
}

function inRange(call: ClientCall, slots: number[]): number[] {
  const [first, last] = [slotAt(call, 3), slotAt(call, 4)];
  if (first > last) fail(`ERR Start slot number ${first} is greater than end slot number ${last}`);
  return slots.filter((slot) => slot >= first && slot <= last);
}

function ranked(call: ClientCall, slots: number[], metrics: Map<string, Metric>): number[] {
  const metric = metrics.get(call.text(3).toLowerCase()) ?? fail("ERR Unrecognized sort metric for ORDERBY.");
  const given = new Set<string>();
  let [limit, direction] = [SLOT_COUNT, -1];
  for (let at = 4; at < call.count; at++) {
    const isLimit = call.is(at, "LIMIT") && at + 1 < call.count;
    if (isLimit)
      limit = call.integerBetween(
        ++at,
        1,
        SLOT_COUNT,
        "ERR Limit has to lie in between 1 and 16384 (maximum number of slots).",
      );
    else direction = call.is(at, "ASC") ? 1 : call.is(at, "DESC") ? -1 : fail(SYNTAX_ERROR);
    if (given.size === given.add(isLimit ? "limit" : "order").size)
      fail("ERR Multiple filters of the same type are disallowed.");
  }
  return slots.sort((a, b) => direction * (metric(a) - metric(b))).slice(0, limit);
}

function slotStats(call: ClientCall, node: Needs): Value {
  memberOf(node);
  const [owned, metrics] = [ownedSlots(node), metricsOf(call, node)];
  const isRange = call.is(2, "SLOTSRANGE") && call.count === 5;
  const slots = isRange
    ? inRange(call, owned)
    : call.is(2, "ORDERBY")
      ? ranked(call, owned, metrics)
      : failSubcommand(call);
  return slots.map((slot) => [slot, mapOf(Array.from(metrics, ([name, metric]) => [name, metric(slot)]))]);
}

export const slotStatsCommand: AdminSpec<Needs> = {
  name: "slot-stats",
  arity: -4,
  flags: "loading stale",
  tips: "nondeterministic_output request_policy:all_shards",
  summary: "Shows the keys, time and traffic of this shard's slots.",
  run: answering(slotStats),
};
