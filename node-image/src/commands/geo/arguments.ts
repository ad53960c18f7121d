import type { Call } from "../../engine/call.ts";
import { fail } from "../../engine/errors.ts";
import { integerLength, writeDigits, writeInteger } from "../../protocol/numbers.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import type { Entry } from "../../store/entry.ts";
import { shared } from "../../store/types/shared-views.ts";
import { SortedSetView } from "../../store/types/sorted-set-view.ts";
import { argument } from "../collections/elements.ts";
import { MAX_LATITUDE, MAX_LONGITUDE, type Point, pointOf } from "./geohash.ts";

const POINT = 0x2e;
const places = shared(new SortedSetView());
const METRES = new Map(Object.entries({ M: 1, KM: 1000, FT: 0.3048, MI: 1609.34 }));

export function readPoint(call: Call, index: number): Point {
  const longitude = call.double(index);
  const latitude = call.double(index + 1);
  if (Math.abs(longitude) <= MAX_LONGITUDE && Math.abs(latitude) <= MAX_LATITUDE) return { longitude, latitude };
  const shown = [longitude, latitude].map((value) => fixed(value, 6));
  return fail(`ERR invalid longitude,latitude pair ${shown.join(",")}`);
}

/** The metres in a unit. */
export function readUnit(call: Call, index: number): number {
  return METRES.get(call.keyword(index)) ?? fail("ERR unsupported unit provided. please use M, KM, FT, MI");
}

export function openPlaces(call: Call, entry: Entry): SortedSetView {
  return places.open(entry, call.settings);
}

/** Where the member that an argument names is. */
export function placeOf(call: Call, view: SortedSetView, index: number): Point | undefined {
  return view.find(argument(call, index)) ? pointOf(view.score) : undefined;
}

export function replyPoint(reply: RespWriter, { longitude, latitude }: Point): void {
  reply.array(2);
  reply.double(longitude);
  reply.double(latitude);
}

export function replyDistance(reply: RespWriter, distance: number): void {
  const scaled = Math.round(distance * 1e4);
  // Near a tie, the rounding of the product could decide it wrongly.
  if (!(scaled < 2 ** 40 && Math.abs(distance * 1e4 - scaled) < 0.499)) return reply.text(fixed(distance, 4));
  const whole = Math.floor(scaled / 1e4);
  const at = reply.openBulk(integerLength(whole) + 5);
  const point = writeInteger(whole, reply.bytes, at);
  reply.bytes[point] = POINT;
  writeDigits(scaled - whole * 1e4, reply.bytes, point + 1, point + 5);
}

/** C's `%.Nf`. */
function fixed(value: number, decimals: number): string {
  if (!Number.isFinite(value)) return value < 0 ? "-inf" : "inf";
  if (Math.abs(value) >= 1e21) return `${BigInt(value)}.${"0".repeat(decimals)}`;
  return (Object.is(value, -0) ? "-" : "") + value.toFixed(decimals);
}
