/** Which connections CLIENT LIST and CLIENT KILL mean. */
import type { ClientCall } from "../../engine/client-call.ts";
import { flagsOf } from "../../engine/client-description.ts";
import type { Client } from "../../engine/client.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { parseInteger } from "../../protocol/numbers.ts";
import { databaseCount } from "../databases.ts";
import type { Parts } from "../parts.ts";

export type FilterNeeds = Pick<Parts, "access" | "clients" | "pause" | "pubsub" | "tracking" | "watches">;

type Filter = (client: Client) => boolean;

const BAD_ID = "ERR client-id should be greater than 0";
const NEVER_NEGATED = /^(SKIPME|MAXAGE|IDLE)$/;

const TYPES = new Map<string, Filter>([
  ["NORMAL", ({ kind, subscriptions }) => kind === "normal" && subscriptions === 0],
  ["PUBSUB", ({ kind, subscriptions }) => kind === "normal" && subscriptions > 0],
  ["MASTER", ({ kind }) => kind === "primary"],
  ["PRIMARY", ({ kind }) => kind === "primary"],
  ["REPLICA", ({ kind }) => kind === "replica"],
  ["SLAVE", ({ kind }) => kind === "replica"],
]);

const TEXTS = new Map<string, (client: Client) => string>([
  ["ADDR", ({ address }) => address],
  ["LADDR", ({ localAddress }) => localAddress],
  ["IP", ({ socket }) => socket?.remoteAddress ?? ""],
  ["NAME", ({ name }) => name],
  ["LIB-NAME", ({ library }) => library.name],
  ["LIB-VER", ({ library }) => library.version],
]);

function olderThan(call: ClientCall, index: number, name: string, since: (client: Client) => number): Filter {
  const seconds = call.integer(index, `ERR ${name} is not an integer or out of range`);
  if (seconds <= 0) fail(`ERR ${name} should be greater than 0`);
  return (client) => Date.now() - since(client) >= seconds * 1000;
}

function withLetters(letters: string, known: RegExp, kind: string, lettersOf: (client: Client) => string): Filter {
  if (!known.test(letters)) fail(`ERR Unknown ${kind} found in the provided filter: ${letters}`);
  return (client) => letters.split("").every((letter) => lettersOf(client).includes(letter));
}

function filterFor(call: ClientCall, node: FilterNeeds, name: string, index: number): Filter {
  const value = call.text(index);
  switch (name) {
    case "TYPE":
      return TYPES.get(call.keyword(index)) ?? fail(`ERR Unknown client type '${value}'`);
    case "USER": {
      const user = node.access.users.get(value) ?? fail(`ERR No such user '${value}'`);
      return ({ access }) => access.user === user;
    }
    case "SKIPME":
      if (call.is(index, "NO")) return () => true;
      return call.is(index, "YES") ? (client) => client !== call.client : fail(SYNTAX_ERROR);
    case "MAXAGE":
      return olderThan(call, index, "maxage", ({ createdAt }) => createdAt);
    case "IDLE":
      return olderThan(call, index, "idle", ({ lastActiveAt }) => lastActiveAt);
    case "FLAGS":
      return withLetters(value, /^[OSMPxbtRBdcuAUreTIiEN]*$/, "flags", (client) => flagsOf(client, node));
    case "CAPA":
      return withLetters(value, /^r*$/, "capa", ({ followsRedirects }) => (followsRedirects ? "r" : ""));
    case "DB": {
      const database = call.integer(index, "ERR DB is not an integer or out of range");
      if (database < 0 || database >= databaseCount(call))
        fail(`ERR DB number should be between 0 and ${databaseCount(call) - 1}`);
      return (client) => client.database === database;
    }
    default: {
      const textOf = TEXTS.get(name) ?? fail(SYNTAX_ERROR);
      return (client) => textOf(client) === value;
    }
  }
}

/** The clients that pass all filters from argument 2 on. A kill spares its own connection unless told otherwise. */
export function filteredClients(call: ClientCall, node: FilterNeeds, kills: boolean): Client[] {
  const filters = new Map<string, Filter>(kills ? [["SKIPME", (client) => client !== call.client]] : []);
  const isInteger = (at: number): boolean =>
    at < call.count && !Number.isNaN(parseInteger(call.bytes, call.start(at), call.end(at)));
  for (let at = 2; at < call.count; at++) {
    const given = call.keyword(at++);
    const name = given.replace(/^NOT-/, "");
    if (at === call.count || (name !== given && NEVER_NEGATED.test(name))) fail(SYNTAX_ERROR);
    let filter: Filter;
    if (name === "ID") {
      const idAt = (): number =>
        kills ? call.integerBetween(at, 1, Infinity, BAD_ID) : call.integer(at, "ERR Invalid client ID");
      const ids = new Set([idAt()]);
      while (isInteger(at + 1) && ++at) ids.add(idAt());
      filter = ({ id }) => ids.has(id);
    } else filter = filterFor(call, node, name, at);
    filters.set(given, name === given ? filter : (client) => !filter(client));
  }
  return [...node.clients.byId.values()].filter((client) => [...filters.values()].every((matches) => matches(client)));
}
