import type { ClientCall } from "../../engine/client-call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { Suspension } from "../../engine/suspension.ts";
import { preciseTime } from "../../runtime/clock.ts";
import { REDIS_VERSION, slotkeeperVersion } from "../../runtime/identity.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { ADMIN, answering } from "./replies.ts";

type Needs = Pick<Parts, "busy" | "diagnostics" | "info" | "lifecycle" | "log">;

const SHUTDOWN_FLAGS = ["save", "nosave", "now", "force", "safe", "failover"] as const;

function time({ reply }: ClientCall): void {
  const { seconds, microseconds } = preciseTime();
  reply.words([seconds, microseconds]);
}

function lolwut(call: ClientCall): void {
  if (call.is(1, "VERSION") && call.count > 2) call.integer(2);
  call.reply.verbatim(`Slotkeeper ${slotkeeperVersion()}, speaking Redis ver. ${REDIS_VERSION}\n`);
}

function monitor({ client, reply, nested }: ClientCall, node: Needs): void {
  if (nested) fail("ERR MONITOR isn't allowed for DENY BLOCKING client");
  if (client.monitoring || client.kind !== "normal") return;
  node.diagnostics.monitors.add(client);
  reply.ok();
}

function shutdown(call: ClientCall, node: Needs): void {
  const { lifecycle, log } = node;
  const words = call.texts(1).map((word) => word.toLowerCase());
  if (words.length > 0 && words.every((word) => word === "abort")) {
    return lifecycle.abortShutdown() ? call.reply.ok() : fail("ERR No shutdown in progress.");
  }
  const flags = words.map((word) => SHUTDOWN_FLAGS.find((flag) => flag === word) ?? fail(SYNTAX_ERROR));
  if (flags.includes("save") && flags.includes("nosave")) fail(SYNTAX_ERROR);
  if (node.busy.client && !flags.includes("nosave")) fail(node.busy.refusal);
  // The script's writes have reached neither the files nor the replicas, so it stays all or nothing.
  if (node.busy.client) flags.push("now", "force");
  log.info({ client: call.client.address, flags }, "Shutting down");
  const suspension = new Suspension(call);
  void lifecycle
    .shutdown(flags)
    .then(() => suspension.finish(() => fail("ERR Errors trying to SHUTDOWN. Check logs.")));
}

function moduleLoader(name: string, arity: number): AdminSpec<Needs> {
  return {
    name,
    arity,
    flags: "admin noscript no_async_loading protected",
    summary: "Always refused: this server does not load modules.",
    run: () => fail("ERR This server does not load modules."),
  };
}

export const adminCommands: readonly AdminSpec<Needs>[] = [
  {
    name: "info",
    arity: -1,
    flags: "loading stale",
    acl: "dangerous",
    tips: "nondeterministic_output request_policy:all_shards response_policy:special",
    run: (call, node) => call.reply.verbatim(node.info(call.texts(1))),
  },
  { name: "time", arity: 1, flags: "loading stale fast", tips: "nondeterministic_output", run: time },
  { name: "lolwut", arity: -1, flags: "readonly fast", run: lolwut },
  { name: "monitor", arity: 1, flags: ADMIN, run: monitor },
  { name: "shutdown", arity: -1, flags: `${ADMIN} no_multi allow_busy`, run: shutdown },
  {
    name: "module",
    arity: -2,
    subcommands: [
      {
        name: "list",
        arity: 2,
        flags: "admin noscript",
        tips: "nondeterministic_output_order",
        summary: "Lists the modules, of which there are none.",
        run: answering(() => []),
      },
      moduleLoader("load", -3),
      moduleLoader("loadex", -3),
      moduleLoader("unload", 3),
    ],
  },
];
