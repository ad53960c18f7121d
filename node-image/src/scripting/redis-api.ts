import { requestOf } from "../engine/acl/request.ts";
import type { ClientCall } from "../engine/client-call.ts";
import { Target } from "../engine/propagation.ts";
import { RespWriter } from "../protocol/resp-writer.ts";
import { REDIS_VERSION } from "../runtime/identity.ts";
import type { Logger } from "../runtime/log.ts";
import { type HostFunction, type Lua, LuaType } from "./lua/lua.ts";
import { pushReply, pushTagged } from "./replies.ts";
import type { ScriptRun } from "./script-run.ts";

const LOG_LEVELS = ["trace", "debug", "info", "warn"] as const;
const BAD_ARGUMENTS = "ERR wrong number or type of arguments";

export function sha1(bytes: string): string {
  return process.getBuiltinModule("node:crypto").hash("sha1", Buffer.from(bytes, "latin1"));
}

/** Raises an error that reaches the client with its code and without a position. */
export function raiseReply(lua: Lua, message: string): never {
  pushTagged(lua, "err", message);
  return lua.raise();
}

const words = new RespWriter();

/** Puts the function's arguments into `call` as a command, or says why they are none. */
function loadCommand(lua: Lua, call: ClientCall): string | undefined {
  const count = lua.top;
  if (count === 0) return "ERR Please specify at least one argument for this redis lib call";
  words.length = 0;
  words.array(count);
  for (let index = 1; index <= count; index++) {
    const type = lua.type(index);
    if (type === LuaType.number) words.double(lua.number(index));
    else if (type !== LuaType.string) return "ERR Lua redis lib command arguments must be strings or integers";
    else {
      const start = lua.stringAt(index);
      words.bulk(lua.bytes, start, start + lua.stringLength);
    }
  }
  call.load(words.bytes);
  return undefined;
}

/** Lets go of the buffer in which commands were put together. */
export function releaseCommandBuffer(): void {
  words.release();
}

function callCommand(lua: Lua, run: ScriptRun, raises: boolean): number {
  const { inner } = run;
  const problem = loadCommand(lua, inner);
  if (problem === undefined) run.execute();
  if (run.wrote) lua.allowAnyTime();
  const error = problem ?? inner.error;
  if (error === undefined) pushReply(lua, inner.reply.bytes, 0);
  else if (raises) raiseReply(lua, error);
  else pushTagged(lua, "err", error);
  // One command can take as long as a million instructions.
  lua.passed(run.node.dispatcher.lastEnd);
  return 1;
}

function checkPermission(lua: Lua, { node, inner, caller }: ScriptRun): number {
  const problem = loadCommand(lua, inner);
  if (problem !== undefined) raiseReply(lua, problem);
  const command = node.commands.find(inner) ?? raiseReply(lua, "ERR Invalid command passed to redis.acl_check_cmd()");
  if (!command.accepts(inner.count)) raiseReply(lua, "ERR Wrong number of args for redis.acl_check_cmd()");
  lua.pushBoolean(!caller.client.access.user?.check(requestOf(inner, command, inner.client.database)));
  return 1;
}

function taggedReply(field: "ok" | "err", wording: (text: string) => string): HostFunction {
  return (lua) => {
    if (lua.top === 1 && lua.type(1) === LuaType.string) pushTagged(lua, field, wording(lua.text(1)));
    else pushTagged(lua, "err", BAD_ARGUMENTS);
    return 1;
  };
}

function withErrorCode(text: string): string {
  const message = text.replace(/^-/, "").replace(/[\r\n]+$/, "");
  return message.includes(" ") ? message : `ERR ${message}`;
}

function setProtocol(lua: Lua, { inner }: ScriptRun): number {
  if (lua.top !== 1) raiseReply(lua, "ERR redis.setresp() requires one argument.");
  const version = Math.trunc(lua.number(1));
  inner.reply.protocol = version === 2 || version === 3 ? version : raiseReply(lua, "ERR RESP version must be 2 or 3.");
  return 0;
}

function setTargets(lua: Lua, { node }: ScriptRun): number {
  if (lua.top !== 1) raiseReply(lua, "ERR redis.set_repl() requires two arguments.");
  const targets = lua.number(1) | 0;
  if (targets & ~Target.all)
    raiseReply(lua, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
  node.propagation.restrict(targets);
  return 0;
}

function writeLog(lua: Lua, log: Logger): number {
  if (lua.top < 2) raiseReply(lua, "ERR redis.log() requires two arguments or more.");
  if (!lua.isNumeric(1)) raiseReply(lua, "ERR First argument must be a number (log level).");
  const level = LOG_LEVELS[Math.trunc(lua.number(1))] ?? raiseReply(lua, "ERR Invalid log level.");
  const text = Array.from({ length: lua.top - 1 }, (_, at) => lua.text(at + 2)).join(" ");
  log[level]({ text: Buffer.from(text, "latin1").toString() }, "A script logged");
  return 0;
}

function constant(push: (lua: Lua) => void): HostFunction {
  return (lua) => {
    push(lua);
    return 1;
  };
}

/** What `redis` has both in a script and while a library loads. */
export function commonApi(log: Logger): Record<string, HostFunction | string | number> {
  const levels = { LOG_DEBUG: 0, LOG_VERBOSE: 1, LOG_NOTICE: 2, LOG_WARNING: 3 };
  const versionNumber = REDIS_VERSION.split(".").reduce((sum, part) => sum * 256 + Number(part), 0);
  return { ...levels, REDIS_VERSION, REDIS_VERSION_NUM: versionNumber, log: (lua) => writeLog(lua, log) };
}

/** The `redis` table. `current` gives the run that a call belongs to. */
export function redisApi(
  log: Logger,
  current: (lua: Lua) => ScriptRun,
): Record<string, HostFunction | string | number> {
  return {
    ...commonApi(log),
    call: (lua) => callCommand(lua, current(lua), true),
    pcall: (lua) => callCommand(lua, current(lua), false),
    acl_check_cmd: (lua) => checkPermission(lua, current(lua)),
    setresp: (lua) => setProtocol(lua, current(lua)),
    set_repl: (lua) => setTargets(lua, current(lua)),
    error_reply: taggedReply("err", withErrorCode),
    status_reply: taggedReply("ok", (text) => text),
    sha1hex: constant((lua) =>
      lua.pushText(lua.top === 1 ? sha1(lua.text(1)) : raiseReply(lua, "ERR wrong number of arguments")),
    ),
    replicate_commands: constant((lua) => lua.pushBoolean(true)),
    // As in Redis when no debugger is attached.
    breakpoint: constant((lua) => lua.pushBoolean(false)),
    debug: () => 0,
    REPL_NONE: Target.none,
    REPL_AOF: Target.aof,
    REPL_REPLICA: Target.replicas,
    REPL_SLAVE: Target.replicas,
    REPL_ALL: Target.all,
  };
}
