import { parseDoubleText } from "./numbers.ts";

/** A decoded reply. Strings hold one byte per character; a map's items alternate between key and value. */
export type Reply =
  | { type: "status" | "error" | "bulk" | "bigNumber"; text: string }
  | { type: "verbatim"; format: string; text: string }
  | { type: "integer"; value: bigint }
  | { type: "double"; value: number }
  | { type: "boolean"; value: boolean }
  | { type: "null" }
  | { type: "array" | "set" | "map" | "push"; items: Reply[] };

export type DecodedReply = { reply: Reply; end: number };

const AGGREGATES = { "*": "array", "~": "set", "%": "map", ">": "push" } as const;

/** The reply that starts at `start`, or undefined while it is incomplete. */
export function decodeReply(bytes: Buffer, start = 0): DecodedReply | undefined {
  const lineEnd = bytes.indexOf(0x0d, start);
  if (lineEnd < 0 || lineEnd + 2 > bytes.length) return undefined;
  const marker = String.fromCharCode(bytes[start]!);
  const line = bytes.toString("latin1", start + 1, lineEnd);
  const end = lineEnd + 2;
  switch (marker) {
    case "+":
      return { reply: { type: "status", text: line }, end };
    case "-":
      return { reply: { type: "error", text: line }, end };
    case "(":
      return { reply: { type: "bigNumber", text: line }, end };
    case ":":
      return { reply: { type: "integer", value: BigInt(line) }, end };
    case ",":
      return { reply: { type: "double", value: parseDoubleText(line) }, end };
    case "#":
      return { reply: { type: "boolean", value: line === "t" }, end };
    case "_":
      return { reply: { type: "null" }, end };
    case "$":
    case "=":
      return decodeString(bytes, marker === "=", Number(line), end);
    case "*":
    case "~":
    case "%":
    case ">":
      return decodeAggregate(bytes, AGGREGATES[marker], Number(line), end);
    default:
      throw new Error(`a reply cannot start with ${JSON.stringify(marker)}`);
  }
}

function decodeString(bytes: Buffer, verbatim: boolean, size: number, start: number): DecodedReply | undefined {
  if (size < 0) return { reply: { type: "null" }, end: start };
  const end = start + size + 2;
  if (end > bytes.length) return undefined;
  const text = bytes.toString("latin1", start, end - 2);
  if (!verbatim) return { reply: { type: "bulk", text }, end };
  return { reply: { type: "verbatim", format: text.slice(0, 3), text: text.slice(4) }, end };
}

function decodeAggregate(
  bytes: Buffer,
  type: "array" | "set" | "map" | "push",
  count: number,
  start: number,
): DecodedReply | undefined {
  if (count < 0) return { reply: { type: "null" }, end: start };
  const items: Reply[] = [];
  let end = start;
  for (let left = type === "map" ? count * 2 : count; left > 0; left--) {
    const item = decodeReply(bytes, end);
    if (!item) return undefined;
    items.push(item.reply);
    end = item.end;
  }
  return { reply: { type, items }, end };
}
