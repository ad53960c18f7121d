import { performance } from "node:perf_hooks";
import { trimBuffers } from "../protocol/buffer-pool.ts";
import { Compaction } from "../store/compaction.ts";
import { ExpirySweep } from "../store/expiry.ts";
import { Reclaimer } from "../runtime/reclaimer.ts";
import type { Server } from "../server/server.ts";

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
  private hurrying = false;
  private buffersReleased = 0;
  private lastUsed = 0;
  private drainingSeconds = 0;
  private readonly sweep: ExpirySweep;
  private readonly compaction: Compaction;
  private readonly reclaimer = new Reclaimer();
  private readonly server: Server;

  constructor(server: Server) {
    this.server = server;
    this.sweep = new ExpirySweep(server.keyspace);
    this.compaction = new Compaction(server.keyspace);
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

  /** Takes the next step in returning freed memory to the system. */
  reclaim({ compact } = { compact: true }): void {
    const { keyspace } = this.server;
    if (compact) this.compaction.consider();
    keyspace.forgetEntries();
    this.buffersReleased += trimBuffers();
    this.reclaimer.observe(keyspace.releasedMemory + this.buffersReleased);
  }

  private tick(): void {
    const { server } = this;
    this.work();
    server.blocking.redirect();
    server.memory.peak = Math.max(server.memory.peak, server.memory.used);
    if (++this.ticks % TICKS_PER_SECOND !== 0) return this.reclaimer.releaseSome(server.keyspace.data.arena.parting);
    server.clients.tend(server.keyspace.now);
    this.reclaim({ compact: !this.isDraining() });
  }

  /** While keys leave in bulk, as in a slot move, compaction would copy many of them just before they go. */
  private isDraining(): boolean {
    const used = this.server.keyspace.usedMemory;
    this.drainingSeconds = used < this.lastUsed * (1 - DRAINING_SHARE) ? this.drainingSeconds + 1 : 0;
    this.lastUsed = used;
    return this.drainingSeconds % MOST_DRAINING_SECONDS > 0;
  }

  private work(): void {
    const { dispatcher, memory } = this.server;
    dispatcher.background(() => {
      const moreToExpire = this.expire();
      memory.makeRoom();
      if (workForSlice(() => this.compaction.step()) || moreToExpire) this.hurry();
    });
  }

  /** Says whether so many of the keys seen had expired that it pays to go on at once. */
  private expire(): boolean {
    const { sweep, server } = this;
    if (!this.activeExpiry || !server.mayDeleteKeys) return false;
    const { examined, deleted } = sweep;
    const unfinished = workForSlice(() => sweep.step());
    const tolerated = (11 - server.config.values["active-expire-effort"]) / 100;
    return unfinished && sweep.deleted - deleted > tolerated * (sweep.examined - examined);
  }
}

/** Steps until there is nothing to do or the slice is over, and says whether work is left. */
function workForSlice(step: () => boolean): boolean {
  const until = performance.now() + SLICE_MS;
  while (step()) if (performance.now() > until) return true;
  return false;
}
