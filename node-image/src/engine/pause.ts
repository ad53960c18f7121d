import { Fence } from "../store/fences.ts";
import type { Keyspace } from "../store/keyspace.ts";
import type { ClientCall } from "./client-call.ts";
import type { Client } from "./client.ts";
import { type Command, Flag } from "./command.ts";
import type { Outbox } from "./outbox.ts";
import { keyNames } from "./redirect.ts";
import { MAX_TIMER_MS } from "./suspension.ts";

const FLUSHES = new Set(["flushall", "flushdb", "cluster|flushslot", "trimslots"]);

interface Needs {
  readonly busy: { readonly client: unknown };
  readonly keyspace: Keyspace;
  readonly outbox: Outbox;
  readonly blocking: { retryDeferred(): void };
}

export type PauseMode = "write" | "all";

/** Reasons for a pause that is followed by a change of primary. Their owners wait until no key is in flight. */
export const HandingOver = { failover: "cluster failover", shutdown: "shutdown" } as const;

/**
 * Holds commands back: writes or everything for a reason (CLIENT PAUSE, a failover, a shutdown), or writes to keys that
 * are on their way to another node. A held command is admitted anew afterwards, so it may then be redirected.
 */
export class Pause {
  /** Whether anything is held back at all. */
  active = false;
  /** Under any pause, keys neither expire nor are evicted, so the replication offset stands still. */
  writesPaused = false;
  private readonly reasons = new Map<string, { mode: PauseMode; timer: NodeJS.Timeout | undefined }>();
  /** For each MIGRATE under way, its keys with their slots. */
  private readonly lockedKeys = new Set<ReadonlyMap<string, number>>();
  private readonly lockedSlots = new Set<number>();
  /** Someone waits until no key is in flight, which would never come if further MIGRATEs kept overtaking. */
  private draining = false;
  /** Slots are changing hands, so commands on those that are held wait, and so do flushes. */
  isHandingOver = false;
  private readonly held = new Set<Client>();
  private readonly engine: Needs;

  constructor(engine: Needs) {
    this.engine = engine;
  }

  /** Starts or replaces the pause for one reason. It lasts until `end`, or for `ms`. */
  begin(reason: string, mode: PauseMode, ms?: number): void {
    clearTimeout(this.reasons.get(reason)?.timer);
    const timer = ms === undefined ? undefined : setTimeout(() => this.end(reason), Math.min(ms, MAX_TIMER_MS));
    this.reasons.set(reason, { mode, timer });
    this.update();
  }

  end(reason: string): void {
    clearTimeout(this.reasons.get(reason)?.timer);
    if (this.reasons.delete(reason)) this.release();
  }

  /** Whether writes that began before the pause have yet to reach the stream: a MIGRATE's, or a parked script's. */
  get hasKeysInFlight(): boolean {
    return this.lockedKeys.size > 0 || this.engine.busy.client !== undefined;
  }

  /** Whether a MIGRATE may now delete the keys that its target has taken, which moves the replication offset. */
  get mayEndMigration(): boolean {
    if (this.engine.busy.client) return false;
    return !this.writesPaused || this.reasons.has(HandingOver.failover) || this.reasons.has(HandingOver.shutdown);
  }

  get pausesAll(): boolean {
    for (const { mode } of this.reasons.values()) if (mode === "all") return true;
    return false;
  }

  modeOf(reason: string): PauseMode | undefined {
    return this.reasons.get(reason)?.mode;
  }

  lockKeys(keys: ReadonlyMap<string, number>): void {
    this.lockedKeys.add(keys);
    this.lockSlotsOf(keys);
    this.update();
  }

  /** Takes the very map that was locked. */
  unlockKeys(keys: ReadonlyMap<string, number>): void {
    this.lockedKeys.delete(keys);
    this.lockedSlots.clear();
    for (const others of this.lockedKeys) this.lockSlotsOf(others);
    this.engine.blocking.retryDeferred();
    this.release();
  }

  /** Call it again whenever a slot stops being held. */
  holdForHandover(isHandingOver: boolean): void {
    const wasHandingOver = this.isHandingOver;
    this.isHandingOver = isHandingOver;
    if (wasHandingOver) this.release();
    else this.update();
  }

  /** For a command whose slot has been found, or a whole transaction. */
  awaitsHandover(call: ClientCall, command: Command): boolean {
    if (!this.isHandingOver) return false;
    if (call.slot >= 0 && this.engine.keyspace.fences.has(call.slot, Fence.held)) return true;
    const commands = call.client.transaction?.queued.map((queued) => queued.command) ?? [command];
    return commands.some(({ name }) => FLUSHES.has(name));
  }

  /** Whether the command may change a key in flight. A write that names no key, such as a flush, may change any. */
  touchesLockedKey(call: ClientCall, command: Command, flags: number): boolean {
    if (this.lockedKeys.size === 0 || !(flags & (Flag.write | Flag.may_replicate)) || flags & Flag.pubsub) return false;
    if (call.slot >= 0 && !this.lockedSlots.has(call.slot)) return false;
    const names = keyNames(call, command);
    return names.length === 0 || [...this.lockedKeys].some((keys) => names.some((name) => keys.has(name)));
  }

  isHolding(client: Client): boolean {
    return this.held.has(client);
  }

  /** Whether the call has to wait. If so, its client is resumed when that may have changed. */
  holds(call: ClientCall, command: Command, flags: number): boolean {
    const holds = call.client.kind !== "replica" && this.mustWait(call, command, flags);
    if (holds) this.held.add(call.client);
    return holds;
  }

  forget(client: Client): void {
    this.held.delete(client);
  }

  private lockSlotsOf(keys: ReadonlyMap<string, number>): void {
    for (const slot of keys.values()) this.lockedSlots.add(slot);
  }

  private mustWait(call: ClientCall, command: Command, flags: number): boolean {
    if (this.pausesAll) return true;
    const isQueued = call.client.transaction !== undefined && command.name !== "exec";
    if (!isQueued && this.awaitsHandover(call, command)) return true;
    if (!(flags & (Flag.write | Flag.may_replicate))) return false;
    if (this.writesPaused) return true;
    // Queueing changes nothing; EXEC waits for the whole transaction.
    if (isQueued || this.lockedKeys.size === 0) return false;
    if (this.draining && command.name === "migrate") return true;
    const waits = this.conflictsWithMigration(call, command, flags);
    this.draining ||= waits && call.slot < 0;
    return waits;
  }

  /** A script may write keys that it did not declare: in its own slot or, without one, anywhere. */
  private conflictsWithMigration(call: ClientCall, command: Command, flags: number): boolean {
    const commands = call.client.transaction?.queued.map((queued) => queued.command) ?? [command];
    if (commands.some((one) => one.flags & Flag.write && !one.spec.keys)) return true;
    if (commands.some(({ group }) => group === "scripting")) return call.slot < 0 || this.lockedSlots.has(call.slot);
    return this.touchesLockedKey(call, command, flags);
  }

  private update(): void {
    this.writesPaused = this.reasons.size > 0;
    this.active = this.writesPaused || this.lockedKeys.size > 0 || this.isHandingOver;
  }

  private release(): void {
    this.update();
    for (const client of this.held) this.engine.outbox.resume(client);
    this.held.clear();
    this.draining = false;
  }
}
