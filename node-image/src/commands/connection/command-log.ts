/** SLOWLOG, and Valkey's COMMANDLOG, which also has the commands that were large. */
import type { ClientCall } from "../../engine/client-call.ts";
import type { SlowLog } from "../../engine/diagnostics/slow-log.ts";
import { fail } from "../../engine/errors.ts";
import type { AdminSpec, Handler, Parts } from "../parts.ts";
import { acknowledging, answering, failSubcommand, ON_ALL_NODES, type Value } from "./replies.ts";

type Needs = Pick<Parts, "diagnostics">;

function logByType(call: ClientCall, { diagnostics }: Needs): SlowLog {
  const last = call.count - 1;
  if (call.is(last, "SLOW")) return diagnostics.slowLog;
  if (call.is(last, "LARGE-REQUEST")) return diagnostics.largeRequests;
  if (call.is(last, "LARGE-REPLY")) return diagnostics.largeReplies;
  return fail("ERR type should be one of the following: slow, large-request, large-reply");
}

/** `typed` is 1 for a command whose last argument names the log. */
function logCommand(name: string, typed: 0 | 1, logOf: Handler<Needs, SlowLog>): AdminSpec<Needs> {
  function latest(call: ClientCall, node: Needs): Value {
    if (call.count > 3 + typed) failSubcommand(call);
    const count =
      call.count > 2 ? call.integerBetween(2, -1, Infinity, "ERR count should be greater than or equal to -1") : 10;
    const entries = logOf(call, node)
      .entries.toReversed()
      .slice(0, count < 0 ? undefined : count);
    return entries.map((one) => [one.id, one.unixSeconds, one.measure, one.words, one.address, one.clientName]);
  }
  const flags = "admin loading stale";
  return {
    name,
    arity: -2,
    subcommands: [
      {
        name: "get",
        arity: typed ? 4 : -2,
        flags,
        tips: "request_policy:all_nodes nondeterministic_output",
        summary: "Shows the latest entries, or with -1 all.",
        run: answering(latest),
      },
      {
        name: "len",
        arity: 2 + typed,
        flags,
        tips: "request_policy:all_nodes response_policy:agg_sum nondeterministic_output",
        summary: "Counts the entries.",
        run: answering((call, node) => logOf(call, node).entries.length),
      },
      {
        name: "reset",
        arity: 2 + typed,
        flags,
        tips: ON_ALL_NODES,
        summary: "Forgets the entries.",
        run: acknowledging((call, node) => (logOf(call, node).entries = [])),
      },
    ],
  };
}

export const logCommands = [
  logCommand("slowlog", 0, (_, node) => node.diagnostics.slowLog),
  logCommand("commandlog", 1, logByType),
];
