import type { ClientCall } from "../../engine/client-call.ts";
import { drawHistory, summarizeHistory } from "../../engine/diagnostics/latency-monitor.ts";
import { fail } from "../../engine/errors.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { acknowledging, ADMIN, answering, failSubcommand, mapOf, ON_ALL_NODES, type Value } from "./replies.ts";

type Needs = Pick<Parts, "commands" | "config" | "diagnostics">;

function slowEntries(call: ClientCall, node: Needs): Value {
  if (call.count > 3) failSubcommand(call);
  const count =
    call.count === 3 ? call.integerBetween(2, -1, Infinity, "ERR count should be greater than or equal to -1") : 10;
  const entries = node.diagnostics.slowLog.entries.toReversed().slice(0, count < 0 ? undefined : count);
  return entries.map((one) => [one.id, one.unixSeconds, one.microseconds, one.words, one.address, one.clientName]);
}

export const slowLogCommand: AdminSpec<Needs> = {
  name: "slowlog",
  arity: -2,
  subcommands: [
    {
      name: "get",
      arity: -2,
      flags: "admin loading stale",
      tips: "request_policy:all_nodes nondeterministic_output",
      summary: "Shows the latest slow commands: 10, or as many as given (-1 for all).",
      run: answering(slowEntries),
    },
    {
      name: "len",
      arity: 2,
      flags: "admin loading stale",
      tips: "request_policy:all_nodes response_policy:agg_sum nondeterministic_output",
      summary: "Counts the entries.",
      run: answering((_, node) => node.diagnostics.slowLog.entries.length),
    },
    {
      name: "reset",
      arity: 2,
      flags: "admin loading stale",
      tips: ON_ALL_NODES,
      summary: "Forgets the entries.",
      run: acknowledging((_, node) => (node.diagnostics.slowLog.entries = [])),
    },
  ],
};

function latest(_: ClientCall, node: Needs): Value {
  return [...node.diagnostics.latency.events].map(([event, { samples, worst }]) => {
    const { unixSeconds, milliseconds } = samples.at(-1)!;
    return [event, unixSeconds, milliseconds, worst];
  });
}

function history(call: ClientCall, node: Needs): Value {
  const samples = node.diagnostics.latency.events.get(call.text(2))?.samples ?? [];
  return samples.map(({ unixSeconds, milliseconds }) => [unixSeconds, milliseconds]);
}

function graph(call: ClientCall, node: Needs): void {
  const event = call.text(2);
  const spikes = node.diagnostics.latency.events.get(event) ?? fail(`ERR No samples available for event '${event}'`);
  call.reply.verbatim(drawHistory(event, spikes));
}

function doctor({ reply }: ClientCall, node: Needs): void {
  const findings = [...node.diagnostics.latency.events].map(([event, spikes]) => summarizeHistory(event, spikes));
  const watching = node.config.values["latency-monitor-threshold"] > 0;
  const otherwise = watching
    ? "No latency spike was seen.\n"
    : "Latency monitoring is off; set latency-monitor-threshold to some milliseconds.\n";
  reply.verbatim(findings.join("") || otherwise);
}

function forget(call: ClientCall, node: Needs): Value {
  const { events } = node.diagnostics.latency;
  return (call.count > 2 ? call.texts(2) : [...events.keys()]).filter((event) => events.delete(event)).length;
}

function histograms(call: ClientCall, node: Needs): Value {
  const { commands, diagnostics } = node;
  const named = call.texts(2).flatMap((name) => commands.named(name) ?? []);
  const chosen = call.count > 2 ? named.flatMap((one) => [one, ...one.subcommands.values()]) : commands.all;
  return mapOf(
    chosen.flatMap(({ id, name }) => {
      const histogram = diagnostics.histograms[id];
      return histogram
        ? [[name, { calls: histogram.total, histogram_usec: mapOf([...histogram.cumulative()]) }] as const]
        : [];
    }),
  );
}

const report = { flags: ADMIN, tips: "nondeterministic_output request_policy:all_nodes response_policy:special" };

export const latencyCommand: AdminSpec<Needs> = {
  name: "latency",
  arity: -2,
  subcommands: [
    { name: "latest", arity: 2, ...report, summary: "Shows each event's last spike.", run: answering(latest) },
    { name: "history", arity: 3, ...report, summary: "Shows an event's spikes.", run: answering(history) },
    { name: "graph", arity: 3, ...report, summary: "Draws an event's spikes.", run: graph },
    { name: "doctor", arity: 2, ...report, summary: "Sums up the spikes in words.", run: doctor },
    { name: "histogram", arity: -2, ...report, summary: "Shows how long commands took.", run: answering(histograms) },
    {
      name: "reset",
      arity: -2,
      flags: ADMIN,
      tips: ON_ALL_NODES,
      summary: "Forgets the spikes of some events, or all.",
      run: answering(forget),
    },
  ],
};
