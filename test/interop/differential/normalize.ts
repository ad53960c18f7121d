/** Removes from replies what two correct servers may disagree on: hash order, random picks and the clock. */
import { itemsOf, type Reply, textOf } from "./connection.ts";
import type { Command } from "./template.ts";

type Rule = (reply: Reply, command: Command) => Reply;

const mapItems = (reply: Reply, change: (item: Reply, index: number) => Reply): Reply =>
  typeof reply === "string" ? reply : [reply[0], ...itemsOf(reply).map(change)];

/** Sorts the items, keeping each `width` of them together. */
function sorted(reply: Reply, width = 1): Reply {
  if (typeof reply === "string") return reply;
  const groups: { items: Reply[]; order: string }[] = [];
  for (let at = 1; at < reply.length; at += width) {
    const items = reply.slice(at, at + width);
    groups.push({ items, order: JSON.stringify(items) });
  }
  groups.sort((a, b) => (a.order < b.order ? -1 : 1));
  return [reply[0], ...groups.flatMap((group) => group.items)];
}

const shape = (reply: Reply): Reply => (typeof reply === "string" ? reply.charAt(0) : mapItems(reply, shape));

function randomPick(reply: Reply, command: Command): Reply {
  if (command[2] !== "100000") return shape(reply);
  return sorted(reply, command.length > 3 && typeof reply[1] === "string" ? 2 : 1);
}

/** Only a scan that one call completes has a defined result. */
const scan =
  (cursorAt: number, width: number): Rule =>
  (reply, command) => {
    const complete = command.slice(cursorAt, cursorAt + 3).join(" ") === "0 COUNT 100000";
    return mapItems(reply, (item) =>
      complete ? sorted(item, /^NO(VALUES|SCORES)$/.test(command.at(-1)!) ? 1 : width) : item[0]!,
    );
  };

/** Deadlines relative to now are rounded to the step in which the generators give them. Ours are exact up to 2^53. */
export function roughDeadline(milliseconds: number): number {
  const isRelative = milliseconds > Date.now() && milliseconds < 4e12;
  return isRelative ? Math.round((milliseconds - Date.now()) / 1e8) : Math.min(milliseconds, 2 ** 53);
}

const time =
  (round: (value: number) => number): Rule =>
  (reply) =>
    Number(textOf(reply)) > 0 ? `:${round(Number(textOf(reply)))}` : reply;

const roughIdle = (idle: Reply): Reply => (Number(textOf(idle)) < 1e9 ? "recent" : "old");
const roughTime = (at: Reply): Reply => roughIdle(`:${Date.now() - Number(textOf(at))}`);

/** `[id, consumer, time, count]` or `[id, time, count]`. */
const pendingRows = (rows: Reply, round: (time: Reply) => Reply): Reply =>
  mapItems(rows, (row) => mapItems(row, (item, index) => (index === row.length - 3 ? round(item) : item)));

/** With CLAIM, an entry is `[id, fields, idle, count]`. */
function claimedEntries(reply: Reply): Reply {
  const isEntry =
    typeof reply !== "string" && reply.length === 5 && typeof reply[3] === "string" && reply[3].startsWith(":");
  return isEntry ? reply.with(3, roughIdle(reply[3]!)) : mapItems(reply, claimedEntries);
}

function streamInfo(reply: Reply): Reply {
  return mapItems(reply, (item, index) => {
    const name = index % 2 === 1 ? reply[index] : "";
    if (String(name).startsWith("$radix-tree") || /^\$(idle|seen-time)$/.test(String(name))) return shape(item);
    if (name === "$inactive" || name === "$active-time") return item === ":-1" ? item : shape(item);
    if (name === "$pending") return pendingRows(item, roughTime);
    return streamInfo(item);
  });
}

/** Help is in our own words. */
const help = (reply: Reply): Reply => reply[0]!;

/** Redis keeps the sign of a zero score in one of its encodings only. */
function withoutNegativeZero(reply: Reply): Reply {
  return reply === "$-0" || reply === ",-0" ? `${reply.charAt(0)}0` : mapItems(reply, withoutNegativeZero);
}

/** Once in a thousand times, Redis prints a number with a digit more than it needs. */
function withShortestNumbers(reply: Reply): Reply {
  if (typeof reply !== "string") return mapItems(reply, withShortestNumbers);
  return /^[$,]-?\d+\.\d{12,}$/.test(reply) ? reply.charAt(0) + Number(textOf(reply)) : reply;
}

const unordered: Rule = (reply) => sorted(reply);

