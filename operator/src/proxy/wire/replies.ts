import { decodeReply, type Reply } from "../../../../node-image/src/protocol/resp-reply.ts";
import { RespWriter } from "../../../../node-image/src/protocol/resp-writer.ts";

export const ERROR_MARK = 0x2d;

export const OK = Buffer.from("+OK\r\n");

export function encode(protocol: 2 | 3, write: (out: RespWriter) => void): Buffer {
  const out = new RespWriter();
  out.protocol = protocol;
  write(out);
  const bytes = Buffer.from(out.bytes.subarray(0, out.length));
  out.release();
  return bytes;
}

export const errorReply = (message: string) => encode(2, (out) => out.error(message));
export const integerReply = (value: number) => encode(2, (out) => out.integer(value));
export const bulkReply = (text: string) => encode(2, (out) => out.text(text));

/** The text of an error reply; undefined for any other. */
export function errorIn(bytes: Buffer, start = 0, end = bytes.length): string | undefined {
  return bytes[start] === ERROR_MARK ? bytes.toString("latin1", start + 1, end - 2) : undefined;
}

export function decode(bytes: Buffer): Reply {
  return decodeReply(bytes)?.reply ?? { type: "null" };
}

export function itemsOf(reply: Reply | undefined): Reply[] {
  return reply && "items" in reply ? reply.items : [];
}

export function textOf(reply: Reply | undefined): string {
  if (!reply) return "";
  return "text" in reply ? reply.text : "value" in reply ? String(reply.value) : "";
}

export const numberOf = (reply: Reply | undefined) => Number(textOf(reply));

/** A field of a map, which RESP2 gives as a flat array. */
export function fieldOf(reply: Reply | undefined, name: string): Reply | undefined {
  const items = itemsOf(reply);
  return items.find((_, at) => at % 2 === 1 && textOf(items[at - 1]) === name);
}
