import type { Call } from "../../engine/call.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import type { PairView } from "../../store/types/pair-view.ts";
import { readCursor, readScanOptions, type ScanOptions } from "../scan-options.ts";
import { replySlice } from "./elements.ts";

/**
 * HSCAN, SSCAN and ZSCAN. The cursor is the number of rows still to visit; see `PairTable` for why going down misses
 * nothing. A packed value comes whole, in one reply.
 */
export function scanPairs(call: Call, open: (call: Call) => PairView, replyValue?: (reply: RespWriter) => void): void {
  const cursor = readCursor(call, 2);
  const view = open(call);
  const { count, matches }: ScanOptions = view.size > 0 ? readScanOptions(call, 3) : { count: 0 };
  const end = view.isPacked || cursor === 0 ? view.size : Math.min(cursor, view.size);
  const start = view.isPacked ? 0 : Math.max(0, end - count);
  const { reply } = call;
  reply.array(2);
  reply.integerText(start);
  const header = reply.length;
  let found = 0;
  for (let index = start; index < end; index++) {
    const name = view.at(index);
    if (matches && !matches(name.text())) continue;
    replySlice(reply, name);
    replyValue?.(reply);
    found++;
  }
  reply.insertHeader(header, "array", replyValue ? found * 2 : found);
}
