import { badArgument, intAt, integerAt, optional, textAt } from "../lua/arguments.ts";
import { callBack, enter, returned } from "../lua/calls.ts";
import { getIndex } from "../lua/indexing.ts";
import { meter, mustRest, spend, spendOnBytes, spendOrStop } from "../lua/meter.ts";
import { FOR_FIRST } from "../lua/site.ts";
import { raise } from "../lua/state.ts";
import { Table } from "../lua/table.ts";
import { asText, finished, joined, untilZero } from "../lua/text.ts";
import {
  type Arguments,
  type Body,
  isTrue,
  LuaFunction,
  nativeFunction,
  NO_RESULTS,
  type Outcome,
  PENDING,
  resultAt,
  type Results,
  typeName,
  type Value,
} from "../lua/values.ts";
import { Matcher } from "./matcher.ts";
import { literalPattern, patterns } from "./pattern-syntax.ts";

const SPECIAL = /[$%(*+\-.?[^]/;
/** At worst `indexOf` compares the whole needle at each place, and it cannot rest. */
const MOST_COMPARISONS = 2 ** 30;

/** A position from 1, where a negative one counts from the end. */
export function positionIn(text: string, position: number): number {
  return position < 0 ? Math.max(0, text.length + position + 1) : position;
}

function matcherFor(subject: string, pattern: string): Matcher {
  const isAnchored = pattern.startsWith("^");
  return new Matcher(subject, patterns.get(isAnchored ? pattern.slice(1) : pattern), isAnchored);
}

type Report = (matcher: Matcher) => Results;

function search(matcher: Matcher, report: Report, args: Arguments): Outcome {
  return matcher.search() ? report(matcher) : enter(searchOn(matcher, report), args);
}

function* searchOn(matcher: Matcher, report: Report): Body {
  do if (mustRest()) yield;
  while (!matcher.search());
  return report(matcher);
}

const place: Report = (matcher) =>
  matcher.end < 0 ? undefined : matcher.addCaptures([matcher.start + 1, matcher.end], 0);
const captures: Report = (matcher) => (matcher.end < 0 ? undefined : matcher.addCaptures([], 1));

function startAt(args: Arguments, subject: string): number {
  return Math.max(0, Math.min(subject.length, positionIn(subject, integerAt(args, 3, 1)) - 1));
}

export function find(args: Arguments): Outcome {
  const subject = textAt(args, 1);
  const pattern = textAt(args, 2);
  const start = startAt(args, subject);
  if (!isTrue(optional(args, 4)) && SPECIAL.test(untilZero(pattern)))
    return search(matcherFor(subject, pattern).from(start), place, args);
  if ((subject.length - start - pattern.length) * pattern.length > MOST_COMPARISONS)
    return search(new Matcher(subject, literalPattern(pattern), false).from(start), place, args);
  const found = subject.indexOf(pattern, start);
  const places = Math.max(0, (found < 0 ? subject.length - pattern.length : found) - start + 1);
  spendOnBytes(places * pattern.length);
  return found < 0 ? undefined : [found + 1, found + pattern.length];
}

export function match(args: Arguments): Outcome {
  const subject = textAt(args, 1);
  return search(matcherFor(subject, textAt(args, 2)).from(startAt(args, subject)), captures, args);
}

export function gmatch(creation: Arguments): LuaFunction {
  const subject = textAt(creation, 1);
  const matcher = new Matcher(subject, patterns.get(textAt(creation, 2)), false);
  let next = 0;
  const report: Report = () => {
    if (matcher.end < 0) return NO_RESULTS;
    next = Math.max(matcher.end, matcher.start + 1);
    return matcher.addCaptures([], 1);
  };
  return nativeFunction((args) => search(matcher.from(next), report, args), subject);
}

export function gsub(args: Arguments): Outcome {
  const subject = textAt(args, 1);
  const pattern = textAt(args, 2);
  const given = optional(args, 3);
  const limit = intAt(args, 4, subject.length + 1);
  const replacement = given instanceof Table || given instanceof LuaFunction ? given : asText(given);
  if (replacement === undefined) badArgument(3, "string/function/table expected");
  const most = pattern.startsWith("^") ? Math.min(1, limit) : limit;
  return enter(substitute(matcherFor(subject, pattern), replacement, most), args);
}

/** Past this many replacements, what has been joined is made one string, which takes less memory than its parts. */
const PARTS_AT_ONCE = 1024;

function* substitute(matcher: Matcher, replacement: string | Table | LuaFunction, most: number): Body {
  const { subject } = matcher;
  let [whole, run, copied, count] = ["", "", 0, 0];
  for (let next = 0; count < most; next = Math.max(matcher.end, matcher.start + 1)) {
    matcher.from(next);
    do if (meter.fuel < 0 && mustRest()) yield;
    while (!matcher.search());
    if (matcher.end < 0) break;
    const outcome = replacementFor(matcher, replacement);
    const value = resultAt(outcome === PENDING ? yield : outcome, 0);
    const text = isTrue(value) ? asText(value) : matcher.matched;
    run = joined(run, subject.slice(copied, matcher.start));
    run = joined(run, text ?? raise(`invalid replacement value (a ${typeName(value)})`));
    copied = matcher.end;
    if (++count % PARTS_AT_ONCE === 0) [whole, run] = [joined(whole, finished(run)), ""];
  }
  return [finished(joined(joined(whole, run), subject.slice(copied))), count];
}

function replacementFor(matcher: Matcher, replacement: string | Table | LuaFunction): Outcome {
  if (replacement instanceof Table) return returned(getIndex(replacement, matcher.capture(0), FOR_FIRST));
  return typeof replacement === "string"
    ? expanded(matcher, replacement)
    : callBack(matcher.addCaptures([replacement], 1), FOR_FIRST);
}

function expanded(matcher: Matcher, template: string): Value {
  let text = "";
  let from = 0;
  spend(template.length >> 5);
  for (let at; (at = template.indexOf("%", from)) >= 0; from = at + 2) {
    spendOrStop(4);
    const mark = template[at + 1] ?? "\0";
    const capture =
      mark === "0" ? matcher.matched : mark > "0" && mark <= "9" ? matcher.capture(Number(mark) - 1) : mark;
    text = joined(joined(text, template.slice(from, at)), asText(capture)!);
  }
  return joined(text, template.slice(from));
}