const RULES: Record<string, Rule> = {
  HGETALL: (reply) => sorted(reply, 2),
  HKEYS: unordered,
  HVALS: unordered,
  SMEMBERS: unordered,
  SINTER: unordered,
  SUNION: unordered,
  SDIFF: unordered,
  SPOP: unordered,
  KEYS: unordered,
  RANDOMKEY: shape,
  HRANDFIELD: randomPick,
  SRANDMEMBER: randomPick,
  ZRANDMEMBER: randomPick,
  SCAN: scan(1, 1),
  SSCAN: scan(2, 1),
  HSCAN: scan(2, 2),
  ZSCAN: scan(2, 2),
  TTL: time((seconds) => Math.round(seconds / 1e5)),
  PTTL: time((milliseconds) => Math.round(milliseconds / 1e8)),
  EXPIRETIME: time((seconds) => roughDeadline(seconds * 1000)),
  PEXPIRETIME: time(roughDeadline),
  HTTL: (reply) => mapItems(reply, (item) => RULES.TTL!(item, [])),
  HPTTL: (reply) => mapItems(reply, (item) => RULES.PTTL!(item, [])),
  HEXPIRETIME: (reply) => mapItems(reply, (item) => RULES.EXPIRETIME!(item, [])),
  HPEXPIRETIME: (reply) => mapItems(reply, (item) => RULES.PEXPIRETIME!(item, [])),
  XREADGROUP: claimedEntries,
  XPENDING: (reply, command) => (command.length > 3 ? pendingRows(reply, roughIdle) : reply),
  XINFO: streamInfo,
};

export function normalize(command: Command, reply: Reply): Reply {
  // Redis lets a huge timeout overflow, and then calls it negative.
  if (reply === "-ERR timeout is out of range") return "-ERR timeout is negative";
  if (typeof reply === "string" && reply.startsWith("-")) return reply.trimEnd();
  if (command[1] === "HELP") return help(reply);
  if (command[0]!.startsWith("GEO")) return withShortestNumbers(reply);
  const unsigned = command[0]!.includes("Z") ? withoutNegativeZero(reply) : reply;
  return RULES[command[0]!]?.(unsigned, command) ?? unsigned;
}

/** Normalizes a pipeline's replies, applying each queued command's rule to its part of EXEC's reply. */
export function normalizeAll(commands: Command[], replies: Reply[]): Reply[] {
  let queued: Command[] = [];
  return commands.map((command, index) => {
    const reply = replies[index]!;
    if (command[0] === "MULTI" && reply === "+OK") queued = [];
    if (reply === "+QUEUED") queued.push(command);
    if (command[0] === "EXEC") return mapItems(reply, (item, at) => normalize(queued[at] ?? command, item));
    return normalize(command, reply);
  });
}

/** How often and in which order a command looks for its missing keys is its own business. */
export function normalizeEvents(events: string[]): string[] {
  const normalized: string[] = [];
  const misses = new Set<string>();
  for (const event of [...events, "end"]) {
    if (event.startsWith("keymiss")) misses.add(event);
    else {
      normalized.push(...[...misses].sort(), event);
      misses.clear();
    }
  }
  return normalized;
}

/** We pass on forms that Valkey and older versions take too, where Redis passes on its own. */
function portableForm(command: Command): Command {
  const [name, key = ""] = command;
  if (name === "DELEX") return ["DEL", key];
  const time = command.lastIndexOf("PXAT");
  if (name === "SET" && time > 2) return [...command.slice(0, 3), ...command.slice(time, time + 2)];
  if (name === "SET")
    return command.filter(
      (_, at) => at < 3 || ![at, at - 1].some((near) => near > 2 && /^IFD?(EQ|NE)$/.test(command[near]!)),
    );
  if (name !== "HPEXPIREAT" && name !== "HSETEX") return command;
  const start = command.indexOf("FIELDS", 2);
  const fields = command.slice(start + 2, start + 2 + Number(command[start + 1]) * (name === "HSETEX" ? 2 : 1));
  const options = [...new Set([...command.slice(2, start), ...command.slice(start + 2 + fields.length)])];
  if (options.join() === "KEEPTTL") return ["HSET", key, ...fields];
  const isCondition = (word: string) => /^F[NX]X$/.test(word);
  return [
    name,
    key,
    ...options.filter((word) => !isCondition(word)),
    ...options.filter(isCondition),
    "FIELDS",
    ...fields,
  ];
}

/** A command sent to replicas, without its readings of the clock. */
export function normalizePropagated(sent: Command): Command {
  const command = portableForm(sent);
  return command.map((argument, at) => {
    const previous = command[at - 1];
    if (previous === "PXAT" || (/^H?PEXPIREAT$/.test(command[0]!) && at === 2))
      return String(roughDeadline(Number(argument)));
    // Redis may name a deleted entry where we name the first that is left, to the same effect.
    if (previous === "=" && command[at - 2] === "MINID") return "threshold";
    if (command[0] === "XCLAIM" && at === 5) return argument.replace(/^[ +0]*(?=\d)|-0$/g, "");
    return command[0] === "XCLAIM" && previous === "TIME" ? String(roughTime(`:${argument}`)) : argument;
  });
}
