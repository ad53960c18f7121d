import { performance } from "node:perf_hooks";
import { VictimPicker } from "../store/eviction.ts";
import type { Changes } from "./changes.ts";
import type { Clients } from "./clients.ts";
import type { Pause } from "./pause.ts";
import type { Propagation } from "./propagation.ts";
import type { Basics, Seams } from "./seams.ts";

interface Needs extends Basics, Seams {
  readonly clients: Clients;
  readonly busy: { readonly client: unknown };
  readonly pause: Pause;
  readonly changes: Changes;
  readonly propagation: Propagation;
  readonly housekeeping: { hurry(): void; keepUp(): void };
}

/** How long eviction may go on past its time limit, to make up for what one command has added. */
const CATCH_UP_MS = 10;

/** `maxmemory`: what counts towards it, and eviction. */
export class Memory {
  peak = 0;
  /** Eviction ran out of time with work left, which goes on between commands. */
  behind = false;
  /** What `makeRoom` last found: the limit is passed and nothing can be evicted. */
  refusing = false;
  /** What was in use when eviction last stopped. */
  private leftAt = Infinity;
  private readonly picker: VictimPicker;
  private readonly engine: Needs;

  constructor(engine: Needs) {
    this.engine = engine;
    this.picker = new VictimPicker(engine.keyspace);
    const { config, keyspace } = engine;
    const configureClock = (): void => {
      keyspace.clock.countsUses = config.values["maxmemory-policy"].endsWith("lfu");
      keyspace.clock.ignoresReads = config.values["maxmemory-policy"].endsWith("lrm");
      keyspace.clock.logFactor = config.values["lfu-log-factor"];
      keyspace.clock.decayMinutes = config.values["lfu-decay-time"];
    };
    configureClock();
    for (const name of ["maxmemory-policy", "lfu-log-factor", "lfu-decay-time"] as const) {
      config.onChange(name, configureClock);
    }
  }

  /** INFO's `used_memory`: the data, and the buffers and scripts that grow with use. The runtime's own size is apart. */
  get used(): number {
    return this.counted + this.notCounted;
  }

  /** Buffers that eviction itself fills with its deletions. Counting them would make it feed on itself. */
  get notCounted(): number {
    return this.engine.replication.memory + this.engine.persistence.memory + this.engine.migration.memory;
  }

  get overLimit(): boolean {
    const { maxmemory } = this.engine.config.values;
    return maxmemory > 0 && this.counted > maxmemory;
  }

  /** Frees dropped keys for as long as the node is past its limit, and says whether it is then within it. */
  sweepToFit(): boolean {
    while (this.overLimit) if (!this.engine.keyspace.sweep()) return false;
    return true;
  }

  /** Evicts as the policy says, and tells whether commands that take memory may run. Call it between commands. */
  makeRoom(): boolean {
    this.behind = this.refusing = false;
    return this.engine.config.values.maxmemory === 0 || this.sweepToFit() || this.evictIfAllowed();
  }

  private evictIfAllowed(): boolean {
    const { config, replication, pause, persistence } = this.engine;
    if (replication.isReplica && config.values["replica-ignore-maxmemory"]) return true;
    if (pause.writesPaused || persistence.loading || replication.isUndecided) return true;
    if (this.engine.busy.client) return true;
    this.refusing = config.values["import-mode"] || !this.evict();
    return !this.refusing;
  }

  private get counted(): number {
    const { keyspace, clients, scripting } = this.engine;
    return keyspace.usedMemory + clients.memory + scripting.memory;
  }

  private evict(): boolean {
    const { engine } = this;
    const { values } = engine.config;
    const policy = values["maxmemory-policy"];
    if (policy === "noeviction") return false;
    const until = performance.now() + timeLimitMs(values["maxmemory-eviction-tenacity"]);
    for (let evicted = 1; this.overLimit && !this.behind; evicted++) {
      const victim = this.picker.pick(policy, values["maxmemory-samples"]);
      if (!victim) return !this.overLimit;
      victim.delete();
      engine.stats.evictedKeys++;
      engine.changes.keyRemoved(victim, "evicted");
      engine.propagation.commit();
      this.behind = evicted % 16 === 0 && performance.now() > until + (this.counted > this.leftAt ? CATCH_UP_MS : 0);
    }
    this.leftAt = this.counted;
    engine.housekeeping.keepUp();
    if (this.behind) engine.housekeeping.hurry();
    return true;
  }
}

/** Half a millisecond at the default of 10, and never so long that heartbeats are missed. */
function timeLimitMs(tenacity: number): number {
  return tenacity <= 10 ? tenacity / 20 : Math.min(100, 0.5 * 1.15 ** (tenacity - 10));
}
