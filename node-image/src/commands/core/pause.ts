import type { Client } from "../../server/client.ts";
import type { Server } from "../../server/server.ts";
import type { Call } from "./call.ts";
import { type Command, Flag } from "./command.ts";
import { keyNames } from "./routing.ts";

export type PauseMode = "write" | "all";

const MAX_TIMER_MS = 2 ** 31 - 1;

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
  private readonly lockedKeys = new Set<string>();
  private readonly held = new Set<Client>();
  private readonly server: Server;

  constructor(server: Server) {
    this.server = server;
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

  modeOf(reason: string): PauseMode | undefined {
    return this.reasons.get(reason)?.mode;
  }

  lockKeys(names: Iterable<string>): void {
    for (const name of names) this.lockedKeys.add(name);
    this.update();
  }

  unlockKeys(names: Iterable<string>): void {
    for (const name of names) this.lockedKeys.delete(name);
    this.release();
  }

  isLocked(name: string): boolean {
    return this.lockedKeys.has(name);
  }

  isHolding(client: Client): boolean {
    return this.held.has(client);
  }

  /** Whether the call has to wait. If so, its client is resumed when that may have changed. */
  holds(call: Call, command: Command, flags: number): boolean {
    const holds = call.client.kind !== "replica" && this.mustWait(call, command, flags);
    if (holds) this.held.add(call.client);
    return holds;
  }

  forget(client: Client): void {
    this.held.delete(client);
  }

  private mustWait(call: Call, command: Command, flags: number): boolean {
    for (const { mode } of this.reasons.values()) if (mode === "all") return true;
    if (!(flags & (Flag.write | Flag.may_replicate))) return false;
    if (this.writesPaused) return true;
    const commands = call.client.transaction?.queued.map((queued) => queued.command) ?? [];
    // A script may write keys that it did not declare, and a write that names no key, such as a flush, any key.
    if ([command, ...commands].some(({ group }) => group === "scripting")) return true;
    const names = keyNames(call, command);
    return names.length === 0 ? !(flags & Flag.pubsub) : names.some((name) => this.lockedKeys.has(name));
  }

  private update(): void {
    this.writesPaused = this.reasons.size > 0;
    this.active = this.writesPaused || this.lockedKeys.size > 0;
  }

  private release(): void {
    this.update();
    for (const client of this.held) this.server.outbox.resume(client);
    this.held.clear();
  }
}
