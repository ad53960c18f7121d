import { type Call, ofType } from "../../engine/call.ts";
import type { CommandSpec } from "../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { countedKeys, keyAt } from "../../engine/key-specs.ts";
import { ValueType } from "../../store/record.ts";
import { Draft } from "../../store/types/holder.ts";
import type { PairView } from "../../store/types/pair-view.ts";
import { SetView } from "../../store/types/set-view.ts";
import { SortedSetView } from "../../store/types/sorted-set-view.ts";
import { declare, GROW, READ } from "./declare.ts";
import { indexesBetween, storeResult } from "./elements.ts";
import { countCommon, eachCommon, eachOnlyInFirst, parseLimit } from "./set-algebra.ts";
import { layoutFor, replyRanks } from "./sorted-set-replies.ts";

type Aggregate = (total: number, score: number) => number;

/** Infinity minus infinity, and infinity times zero, count as 0. */
const orZero = (score: number): number => (Number.isNaN(score) ? 0 : score);

const AGGREGATES = new Map<string, Aggregate>([
  ["SUM", (total, score) => orZero(total + score)],
  ["COUNT", (total, score) => orZero(total + score)],
  ["MIN", (total, score) => (score < total ? score : total)],
  ["MAX", (total, score) => (score > total ? score : total)],
]);

interface Source {
  readonly view: PairView;
  weight: number;
  /** With AGGREGATE COUNT, every member counts as 1. */
  counts?: boolean;
}

interface Inputs {
  readonly sources: Source[];
  aggregate: Aggregate;
  withScores: boolean;
}

type Operation = (inputs: Inputs, result: SortedSetView) => void;

/** The members of a plain set have the score 1. */
const currentScore = ({ view, weight, counts }: Source): number =>
  weight * (view instanceof SortedSetView && !counts ? view.score : 1);

const viewsOf = (sources: Source[]): PairView[] => sources.map((source) => source.view);

/** Scores are combined from the smallest source to the largest, as in Redis: the order shows in a rounded sum. */
const bySize = (sources: Source[]): Source[] => sources.toSorted((a, b) => a.view.size - b.view.size);

const union: Operation = ({ sources, aggregate }, result) => {
  for (const source of bySize(sources)) {
    for (let index = 0; index < source.view.size; index++) {
      const member = source.view.at(index);
      const score = orZero(currentScore(source));
      if (result.find(member)) result.rescore(member, aggregate(result.score, score));
      else result.add(member, score);
    }
  }
};

const intersection: Operation = ({ sources, aggregate }, result) => {
  const [smallest, ...others] = bySize(sources);
  const fold = (total: number, other: Source): number => aggregate(total, currentScore(other));
  eachCommon(viewsOf(sources), (member) => {
    result.add(member, others.reduce(fold, orZero(currentScore(smallest!))));
  });
};

const difference: Operation = ({ sources }, result) =>
  eachOnlyInFirst(viewsOf(sources), (member) => result.add(member, currentScore(sources[0]!)));

function readSources(call: Call, countIndex: number): Source[] {
  const count = call.integer(countIndex);
  if (count < 1) fail(`ERR at least 1 input key is needed for '${call.command!.name}' command`);
  if (countIndex + count >= call.count) fail(SYNTAX_ERROR);
  return indexesBetween(countIndex + 1, countIndex + 1 + count).map((index) => {
    const entry = call.read(index);
    const isPlain = entry.type === ValueType.set;
    return {
      view: isPlain ? new SetView().open(entry) : new SortedSetView().open(ofType(entry, ValueType.zset)),
      weight: 1,
    };
  });
}

function parseInputs(call: Call, countIndex: number, weighs: boolean): Inputs {
  const sources = readSources(call, countIndex);
  const inputs: Inputs = { sources, aggregate: AGGREGATES.get("SUM")!, withScores: false };
  for (let index = countIndex + 1 + sources.length; index < call.count; index++) {
    if (weighs && call.is(index, "WEIGHTS") && index + sources.length < call.count) {
      for (const source of sources) source.weight = call.double(++index, "ERR weight value is not a float");
    } else if (weighs && call.is(index, "AGGREGATE") && index + 1 < call.count) {
      inputs.aggregate = AGGREGATES.get(call.keyword(++index)) ?? fail(SYNTAX_ERROR);
      for (const source of sources) source.counts = call.is(index, "COUNT");
    } else if (countIndex === 1 && call.is(index, "WITHSCORES")) inputs.withScores = true;
    else fail(SYNTAX_ERROR);
  }
  return inputs;
}

function combine(call: Call, countIndex: number, operation: Operation) {
  const inputs = parseInputs(call, countIndex, operation !== difference);
  const draft = new Draft();
  const result = new SortedSetView().open(draft, call.settings);
  operation(inputs, result);
  return { draft, result, withScores: inputs.withScores };
}

const replying = (operation: Operation) => (call: Call) => {
  const { result, withScores } = combine(call, 1, operation);
  replyRanks(call.reply, result, { first: 0, end: result.size, reverse: false }, layoutFor(call.reply, withScores));
};

const storing = (operation: Operation) => (call: Call) => {
  const { draft, result } = combine(call, 2, operation);
  storeResult(call, 1, draft, result.size, "zset", call.command!.name);
};

function zintercard(call: Call): void {
  const sources = readSources(call, 1);
  let limit = Infinity;
  for (let index = 2 + sources.length; index < call.count; index += 2) limit = parseLimit(call, index);
  call.reply.integer(countCommon(viewsOf(sources), limit));
}

const { command } = declare("sortedset");
const SOURCES = [countedKeys(1, "RO access")];
const STORES = [keyAt(1, "OW update"), countedKeys(2, "RO access")];

export const algebraCommands: CommandSpec[] = [
  command("zunion", -3, READ, SOURCES, replying(union), "Returns the members that any set has"),
  command("zinter", -3, READ, SOURCES, replying(intersection), "Returns the members that all sets have"),
  command("zdiff", -3, READ, SOURCES, replying(difference), "Returns the members that only the first set has"),
  command("zintercard", -3, READ, SOURCES, zintercard, "Counts the members that all sets have"),
  command("zunionstore", -4, GROW, STORES, storing(union), "Stores the result of ZUNION"),
  command("zinterstore", -4, GROW, STORES, storing(intersection), "Stores the result of ZINTER"),
  command("zdiffstore", -4, GROW, STORES, storing(difference), "Stores the result of ZDIFF"),
];
