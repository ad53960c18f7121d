import type { Frame } from "../protocol/frame.ts";
import { parseInteger } from "../protocol/numbers.ts";
import type { Call } from "./call.ts";
import { keysBySpecs, type KeySpec, type KeyUse } from "./key-specs.ts";

/** Command flags under their wire names, in the order in which COMMAND lists them. */
export const Flag = {
  write: 1 << 0,
  readonly: 1 << 1,
  denyoom: 1 << 2,
  admin: 1 << 3,
  pubsub: 1 << 4,
  noscript: 1 << 5,
  blocking: 1 << 6,
  loading: 1 << 7,
  stale: 1 << 8,
  skip_monitor: 1 << 9,
  skip_slowlog: 1 << 10,
  asking: 1 << 11,
  fast: 1 << 12,
  no_auth: 1 << 13,
  no_mandatory_keys: 1 << 14,
  no_async_loading: 1 << 15,
  no_multi: 1 << 16,
  movablekeys: 1 << 17,
  allow_busy: 1 << 18,
  // The rest are not shown by COMMAND.
  may_replicate: 1 << 19,
  /** Closed unless an `enable-...` directive opens it. */
  protected: 1 << 20,
  /** Runs at once inside MULTI instead of being queued. */
  unqueued: 1 << 21,
  /** Allowed to a RESP2 client that has subscriptions. */
  subscriber: 1 << 22,
  /** Its first argument is a cursor, which routes it only if `findKeys` says so. */
  routes_by_cursor: 1 << 23,
} as const;

export const SHOWN_FLAGS = Flag.may_replicate - 1;

/** All that is known of a command, declared once. Dispatch, routing, ACLs and COMMAND derive from it. */
export interface CommandSpec<C = Call> {
  /** In lower case; for a subcommand, without its container's. */
  readonly name: string;
  /** The number of arguments with the name; negative for "at least". */
  readonly arity: number;
  /** Names from `Flag`, separated by spaces. `movablekeys` is derived. */
  readonly flags?: string;
  /** ACL categories without the @, beyond those that follow from the flags. */
  readonly acl?: string;
  readonly keys?: readonly KeySpec[];
  /** Takes the place of `keys` for routing and ACLs, where those cannot tell. */
  readonly findKeys?: (frame: Frame) => KeyUse[];
  readonly tips?: string;
  readonly summary?: string;
  /** A container without a `help` subcommand gets one, made from the summaries. */
  readonly subcommands?: readonly CommandSpec<C>[];
  /** For a command that runs others: the flags by which this call is admitted. */
  readonly effectiveFlags?: (call: C) => number;
  readonly run?: (call: C) => void;
}

/** Commands of one COMMAND DOCS group, such as "string" or "sorted-set". */
export interface CommandFamily<C = Call> {
  readonly group: string;
  readonly commands: readonly CommandSpec<C>[];
}

const IMPLIED_CATEGORIES = [
  [Flag.write, "write"],
  [Flag.admin, "admin dangerous"],
  [Flag.pubsub, "pubsub"],
  [Flag.fast, "fast"],
  [Flag.blocking, "blocking"],
] as const;

function wordsOf(text: string | undefined): string[] {
  return text ? text.split(" ") : [];
}

function isFlagName(name: string): name is keyof typeof Flag {
  return name in Flag;
}

/** `C` is the kind of call that it runs with. Without one, it can be looked at but not run. */
export class Command<C = never> {
  /** Such as "get" or "client|list". */
  readonly name: string;
  /** Its place in `CommandTable.all`. */
  readonly id: number;
  readonly group: string;
  readonly spec: CommandSpec<C>;
  readonly arity: number;
  readonly flags: number = 0;
  readonly parent: Command | undefined;
  readonly subcommands = new Map<string, Command<C>>();
  readonly run: ((call: C) => void) | undefined;
  readonly effectiveFlags: ((call: C) => number) | undefined;
  /** The keys at fixed places; all of them unless it has `movablekeys`. A negative `lastKey` counts from the end. */
  readonly firstKey: number = 0;
  readonly lastKey: number = 0;
  readonly keyStep: number = 0;
  /** Where the count is, if its only keys follow one, as a script's do. Otherwise 0. */
  readonly keyCountAt: number = 0;
  /** Its "keys" are shard channels, or a cursor. */
  readonly routesByChannel: boolean;

  calls = 0;
  microseconds = 0;
  rejectedCalls = 0;
  failedCalls = 0;

  constructor(spec: CommandSpec<C>, id: number, group: string, parent?: Command) {
    this.name = parent ? `${parent.name}|${spec.name}` : spec.name;
    this.id = id;
    this.group = group;
    this.spec = spec;
    this.arity = spec.arity;
    this.parent = parent;
    this.run = spec.run;
    this.effectiveFlags = spec.effectiveFlags;
    this.routesByChannel = spec.keys?.[0]?.flags === "not_key";
    for (const name of wordsOf(spec.flags)) {
      if (!isFlagName(name)) throw new Error(`${this.name} has the unknown flag ${name}`);
      this.flags |= Flag[name];
    }
    for (const { begin, find } of spec.keys ?? []) {
      const adjoins = begin.type === "index" && (this.firstKey === 0 || begin.index === this.lastKey + 1);
      const isCounted = find.type === "keynum" && find.countIndex === 0 && find.firstKey === 1 && find.step === 1;
      if (isCounted && adjoins && spec.keys?.length === 1 && !spec.findKeys) this.keyCountAt = begin.index;
      if (!adjoins || find.type !== "range") this.flags |= Flag.movablekeys;
      else {
        this.firstKey ||= begin.index;
        this.lastKey = find.lastKey < 0 ? find.lastKey : begin.index + find.lastKey;
        this.keyStep = find.step;
      }
    }
  }

  /** ACL categories without the @. */
  get categories(): Set<string> {
    const declared = wordsOf(this.spec.acl);
    const implied = IMPLIED_CATEGORIES.flatMap(([flag, names]) => (this.flags & flag ? wordsOf(names) : []));
    if (this.flags & Flag.readonly && !declared.includes("scripting")) implied.push("read");
    if (!(this.flags & Flag.fast)) implied.push("slow");
    return new Set([...declared, ...implied]);
  }

  accepts(count: number): boolean {
    return this.arity > 0 ? count === this.arity : count >= -this.arity;
  }

  /** With `keyCountAt`: the place after the last key. There are none if the count does not fit the arguments. */
  countedKeysEnd(frame: Frame): number {
    const at = this.keyCountAt;
    const count = at < frame.count ? parseInteger(frame.bytes, frame.start(at), frame.end(at)) : NaN;
    return count > 0 && at + count < frame.count ? (at + 1 + count) | 0 : 0;
  }

  /** Every key of one call (or shard channel: see `routesByChannel`), with what the command does to it. */
  keysOf(frame: Frame): KeyUse[] {
    return this.spec.findKeys?.(frame) ?? keysBySpecs(this.spec.keys ?? [], frame);
  }
}
