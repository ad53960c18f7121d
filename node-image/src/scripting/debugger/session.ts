import { performance } from "node:perf_hooks";
import type { ClientCall } from "../../engine/client-call.ts";
import { RespWriter } from "../../protocol/resp-writer.ts";
import { compile } from "../compiler/compile.ts";
import { Engine, type Runnable } from "../engine.ts";
import { parseScript } from "../flags.ts";
import type { ScriptingHost } from "../host.ts";
import { plainText } from "../libraries/base.ts";
import { beginRun, meter, OutOfTime } from "../lua/meter.ts";
import type { Site } from "../lua/site.ts";
import { Raised, vm } from "../lua/state.ts";
import { Table, tableWith } from "../lua/table.ts";
import { runThrough, type Thread } from "../lua/thread.ts";
import { type Arguments, NO_RESULTS, type Results } from "../lua/values.ts";
import { sha1 } from "../redis-api.ts";
import { ERR } from "../replies.ts";
import { silenceLimitMs } from "../script-run.ts";
import type { Sliceable } from "../slices.ts";
import { DebuggedRun } from "./debugged-run.ts";
import { showValue } from "./display.ts";
import { levelsOf, nameOf, variablesOf } from "./inspection.ts";
import { Listing } from "./listing.ts";
import { Transcript } from "./transcript.ts";

const HELP = `The Lua debugger's commands, each of which can be cut to its first letter:
step, next            Runs one line.
continue              Runs up to a breakpoint.
list [line [count]]   Shows the source around a line. 0 is the current one.
whole                 Shows all of the source.
print [name]          Shows the local variables, or one variable, KEYS or ARGV.
break [line ...]      Lists or sets breakpoints. -line removes one, and 0 all.
trace                 Shows the calls that led here.
eval code             Runs Lua code, which sees no local variables.
redis command ...     Runs a command.
maxlen [length]       Cuts values and replies at this length. 0 is no limit.
abort                 Ends the script. With SYNC, its writes so far stay.
help                  Shows this list.

In a script, redis.debug(...) shows values, and redis.breakpoint() stops at the next line.`.split("\n");

const NAMES = "step next continue list whole print break trace eval redis maxlen abort help".split(" ");
const UNKNOWN = "<error> Unknown Redis Lua debugger command or wrong number of arguments.";
const STEP = "step over";
const SHORTEST_MAX_LENGTH = 60;
const USUAL_PATIENCE_MS = 5000;

/** One script under the debugger, which speaks the protocol of `redis-cli --ldb`. */
export class Session implements Sliceable {
  /** The client's commands that have yet to be answered. */
  readonly requests: string[][] = [];
  /** It has stopped at a line, and waits for the client. */
  isWaiting = false;
  readonly run: DebuggedRun;
  readonly code: Runnable;
  private readonly engine: Engine;
  private readonly thread: Thread;
  private readonly listing: Listing;
  private readonly transcript = new Transcript();
  /** Why it is to stop at the next line, if it is. */
  private reason: string | undefined = STEP;
  private isDetached = false;
  private resumedAt = performance.now();
  /** Of each call that is running, the line that it was last seen on. */
  private readonly lines = new WeakMap<Arguments, number>();

  constructor(node: ScriptingHost, call: ClientCall, keyCount: number) {
    const source = call.text(1);
    const { flags, body } = parseScript(source);
    const breakpoint = (): boolean => Boolean((this.reason = "redis.breakpoint() called"));
    this.engine = new Engine(node, undefined, { breakpoint, debug: (args) => this.showValues(args) });
    const callee = this.engine.compile(body, { isLoaded: true, onLine: (site, again) => this.reach(site, again) });
    this.code = { name: sha1(source), flags, callee, isFunction: false, seesGlobals: true };
    this.listing = new Listing(source);
    this.run = new DebuggedRun(node, call, this.engine.inner, flags);
    this.thread = this.engine.prepare(this.run, this.code, keyCount);
  }

  get place(): Site {
    return this.thread.place;
  }

  /** The client has gone, so nothing stops the script any more. */
  detach(): void {
    this.isDetached = true;
    this.isWaiting = false;
  }

  /** Answers a request, or runs a slice. Throws if the script is aborted. */
  advance(): boolean {
    const { run, transcript } = this;
    const request = this.isWaiting ? this.requests.shift() : undefined;
    if (request) this.answer(request);
    if (this.isWaiting) return false;
    run.transcript = this.reason === STEP ? transcript : undefined;
    beginRun(performance.now(), run, 0);
    if (this.thread.advance()) return true;
    const patience = run.node.config.values["busy-reply-threshold"] || USUAL_PATIENCE_MS;
    if (this.isWaiting) this.say(this.describeStop());
    else if (performance.now() > this.resumedAt + patience) this.reason ??= "timeout reached, infinite loop?";
    return false;
  }

  /** Ends the session, with the script's result unless there was another problem. */
  conclude(problem: unknown): void {
    const { caller } = this.run;
    this.transcript.send(caller.reply, ["<endsession>"]);
    beginRun(performance.now(), this.run, 0);
    this.engine.conclude(caller, this.code, this.thread, problem ?? this.thread.failure);
    caller.client.closeAfterReply();
  }

