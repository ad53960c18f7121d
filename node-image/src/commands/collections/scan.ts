import type { Call } from "../../engine/call.ts";
import type { PairView } from "../../store/types/pair-view.ts";
import { readCursor, readScanOptions, type ScanOptions } from "../scan-options.ts";
import { replySlice } from "./elements.ts";
import type { WithValues } from "./random-pick.ts";

/**
 * HSCAN, SSCAN and ZSCAN. The cursor is the number of rows still to visit; see `PairTable` for why going down misses
 * nothing. A packed value comes whole, in one reply. The keyword of `values` is the option that leaves them out.
 */
export function scanPairs(
  call: Call,
  open: (call: Call) => PairView,
  values?: WithValues,
  isHidden?: (call: Call) => boolean,
): void {
  const cursor = readCursor(call, 2);
  const view = open(call);
  const { count, matches, namesOnly }: ScanOptions =
    view.size > 0 ? readScanOptions(call, 3, values?.keyword) : { count: 0 };
  const replyValue = namesOnly ? undefined : values?.write;
  const end = view.isPacked || cursor === 0 ? view.rows : Math.min(cursor, view.rows);
  const start = view.isPacked ? 0 : Math.max(0, end - count);
  const { reply } = call;
  reply.array(2);
  reply.integerText(start);
  const header = reply.length;
  let found = 0;
  for (let index = start; index < end; index++) {
    const name = view.atRow(index);
    if (!name || isHidden?.(call) || (matches && !matches(name.text()))) continue;
    replySlice(reply, name);
    replyValue?.(reply);
    found++;
  }
  reply.insertHeader(header, "array", replyValue ? found * 2 : found);
}
