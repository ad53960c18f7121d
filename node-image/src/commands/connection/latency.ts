import type { ClientCall } from "../../engine/client-call.ts";
import { drawHistory, summarizeHistory } from "../../engine/diagnostics/latency-monitor.ts";
import { fail } from "../../engine/errors.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { ADMIN, answering, mapOf, type Value } from "./replies.ts";

type Needs = Pick<Parts, "commands" | "config" | "diagnostics">;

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
      tips: "request_policy:all_nodes response_policy:agg_sum",
      summary: "Forgets the spikes of some events, or all.",
      run: answering(forget),
    },
  ],
};
