import { performance } from "node:perf_hooks";
import { ArenaFullError } from "../store/arena.ts";
import { Expired } from "../store/keyspace.ts";
import { type AdmissionNeeds, refusal } from "./admission.ts";
import type { Blocking } from "./blocking.ts";
import type { ParkedScript } from "./busy.ts";
import type { ClientCall, ClientCommand } from "./client-call.ts";
import type { Client } from "./client.ts";
import { Flag } from "./command.ts";
import type { Diagnostics } from "./diagnostics/diagnostics.ts";
import { CommandError } from "./errors.ts";
import type { HeldReplies } from "./held-replies.ts";
import type { Pause } from "./pause.ts";
import type { Propagation } from "./propagation.ts";
import type { CommandTable } from "./table.ts";
import type { Tracking } from "./tracking.ts";
import { Suspension } from "./suspension.ts";

interface Needs extends AdmissionNeeds {
  readonly commands: CommandTable<ClientCall>;
  readonly pause: Pause;
  readonly heldReplies: HeldReplies;
  readonly blocking: Blocking;
  readonly propagation: Propagation;
  readonly tracking: Tracking;
  readonly diagnostics: Diagnostics;
}

/**
 * Takes commands from admission to reply. Work is done in units (a command, a transaction, a script), each of which
 * sees one moment in time and reaches replicas and the AOF whole.
 */
export class Dispatcher {
  /** The client whose unit is running. */
  current: Client | undefined = undefined;
  /** On the monotonic clock: when the last command ended, and when the wall clock was last read. */
  lastEnd = 0;
  private wallClockReadAt = 0;
  private readonly engine: Needs;

  constructor(engine: Needs) {
    this.engine = engine;
  }

  /** Whether this node decides when keys expire. A replica leaves that to its primary. */
  get mayDeleteKeys(): boolean {
    const { replication, pause, persistence, busy, config } = this.engine;
    if ((busy.client && busy.client !== this.current) || config.values["import-mode"]) return false;
    return !replication.isReplica && !replication.isUndecided && !pause.writesPaused && !persistence.loading;
  }

  /** Call before a run of commands. Within one, each command's end serves as the next one's start. */
  readClocks(): void {
    this.lastEnd = this.wallClockReadAt = performance.now();
    if (!this.engine.busy.client) this.engine.keyspace.setTime(Date.now());
  }

  /** Handles a client's command. False means that it has to wait (see `Pause`) and must be offered again. */
  dispatch(call: ClientCall): boolean {
    const { engine } = this;
    const { client, reply } = call;
    const command = (call.command = engine.commands.find(call));
    if (engine.busy.mayHold && engine.busy.holds(call, command)) return false;
    const replyStart = reply.length;
    const silent = client.replyMode !== "on";
    const skipping = client.replyMode === "skip";
    if (skipping) client.replyMode = "on";
    call.slot = call.replyStart = -1;
    call.error = undefined;
    client.lastCommand = command;
    if (this.lastEnd - this.wallClockReadAt >= 1) this.readClocks();

    let admitted = true;
    this.enter(client);
    if (command?.run && command.accepts(call.count)) admitted = this.admit(call, command);
    else this.rejectUnknown(call, command);
    if (skipping && !admitted) client.replyMode = "skip";
    if (engine.busy.client !== client) this.conclude(call, admitted, silent, replyStart);
    else this.concludeLater(call, silent, replyStart);
    return admitted;
  }

  private concludeLater(call: ClientCall, silent: boolean, replyStart: number): void {
    this.engine.busy.later(() => {
      call.client.suspension?.end();
      this.conclude(call, true, silent, replyStart);
    });
    this.leave();
  }

  private conclude(call: ClientCall, admitted: boolean, silent: boolean, replyStart: number): void {
    const { client, reply, command } = call;
    // ASKING covers the next command, or a whole transaction.
    if (client.asking && admitted && !client.transaction && command?.name !== "asking") client.asking = false;
    if (client.trusted || client.replyMode === "off" || (silent && command?.name !== "client|reply")) {
      reply.length = Math.min(reply.length, replyStart);
    }
    this.finishUnit(client);
    const { replication, heldReplies } = this.engine;
    if (replication.confirmations.isOn) heldReplies.noteUnit(call, call.replyStart < 0 ? -1 : replyStart);
    this.afterUnit();
  }

  /** Runs an admitted command, within the current unit. One that follows the last at once spares a look at the clock. */
  execute(call: ClientCall, command: ClientCommand, followsAtOnce = !call.nested): void {
    const { engine } = this;
    const started = followsAtOnce ? this.lastEnd : performance.now();
    engine.keyspace.recycleEntries();
    engine.keyspace.select(call.client.database);
    call.replyStart = call.reply.length;
    this.attempt(call, command.run!);
    if (engine.busy.client !== call.client) this.account(call, command, started);
    else this.accountLater(call, command, started);
  }

  private accountLater(call: ClientCall, command: ClientCommand, started: number): void {
    this.engine.busy.later(() => this.account(call, command, started));
  }

  private account(call: ClientCall, command: ClientCommand, started: number): void {
    const { engine } = this;
    if (call.changes > 0 && !call.rewritten) engine.propagation.passOn(call);
    this.lastEnd = performance.now();
    const microseconds = (this.lastEnd - started) * 1000;
    command.calls++;
    command.microseconds += microseconds;
    if (call.error !== undefined) command.failedCalls++;
    engine.stats.commandsProcessed++;
    if (command.flags & Flag.readonly && engine.tracking.active) engine.tracking.keysRead(call, command);
    if (!call.nested) engine.busy.spend(call.client, microseconds);
    engine.diagnostics.afterCommand(call, command, microseconds);
  }

