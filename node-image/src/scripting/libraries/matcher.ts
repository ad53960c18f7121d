import { allocate, meter, spend } from "../lua/meter.ts";
import { raise } from "../lua/state.ts";
import type { Value } from "../lua/values.ts";
import { type Item, Kind, type Pattern } from "./pattern-syntax.ts";
import { keepShapeOf } from "../lua/shapes.ts";

const FAILED = -1;

/** Searches by backtracking, which can take years. So it keeps its own stack, and stops when the fuel is out. */
export class Matcher {
  /** Where the match begins and ends. `end` is -1 if there is none. */
  start = 0;
  end = FAILED;
  readonly subject: string;
  private readonly pattern: Pattern;
  private readonly isAnchored: boolean;
  /** The item that is next, and where in the subject. */
  private step = 0;
  private at = 0;
  /** For each run that could still be of another length: its item, where it ends now, and where it would at the last. */
  private readonly choices: number[] = [];
  /** Each capture's start and end. Going back needs no undoing, as the way forward sets them again. */
  private readonly bounds: number[] = [];

  constructor(subject: string, pattern: Pattern, isAnchored: boolean) {
    this.subject = subject;
    this.pattern = pattern;
    this.isAnchored = isAnchored;
  }

  from(start: number): this {
    this.start = this.at = start | 0;
    this.step = 0;
    this.end = FAILED;
    if (this.choices.length > 0) this.choices.length = 0;
    return this;
  }

  /** False if it has to be called again. */
  search(): boolean {
    const { items } = this.pattern;
    let { step, at } = this;
    if (this.start > this.subject.length) return true;
    while (step < items.length) {
      at = this.pass(items[step]!, step++, at);
      if (at === FAILED) {
        at = this.goBack();
        if (at !== FAILED) step = this.step;
        else if (this.isAnchored || this.start >= this.subject.length) return true;
        else {
          at = ++this.start;
          step = 0;
        }
      }
      if (--meter.fuel >= 0) continue;
      this.step = step;
      this.at = at;
      return false;
    }
    this.end = at;
    return true;
  }

  /** Capture 0 of a pattern without any is the whole match. */
  capture(index: number): Value {
    const kind = this.pattern.captures[index];
    allocate(32);
    if (kind === undefined) return index === 0 ? this.matched : raise("invalid capture index");
    if (kind === "unfinished") raise("unfinished capture");
    const start = this.bounds[2 * index]!;
    return kind === "position" ? start + 1 : this.subject.slice(start, this.bounds[2 * index + 1]);
  }

  get matched(): string {
    return this.subject.slice(this.start, this.end);
  }

  /** Adds the captures to a list, and at least `least` of them. */
  addCaptures(list: Value[], least: number): Value[] {
    for (let index = 0; index < Math.max(least, this.pattern.captures.length); index++) list.push(this.capture(index));
    return list;
  }

  /** Where the subject goes on after an item. */
  private pass(item: Item, step: number, at: number): number {
    const { subject, bounds } = this;
    switch (item.kind) {
      case Kind.run:
        return this.passRun(item, step, at);
      case Kind.open:
        return (bounds[2 * item.capture] = bounds[2 * item.capture + 1] = at);
      case Kind.close:
        return (bounds[2 * item.capture + 1] = at);
      case Kind.end:
        return at === subject.length ? at : FAILED;
      case Kind.frontier:
        return !item.members[subject.charCodeAt(at - 1) || 0] && item.members[subject.charCodeAt(at) || 0]
          ? at
          : FAILED;
      case Kind.balance:
        return this.passBalanced(item.text, at);
      case Kind.reference: {
        const text = this.capture(item.capture);
        if (typeof text !== "string") return FAILED;
        spend(text.length >> 3);
        return subject.startsWith(text, at) ? at + text.length : FAILED;
      }
      case Kind.malformed:
        return raise(item.text);
    }
  }

  private passRun({ members, least, most, isLazy }: Item, step: number, start: number): number {
    const { subject } = this;
    const limit = Math.min(subject.length, start + most);
    if (isLazy) {
      if (start < limit) this.choices.push(step, start, limit);
      return start;
    }
    let end = start;
    while (end < limit && members[subject.charCodeAt(end)] === 1) end++;
    if (end < start + least) return FAILED;
    if (end > start + least) {
      meter.fuel -= (end - start) >> 2;
      this.choices.push(step, end, start + least);
    }
    return end;
  }

  private passBalanced(brackets: string, start: number): number {
    const { subject } = this;
    if (subject[start] !== brackets[0]) return FAILED;
    let at = start + 1;
    let depth = 1;
    for (; depth > 0 && at < subject.length; at++) {
      if (subject[at] === brackets[1]) depth--;
      else if (subject[at] === brackets[0]) depth++;
    }
    meter.fuel -= (at - start) >> 1;
    return depth === 0 ? at : FAILED;
  }

  /** Gives the last run that can have it another length, and returns where it then ends. */
  private goBack(): number {
    const { choices } = this;
    while (choices.length > 0) {
      const last = choices.pop()!;
      const before = choices.pop()!;
      const step = choices.pop()!;
      const { isLazy, members } = this.pattern.items[step]!;
      if (isLazy && members[this.subject.charCodeAt(before)] !== 1) continue;
      const end = isLazy ? before + 1 : before - 1;
      if (end !== last) choices.push(step, end, last);
      this.step = step + 1;
      return end;
    }
    return FAILED;
  }
}

keepShapeOf(new Matcher("", { items: [], captures: [] }, false));
