/** Commands on a range of a sorted set. Ranges by score and by name are turned into ranks, in logarithmic time. */
import type { Call } from "../../engine/call.ts";
import type { CommandSpec } from "../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { keyAt } from "../../engine/key-specs.ts";
import { parseDouble } from "../../protocol/numbers.ts";
import type { Entry } from "../../store/entry.ts";
import { ValueType } from "../../store/record.ts";
import { Draft } from "../../store/types/holder.ts";
import { shared } from "../../store/types/shared-views.ts";
import { Slice } from "../../store/types/slice.ts";
import { SortedSetView } from "../../store/types/sorted-set-view.ts";
import { declare, GROW, READ, READ_FAST, WRITE } from "./declare.ts";
import { deleteIfEmpty, parseLooseDouble, rangeEnd, rangeStart, storeResult } from "./elements.ts";
import { layoutFor, type Ranks, replyRanks } from "./sorted-set-replies.ts";

type By = "rank" | "score" | "lex";

const zset = shared(new SortedSetView());

const OPEN = 0x28;
const CLOSED = 0x5b;

/** One end of a range: a rank or a score, or a name. Of names, `-` and `+` are the ranks 0 and Infinity. */
class Bound {
  private by: By = "rank";
  private value = NaN;
  private name: Slice | undefined = undefined;
  private isOpen = false;
  private readonly isMax: boolean;

  constructor(isMax: boolean) {
    this.isMax = isMax;
  }

  read(call: Call, index: number, by: By): void {
    const first = call.size(index) > 0 ? call.bytes[call.start(index)] : 0;
    this.by = by;
    this.isOpen = first === OPEN;
    this.name = undefined;
    if (by === "rank") this.value = call.integer(index);
    else if (by === "score") this.value = scoreAt(call, index, Number(this.isOpen));
    else if (call.is(index, "-") || call.is(index, "+")) this.value = call.is(index, "-") ? 0 : Infinity;
    else if (first !== OPEN && first !== CLOSED) fail("ERR min or max not valid string range item");
    else this.name = new Slice().point(call.bytes, call.start(index) + 1, call.end(index));
  }

  /** How many members of the open set lie before the range for its minimum, or before its end for its maximum. */
  get rank(): number {
    const { by, value, isOpen, isMax, name } = this;
    if (by === "rank") return isMax ? rangeEnd(value, zset.size) : rangeStart(value, zset.size);
    if (by === "score") return zset.countBelowScore(value, isOpen !== isMax);
    return name ? zset.countBelowName(name, isOpen !== isMax) : value > 0 ? zset.size : 0;
  }
}

const min = new Bound(false);
const max = new Bound(true);

function scoreAt(call: Call, index: number, skipped: number): number {
  if (call.is(index, "-INF")) return -Infinity;
  if (call.is(index, "+INF")) return Infinity;
  const plain = parseDouble(call.bytes, call.start(index) + skipped, call.end(index));
  return Number.isNaN(plain) ? oddScore(call.text(index).slice(skipped)) : plain;
}

/** Beyond the range of a double, a bound is rounded to infinity or zero rather than refused. */
function oddScore(text: string): number {
  const score = /^[+-]?[\d.]+e[+-]?\d+$/i.test(text) ? Number(text) : parseLooseDouble(text);
  return Number.isNaN(score) ? fail("ERR min or max is not a float") : score;
}

function readRange(call: Call, by: By, minIndex: number, maxIndex: number): void {
  min.read(call, minIndex, by);
  max.read(call, maxIndex, by);
}

/** The range that was read last, in this key. */
function ranksIn(entry: Entry): { first: number; end: number } {
  zset.open(entry);
  const first = min.rank | 0;
  return { first, end: Math.max(first, max.rank | 0) };
}

interface Query {
  by: By | undefined;
  reverse: boolean | undefined;
  withScores: boolean;
  offset: number;
  limit: number;
}

