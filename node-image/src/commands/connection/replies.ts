import type { Call } from "../../engine/call.ts";
import { fail } from "../../engine/errors.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import type { Handler } from "../parts.ts";

/** A reply as a value: a bulk string, an integer, an array, a map, or a function that writes anything else. */
export type Value =
  string | number | readonly Value[] | { readonly [field: string]: Value } | ((reply: RespWriter) => void);

export function writeValue(reply: RespWriter, value: Value): void {
  if (typeof value === "string") reply.text(value);
  else if (typeof value === "number") reply.integer(value);
  else if (typeof value === "function") value(reply);
  else if (Array.isArray(value)) aggregate("array", value)(reply);
  else mapOf(Object.entries(value))(reply);
}

function aggregate(kind: "array" | "set", items: readonly Value[]): (reply: RespWriter) => void {
  return (reply) => {
    reply[kind](items.length);
    for (const item of items) writeValue(reply, item);
  };
}

export function setOf(items: readonly Value[]): Value {
  return aggregate("set", items);
}

export function mapOf(pairs: readonly (readonly [Value, Value])[]): (reply: RespWriter) => void {
  return (reply) => {
    reply.map(pairs.length);
    for (const pair of pairs) for (const item of pair) writeValue(reply, item);
  };
}

export const NULL: Value = (reply) => reply.null();

/** The `run` of a command that is not worth writing piece by piece. */
export function answering<Needs>(compute: Handler<Needs, Value>): Handler<Needs> {
  return (call, node) => writeValue(call.reply, compute(call, node));
}

/** The `run` of a command that answers OK unless `act` throws. */
export function acknowledging<Needs>(act: Handler<Needs, unknown>): Handler<Needs> {
  return (call, node) => {
    act(call, node);
    call.reply.ok();
  };
}

export function failSubcommand(call: Call): never {
  return fail(
    `ERR unknown subcommand or wrong number of arguments for '${call.text(1).slice(0, 128)}'. Try ${call.keyword(0)} HELP.`,
  );
}

/** The flags of a subcommand that anyone may run at any time, and of one for administrators. */
export const ANYTIME = "noscript loading stale";
export const ADMIN = `admin ${ANYTIME}`;
export const ON_ALL_NODES = "request_policy:all_nodes response_policy:all_succeeded";
