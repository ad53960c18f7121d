import { performance } from "node:perf_hooks";
import type { Client } from "./client.ts";
import type { Server } from "../server/server.ts";
import { ArenaFullError } from "../store/arena.ts";
import { Expired } from "../store/keyspace.ts";
import { refusal } from "./admission.ts";
import type { Call } from "./call.ts";
import { type Command, Flag } from "./command.ts";
import { CommandError } from "./errors.ts";

/**
 * Takes commands from admission to reply. Work is done in units (a command, a transaction, a script), each of which
 * sees one moment in time and reaches replicas and the AOF whole.
 */
export class Dispatcher {
  /** The client whose unit is running. */
  current: Client | undefined = undefined;
  /** On the monotonic clock: when the last command ended, and when the wall clock was last read. */
  private lastEnd = 0;
  private wallClockReadAt = 0;
  private readonly server: Server;

  constructor(server: Server) {
    this.server = server;
  }

  /** Call before a run of commands. Within one, each command's end serves as the next one's start. */
  readClocks(): void {
    this.lastEnd = this.wallClockReadAt = performance.now();
    this.server.keyspace.setTime(Date.now());
  }

  /** Handles a client's command. False means that it has to wait (see `Pause`) and must be offered again. */
  dispatch(call: Call): boolean {
    const { server } = this;
    const { client, reply } = call;
    const command = (call.command = server.commands.find(call));
    const replyStart = reply.length;
    const silent = client.replyMode !== "on";
    const skipping = client.replyMode === "skip";
    if (skipping) client.replyMode = "on";
    call.slot = -1;
    call.error = undefined;
    client.lastCommand = command;
    if (this.lastEnd - this.wallClockReadAt >= 1) this.readClocks();

    let admitted = true;
    this.enter(client);
    if (command?.run && command.accepts(call.count)) admitted = this.admit(call, command);
    else this.rejectUnknown(call, command);
    if (skipping && !admitted) client.replyMode = "skip";
    // ASKING covers the next command, or a whole transaction.
    if (client.asking && admitted && !client.transaction && command?.name !== "asking") client.asking = false;
    if (client.trusted || client.replyMode === "off" || (silent && command?.name !== "client|reply")) {
      reply.length = Math.min(reply.length, replyStart);
    }
    this.finishUnit(client);
    this.afterUnit();
    return admitted;
  }

  /** Runs an admitted command, within the current unit. */
  execute(call: Call, command: Command): void {
    const { server } = this;
    const started = call.nested ? performance.now() : this.lastEnd;
    server.keyspace.recycleEntries();
    this.attempt(call, command.run!);
    if (call.changes > 0 && !call.rewritten) server.propagation.passOn(call);
    this.lastEnd = performance.now();
    const microseconds = (this.lastEnd - started) * 1000;
    command.calls++;
    command.microseconds += microseconds;
    if (call.error !== undefined) command.failedCalls++;
    server.stats.commandsProcessed++;
    if (command.flags & Flag.readonly && server.tracking.active) server.tracking.keysRead(call, command);
    server.diagnostics.afterCommand(call, command, microseconds);
  }

  /** Runs the rest of a command that had to wait, as a unit of its own. It passes on only what it propagates itself. */
  resume(call: Call, work: (call: Call) => void): void {
    const outer = this.current;
    const replyStart = call.reply.length;
    this.enter(call.client);
    this.server.keyspace.recycleEntries();
    this.attempt(call, work);
    if (call.client.replyMode === "off") call.reply.length = replyStart;
    if (outer) this.enter(outer);
    else this.finishUnit(call.client);
  }

  /** Runs work of the server's own that may change keys, such as expiry. */
  background(work: () => void): void {
    if (this.current) return work();
    const { server } = this;
    this.readClocks();
    server.keyspace.expired = server.mayDeleteKeys ? Expired.delete : Expired.hide;
    server.keyspace.recycleEntries();
    work();
    server.propagation.commit();
    server.keyspace.expired = Expired.hide;
    this.afterUnit();
  }

  private admit(call: Call, command: Command): boolean {
    const { client } = call;
    const flags = command.effectiveFlags === undefined ? command.flags : command.effectiveFlags(call);
    if (!client.trusted) {
      const reason = refusal(call, command, flags);
      if (reason !== undefined) return this.reject(call, command, reason);
      if (this.server.pause.active && this.server.pause.holds(call, command, flags)) return false;
    }
    if (client.transaction && !(command.flags & Flag.unqueued)) {
      client.transaction.queue(call, command, flags);
      call.reply.status("QUEUED");
    } else this.execute(call, command);
    return true;
  }

  private reject(call: Call, command: Command | undefined, reason: string): true {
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

  private rejectUnknown(call: Call, command: Command | undefined): void {
    if (call.is(0, "POST") || call.is(0, "HOST:")) {
      // A web page can make a browser send commands in the body of a request.
      this.server.log.warn({ client: call.client.address }, "Closed a connection that speaks HTTP");
      call.client.close();
    } else this.reject(call, command, this.server.commands.whyNot(call, command));
  }

  private attempt(call: Call, work: (call: Call) => void): void {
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
    this.server.stats.changes += call.changes;
  }

  private explain(error: unknown, call: Call): string {
    if (error instanceof CommandError || error instanceof ArenaFullError) return error.message;
    this.server.log.error({ err: error, command: call.command?.name }, "A command failed unexpectedly");
    return "ERR internal error; see the server's log";
  }

  private enter(client: Client): void {
    const { server } = this;
    this.current = client;
    server.keyspace.expired = client.trusted ? Expired.keep : server.mayDeleteKeys ? Expired.delete : Expired.hide;
  }

  private finishUnit(client: Client): void {
    const { server } = this;
    server.propagation.commit();
    client.writeOffset = server.replication.offset;
    if (server.tracking.active) server.tracking.afterUnit(client);
    // Between units nobody would pass a deletion on.
    server.keyspace.expired = Expired.hide;
    this.current = undefined;
    client.deliverPushes();
  }

  private afterUnit(): void {
    if (this.server.blocking.hasReadyKeys) this.server.blocking.serve();
  }
}
