import { Frame } from "../protocol/frame.ts";
import type { ClientCall, ClientCommand } from "./client-call.ts";
import { Flag } from "./command.ts";
import { joinSlots, MANY_SLOTS, NO_KEYS } from "./routing.ts";

/** The commands that a client has queued since MULTI. */
export class Transaction {
  readonly queued: { command: ClientCommand; frame: Buffer }[] = [];
  /** A command was refused, so EXEC will be. */
  doomed = false;
  slot = NO_KEYS;
  bytes = 0;
  private anyFlags = 0;
  private allFlags = -1;

  queue(call: ClientCall, command: ClientCommand, flags: number): void {
    if (this.doomed || call.client.host.watches.sawChange(call.client)) return;
    this.queued.push({ command, frame: call.copy() });
    this.slot = joinSlots(this.slot, call.slot === NO_KEYS && command.keysOf(call).length > 0 ? MANY_SLOTS : call.slot);
    this.bytes += call.to - call.from;
    this.anyFlags |= flags;
    this.allFlags &= flags;
  }

  /** EXEC is admitted as its most demanding command would be. */
  get flags(): number {
    const demands = Flag.write | Flag.denyoom | Flag.may_replicate;
    return (this.anyFlags & demands) | (this.allFlags & (Flag.loading | Flag.stale));
  }

  keyNames(): string[] {
    const parsed = new Frame();
    return this.queued.flatMap(({ command, frame }) =>
      command.routesByChannel ? [] : command.keysOf(parsed.load(frame)).map(({ index }) => parsed.text(index)),
    );
  }
}
