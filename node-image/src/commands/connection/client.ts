import type { ClientCall } from "../../engine/client-call.ts";
import { describeClient } from "../../engine/client-description.ts";
import type { Client } from "../../engine/client.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { helpFor } from "../../engine/table.ts";
import type { AdminSpec } from "../parts.ts";
import { trackingSubcommands } from "./client-tracking.ts";
import { acknowledging, ADMIN, answering, ANYTIME, failSubcommand, NULL, ON_ALL_NODES } from "./replies.ts";
import { clientName } from "./session.ts";
import { filteredClients, type FilterNeeds as Needs } from "./client-filters.ts";

const PAUSE_REASON = "CLIENT PAUSE";

function describeAll({ reply }: ClientCall, node: Needs, clients: readonly Client[]): void {
  reply.verbatim(clients.map((client) => `${describeClient(client, node)}\n`).join(""));
}

function kill(call: ClientCall, node: Needs): void {
  if (call.count === 3) {
    (
      [...node.clients.byId.values()].find(({ address }) => address === call.text(2)) ?? fail("ERR No such client")
    ).kill();
    return call.reply.ok();
  }
  const victims = filteredClients(call, node, true);
  for (const victim of victims) victim.kill();
  call.reply.integer(victims.length);
}

/** A pause in force is only ever made longer or stricter. */
function pause(call: ClientCall, node: Needs): void {
  if (call.count > 4) failSubcommand(call);
  if (call.count === 4 && !call.is(3, "WRITE") && !call.is(3, "ALL"))
    fail("ERR CLIENT PAUSE mode must be WRITE or ALL");
  const now = performance.now();
  const earlier = node.pause.modeOf(PAUSE_REASON);
  const until = Math.max(now + call.timeout(2, "milliseconds"), earlier ? node.clients.pausedUntil : 0);
  node.clients.pausedUntil = until;
  node.pause.begin(PAUSE_REASON, call.is(3, "WRITE") && earlier !== "all" ? "write" : "all", until - now);
}

function unblock(call: ClientCall, node: Needs): number {
  if (call.count > 4) failSubcommand(call);
  const withError = call.is(3, "ERROR");
  if (call.count === 4 && !withError && !call.is(3, "TIMEOUT"))
    fail("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
  const suspension = node.clients.byId.get(call.integer(2))?.suspension;
  return suspension?.interrupt(withError ? "UNBLOCKED client unblocked via CLIENT UNBLOCK" : undefined) ? 1 : 0;
}

function replyMode(call: ClientCall): void {
  const { client } = call;
  if (call.is(2, "ON")) {
    client.replyMode = "on";
    call.reply.ok();
  } else if (call.is(2, "OFF")) client.replyMode = "off";
  else if (!call.is(2, "SKIP")) fail(SYNTAX_ERROR);
  else if (client.replyMode !== "off") client.replyMode = "skip";
}

const isOn = (call: ClientCall): boolean => call.is(2, "ON") || (call.is(2, "OFF") ? false : fail(SYNTAX_ERROR));

function setInfo(call: ClientCall): void {
  const field = call.is(2, "LIB-NAME")
    ? "name"
    : call.is(2, "LIB-VER")
      ? "version"
      : fail(`ERR Unrecognized option '${call.text(2)}'`);
  if (/[^!-~]/.test(call.text(3))) fail(`ERR ${call.text(2)} cannot contain spaces, newlines or special characters.`);
  call.client.library[field] = call.text(3);
}

function importSource(call: ClientCall): void {
  if (!call.settings["import-mode"] && !call.is(2, "OFF")) fail("ERR Server is not in import mode");
  call.client.isImportSource = isOn(call);
}

const tips = "nondeterministic_output";
const declared: readonly AdminSpec<Needs>[] = [
  {
    name: "id",
    arity: 2,
    flags: ANYTIME,
    summary: "Shows this connection's ID.",
    run: answering(({ client }) => client.id),
  },
  {
    name: "getname",
    arity: 2,
    flags: ANYTIME,
    summary: "Shows this connection's name.",
    run: answering(({ client }) => client.name || NULL),
  },
  {
    name: "setname",
    arity: 3,
    flags: ANYTIME,
    tips: ON_ALL_NODES,
    summary: "Names this connection.",
    run: acknowledging((call) => (call.client.name = clientName(call.text(2)))),
  },
  {
    name: "info",
    arity: 2,
    flags: ANYTIME,
    tips,
    summary: "Describes this connection.",
    run: (call, node) => describeAll(call, node, [call.client]),
  },
  {
    name: "list",
    arity: -2,
    flags: ADMIN,
    tips,
    summary: "Describes all connections, or those that pass the filters.",
    run: (call, node) => describeAll(call, node, filteredClients(call, node, false)),
  },
  {
    name: "kill",
    arity: -3,
    flags: ADMIN,
    summary: "Closes connections that pass the filters.",
    run: kill,
  },
  {
    name: "pause",
    arity: -3,
    flags: ADMIN,
    summary: "Holds back ALL commands, or each WRITE, for some milliseconds.",
    run: acknowledging(pause),
  },
  {
    name: "unpause",
    arity: 2,
    flags: ADMIN,
    summary: "Ends a CLIENT PAUSE.",
    run: acknowledging((_, node) => node.pause.end(PAUSE_REASON)),
  },
  {
    name: "unblock",
    arity: -3,
    flags: ADMIN,
    summary: "Ends a client's blocking command, as a TIMEOUT or an ERROR.",
    run: answering(unblock),
  },
  {
    name: "reply",
    arity: 3,
    flags: ANYTIME,
    summary: "Turns replies ON or OFF, or has the next one SKIPped.",
    run: replyMode,
  },
  {
    name: "no-evict",
    arity: 3,
    flags: ADMIN,
    summary: "Exempts this connection from maxmemory-clients: ON or OFF.",
    run: acknowledging((call) => (call.client.noEvict = isOn(call))),
  },
  {
    name: "no-touch",
    arity: 3,
    flags: ANYTIME,
    summary: "Keeps this connection's commands from counting as uses of keys.",
    run: acknowledging((call) => (call.client.leavesKeysUntouched = isOn(call))),
  },
  {
    name: "setinfo",
    arity: 4,
    flags: ANYTIME,
    tips: ON_ALL_NODES,
    summary: "Names the library behind this connection.",
    run: acknowledging(setInfo),
  },
  {
    name: "capa",
    arity: -3,
    flags: `${ANYTIME} allow_busy`,
    summary: "With REDIRECT, has a replica outside a cluster name its primary.",
    run: acknowledging(
      (call) => (call.client.followsRedirects ||= call.texts(2).some((word) => /^redirect$/i.test(word))),
    ),
  },
  {
    name: "import-source",
    arity: 3,
    flags: ANYTIME,
    summary: "Under import-mode, lets this connection see expired keys.",
    run: acknowledging(importSource),
  },
  ...trackingSubcommands,
];
const subcommands = declared.map((subcommand) => ({ ...subcommand, acl: "connection" }));

export const clientCommand: AdminSpec<Needs> = {
  name: "client",
  arity: -2,
  subcommands: [...subcommands, helpFor("client", subcommands, "connection")],
};
