import { requestOf } from "../engine/acl/request.ts";
import type { ClientCall, ClientCommand } from "../engine/client-call.ts";
import { Target } from "../engine/propagation.ts";
import { formatDouble, integerLength, writeInteger } from "../protocol/numbers.ts";
import { RespWriter } from "../protocol/resp-writer.ts";
import { REDIS_VERSION } from "../runtime/identity.ts";
import type { Logger } from "../runtime/log.ts";
import type { ScriptingHost } from "./host.ts";
import { type Members, optional } from "./lua/arguments.ts";
import { meter, spend, spendOnBytes } from "./lua/meter.ts";
import { Wants } from "./lua/site.ts";
import { raiseValue, vm } from "./lua/state.ts";
import { interned, type Key, tableWith } from "./lua/table.ts";
import { asNumber, asText, NOT_A_NUMBER, untilZero } from "./lua/text.ts";
import { type Arguments, type Native, NO_RESULTS, type Results, type Value } from "./lua/values.ts";
import { commandError, ERR, OK, ReplyReader, writeBulk } from "./replies.ts";
import type { ScriptRun } from "./script-run.ts";

const LOG_LEVELS = ["trace", "debug", "info", "warn"] as const;
const BAD_ARGUMENTS = "ERR wrong number or type of arguments";
/** A writer keeps a buffer of this size from one script to the next. */
const KEPT_BYTES = 16 * 1024;
/** So little fuel between two commands, a few microseconds' worth, is timed with the second. */
const BRIEF_WORK = 200;
const MOST_KNOWN = 1024;

export function sha1(bytes: string): string {
  return process.getBuiltinModule("node:crypto").hash("sha1", Buffer.from(bytes, "latin1"));
}

/** Raises an error that reaches the client with its code and without a position. */
export function raiseReply(message: string): never {
  return raiseValue(tableWith(ERR, message));
}

const words = new RespWriter();
const replies = new ReplyReader();

/** Puts the function's arguments into `call` as a command, or says why they are none. */
function loadCommand(args: Arguments, call: ClientCall): string | undefined {
  if (args.length === 1) return "ERR Please specify at least one argument for this redis lib call";
  words.length = 0;
  words.array(args.length - 1);
  for (let index = 1; index < args.length; index++) {
    const word = args[index];
    let start: number;
    if (typeof word === "string") start = writeBulk(words, word);
    else if (typeof word !== "number") return "ERR Lua redis lib command arguments must be strings or integers";
    else if (Number.isSafeInteger(word)) {
      start = words.openBulk(integerLength(word));
      writeInteger(word, words.bytes, start);
    } else start = writeBulk(words, Number.isNaN(word) ? NOT_A_NUMBER : formatDouble(word));
    call.placeArgument(index - 1, start, words.length - 2);
  }
  spendOnBytes(words.length);
  call.adopt(words.bytes, words.length, args.length - 1);
  return undefined;
}

/** Lets go of what a large command or reply left behind. */
export function releaseBuffers(inner: ClientCall): void {
  if (words.bytes.length > KEPT_BYTES) words.release();
  if (inner.reply.bytes.length > KEPT_BYTES) inner.reply.release();
  inner.shrink();
}

/** Commands by the strings that scripts name them with, which are nearly always constants. */
class KnownCommands {
  private readonly byWord = new Map<Value, ClientCommand>();
  private readonly table: ScriptingHost["commands"];

  constructor(table: ScriptingHost["commands"]) {
    this.table = table;
  }

  find(word: Value, call: ClientCall): ClientCommand | undefined {
    const known = this.byWord.get(word);
    if (known) return known;
    const command = this.table.find(call);
    if (command?.run && !command.parent && command.subcommands.size === 0 && this.byWord.size < MOST_KNOWN)
      this.byWord.set(interned(call.text(0)), command);
    return command;
  }
}

function callCommand(args: Arguments, run: ScriptRun, commands: KnownCommands, raises: boolean): Value {
  const { inner } = run;
  const problem = loadCommand(args, inner);
  if (problem !== undefined) return raises ? raiseReply(problem) : tableWith(ERR, problem);
  run.execute(commands.find(args[1], inner), optional(args, 2), meter.markedAt - meter.fuel < BRIEF_WORK);
  // One command can take as long as a million instructions.
  if (run.node.dispatcher.lastEnd > meter.restAt) meter.fuel = -1;
  meter.markedAt = meter.fuel;
  if (inner.error === undefined) return vm.site.wants === Wants.none ? undefined : replies.read(inner.reply.bytes);
  return raises ? raiseValue(commandError(inner.error)) : commandError(inner.error);
}

