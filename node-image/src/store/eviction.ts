import { SLOT_COUNT } from "../protocol/slots.ts";
import type { Database } from "./database.ts";
import { Entry } from "./entry.ts";
import { ANY_FENCE } from "./fences.ts";
import { Batch, HASH_END, VOLATILE } from "./key-index.ts";
import type { Keyspace } from "./keyspace.ts";
import { NEVER } from "./record.ts";

export type EvictionPolicy = `${"volatile" | "allkeys"}-${"lru" | "lrm" | "lfu" | "random"}` | "volatile-ttl";

/** The best candidates are remembered between evictions, which brings sampling close to the exact policy. */
const POOL_SIZE = 16;

interface Candidate {
  slot: number;
  hash: number;
  /** Its record may have gone or moved since. */
  address: number;
  database: number;
  /** The higher, the sooner it goes. */
  score: number;
}

/** Picks keys to evict. Samples come from a hand that circles the keyspace, so every key is looked at equally often. */
export class VictimPicker {
  /** A place in `Keyspace.databases`. */
  private database = 0;
  private slot = 0;
  private hash = 0;
  /** Ascending by score. */
  private pool: Candidate[] = [];
  private policy: EvictionPolicy | undefined;
  private readonly batch = new Batch();
  private readonly keyspace: Keyspace;

  constructor(keyspace: Keyspace) {
    this.keyspace = keyspace;
  }

  /** A key that the policy allows to evict, if there is one. */
  pick(policy: EvictionPolicy, samples: number): Entry | undefined {
    const { keyspace } = this;
    const volatileOnly = policy.startsWith("volatile");
    if (policy !== this.policy) this.pool = [];
    this.policy = policy;
    while (keyspace.databases.some((data) => this.hasCandidates(data, volatileOnly))) {
      for (let seen = 0; seen < samples;) seen += this.sample(policy, volatileOnly, samples);
      for (let best = this.pool.pop(); best; best = this.pool.pop()) {
        if (keyspace.fences.has(best.slot, ANY_FENCE)) continue;
        const data = keyspace.database(best.database);
        if (!data.index.has(best.slot, best.hash, best.address)) continue;
        const entry = new Entry(data).open(data, best.slot, best.hash, best.address);
        if (!(volatileOnly && entry.deadline === NEVER)) return entry;
      }
    }
    return undefined;
  }

  private sample(policy: EvictionPolicy, volatileOnly: boolean, want: number): number {
    const { batch } = this;
    const data = this.findOccupiedSlot(volatileOnly);
    const counts = volatileOnly ? data.volatileCounts : data.index.counts;
    const { slot } = this;
    const entry = new Entry(data);
    batch.size = 0;
    this.hash = data.index.collect(slot, this.hash, (want * data.index.counts[slot]!) / counts[slot]!, batch);
    if (this.hash === HASH_END) this.nextSlot();
    let seen = 0;
    for (let i = 0; i < batch.size; i++) {
      if (volatileOnly && (batch.hashes[i]! & VOLATILE) === 0) continue;
      this.offer(entry.open(data, slot, batch.hashes[i]!, batch.addresses[i]!), policy);
      seen++;
    }
    return seen;
  }

  private hasCandidates(data: Database, volatileOnly: boolean): boolean {
    const { keyspace } = this;
    return (volatileOnly ? keyspace.volatileSizeOf(data, ANY_FENCE) : keyspace.sizeOf(data, ANY_FENCE)) > 0;
  }

  private findOccupiedSlot(volatileOnly: boolean): Database {
    const { databases, fences } = this.keyspace;
    for (; ; this.slot = this.hash = 0, this.database++) {
      const data = databases[(this.database %= databases.length)]!;
      if (!this.hasCandidates(data, volatileOnly)) continue;
      const counts = volatileOnly ? data.volatileCounts : data.index.counts;
      while (counts[this.slot] === 0 || fences.has(this.slot, ANY_FENCE)) this.nextSlot();
      if (this.slot < SLOT_COUNT) return data;
    }
  }

  private nextSlot(): void {
    this.slot++;
    this.hash = 0;
  }

  private offer(entry: Entry, policy: EvictionPolicy): void {
    const { pool } = this;
    const score = this.score(entry, policy);
    const isFull = pool.length === POOL_SIZE;
    if (isFull && score <= pool[0]!.score) return;
    if (isFull) pool.shift();
    let place = pool.length;
    for (; place > 0 && pool[place - 1]!.score >= score; place--) pool[place] = pool[place - 1]!;
    pool[place] = { slot: entry.slot, hash: entry.hash, address: entry.address, database: entry.database, score };
  }

  private score(entry: Entry, policy: EvictionPolicy): number {
    switch (policy) {
      case "allkeys-lru":
      case "volatile-lru":
      case "allkeys-lrm":
      case "volatile-lrm":
        return this.keyspace.clock.idleSeconds(entry.accessStamp);
      case "allkeys-lfu":
      case "volatile-lfu":
        return -this.keyspace.clock.frequency(entry.accessStamp);
      case "allkeys-random":
      case "volatile-random":
        return Math.random();
      case "volatile-ttl":
        return -entry.deadline;
    }
  }
}
