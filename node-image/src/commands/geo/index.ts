import type { Call } from "../../engine/call.ts";
import type { CommandFamily, CommandSpec } from "../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { keyAt, keysAfter, type KeyUse } from "../../engine/key-specs.ts";
import type { Frame } from "../../protocol/frame.ts";
import { ValueType } from "../../store/record.ts";
import { argument } from "../collections/elements.ts";
import { metresBetween } from "./area.ts";
import { openPlaces, placeOf, readPoint, readUnit, replyDistance, replyPoint } from "./arguments.ts";
import { geohashOf, type Point, scoreOf } from "./geohash.ts";
import { search } from "./search.ts";

function add(call: Call): void {
  const options: string[] = [];
  let first = 2;
  while (call.is(first, "NX") || call.is(first, "XX") || call.is(first, "CH")) options.push(call.keyword(first++));
  if (first === call.count || (call.count - first) % 3 !== 0 || (options.includes("NX") && options.includes("XX")))
    fail(SYNTAX_ERROR);
  const scores: number[] = [];
  for (let index = first; index < call.count; index += 3) scores.push(scoreOf(readPoint(call, index)));

  const entry = call.write(1, ValueType.zset);
  const places = openPlaces(call, entry);
  const sizeBefore = places.size;
  let changes = 0;
  for (let at = 0; at < scores.length; at++) {
    const score = scores[at]!;
    const member = argument(call, first + 3 * at + 2);
    const known = places.find(member);
    if (options.includes(known ? "NX" : "XX") || (known && places.score === score)) continue;
    if (known) places.rescore(member, score);
    else places.add(member, score);
    changes++;
  }
  call.reply.integer(options.includes("CH") ? changes : places.size - sizeBefore);
  if (changes === 0) return;
  call.changed(entry, "zset", "zadd", changes);
  call
    .rewrite()
    ?.words([
      "zadd",
      ...call.texts(1, first),
      ...scores.flatMap((score, at) => [score, call.buffer(first + 3 * at + 2)]),
    ]);
}

function eachMember(call: Call, replyWith: (place: Point | undefined) => void): void {
  const places = openPlaces(call, call.read(1, ValueType.zset));
  call.reply.array(call.count - 2);
  for (let index = 2; index < call.count; index++) replyWith(placeOf(call, places, index));
}

function positions(call: Call): void {
  eachMember(call, (place) => (place ? replyPoint(call.reply, place) : call.reply.nullArray()));
}

function hashes(call: Call): void {
  eachMember(call, (place) => (place ? call.reply.text(geohashOf(place)) : call.reply.null()));
}

function distance(call: Call): void {
  if (call.count > 5) fail(SYNTAX_ERROR);
  const unit = call.count === 5 ? readUnit(call, 4) : 1;
  const places = openPlaces(call, call.read(1, ValueType.zset));
  const [from, to] = [placeOf(call, places, 2), placeOf(call, places, 3)];
  if (from && to) replyDistance(call.reply, metresBetween(from, to) / unit);
  else call.reply.null();
}

const READS = keyAt(1, "RO access");

function radiusCommands(name: "georadius" | "georadiusbymember", fixed: number): CommandSpec[] {
  const run = (call: Call): void => search(call, name);
  const stores = ["STORE", "STOREDIST"];
  function findKeys(frame: Frame): KeyUse[] {
    const uses = [{ index: 1, flags: READS.flags }];
    for (let index = fixed; index < frame.count - 1; index++) {
      if (stores.includes(frame.keyword(index))) uses[1] = { index: ++index, flags: "OW update" };
    }
    return uses;
  }
  const keys = [READS, ...stores.map((keyword) => keysAfter(keyword, fixed, "OW update"))];
  return [
    { name, arity: -fixed, flags: "write denyoom", keys, findKeys, run },
    { name: `${name}_ro`, arity: -fixed, flags: "readonly", keys: [READS], run },
  ];
}

const commands: CommandSpec[] = [
  { name: "geoadd", arity: -5, flags: "write denyoom", keys: [keyAt(1, "RW update")], run: add },
  { name: "geopos", arity: -2, flags: "readonly", keys: [READS], run: positions },
  { name: "geohash", arity: -2, flags: "readonly", keys: [READS], run: hashes },
  { name: "geodist", arity: -4, flags: "readonly", keys: [READS], run: distance },
  { name: "geosearch", arity: -7, flags: "readonly", keys: [READS], run: (call) => search(call, "geosearch") },
  {
    name: "geosearchstore",
    arity: -8,
    flags: "write denyoom",
    keys: [keyAt(1, "OW update"), keyAt(2, "RO access")],
    run: (call) => search(call, "geosearchstore"),
  },
  ...radiusCommands("georadius", 6),
  ...radiusCommands("georadiusbymember", 5),
];

export const geoCommands: CommandFamily = { group: "geo", commands: commands.map((spec) => ({ acl: "geo", ...spec })) };
