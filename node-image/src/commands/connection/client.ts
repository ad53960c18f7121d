import type { ClientCall } from "../../engine/client-call.ts";
import { describeClient } from "../../engine/client-description.ts";
import type { Client } from "../../engine/client.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { helpFor } from "../../engine/table.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { trackingSubcommands } from "./client-tracking.ts";
import { acknowledging, ADMIN, answering, ANYTIME, failSubcommand, NULL } from "./replies.ts";
import { clientName } from "./session.ts";

type Needs = Pick<Parts, "access" | "clients" | "pause" | "pubsub" | "tracking">;

type Filter = (client: Client) => boolean;

const PAUSE_REASON = "CLIENT PAUSE";
const TYPES = new Map<string, Filter>([
  ["NORMAL", ({ kind, subscriptions }) => kind === "normal" && subscriptions === 0],
  ["PUBSUB", ({ kind, subscriptions }) => kind === "normal" && subscriptions > 0],
  ["MASTER", ({ kind }) => kind === "primary"],
  ["REPLICA", ({ kind }) => kind === "replica"],
  ["SLAVE", ({ kind }) => kind === "replica"],
]);

function typeFilter(call: ClientCall, index: number): Filter {
  return TYPES.get(call.keyword(index)) ?? fail(`ERR Unknown client type '${call.text(index)}'`);
}

function listed(call: ClientCall, node: Needs): Client[] {
  const { byId } = node.clients;
  if (call.count === 2) return [...byId.values()];
  if (call.count === 4 && call.is(2, "TYPE")) return [...byId.values()].filter(typeFilter(call, 3));
  if (call.count === 3 || !call.is(2, "ID")) fail(SYNTAX_ERROR);
  return call.texts(3).flatMap((_, offset) => byId.get(call.integer(3 + offset, "ERR Invalid client ID")) ?? []);
}

function describeAll({ reply }: ClientCall, node: Needs, clients: readonly Client[]): void {
  reply.verbatim(clients.map((client) => `${describeClient(client, node)}\n`).join(""));
}

function killFilter(call: ClientCall, node: Needs, index: number): Filter {
  const value = call.text(index + 1);
  switch (call.keyword(index)) {
    case "ID": {
      const id = call.integerBetween(index + 1, 1, Infinity, "ERR client-id should be greater than 0");
      return (client) => client.id === id;
    }
    case "TYPE":
      return typeFilter(call, index + 1);
    case "ADDR":
      return ({ address }) => address === value;
    case "LADDR":
      return ({ localAddress }) => localAddress === value;
    case "USER": {
      const user = node.access.users.get(value) ?? fail(`ERR No such user '${value}'`);
      return ({ access }) => access.user === user;
    }
    case "SKIPME":
      if (call.is(index + 1, "NO")) return () => true;
      return call.is(index + 1, "YES") ? (client) => client !== call.client : fail(SYNTAX_ERROR);
    default:
      return fail(SYNTAX_ERROR);
  }
}

function kill(call: ClientCall, node: Needs): void {
  const clients = [...node.clients.byId.values()];
  if (call.count === 3) {
    (clients.find(({ address }) => address === call.text(2)) ?? fail("ERR No such client")).kill();
    return call.reply.ok();
  }
  const filters = new Map<string, Filter>([["SKIPME", (client) => client !== call.client]]);
  for (let at = 2; at < call.count; at += 2) {
    filters.set(call.keyword(at), at + 1 < call.count ? killFilter(call, node, at) : fail(SYNTAX_ERROR));
  }
  const victims = clients.filter((client) => [...filters.values()].every((matches) => matches(client)));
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

function noEvict(call: ClientCall): void {
  call.client.noEvict = call.is(2, "ON") || (call.is(2, "OFF") ? false : fail(SYNTAX_ERROR));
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
    summary: "Describes all connections, or those of a TYPE or of some IDs.",
    run: (call, node) => describeAll(call, node, listed(call, node)),
  },
  {
    name: "kill",
    arity: -3,
    flags: ADMIN,
    summary: "Closes connections by ID, TYPE, ADDR, LADDR, USER and SKIPME.",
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
    run: acknowledging(noEvict),
  },
  ...trackingSubcommands,
];
const subcommands = declared.map((subcommand) => ({ ...subcommand, acl: "connection" }));

export const clientCommand: AdminSpec<Needs> = {
  name: "client",
  arity: -2,
  subcommands: [...subcommands, helpFor("client", subcommands, "connection")],
};
