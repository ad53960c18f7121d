import type { Call } from "../../engine/call.ts";
import type { CommandFamily } from "../../engine/command.ts";
import { fail, SYNTAX_ERROR, wrongArity } from "../../engine/errors.ts";
import { countedKeys, keysFrom } from "../../engine/key-specs.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import type { Entry } from "../../store/entry.ts";
import { ValueType } from "../../store/record.ts";
import { shared } from "../../store/types/shared-views.ts";
import type { Slice } from "../../store/types/slice.ts";
import { SortedSetView } from "../../store/types/sorted-set-view.ts";
import { declare, GROW_FAST, READ, READ_FAST, WRITE, WRITE_FAST } from "./declare.ts";
import { argument, deleteIfEmpty, deleteNamed, MUST_BE_POSITIVE, replyKey } from "./elements.ts";
import { blockingPop, type CountedPop, countedPop, type End, type Pop } from "./multi-pop.ts";
import { pickRandom } from "./random-pick.ts";
import { scanPairs } from "./scan.ts";
import { algebraCommands } from "./sorted-set-algebra.ts";
import { rangeCommands } from "./sorted-set-ranges.ts";
import { type Layout, layoutFor, writeRanks } from "./sorted-set-replies.ts";
import { formatGeneral } from "../../protocol/numbers.ts";

const zset = shared(new SortedSetView());

const readSortedSet = (call: Call): SortedSetView => zset.open(call.read(1, ValueType.zset));

function writeSortedSet(call: Call): Entry {
  const entry = call.write(1, ValueType.zset);
  zset.open(entry, call.settings);
  return entry;
}

/** ZADD's options; each has the bit of its position. */
const OPTIONS = ["NX", "XX", "GT", "LT", "CH", "INCR"];
const [NX, XX, GT, LT, CH, INCR] = [1, 2, 4, 8, 16, 32];
const NINE = 0x39;

/** The score of the member that `addMember` last took. */
const latest = { score: NaN };

function optionAt(call: Call, index: number): number {
  if (index < call.count && call.bytes[call.start(index)]! <= NINE) return 0;
  for (let bit = 0; bit < OPTIONS.length; bit++) if (call.is(index, OPTIONS[bit]!)) return 1 << bit;
  return 0;
}

function checkOptions(options: number, words: number): void {
  if (words === 0 || words % 2 !== 0) fail(SYNTAX_ERROR);
  if (options & NX && options & XX) fail("ERR XX and NX options at the same time are not compatible");
  const conditions = options & (NX | GT | LT);
  if (conditions & (conditions - 1)) fail("ERR GT, LT, and/or NX options at the same time are not compatible");
  if (options & INCR && words > 2) fail("ERR INCR option supports a single increment-element pair");
}

function addMember(member: Slice, given: number, options: number): "refused" | "added" | "updated" | "same" {
  if (!zset.find(member)) {
    if (options & XX) return "refused";
    zset.add(member, (latest.score = given));
    return "added";
  }
  if (options & NX) return "refused";
  const current = zset.score;
  const score = options & INCR ? current + given : given;
  if (Number.isNaN(score)) fail("ERR resulting score is not a number (NaN)");
  if ((options & GT && score <= current) || (options & LT && score >= current)) return "refused";
  latest.score = score === current ? current : score;
  if (score === current) return "same";
  zset.rescore(member, score);
  return "updated";
}

function addMembers(call: Call, implied = 0): void {
  let options = implied;
  let first = 2;
  for (let option = optionAt(call, first); option !== 0; option = optionAt(call, ++first)) options |= option;
  checkOptions(options, call.count - first);
  const firstScore = call.double(first);
  for (let index = first + 2; index < call.count; index += 2) call.double(index);

  const entry = writeSortedSet(call);
  let added = 0;
  let updated = 0;
  let isRefused = false;
  for (let index = first; index < call.count; index += 2) {
    const outcome = addMember(argument(call, index + 1), index === first ? firstScore : call.double(index), options);
    if (outcome === "added") added++;
    else if (outcome === "updated") updated++;
    isRefused = outcome === "refused";
  }
  if (added + updated > 0) call.changed(entry, "zset", options & INCR ? "zincr" : "zadd", added + updated);
  if (!(options & INCR)) call.reply.integer(options & CH ? added + updated : added);
  else if (isRefused) call.reply.null();
  else call.reply.double(latest.score);
}

function replyScoreOf(call: Call, index: number): void {
  if (zset.find(argument(call, index))) call.reply.double(zset.score);
  else call.reply.null();
}

function zscore(call: Call): void {
  readSortedSet(call);
  replyScoreOf(call, 2);
}

function zmscore(call: Call): void {
  readSortedSet(call);
  call.reply.array(call.count - 2);
  for (let index = 2; index < call.count; index++) replyScoreOf(call, index);
}

function replyRank(call: Call, from: End): void {
  const { reply } = call;
  if (call.count > 4) fail(wrongArity(call.command!.name));
  const withScore = call.count === 4 && (call.is(3, "WITHSCORE") || fail(SYNTAX_ERROR));
  if (!readSortedSet(call).find(argument(call, 2))) return withScore ? reply.nullArray() : reply.null();
  const { score, rank, size } = zset;
  if (withScore) reply.array(2);
  reply.integer(from === "front" ? rank : size - 1 - rank);
  if (withScore) reply.double(score);
}

