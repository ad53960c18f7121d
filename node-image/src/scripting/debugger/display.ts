import type { Reply } from "../../protocol/resp-reply.ts";
import { formatDouble, formatGeneral } from "../../protocol/numbers.ts";
import { quoteArgument } from "../../protocol/text.ts";
import { addressOf } from "../libraries/base.ts";
import { Table } from "../lua/table.ts";
import { typeName, type Value } from "../lua/values.ts";

const MAX_DEPTH = 10;
/** A table can name another many times, so even without `maxlen` there has to be an end. */
export const LONGEST_DISPLAY = 1024 * 1024;

/** A Lua value as Redis's debugger shows it. It may be cut anywhere past `room` characters. */
export function showValue(value: Value, room: number, depth = 0): string {
  if (depth === MAX_DEPTH) return "<max recursion level reached! Nested table?>";
  if (typeof value === "string") return quoteArgument(value.slice(0, Math.max(0, room)));
  if (typeof value === "number") return formatGeneral(value, 6);
  if (typeof value !== "object") return value === undefined ? "nil" : String(value);
  if (!(value instanceof Table)) return `"${value ? typeName(value) : "light-userdata"}@${addressOf(value)}"`;
  const pairs: [Value, Value][] = [];
  for (let at = value.seek(0); at >= 0 && pairs.length <= room; at = value.seek(at + 1))
    pairs.push([value.keyAt(at), value.valueAt(at)]);
  const isList = pairs.every(([key], at) => key === at + 1);
  let text = "";
  for (const [key, element] of pairs) {
    if (text.length > room) break;
    if (text !== "") text += "; ";
    if (!isList) text += `[${showValue(key, room - text.length, depth + 1)}]=`;
    text += showValue(element, room - text.length, depth + 1);
  }
  return `{${text}}`;
}

/** A command's reply as Redis's debugger shows it. */
export function showReply(reply: Reply, protocol: 2 | 3): string {
  switch (reply.type) {
    case "status":
    case "error":
      return quoteArgument((reply.type === "status" ? "+" : "-") + reply.text);
    case "bulk":
    case "verbatim":
    case "bigNumber":
      return quoteArgument(reply.text.slice(0, LONGEST_DISPLAY));
    case "integer":
      return String(reply.value);
    case "double":
      return `(double) ${formatDouble(reply.value)}`;
    case "boolean":
      return `#${reply.value}`;
    case "null":
      return protocol === 2 ? "NULL" : "(null)";
    default: {
      const items = reply.items.map((item) => showReply(item, protocol));
      if (reply.type !== "map") return reply.type === "set" ? `~(${items.join()})` : `[${items.join()}]`;
      return `{${items.flatMap((key, at) => (at % 2 === 0 ? `${key} => ${items[at + 1]}` : [])).join()}}`;
    }
  }
}
