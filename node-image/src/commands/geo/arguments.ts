import type { Call } from "../../engine/call.ts";
import { fail } from "../../engine/errors.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import type { Entry } from "../../store/entry.ts";
import { SortedSetView } from "../../store/types/sorted-set-view.ts";
import { argument } from "../collections/elements.ts";
import { MAX_LATITUDE, MAX_LONGITUDE, type Point, pointOf } from "./geohash.ts";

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
  return new SortedSetView().open(entry, call.settings);
}

/** Where the member that an argument names is. */
export function placeOf(call: Call, places: SortedSetView, index: number): Point | undefined {
  return places.find(argument(call, index)) ? pointOf(places.score) : undefined;
}

export function replyPoint(reply: RespWriter, { longitude, latitude }: Point): void {
  reply.array(2);
  for (const value of [longitude, latitude]) reply.double(value);
}

export function replyDistance(reply: RespWriter, distance: number): void {
  reply.text(fixed(distance, 4));
}

/** C's `%.Nf`. */
function fixed(value: number, decimals: number): string {
  if (!Number.isFinite(value)) return value < 0 ? "-inf" : "inf";
  if (Math.abs(value) >= 1e21) return `${BigInt(value)}.${"0".repeat(decimals)}`;
  return (Object.is(value, -0) ? "-" : "") + value.toFixed(decimals);
}