const popEvent = (end: End): string => (end === "front" ? "zpopmin" : "zpopmax");

/** Removes members from one end of the open sorted set, writing each to the reply. */
function take(call: Call, entry: Entry, end: End, count: number, layout: Layout): void {
  const first = end === "front" ? 0 : zset.size - count;
  const left = zset.size - count;
  writeRanks(call.reply, zset, { first, end: first + count, reverse: end === "back" }, layout);
  if (left > 0) zset.deleteRanks(first, count);
  call.changed(entry, "zset", popEvent(end), count);
  deleteIfEmpty(call, entry, left);
}

function pop(call: Call, end: End): void {
  if (call.count > 3) fail(SYNTAX_ERROR);
  const isCounted = call.count === 3;
  const wanted = isCounted ? call.integerBetween(2, 0, Infinity, MUST_BE_POSITIVE) : 1;
  const entry = writeSortedSet(call);
  const count = Math.min(wanted, zset.size);
  const layout = isCounted ? layoutFor(call.reply, true) : "flat";
  call.reply.array(layout === "flat" ? count * 2 : count);
  if (count > 0) take(call, entry, end, count, layout);
}

const popWithKey =
  (end: End): Pop =>
  (call, entry) => {
    zset.open(entry);
    call.reply.array(3);
    replyKey(call.reply, entry);
    call.rewrite()?.words([popEvent(end).toUpperCase(), entry.name]);
    take(call, entry, end, 1, "flat");
  };

const popSeveral: CountedPop = {
  type: ValueType.zset,
  parseEnd(call, index) {
    if (call.is(index, "MIN")) return "front";
    return call.is(index, "MAX") ? "back" : fail(SYNTAX_ERROR);
  },
  pop(call, entry, end, wanted) {
    const count = Math.min(wanted, zset.open(entry).size);
    call.reply.array(2);
    replyKey(call.reply, entry);
    call.reply.array(count);
    call.rewrite()?.words([popEvent(end).toUpperCase(), entry.name, count]);
    take(call, entry, end, count, "nested");
  },
};

const WITH_SCORES = { keyword: "WITHSCORES", write: (reply: RespWriter) => reply.double(zset.score) };

const zcard = (call: Call): void => call.reply.integer(readSortedSet(call).size);
const zrem = (call: Call): void => deleteNamed(call, writeSortedSet(call), zset, "zset", "zrem");
/** Redis prints the scores of a large sorted set in another way here. */
function replyScannedScore(reply: RespWriter): void {
  if (zset.isCompact) reply.doubleAsText(zset.score);
  else reply.text(formatGeneral(zset.score));
}

const zscan = (call: Call): void => scanPairs(call, readSortedSet, { keyword: "NOSCORES", write: replyScannedScore });
const zrandmember = (call: Call): void => pickRandom(call, readSortedSet, WITH_SCORES);
const bzpopmin = (call: Call): void => blockingPop(call, ValueType.zset, popWithKey("front"));
const bzpopmax = (call: Call): void => blockingPop(call, ValueType.zset, popWithKey("back"));
const zmpop = (call: Call): void => countedPop(call, popSeveral, false);
const bzmpop = (call: Call): void => countedPop(call, popSeveral, true);

const { command, random } = declare("sortedset");
const POPS = "RW access delete";
const WAITS = "write blocking fast";

export const sortedSetCommands: CommandFamily = {
  group: "sorted-set",
  commands: [
    command("zadd", -4, GROW_FAST, "RW update", addMembers, "Adds members or changes their scores"),
    command("zincrby", 4, GROW_FAST, "RW access update", (call) => addMembers(call, INCR), "Adds to a member's score"),
    command("zrem", -3, WRITE_FAST, "RW delete", zrem, "Removes members"),
    command("zpopmin", -2, WRITE_FAST, POPS, (call) => pop(call, "front"), "Takes the members with the lowest scores"),
    command("zpopmax", -2, WRITE_FAST, POPS, (call) => pop(call, "back"), "Takes the members with the highest scores"),
    command("zmpop", -4, WRITE, [countedKeys(1, POPS)], zmpop, "Takes members from the first set that has any"),
    command("bzpopmin", -3, WAITS, [keysFrom(1, POPS, -2)], bzpopmin, "ZPOPMIN that waits for a member"),
    command("bzpopmax", -3, WAITS, [keysFrom(1, POPS, -2)], bzpopmax, "ZPOPMAX that waits for a member"),
    command("bzmpop", -5, "write blocking", [countedKeys(2, POPS)], bzmpop, "ZMPOP that waits for a member"),
    command("zcard", 2, READ_FAST, "RO", zcard, "Counts the members"),
    command("zscore", 3, READ_FAST, "RO access", zscore, "Returns a member's score"),
    command("zmscore", -3, READ_FAST, "RO access", zmscore, "Returns the scores of several members"),
    command("zrank", -3, READ_FAST, "RO access", (call) => replyRank(call, "front"), "Counts the members below one"),
    command("zrevrank", -3, READ_FAST, "RO access", (call) => replyRank(call, "back"), "Counts the members above one"),
    random("zrandmember", -2, READ, "RO access", zrandmember, "Returns random members"),
    random("zscan", -3, READ, "RO access", zscan, "Walks the members in steps"),
    ...rangeCommands,
    ...algebraCommands,
  ],
};
