import { STALE_REPLICA, writeRefusal } from "../engine/admission.ts";
import type { ClientCall, ClientCommand } from "../engine/client-call.ts";
import { type Command, Flag } from "../engine/command.ts";
import { fail, OUT_OF_MEMORY } from "../engine/errors.ts";
import { hasOneKey, redirect } from "../engine/redirect.ts";
import { SlotState } from "../engine/routing.ts";
import type { ScriptFlags } from "./flags.ts";
import type { ScriptingHost } from "./host.ts";

const NON_LOCAL_KEY = "ERR Script attempted to access a non local key in a cluster node";

/** One run of a script or function: the rules for the commands that it calls. */
export class ScriptRun {
  /** The EVAL or FCALL. */
  readonly caller: ClientCall;
  /** Holds each command that the script calls, and its reply. */
  readonly inner: ClientCall;
  readonly node: ScriptingHost;
  private readonly flags: ScriptFlags;
  private readonly readOnly: boolean;
  private readonly outOfMemory: boolean;
  wrote = false;
  private slot: number;
  private lastKey: unknown = undefined;
  private lastSlot = -1;

  constructor(node: ScriptingHost, caller: ClientCall, inner: ClientCall, flags: ScriptFlags) {
    const { client } = caller;
    const readOnlyCommand = (caller.command!.flags & Flag.readonly) !== 0;
    if (flags?.has("no-cluster") && node.cluster.routing)
      fail("ERR Can not run script on cluster, 'no-cluster' flag is set.");
    if (flags && readOnlyCommand && !flags.has("no-writes"))
      fail("ERR Can not execute a script with write flag using *_ro command.");
    if (!flags && node.replication.refusesStaleReads && !client.trusted) fail(STALE_REPLICA);
    this.node = node;
    this.caller = caller;
    this.inner = inner;
    this.flags = flags;
    this.readOnly = readOnlyCommand || (flags?.has("no-writes") ?? false);
    // A script with flags was judged as a whole when it was admitted.
    this.outOfMemory = !flags && node.memory.refusing;
    this.slot = caller.slot;
    inner.reply.protocol = 2;
    inner.client.database = client.database;
    inner.client.asking = client.asking;
    inner.client.readsFromReplica = client.readsFromReplica;
  }

  /** Once it has written it must not be stopped, however long it takes. */
  get patienceMs(): number {
    return this.wrote || this.caller.client.trusted ? Infinity : silenceLimitMs(this.node);
  }

  /** Runs the command in `inner`, which then holds its reply. */
  execute(command: ClientCommand | undefined, firstWord: unknown, followsAtOnce: boolean): void {
    const { inner } = this;
    inner.command = command;
    inner.slot = -1;
    inner.reply.length = 0;
    const refusal = command ? this.refusal(command, firstWord) : "ERR Unknown Redis command called from script";
    if (command && refusal === undefined) {
      this.wrote ||= (command.flags & Flag.write) !== 0;
      return this.perform(command, followsAtOnce);
    }
    if (command) command.rejectedCalls++;
    inner.replyError(refusal!);
  }

  protected perform(command: ClientCommand, followsAtOnce: boolean): void {
    this.node.dispatcher.execute(this.inner, command, followsAtOnce);
  }

  private refusal(command: Command, firstWord: unknown): string | undefined {
    const { inner, caller } = this;
    if (!command.run || !command.accepts(inner.count))
      return "ERR Wrong number of args calling Redis command from script";
    if (command.flags & Flag.noscript) return "ERR This Redis command is not allowed from script";
    if (caller.client.trusted) return undefined;
    if (this.node.replication.refusesStaleReads && !(command.flags & Flag.stale)) {
      return "ERR Can not execute the command on a stale replica";
    }
    return (
      this.node.access.check(inner, command, "lua", caller.client) ??
      this.writeRefusal(command) ??
      (this.isSettled(command, firstWord) ? undefined : this.slotRefusal(command, firstWord)) ??
      // Only a key outside the script's own slot can be in flight, and it is about to be another node's.
      (this.node.pause.touchesLockedKey(inner, command, command.flags) || this.node.pause.awaitsHandover(inner, command)
        ? NON_LOCAL_KEY
        : undefined)
    );
  }

  private writeRefusal(command: Command): string | undefined {
    if (!(command.flags & (Flag.write | Flag.may_replicate))) return undefined;
    if (this.readOnly) return "ERR Write commands are not allowed from read-only scripts.";
    // Once it has written, stopping it would leave half of its work.
    if (this.wrote || !(command.flags & Flag.write)) return undefined;
    return writeRefusal(this.node) ?? (this.outOfMemory && command.flags & Flag.denyoom ? OUT_OF_MEMORY : undefined);
  }

  /** Most commands of a script name the same key as the one before. If so, this notes its slot. */
  private isSettled(command: Command, firstWord: unknown): boolean {
    const { routing } = this.node.cluster;
    if (this.lastSlot < 0 || firstWord !== this.lastKey || command.firstKey !== 1 || !hasOneKey(command)) return false;
    if (!routing?.healthy || routing.states[this.lastSlot] !== SlotState.mine) return false;
    this.inner.slot = this.lastSlot;
    return true;
  }

  private slotRefusal(command: Command, firstWord: unknown): string | undefined {
    const { inner } = this;
    const { routing } = this.node.cluster;
    const error = routing && redirect(inner, command, command.flags, routing);
    if (error === undefined && this.fitsSlot(routing?.allowsCrossSlot ?? false)) {
      if (command.firstKey === 1 && hasOneKey(command)) {
        this.lastKey = firstWord;
        this.lastSlot = inner.slot;
      }
      return undefined;
    }
    if (error?.endsWith("read commands"))
      return "ERR Script attempted to execute a write command while the cluster is down and readonly";
    if (error?.endsWith("is down")) return "ERR Script attempted to access a key while the cluster is down";
    return error ? NON_LOCAL_KEY : "ERR Script attempted to access keys that do not hash to the same slot";
  }

  private fitsSlot(allowsCrossSlot: boolean): boolean {
    const { inner, flags } = this;
    if (inner.slot < 0 || !flags || flags.has("allow-cross-slot-keys") || allowsCrossSlot) return true;
    if (this.slot < 0) this.slot = inner.slot;
    return inner.slot === this.slot;
  }
}

/** A call that cannot rest is stopped well before peers could take this node for dead. */
export function silenceLimitMs({ config, cluster }: ScriptingHost): number {
  const configured = config.values["busy-reply-threshold"] || Infinity;
  return cluster.routing ? Math.min(configured, Math.ceil(config.values["cluster-node-timeout"] / 3)) : configured;
}
