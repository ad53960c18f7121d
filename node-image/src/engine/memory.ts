import { performance } from "node:perf_hooks";
import { VictimPicker } from "../store/eviction.ts";
import type { Server } from "../server/server.ts";

/** `maxmemory`: what counts towards it, and eviction. */
export class Memory {
  peak = 0;
  /** Eviction ran out of time with work left, which goes on between commands. */
  behind = false;
  /** What `makeRoom` last found: the limit is passed and nothing can be evicted. */
  refusing = false;
  private readonly picker: VictimPicker;
  private readonly server: Server;

  constructor(server: Server) {
    this.server = server;
    this.picker = new VictimPicker(server.keyspace);
    const { config, keyspace } = server;
    const configureClock = (): void => {
      keyspace.clock.countsUses = config.values["maxmemory-policy"].endsWith("lfu");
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
    return this.server.replication.memory + this.server.persistence.memory;
  }

  get overLimit(): boolean {
    const { maxmemory } = this.server.config.values;
    return maxmemory > 0 && this.counted > maxmemory;
  }

  /** Evicts as the policy says, and tells whether commands that take memory may run. Call it between commands. */
  makeRoom(): boolean {
    this.behind = this.refusing = false;
    if (!this.overLimit) return true;
    const { config, replication, pause, persistence } = this.server;
    if (replication.isReplica && config.values["replica-ignore-maxmemory"]) return true;
    if (pause.writesPaused || persistence.loading) return true;
    this.refusing = !this.evict();
    return !this.refusing;
  }

  private get counted(): number {
    const { keyspace, clients, scripting } = this.server;
    return keyspace.usedMemory + clients.memory + scripting.memory;
  }

  private evict(): boolean {
    const { server } = this;
    const { values } = server.config;
    const policy = values["maxmemory-policy"];
    if (policy === "noeviction") return false;
    const until = performance.now() + timeLimitMs(values["maxmemory-eviction-tenacity"]);
    for (let evicted = 1; this.overLimit && !this.behind; evicted++) {
      const victim = this.picker.pick(policy, values["maxmemory-samples"]);
      if (!victim) return !this.overLimit;
      victim.delete();
      server.stats.evictedKeys++;
      server.keyRemoved(victim, "evicted");
      server.propagation.commit();
      this.behind = evicted % 16 === 0 && performance.now() > until;
    }
    if (this.behind) server.housekeeping.hurry();
    return true;
  }
}

/** Half a millisecond at the default of 10, and never so long that heartbeats are missed. */
function timeLimitMs(tenacity: number): number {
  return tenacity <= 10 ? tenacity / 20 : Math.min(100, 0.5 * 1.15 ** (tenacity - 10));
}