  /** Keeps the current unit open after its script has returned to the event loop, until `carryOn`. */
  park(script: ParkedScript): void {
    const { client } = script.call;
    client.suspension ??= new Suspension(client.call);
    this.engine.busy.park(script);
  }

  /** Has `work` reply for the script of the parked unit, and runs the rest of that unit. */
  carryOn(call: ClientCall, work: (call: ClientCall) => void): void {
    this.enter(call.client);
    this.attempt(call, work);
    this.engine.busy.unpark();
    this.leave();
  }

  /** Runs the rest of a command that had to wait, as a unit of its own. It passes on only what it propagates itself. */
  resume(call: ClientCall, work: (call: ClientCall) => void): void {
    const outer = this.current;
    const replyStart = call.reply.length;
    this.enter(call.client);
    this.engine.keyspace.recycleEntries();
    this.attempt(call, work);
    if (call.client.replyMode === "off") call.reply.length = replyStart;
    if (outer) return this.enter(outer);
    this.finishUnit(call.client);
    if (this.engine.replication.confirmations.isOn) this.engine.heldReplies.noteUnit(call, replyStart);
  }

  /** Runs work of the server's own that may change keys, such as expiry. */
  background(work: () => void): void {
    if (this.current) return work();
    const { engine } = this;
    if (engine.busy.client) return engine.busy.whenIdle(() => this.background(work));
    this.readClocks();
    engine.keyspace.expired = this.mayDeleteKeys ? Expired.delete : Expired.hide;
    engine.keyspace.recycleEntries();
    work();
    engine.propagation.commit();
    if (engine.replication.confirmations.isOn) engine.heldReplies.noteUnit(undefined);
    engine.keyspace.expired = Expired.hide;
    this.afterUnit();
  }

  private admit(call: ClientCall, command: ClientCommand): boolean {
    const { client } = call;
    const flags = command.effectiveFlags === undefined ? command.flags : command.effectiveFlags(call);
    if (!client.trusted) {
      const reason = refusal(this.engine, call, command, flags);
      if (reason !== undefined) return this.reject(call, command, reason);
      if (this.engine.replication.confirmations.gate !== "open") {
        const verdict = this.engine.heldReplies.admit(call, command, flags);
        if (verdict !== undefined) return verdict !== "wait" && this.reject(call, command, verdict);
      }
      if (this.engine.pause.active && this.engine.pause.holds(call, command, flags)) return false;
    }
    if (client.transaction && !(command.flags & Flag.unqueued)) {
      client.transaction.queue(call, command, flags);
      call.reply.status("QUEUED");
    } else this.execute(call, command);
    return true;
  }

  private reject(call: ClientCall, command: ClientCommand | undefined, reason: string): true {
    const { client } = call;
    if (command) command.rejectedCalls++;
    if (client.transaction) client.transaction.doomed = true;
    if (command?.name !== "exec") call.replyError(reason);
    else {
      client.discardTransaction();
      const redirected = /^(MOVED|ASK|TRYAGAIN|CROSSSLOT|CLUSTERDOWN) /.test(reason);
      call.replyError(
        redirected ? reason : `EXECABORT Transaction discarded because of: ${reason.replace(/^ERR /, "")}`,
      );
    }
    return true;
  }

  private rejectUnknown(call: ClientCall, command: ClientCommand | undefined): void {
    if (call.is(0, "POST") || call.is(0, "HOST:")) {
      // A web page can make a browser send commands in the body of a request.
      this.engine.log.warn({ client: call.client.address }, "Closed a connection that speaks HTTP");
      call.client.close();
    } else this.reject(call, command, this.engine.commands.whyNot(call, command));
  }

  private attempt(call: ClientCall, work: (call: ClientCall) => void): void {
    const replyStart = call.reply.length;
    call.changes = 0;
    call.rewritten = false;
    call.error = undefined;
    try {
      work(call);
    } catch (error) {
      call.reply.length = Math.min(call.reply.length, replyStart);
      call.replyError(this.explain(error, call));
    }
    this.engine.stats.changes += call.changes;
  }

  private explain(error: unknown, call: ClientCall): string {
    if (error instanceof CommandError || error instanceof ArenaFullError) return error.message;
    this.engine.log.error({ err: error, command: call.command?.name }, "A command failed unexpectedly");
    return "ERR internal error; see the server's log";
  }

  enter(client: Client): void {
    const { engine } = this;
    this.current = client;
    engine.keyspace.select(client.database);
    engine.keyspace.touches = !client.leavesKeysUntouched;
    const undeleted = engine.keyspace.showsUntilDeleted ? Expired.keep : Expired.hide;
    engine.keyspace.expired =
      client.trusted || client.isImportSource ? Expired.keep : this.mayDeleteKeys ? Expired.delete : undeleted;
  }

  leave(): void {
    // Between units nobody would pass a deletion on.
    this.engine.keyspace.expired = Expired.hide;
    this.current = undefined;
  }

  private finishUnit(client: Client): void {
    const { engine } = this;
    if (!engine.busy.client) engine.propagation.commit();
    client.writeOffset = engine.replication.offset;
    if (engine.tracking.active) engine.tracking.afterUnit(client);
    this.leave();
    client.deliverPushes();
  }

  private afterUnit(): void {
    if (this.engine.blocking.hasReadyKeys && !this.engine.busy.client) this.engine.blocking.serve();
  }
}
