import { slotsIn } from "../cluster/slot-table.ts";
import { encodeCommand, RespWriter } from "../protocol/resp-writer.ts";
import { SLOT_COUNT } from "../protocol/slots.ts";
import { ParcelWriter, SlotExport } from "../store/slot-export.ts";
import type { Move } from "./core/move.ts";
import type { Copy } from "./core/surroundings.ts";
import type { MigrationHost } from "./host.ts";
import type { MoveChannel } from "./move-channel.ts";

const PARCEL_BYTES = 64 * 1024;
/** The walk waits while the target has this much to apply. */
const WINDOW_BYTES = 512 * 1024;
const SLICE_MS = 2;
/** Holds where `client-output-buffer-limit` has no hard limit for replicas. */
const DEFAULT_BUFFER_LIMIT = 256 * 1024 * 1024;
const SELECT_ZERO = encodeCommand(["SELECT", 0]);

export interface CopyEvents {
  onWhole(): void;
  onFailure(reason: string): void;
}

/**
 * Sends a move's slots one after another, each as it is when its turn comes, and from then on every write to it. A write
 * to a slot whose turn has not come costs nothing.
 */
export class SlotCopy implements Copy {
  isWhole = false;
  isStopped = false;
  size = 0;
  private readonly upcoming: Iterator<number>;
  private current: SlotExport | undefined = undefined;
  private readonly isSent = new Uint8Array(SLOT_COUNT);
  private readonly parcel = new ParcelWriter();
  /** Writes to the current slot, which follow its last key; and those that follow the parcel at hand. */
  private readonly afterSlot = new RespWriter();
  private readonly afterParcel = new RespWriter();
  /** On the monotonic clock, when the walk may go on under its cap. */
  private restUntil = 0;
  private isScheduled = false;
  private readonly node: MigrationHost;
  private readonly channel: MoveChannel;
  private readonly events: CopyEvents;

  constructor(node: MigrationHost, move: Move, channel: MoveChannel, events: CopyEvents) {
    this.node = node;
    this.channel = channel;
    this.events = events;
    this.upcoming = slotsIn(move.slots);
    channel.beforeMessage = () => this.flush();
    channel.onReceipt = () => this.schedule();
    this.schedule();
  }

  /** The bytes that it holds, or that are on their way. */
  get memory(): number {
    return this.channel.unapplied + this.parcel.size + this.afterSlot.length + this.afterParcel.length;
  }

  /** One command that has changed a key of `slot`. */
  forward(slot: number, database: number, bytes: Buffer, start: number, end: number): void {
    const out = this.isSent[slot] ? this.afterParcel : this.current?.slot === slot ? this.afterSlot : undefined;
    if (!out) return;
    if (database !== 0) out.words(["SELECT", database]);
    out.raw(bytes, start, end);
    if (database !== 0) out.raw(SELECT_ZERO);
  }

  /** At the end of each turn. */
  endTurn(): void {
    const limit = this.node.config.values["client-output-buffer-limit"].replica.hard || DEFAULT_BUFFER_LIMIT;
    if (this.memory > Math.max(limit, 2 * WINDOW_BYTES)) {
      this.events.onFailure(
        "the slots are written faster than the target takes them, past client-output-buffer-limit for replicas",
      );
    } else if (this.afterParcel.length > 0) this.flush();
  }

  stop(): void {
    this.isStopped = true;
    this.channel.beforeMessage = () => {};
    this.current?.abort();
    this.afterSlot.release();
    this.afterParcel.release();
  }

  private schedule(): void {
    if (this.isScheduled || this.isWhole || this.channel.unapplied >= WINDOW_BYTES) return;
    this.isScheduled = true;
    const restMs = this.restUntil - performance.now();
    const run = (): void =>
      this.node.busy.whenIdle(() => {
        this.isScheduled = false;
        if (!this.isStopped) this.walk();
      });
    // A cap can be raised during a long rest.
    if (restMs > 0) setTimeout(run, Math.min(restMs, 100));
    else setImmediate(run);
  }

  private walk(): void {
    const cap = this.node.config.values["cluster-slot-migration-max-bytes-per-second"] || Infinity;
    const startedAt = performance.now();
    if (cap === Infinity) this.restUntil = 0;
    for (let now = startedAt; now >= this.restUntil && now - startedAt < SLICE_MS; now = performance.now()) {
      if (this.isWhole || this.channel.unapplied >= WINDOW_BYTES) break;
      const size = this.fillParcel(Math.min(PARCEL_BYTES, cap / 20));
      this.restUntil = Math.max(this.restUntil, now - 50) + (1000 * size) / cap;
      this.flush();
    }
    if (this.isWhole) this.events.onWhole();
    else this.schedule();
  }

  private fillParcel(bytes: number): number {
    const { keyspace, config } = this.node;
    const withUsage = /lru|lrm|lfu/.test(config.values["maxmemory-policy"]);
    do {
      if (!this.current) {
        const next = this.upcoming.next();
        this.isWhole = next.done === true;
        if (next.done) break;
        this.current = new SlotExport(keyspace, next.value, this.parcel, withUsage);
      }
      if (this.current.step()) this.finishSlot(this.current.slot);
    } while (this.parcel.size < bytes);
    return this.parcel.size;
  }

  private finishSlot(slot: number): void {
    const { afterSlot } = this;
    this.current = undefined;
    this.isSent[slot] = 1;
    if (afterSlot.length === 0) return;
    this.afterParcel.raw(afterSlot.bytes, 0, afterSlot.length);
    afterSlot.release();
  }

  private flush(): void {
    if (!this.parcel.isEmpty) {
      const command = new RespWriter();
      this.parcel.seal((bytes, length) => command.words(["CLUSTER", "SYNCSLOTS", "KEYS", bytes.subarray(0, length)]));
      this.send(command);
    }
    this.send(this.afterParcel);
  }

  private send(commands: RespWriter): void {
    this.size += commands.length;
    this.channel.sendCommands(commands.bytes, commands.length);
    commands.release();
  }
}
