import type { ProducerRecords } from "../../protocol/rdb/value.ts";
import { millisecondsOf, type StreamId } from "./stream-id.ts";

/** Bytes of JavaScript heap, beyond the text. */
const PRODUCER_MEMORY = 300;
const TOKEN_MEMORY = 90;

/** The tokens that each producer lately added entries under, so that a retry adds nothing. */
export class ProducerLog {
  durationSeconds: number;
  maxSize: number;
  added = 0;
  duplicates = 0;
  memory = PRODUCER_MEMORY;
  tokenCount = 0;
  /** The producer that added an entry longest ago comes first, and so does each one's oldest token. */
  private readonly producers = new Map<string, Map<string, StreamId>>();

  constructor({ durationSeconds, maxSize }: Pick<ProducerRecords, "durationSeconds" | "maxSize">) {
    this.durationSeconds = durationSeconds;
    this.maxSize = maxSize;
  }

  static from(records: ProducerRecords): ProducerLog {
    const log = new ProducerLog(records);
    for (const [producer, tokens] of records.producers)
      for (const [token, id] of tokens) log.record(producer, token, id);
    log.added = records.added;
    log.duplicates = records.duplicates;
    return log;
  }

  get producerCount(): number {
    return this.producers.size;
  }

  find(producer: string, token: string): StreamId | undefined {
    return this.producers.get(producer)?.get(token);
  }

  record(producer: string, token: string, id: StreamId): void {
    const tokens = this.producers.get(producer) ?? new Map<string, StreamId>();
    if (!this.producers.delete(producer)) this.memory += PRODUCER_MEMORY + producer.length;
    this.producers.set(producer, tokens);
    if (tokens.has(token)) this.drop(tokens, token);
    tokens.set(token, id);
    this.added++;
    this.tokenCount++;
    this.memory += TOKEN_MEMORY + token.length;
    if (tokens.size > this.maxSize) this.drop(tokens, tokens.keys().next().value!);
  }

  /** Forgets what is too old: of one producer and two idle ones, or of all. */
  forgetOld(now: number, producer?: string): void {
    const [oldest, nextOldest] = this.producers.keys();
    const some =
      producer === undefined ? [...this.producers.keys()] : [producer, oldest ?? producer, nextOldest ?? producer];
    for (const name of some) this.forgetUpTo(name, BigInt(now - this.durationSeconds * 1000));
  }

  clear(): void {
    this.producers.clear();
    this.tokenCount = 0;
    this.memory = PRODUCER_MEMORY;
  }

  export(): ProducerRecords {
    const { durationSeconds, maxSize, added, duplicates } = this;
    const producers: ProducerRecords["producers"] = Array.from(this.producers, ([name, tokens]) => [name, [...tokens]]);
    return { durationSeconds, maxSize, producers, added, duplicates };
  }

  private forgetUpTo(producer: string, milliseconds: bigint): void {
    const tokens = this.producers.get(producer);
    if (!tokens) return;
    for (const [token, id] of tokens) {
      if (millisecondsOf(id) > milliseconds) return;
      this.drop(tokens, token);
    }
    this.producers.delete(producer);
    this.memory -= PRODUCER_MEMORY + producer.length;
  }

  private drop(tokens: Map<string, StreamId>, token: string): void {
    tokens.delete(token);
    this.tokenCount--;
    this.memory -= TOKEN_MEMORY + token.length;
  }
}