  private reach(site: Site, startsAgain: boolean): boolean {
    const { args } = vm.stack.frame;
    if (this.isDetached || (this.lines.get(args) === site.line && !startsAgain)) return false;
    this.lines.set(args, (this.listing.current = site.line));
    if (this.listing.breakpoints.has(site.line) && (this.reason ?? STEP) === STEP) this.reason = "break point";
    vm.site = site;
    return (meter.resting = this.isWaiting = this.reason !== undefined);
  }

  private describeStop(): string[] {
    const { current } = this.listing;
    return [`* Stopped at ${current}, stop reason = ${this.reason}`, this.listing.line(current)];
  }

  private showValues(args: Arguments): Results {
    const shown = args.slice(1).map((value) => showValue(value, this.transcript.room));
    this.transcript.add(`<debug> line ${this.listing.current}: ${shown.join(", ")}`);
    return NO_RESULTS;
  }

  private answer([given = "", ...words]: string[]): void {
    const name = NAMES.find((full) => given.toLowerCase() === full || given.toLowerCase() === full[0]);
    if (name === "abort") throw new Raised(tableWith(ERR, "ERR script aborted for user request"), this.place);
    if (name === "step" || name === "next" || name === "continue") {
      this.reason = name === "continue" ? undefined : STEP;
      this.isWaiting = false;
      this.resumedAt = performance.now();
    } else this.say(this.inspect(name, words));
  }

  /** Past the outbox, which holds back all that a parked unit has written. */
  private say(lines: string[]): void {
    const writer = new RespWriter();
    this.transcript.send(writer, lines);
    const { length } = writer;
    this.run.caller.client.output.send(writer.take(), length);
  }

  /** Returns the lines that it has not added to the transcript itself. */
  private inspect(name: string | undefined, words: string[]): string[] {
    const { listing, transcript } = this;
    const [first, second] = words.map((word) => Number.parseInt(word) || 0);
    switch (name) {
      case "help":
        return HELP;
      case "list":
        return listing.around(first || listing.current, second ?? 5);
      case "whole":
        return listing.around(1, Infinity);
      case "break":
        return words.length > 0
          ? words.flatMap((word) => listing.changeBreakpoint(word))
          : listing.describeBreakpoints();
      case "trace":
        return levelsOf(this.thread).flatMap((level, at) => [
          `${at === 0 ? "In" : "From"} ${nameOf(level)}:`,
          listing.line(level.site.line),
        ]);
      case "print":
        return this.print(words.length === 1 ? words[0] : undefined);
      case "eval":
        return this.evaluate(words.join(" "), undefined);
      case "redis":
        return words.length === 0 ? [UNKNOWN] : this.evaluate(`redis.pcall(${words.map(literal).join()})`, transcript);
      case "maxlen":
        if (first !== undefined) transcript.maxLength = first > 0 ? Math.max(SHORTEST_MAX_LENGTH, first) : 0;
        return [
          `<value> replies are ${transcript.maxLength > 0 ? `truncated at ${transcript.maxLength} bytes` : "unlimited"}.`,
        ];
      default:
        return [UNKNOWN];
    }
  }

  private print(wanted: string | undefined): string[] {
    const variables = levelsOf(this.thread).map(variablesOf);
    if (wanted === undefined) {
      for (const [name, value] of variables[0]!) this.transcript.addValue(`<value> ${name} = `, value);
      return variables[0]!.length > 0 ? [] : ["No local variables in the current context."];
    }
    const found = variables.flatMap((ofFrame) => ofFrame.toReversed()).find(([name]) => name === wanted);
    if (!found && wanted !== "KEYS" && wanted !== "ARGV") return ["No such variable."];
    this.transcript.addValue("<value> ", found ? found[1] : this.engine.sandbox.globals.get(wanted));
    return [];
  }

  /** As an expression, if it is one. With `transcript`, its commands are shown rather than its value. */
  private evaluate(text: string, transcript: Transcript | undefined): string[] {
    const limit = Math.min(USUAL_PATIENCE_MS, silenceLimitMs(this.run.node));
    const compiled = (chunk: string) => compile(chunk, "@ldb_eval", { isLoaded: true });
    this.run.transcript = transcript;
    beginRun(performance.now(), { patienceMs: limit }, 0);
    try {
      let chunk;
      try {
        chunk = compiled(`return ${text}`);
      } catch {
        chunk = compiled(text);
      }
      const value = runThrough(chunk, this.engine.sandbox, limit);
      if (!transcript) this.transcript.addValue("<retval> ", value);
      return [];
    } catch (error) {
      if (error instanceof OutOfTime) return [`<error> It ran for more than ${limit} ms and was stopped.`];
      if (!(error instanceof Raised)) throw error;
      return [`<error> ${plainText(error.value instanceof Table ? error.value.named(ERR) : error.value)}`];
    }
  }
}

/** A Lua string that holds just these bytes. */
function literal(word: string): string {
  return `"${word.replace(/\W/g, (character) => `\\${String(character.charCodeAt(0)).padStart(3, "0")}`)}"`;
}
