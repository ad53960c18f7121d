import type { ClientCall } from "../client-call.ts";
import type { Running } from "../client-host.ts";
import { type Command, Flag } from "../command.ts";
import type { Basics, Seams } from "../seams.ts";
import type { CommandTable } from "../table.ts";
import { Histogram } from "./histogram.ts";
import { LatencyMonitor } from "./latency-monitor.ts";
import { Monitors } from "./monitors.ts";
import { Rates } from "./rates.ts";
import { redactedWords } from "./redaction.ts";
import { abbreviate, SlowLog } from "./slow-log.ts";
import type { HotKeys } from "./hot-keys.ts";
import { SlotUsage } from "./slot-usage.ts";

interface Needs extends Basics, Pick<Seams, "persistence"> {
  readonly commands: CommandTable;
  readonly dispatcher: Running;
}

/** A script can make up error codes without end. */
const MAX_ERROR_CODES = 128;

/** What the node notes of its own work: SLOWLOG, LATENCY, MONITOR, rates and error counts. */
export class Diagnostics {
  readonly slowLog = new SlowLog();
  readonly largeRequests = new SlowLog();
  readonly largeReplies = new SlowLog();
  readonly slotUsage = new SlotUsage();
  hotKeys: HotKeys | undefined = undefined;
  readonly latency = new LatencyMonitor();
  readonly monitors: Monitors;
  readonly rates: Rates;
  readonly errorCounts = new Map<string, number>();
  errorReplies = 0;
  /** By command ID. */
  readonly histograms: (Histogram | undefined)[];
  /** The fewest microseconds that SLOWLOG or LATENCY takes note of. */
  #noteworthy = 0;
  /** The fewest bytes of a request, and of a reply, that COMMANDLOG takes note of. */
  #largeRequest = 0;
  #largeReply = 0;
  readonly #engine: Needs;

  constructor(engine: Needs) {
    const { config } = engine;
    this.#engine = engine;
    this.monitors = new Monitors(engine);
    this.rates = new Rates(engine.stats);
    this.histograms = engine.commands.all.map(() => undefined);
    const configure = (): void => {
      const { "slowlog-log-slower-than": slow, "latency-monitor-threshold": spike } = config.values;
      this.#noteworthy = Math.min(slow < 0 ? Infinity : slow, spike * 1000 || Infinity);
      const { "commandlog-request-larger-than": request, "commandlog-reply-larger-than": reply } = config.values;
      [this.#largeRequest, this.#largeReply] = [request < 0 ? Infinity : request, reply < 0 ? Infinity : reply];
      this.slotUsage.configure(config.values["cluster-slot-stats-enabled"]);
    };
    for (const name of [
      "slowlog-log-slower-than",
      "latency-monitor-threshold",
      "commandlog-request-larger-than",
      "commandlog-reply-larger-than",
      "cluster-slot-stats-enabled",
    ] as const) {
      config.onChange(name, configure);
    }
    configure();
  }

  afterCommand(call: ClientCall, command: Command, microseconds: number): void {
    if (this.#engine.config.values["latency-tracking"]) {
      (this.histograms[command.id] ??= new Histogram()).add(microseconds);
    }
    if (microseconds >= this.#noteworthy) this.#noteSlow(call, command, microseconds);
    const bytesIn = call.to - call.from;
    const bytesOut = call.reply.length - call.replyStart;
    call.client.commandsRun++;
    if (bytesIn >= this.#largeRequest || bytesOut >= this.#largeReply)
      this.#noteLarge(call, command, bytesIn, bytesOut);
    if (this.slotUsage.active && call.slot >= 0 && !call.nested)
      this.slotUsage.note(call.slot, microseconds, bytesIn, bytesOut);
    if (this.hotKeys?.active && call.client.kind !== "internal")
      this.hotKeys.note(call, command, microseconds, bytesIn + bytesOut);
    if (this.monitors.active && !(command.flags & (Flag.admin | Flag.skip_monitor))) this.monitors.show(call);
  }

  /** Records an event for LATENCY if it took `latency-monitor-threshold` or longer. */
  noteLatency(event: string, milliseconds: number): void {
    const threshold = this.#engine.config.values["latency-monitor-threshold"];
    if (threshold > 0 && milliseconds >= threshold) this.latency.add(event, Math.floor(milliseconds), unixSeconds());
  }

  countError(message: string): void {
    const code = /^\w{1,32}(?= )/.exec(message)?.[0] ?? "ERR";
    const count = this.errorCounts.get(code) ?? 0;
    if (count > 0 || this.errorCounts.size < MAX_ERROR_CODES) this.errorCounts.set(code, count + 1);
    this.errorReplies++;
  }

  /** CONFIG RESETSTAT. */
  reset(): void {
    const { stats, commands } = this.#engine;
    stats.reset();
    for (const command of commands.all) {
      command.calls = command.microseconds = command.rejectedCalls = command.failedCalls = 0;
    }
    this.rates.reset();
    this.slotUsage.reset();
    this.histograms.fill(undefined);
    this.errorCounts.clear();
    this.errorReplies = 0;
  }

  #noteSlow(call: ClientCall, command: Command, microseconds: number): void {
    const { config, persistence } = this.#engine;
    if (persistence.loading && call.client.trusted) return;
    this.noteLatency(command.flags & Flag.fast ? "fast-command" : "command", microseconds / 1000);
    const threshold = config.values["slowlog-log-slower-than"];
    if (threshold < 0 || microseconds < threshold || command.flags & Flag.skip_slowlog) return;
    this.#record(this.slowLog, call, Math.floor(microseconds), config.values["slowlog-max-len"]);
  }

  #noteLarge(call: ClientCall, command: Command, bytesIn: number, bytesOut: number): void {
    const { values } = this.#engine.config;
    if (call.client.kind === "internal" || command.flags & Flag.skip_slowlog) return;
    if (bytesIn >= this.#largeRequest)
      this.#record(this.largeRequests, call, bytesIn, values["commandlog-large-request-max-len"]);
    if (bytesOut >= this.#largeReply)
      this.#record(this.largeReplies, call, bytesOut, values["commandlog-large-reply-max-len"]);
  }

  #record(log: SlowLog, call: ClientCall, measure: number, capacity: number): void {
    const { config, dispatcher } = this.#engine;
    const { address, name } = dispatcher.current ?? call.client;
    const { "slowlog-entry-max-argc": mostWords, "slowlog-entry-max-string-len": mostBytes } = config.values;
    const words = abbreviate(call.count, redactedWords(call), mostWords, mostBytes);
    log.add({ unixSeconds: unixSeconds(), measure, words, address, clientName: name }, capacity);
  }
}

function unixSeconds(): number {
  return Math.floor(Date.now() / 1000);
}
