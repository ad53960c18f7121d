import type { Call } from "../../engine/call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { INT64_MAX, INT64_MIN } from "../../protocol/numbers.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import type { PairView } from "../../store/types/pair-view.ts";
import { replySlice } from "./elements.ts";

/** A negative count asks for a reply of any size from a value of one member. */
const MOST_REPEATS = 2 ** 24;
const LARGEST_REPLY = 2 ** 30;
const FEW = 32;
const OUT_OF_RANGE = "ERR value is out of range";

export const randomIndex = (size: number): number => Math.floor(Math.random() * size);

/** The option that adds each name's value to the reply, and how to write that value. */
export interface WithValues {
  readonly keyword: string;
  readonly write: (reply: RespWriter) => void;
}

/** HRANDFIELD, SRANDMEMBER and ZRANDMEMBER. */
export function pickRandom(call: Call, open: (call: Call) => PairView, option?: WithValues): void {
  const { reply } = call;
  if (call.count === 2) {
    const view = open(call);
    return view.size > 0 ? replySlice(reply, view.at(randomIndex(view.size))) : reply.null();
  }
  const count = parseCount(call, option);
  const view = open(call);
  if (view.size > 0 && -count > MOST_REPEATS) fail(OUT_OF_RANGE);
  const total = count < 0 && view.size > 0 ? -count : Math.max(0, Math.min(count, view.size));
  const next = count < 0 ? () => randomIndex(view.size) : distinctIndexes(view.size, total);
  const values = call.count === 4 ? option : undefined;
  const limit = reply.length + LARGEST_REPLY;
  reply.array(values && reply.protocol === 2 ? total * 2 : total);
  for (let left = total; left > 0; left--) {
    if (values && reply.protocol === 3) reply.array(2);
    replySlice(reply, view.at(next()));
    values?.write(reply);
    if (count < 0 && reply.length > limit) fail(OUT_OF_RANGE);
  }
}

function parseCount(call: Call, option: WithValues | undefined): number {
  if (!option && call.count > 3) fail(SYNTAX_ERROR);
  const plain = call.integer(2);
  if (call.count === 3 && Number.isSafeInteger(plain)) return plain;
  const count = call.int64(2);
  if (count === INT64_MIN) fail(`${OUT_OF_RANGE}, value must between ${-INT64_MAX} and ${INT64_MAX}`);
  if (option && call.count > 3) {
    if (call.count > 4 || !call.is(3, option.keyword)) fail(SYNTAX_ERROR);
    if (count > INT64_MAX / 2n || -count > INT64_MAX / 2n) fail(OUT_OF_RANGE);
  }
  return Number(count);
}

/** Deals indexes without repeats: a shuffle that records only the places it has disturbed, unless those are many. */
function distinctIndexes(size: number, wanted: number): () => number {
  let dealt = 0;
  if (wanted === size) return () => dealt++;
  if (wanted <= FEW && wanted * 2 <= size) return drawnAgainIfSeen(size);
  const dense = wanted * 16 > size ? new Int32Array(size).map((_, index) => index) : undefined;
  const sparse = new Map<number, number>();
  const at = (place: number): number => dense?.[place] ?? sparse.get(place) ?? place;
  return () => {
    const place = dealt + randomIndex(size - dealt);
    const index = at(place);
    if (dense) dense[place] = at(dealt++);
    else sparse.set(place, at(dealt++));
    return index;
  };
}

function drawnAgainIfSeen(size: number): () => number {
  const seen: number[] = [];
  return () => {
    let index = randomIndex(size);
    while (seen.includes(index)) index = randomIndex(size);
    seen.push(index);
    return index;
  };
}
