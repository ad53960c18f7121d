import type { ClientCall } from "../../engine/client-call.ts";
import { type HotKeyOptions, HotKeys } from "../../engine/diagnostics/hot-keys.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { SLOT_COUNT } from "../../protocol/slots.ts";
import { ownedSlots, slotAt } from "../cluster/slot-arguments.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { acknowledging, answering, NULL, type Value } from "./replies.ts";

type Needs = Pick<Parts, "cluster" | "diagnostics">;

function readMetrics(call: ClientCall): string[] {
  if (call.count < 4 || !call.is(2, "METRICS")) fail("ERR METRICS parameter is required");
  const count = call.integerBetween(3, 1, 2, "ERR METRICS count must be > 0 and <= 2");
  if (4 + count > call.count) fail("ERR METRICS count does not match number of metric types provided");
  const metrics = call.texts(4, 4 + count).map((name) => name.toUpperCase());
  if (!metrics.some((name) => name === "CPU" || name === "NET"))
    fail("ERR METRICS no valid metrics passed. Supported: CPU|NET");
  return metrics[0] === metrics[1] ? fail(`ERR METRICS ${metrics[0]} defined more than once!`) : metrics;
}

function readSlots(call: ClientCall, node: Needs, index: number): Set<number> {
  if (!node.cluster.routing) fail("ERR SLOTS parameter cannot be used in non-cluster mode");
  const count = call.integerBetween(index, 1, SLOT_COUNT, `ERR SLOTS count must be between 1 and ${SLOT_COUNT}`);
  if (index + count >= call.count) fail("ERR not enough slot numbers provided");
  const slots = new Set(Array.from({ length: count }, (_, at) => slotAt(call, index + 1 + at)));
  const owned = new Set(ownedSlots(node));
  for (const slot of slots) if (!owned.has(slot)) fail(`ERR slot ${slot} not handled by this node`);
  return slots.size === count ? slots : fail("ERR duplicate slot number");
}

function start(call: ClientCall, node: Needs): void {
  if (node.diagnostics.hotKeys?.active) fail("ERR hotkey tracking session already in progress");
  const metrics = readMetrics(call);
  const options: HotKeyOptions = {
    cpu: metrics.includes("CPU"),
    net: metrics.includes("NET"),
    count: 10,
    seconds: Infinity,
    ratio: 1,
    slots: undefined,
  };
  for (let at = 4 + metrics.length; at < call.count; at++) {
    const option = at + 1 < call.count ? call.keyword(at++) : "";
    if (option === "COUNT") options.count = call.integerBetween(at, 1, 64, "ERR COUNT must be between 1 and 64");
    else if (option === "DURATION")
      options.seconds = call.integerBetween(at, 1, 1e6, "ERR DURATION must be between 1 and 1000000");
    else if (option === "SAMPLE")
      options.ratio = call.integerBetween(at, 1, 2 ** 31 - 1, "ERR SAMPLE ratio must be positive");
    else if (option === "SLOTS") at += (options.slots = readSlots(call, node, at)).size;
    else fail(SYNTAX_ERROR);
  }
  node.diagnostics.hotKeys = new HotKeys(options);
}

function rangesOf(slots: number[]): number[][] {
  const ranges: number[][] = [];
  for (const slot of slots.toSorted((a, b) => a - b)) {
    const last = ranges.at(-1);
    if (last?.at(-1) === slot - 1) last[1] = slot;
    else ranges.push([slot]);
  }
  return ranges;
}

function report(_: ClientCall, node: Needs): Value {
  const session = node.diagnostics.hotKeys;
  if (!session) return NULL;
  const { options, time, traffic } = session;
  const { slots, ratio, cpu, net, count } = options;
  const { milliseconds, user, system } = session.elapsed;
  const sampled = slots !== undefined && ratio > 1;
  const fields: Record<string, Value> = {
    "tracking-active": Number(session.active),
    "sample-ratio": ratio,
    "selected-slots": rangesOf(slots ? [...slots] : ownedSlots(node)),
    ...(sampled && { "sampled-commands-selected-slots-us": Math.round(time.sampled) }),
    ...(slots && { "all-commands-selected-slots-us": Math.round(time.selected) }),
    "all-commands-all-slots-us": Math.round(time.all),
    ...(sampled && { "net-bytes-sampled-commands-selected-slots": traffic.sampled }),
    ...(slots && { "net-bytes-all-commands-selected-slots": traffic.selected }),
    "net-bytes-all-commands-all-slots": traffic.all,
    "collection-start-time-unix-ms": session.startedAt,
    "collection-duration-ms": milliseconds,
    ...(cpu && { "total-cpu-time-user-ms": user, "total-cpu-time-sys-ms": system }),
    ...(net && { "total-net-bytes": traffic.sampled }),
    ...(cpu && { "by-cpu-time-us": time.top(count).flat() }),
    ...(net && { "by-net-bytes": traffic.top(count).flat() }),
  };
  return [fields];
}

function stop({ reply }: ClientCall, { diagnostics }: Needs): void {
  if (!diagnostics.hotKeys?.active) return reply.null();
  diagnostics.hotKeys.stop();
  reply.ok();
}

function reset(_: ClientCall, { diagnostics }: Needs): void {
  if (diagnostics.hotKeys?.active) fail("ERR hotkey tracking session in progress, stop tracking first");
  diagnostics.hotKeys = undefined;
}

const common = { flags: "admin noscript", tips: "request_policy:special" };

export const hotKeysCommand: AdminSpec<Needs> = {
  name: "hotkeys",
  arity: -2,
  subcommands: [
    {
      name: "start",
      arity: -2,
      ...common,
      summary: "Starts to measure keys by time, traffic or both.",
      run: acknowledging(start),
    },
    { name: "stop", arity: 2, ...common, summary: "Stops measuring, and keeps the results.", run: stop },
    { name: "reset", arity: 2, ...common, summary: "Forgets the results.", run: acknowledging(reset) },
    {
      name: "get",
      arity: 2,
      ...common,
      tips: "nondeterministic_output request_policy:special response_policy:special",
      summary: "Shows the keys that cost the most.",
      run: answering(report),
    },
  ],
};
