import { performance } from "node:perf_hooks";
import { trimBuffers } from "../protocol/buffer-pool.ts";
import { Reclaimer } from "../runtime/reclaimer.ts";
import { Compaction } from "../store/compaction.ts";
import { ExpirySweep } from "../store/expiry.ts";
import type { Blocking } from "./blocking.ts";
import type { Clients } from "./clients.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { Memory } from "./memory.ts";
import type { Basics } from "./seams.ts";

interface Needs extends Basics {
  readonly dispatcher: Dispatcher;
  readonly blocking: Blocking;
  readonly pause: { readonly active: boolean };
  readonly busy: { readonly client: unknown };
  readonly clients: Clients;
  readonly memory: Memory;
}

const TICK_MS = 100;
const TICKS_PER_SECOND = 1000 / TICK_MS;
/** The longest that one kind of work keeps clients waiting. */
const SLICE_MS = 1;
/** Compaction waits while this share of the data goes each second, but only for so long. */
const DRAINING_SHARE = 0.02;
const MOST_DRAINING_SECONDS = 10;

/** The work that nobody asks for: expiry, eviction that fell behind, compaction and client limits, in short slices. */
export class Housekeeping {
  /** DEBUG SET-ACTIVE-EXPIRE. */
  activeExpiry = true;
  private ticks = 0;
  /** Until this tick a full cache is taken to be changing shape, and to need the segments that it has emptied. */
  private pressedUntil = 0;
  private hurrying = false;
  private buffersReleased = 0;
  private lastUsed = 0;
  private drainingSeconds = 0;
  private readonly sweep: ExpirySweep;
  private readonly compaction: Compaction;
  private readonly reclaimer = new Reclaimer();
  private readonly engine: Needs;

  constructor(engine: Needs) {
    this.engine = engine;
    this.sweep = new ExpirySweep(engine.keyspace);
    this.compaction = new Compaction(engine.keyspace);
  }

  start(): void {
    setInterval(() => this.tick(), TICK_MS);
  }

  /** Works again as soon as waiting clients have been served. */
  hurry(): void {
    if (this.hurrying) return;
    this.hurrying = true;
    setImmediate(() => {
      this.hurrying = false;
      this.work();
    });
  }

  /** After eviction: compacts as fast as the holes that it leaves make the node grow. */
  keepUp(): void {
    if (!this.compaction.keepUp()) return;
    this.pressedUntil = this.ticks + 2 * TICKS_PER_SECOND;
    workForSlice(() => this.compaction.keepUp());
    this.hurry();
  }

  /** Takes the next step in returning freed memory to the system. */
  reclaim({ compact } = { compact: true }): void {
    const { keyspace } = this.engine;
    if (compact) this.compaction.consider();
    keyspace.forgetEntries();
    this.buffersReleased += trimBuffers();
    this.reclaimer.observe(keyspace.releasedMemory + this.buffersReleased);
  }

  private tick(): void {
    const { engine } = this;
    if (engine.busy.client) return;
    if (!engine.pause.active) engine.blocking.poll();
    this.work();
    engine.blocking.redirect();
    engine.memory.peak = Math.max(engine.memory.peak, engine.memory.used);
    if (++this.ticks % TICKS_PER_SECOND !== 0) return this.releaseSegments();
    engine.clients.tend(engine.keyspace.now);
    this.reclaim({ compact: !this.isDraining() && this.ticks >= this.pressedUntil });
  }

  private releaseSegments(): void {
    const { keyspace } = this.engine;
    const segments = this.ticks < this.pressedUntil ? [] : keyspace.partingSegments;
    if (segments.length > 0) keyspace.forgetEntries();
    this.reclaimer.releaseSome(segments, keyspace.releasedMemory + this.buffersReleased);
  }

  /** While keys leave in bulk, as in a slot move, compaction would copy many of them just before they go. */
  private isDraining(): boolean {
    const used = this.engine.keyspace.usedMemory;
    this.drainingSeconds = used < this.lastUsed * (1 - DRAINING_SHARE) ? this.drainingSeconds + 1 : 0;
    this.lastUsed = used;
    return this.drainingSeconds % MOST_DRAINING_SECONDS > 0;
  }

  private work(): void {
    const { dispatcher, memory } = this.engine;
    dispatcher.background(() => {
      const moreToExpire = this.expire();
      memory.makeRoom();
      if (workForSlice(() => this.engine.keyspace.sweep() || this.compaction.step()) || moreToExpire) this.hurry();
    });
  }

  /** Says whether so many of the keys seen had expired that it pays to go on at once. */
  private expire(): boolean {
    const { sweep, engine } = this;
    if (!this.activeExpiry || !engine.dispatcher.mayDeleteKeys) return false;
    const { examined, deleted } = sweep;
    const unfinished = workForSlice(() => sweep.step());
    const tolerated = (11 - engine.config.values["active-expire-effort"]) / 100;
    return unfinished && sweep.deleted - deleted > tolerated * (sweep.examined - examined);
  }
}

/** Steps until there is nothing to do or the slice is over, and says whether work is left. */
function workForSlice(step: () => boolean): boolean {
  const until = performance.now() + SLICE_MS;
  while (step()) if (performance.now() > until) return true;
  return false;
}