/** What the command's name leaves open (`undefined`), its options may settle. */
function parseQuery(call: Call, keyIndex: number, by: By | undefined, reverse: boolean | undefined): Query {
  const query: Query = { by, reverse, withScores: false, offset: 0, limit: -1 };
  for (let index = keyIndex + 3; index < call.count; index++) {
    if (keyIndex === 1 && call.is(index, "WITHSCORES")) query.withScores = true;
    else if (call.is(index, "LIMIT") && index + 2 < call.count) {
      query.offset = call.integer(++index);
      query.limit = call.integer(++index);
    } else if (query.reverse === undefined && call.is(index, "REV")) query.reverse = true;
    else if (query.by === undefined && call.is(index, "BYLEX")) query.by = "lex";
    else if (query.by === undefined && call.is(index, "BYSCORE")) query.by = "score";
    else fail(SYNTAX_ERROR);
  }
  if (query.limit !== -1 && (query.by ?? "rank") === "rank") {
    fail(`${SYNTAX_ERROR}, LIMIT is only supported in combination with either BYSCORE or BYLEX`);
  }
  if (query.withScores && query.by === "lex")
    fail(`${SYNTAX_ERROR}, WITHSCORES not supported in combination with BYLEX`);
  return query;
}

/** Opens the key and finds the ranks that a query selects. */
function select(call: Call, keyIndex: number, { by = "rank", reverse = false, offset, limit }: Query): Ranks {
  const swapped = Number(reverse && by !== "rank");
  readRange(call, by, keyIndex + 1 + swapped, keyIndex + 2 - swapped);
  const { first, end } = ranksIn(call.read(keyIndex, ValueType.zset));
  if (by === "rank")
    return reverse ? { first: zset.size - end, end: zset.size - first, reverse } : { first, end, reverse };
  const skipped = offset < 0 ? end - first : Math.min(offset, end - first);
  const count = limit < 0 ? end - first - skipped : Math.min(end - first - skipped, limit);
  const lowest = reverse ? end - skipped - count : first + skipped;
  return { first: lowest, end: lowest + count, reverse };
}

const ranging = (by?: By, reverse?: boolean) => (call: Call) => {
  const query = parseQuery(call, 1, by, reverse);
  replyRanks(call.reply, zset, select(call, 1, query), layoutFor(call.reply, query.withScores));
};

function zrangestore(call: Call): void {
  const { first, end } = select(call, 2, parseQuery(call, 2, undefined, undefined));
  const draft = new Draft();
  const result = new SortedSetView().open(draft, call.settings);
  for (let rank = first; rank < end; rank++) result.add(zset.at(rank), zset.score);
  storeResult(call, 1, draft, result.size, "zset", "zrangestore");
}

const counting = (by: By) => (call: Call) => {
  readRange(call, by, 2, 3);
  const { first, end } = ranksIn(call.read(1, ValueType.zset));
  call.reply.integer(end - first);
};

const removing = (by: By) => (call: Call) => {
  readRange(call, by, 2, 3);
  const entry = call.write(1, ValueType.zset);
  const { first, end } = ranksIn(entry);
  call.reply.integer(end - first);
  if (end === first) return;
  const left = zset.size - (end - first);
  if (left > 0) zset.deleteRanks(first, end - first);
  call.changed(entry, "zset", call.command!.name, end - first);
  deleteIfEmpty(call, entry, left);
};

const { command } = declare("sortedset");
const STORES = [keyAt(1, "OW update"), keyAt(2, "RO access")];

export const rangeCommands: CommandSpec[] = [
  command("zrange", -4, READ, "RO access", ranging(), "Returns a range by rank, score or name"),
  command("zrangestore", -5, GROW, STORES, zrangestore, "Stores the result of ZRANGE"),
  command("zrevrange", -4, READ, "RO access", ranging("rank", true), "Returns a range by rank, highest first"),
  command("zrangebyscore", -4, READ, "RO access", ranging("score", false), "Returns a range by score"),
  command("zrevrangebyscore", -4, READ, "RO access", ranging("score", true), "Returns a range by score, highest first"),
  command("zrangebylex", -4, READ, "RO access", ranging("lex", false), "Returns a range by name"),
  command("zrevrangebylex", -4, READ, "RO access", ranging("lex", true), "Returns a range by name, last first"),
  command("zcount", 4, READ_FAST, "RO access", counting("score"), "Counts the members in a range of scores"),
  command("zlexcount", 4, READ_FAST, "RO access", counting("lex"), "Counts the members in a range of names"),
  command("zremrangebyrank", 4, WRITE, "RW delete", removing("rank"), "Removes a range by rank"),
  command("zremrangebyscore", 4, WRITE, "RW delete", removing("score"), "Removes a range by score"),
  command("zremrangebylex", 4, WRITE, "RW delete", removing("lex"), "Removes a range by name"),
];