function checkPermission(args: Arguments, { node, inner, caller }: ScriptRun): boolean {
  const problem = loadCommand(args, inner);
  if (problem !== undefined) raiseReply(problem);
  const command = node.commands.find(inner) ?? raiseReply("ERR Invalid command passed to redis.acl_check_cmd()");
  if (!command.accepts(inner.count)) raiseReply("ERR Wrong number of args for redis.acl_check_cmd()");
  return !caller.client.access.user?.check(requestOf(inner, command, inner.client.database));
}

function taggedReply(field: Key, wording: (text: string) => string): Native {
  return ([, text, ...rest]) =>
    typeof text === "string" && rest.length === 0 ? tableWith(field, wording(text)) : tableWith(ERR, BAD_ARGUMENTS);
}

function withErrorCode(text: string): string {
  const message = untilZero(text).replace(/^-/, "");
  const space = message.indexOf(" ");
  let [start, end] = [space + 1, message.length];
  spend(message.length >> 2);
  while (start < end && "\r\n".includes(message[start]!)) start++;
  while (end > start && "\r\n".includes(message[end - 1]!)) end--;
  return `${space < 0 ? "ERR" : message.slice(0, space)} ${message.slice(start, end)}`;
}

function setProtocol(args: Arguments, { inner }: ScriptRun): Results {
  if (args.length !== 2) raiseReply("ERR redis.setresp() requires one argument.");
  const version = Math.trunc(asNumber(args[1]) ?? 0);
  inner.reply.protocol = version === 2 || version === 3 ? version : raiseReply("ERR RESP version must be 2 or 3.");
  return NO_RESULTS;
}

function setTargets(args: Arguments, { node }: ScriptRun): Results {
  if (args.length !== 2) raiseReply("ERR redis.set_repl() requires two arguments.");
  const targets = (asNumber(args[1]) ?? 0) | 0;
  if (targets & ~Target.all)
    raiseReply("ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
  node.propagation.restrict(targets);
  return NO_RESULTS;
}

function writeLog(args: Arguments, log: Logger): Results {
  if (args.length < 3) raiseReply("ERR redis.log() requires two arguments or more.");
  const number = asNumber(args[1]) ?? raiseReply("ERR First argument must be a number (log level).");
  const level = LOG_LEVELS[Math.trunc(number)] ?? raiseReply("ERR Invalid log level.");
  const text = args
    .slice(2)
    .flatMap((value) => asText(value) ?? [])
    .join(" ");
  spend(1000 + (text.length >> 2));
  log[level]({ text: Buffer.from(text, "latin1").toString() }, "A script logged");
  return NO_RESULTS;
}

function digest(args: Arguments): string {
  if (args.length !== 2) raiseReply("ERR wrong number of arguments");
  const text = asText(args[1]) ?? "";
  spend(200 + (text.length >> 2));
  return sha1(text);
}

/** What `redis` has both in a script and while a library loads. */
export function commonApi(log: Logger): Members {
  const levels = { LOG_DEBUG: 0, LOG_VERBOSE: 1, LOG_NOTICE: 2, LOG_WARNING: 3 };
  const versionNumber = REDIS_VERSION.split(".").reduce((sum, part) => sum * 256 + Number(part), 0);
  return { ...levels, REDIS_VERSION, REDIS_VERSION_NUM: versionNumber, log: (args) => writeLog(args, log) };
}

/** The `redis` table. `current` gives the run that a call belongs to. */
export function redisApi({ log, commands: table }: ScriptingHost, current: () => ScriptRun): Members {
  const commands = new KnownCommands(table);
  return {
    ...commonApi(log),
    call: (args) => callCommand(args, current(), commands, true),
    pcall: (args) => callCommand(args, current(), commands, false),
    acl_check_cmd: (args) => checkPermission(args, current()),
    setresp: (args) => setProtocol(args, current()),
    set_repl: (args) => setTargets(args, current()),
    error_reply: taggedReply(ERR, withErrorCode),
    status_reply: taggedReply(OK, (text) => text),
    sha1hex: digest,
    replicate_commands: () => true,
    // As in Redis when no debugger is attached.
    breakpoint: () => false,
    debug: () => NO_RESULTS,
    REPL_NONE: Target.none,
    REPL_AOF: Target.aof,
    REPL_REPLICA: Target.replicas,
    REPL_SLAVE: Target.replicas,
    REPL_ALL: Target.all,
  };
}
