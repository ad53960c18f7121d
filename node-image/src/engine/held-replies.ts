import { returnBuffer } from "../protocol/buffer-pool.ts";
import { RespWriter } from "../protocol/resp-writer.ts";
import type { ClientCall } from "./client-call.ts";
import type { Client } from "./client.ts";
import { type Command, Flag } from "./command.ts";
import { Changed } from "./propagation.ts";
import type { Basics, Seams } from "./seams.ts";

interface Needs extends Basics, Pick<Seams, "replication"> {
  readonly outbox: { resume(client: Client): void; request(): void };
  readonly propagation: { changed: Changed };
}

/** Clients send a command again after MOVED, TRYAGAIN or CLUSTERDOWN, which only the first of these must never be. */
const UNCONFIRMED = "UNCONFIRMED The write ran, but not every in-sync copy has confirmed it; it may or may not last";
const UNCERTAIN = "CLUSTERDOWN This node cannot confirm that it still leads its shard";
const TOO_FEW = "NOREPLICAS Not enough in-sync copies to write; nothing was written";

const WRITES = Flag.write | Flag.may_replicate;
const Kind = { read: 0, write: 1, message: 2 } as const;
/** A mark is four numbers: where it starts and ends in the buffer, its kind, and its need. */
const MARK = 4;
/** A turn ends early after this much, so that the replicas confirm one wave of writes while the next one runs. */
const WAVE = { clients: 16, writes: 256 };

/** One turn's output for one client. */
interface Batch {
  readonly buffer: Buffer;
  readonly length: number;
  readonly marks: readonly number[];
  /** What its reads need besides their own need, and the most that anything in it needs. */
  readonly fence: number;
  readonly need: number;
  readonly lapses: number;
  readonly at: number;
}

interface Queue {
  marks: number[];
  lapses: number;
  readonly batches: Batch[];
}

export function dependsOnData({ flags, group, name }: Command): boolean {
  if (flags & (Flag.pubsub | Flag.admin)) return (flags & Flag.write) !== 0;
  return (flags & (WRITES | Flag.readonly)) !== 0 || group === "scripting" || name === "exec";
}

/** In synchronous mode, keeps back whatever depends on data until every in-sync copy has confirmed that data. */
export class HeldReplies {
  /** Whether there is anything for a client's output to ask here. */
  active = false;
  #fence = 0;
  readonly #wave = { clients: 0, writes: 0 };
  readonly #queues = new Map<Client, Queue>();
  /** Those whose next command waits at the gate. */
  readonly #gated = new Set<Client>();
  #deferred: { readonly run: () => void; need: number; readonly lapses: number }[] = [];
  readonly #engine: Needs;

  constructor(engine: Needs) {
    this.#engine = engine;
  }

  /** Not if each turn costs an fsync. */
  get isWaveFull(): boolean {
    const isFull = this.#wave.clients >= WAVE.clients || this.#wave.writes >= WAVE.writes;
    return isFull && this.#engine.config.values.appendfsync !== "always";
  }

  /** While the gate is not open: undefined to run the command, "wait", or an error. */
  admit(call: ClientCall, command: Command, flags: number): string | undefined {
    const { client } = call;
    if (!dependsOnData(command) || (client.transaction && !(command.flags & Flag.unqueued))) return undefined;
    if (this.#engine.replication.confirmations.gate === "refuse") return flags & WRITES ? TOO_FEW : UNCERTAIN;
    this.#gated.add(client);
    this.active = true;
    return "wait";
  }

  /** After a unit. For a command that ran, `start` is where its reply began. */
  noteUnit(call: ClientCall | undefined, start = -1): void {
    const { replication, propagation } = this.#engine;
    const { offset, confirmations } = replication;
    const command = call?.command;
    // A script may touch keys that it did not declare, and SORT reads by pattern.
    const isNarrow = call && command && command.firstKey > 0 && !(command.flags & Flag.movablekeys);
    const slot = isNarrow && propagation.changed !== Changed.anyKeys ? call.slot : -1;
    const hasWritten = propagation.changed !== Changed.nothing;
    propagation.changed = Changed.nothing;
    if (hasWritten) confirmations.noteWrite(slot, offset);
    if (!call || start < 0) return;
    const { client } = call;
    if (!command || !dependsOnData(command) || client.reply.length === start || !client.socket) return;
    const need = hasWritten ? offset : confirmations.noteRead(slot);
    if (!hasWritten && need <= confirmations.confirmed && !replication.isOwnCopyBehind && confirmations.hasLease)
      return;
    const mayWrite = command.flags & WRITES || command.group === "scripting" || command.name === "exec";
    this.#mark(client, start, hasWritten && mayWrite ? Kind.write : Kind.read, need);
  }

  /** After a keyspace event, or a message from a transaction or script, that began at `start` of a client's output. */
  noteMessage(client: Client, start: number): void {
    this.#engine.replication.confirmations.wantLease();
    this.#mark(client, start, Kind.message, 0);
  }

  /** Runs `run` once all that has happened in this turn is confirmed, or never. */
  afterConfirmation(run: () => void): void {
    const { confirmations } = this.#engine.replication;
    confirmations.wantLease();
    this.#deferred.push({ run, need: Infinity, lapses: confirmations.lapses });
    this.active = true;
  }

  /** Once the stream of this turn is complete. */
  endTurn(): void {
    const { confirmations, offset } = this.#engine.replication;
    this.#fence = confirmations.endTurn(offset);
    for (const task of this.#deferred) task.need = Math.min(task.need, Math.max(offset, this.#fence));
    if (this.#fence > offset && this.#deferred.length > 0) this.#askAgain();
  }

  /** Takes this turn's output of a client, if that has to wait. */
  holds(client: Client, buffer: Buffer, length: number): boolean {
    const queue = this.#queues.get(client);
    if (!queue) return false;
    const { marks, lapses } = queue;
    const fence = this.#fence;
    let need = 0;
    for (let at = 0; at < marks.length; at += MARK) {
      if (marks[at + 2] === Kind.message) marks[at + 3] = this.#engine.replication.offset;
      need = Math.max(need, marks[at + 3]!, marks[at + 2] === Kind.write ? 0 : fence);
    }
    if (need > this.#engine.replication.offset) this.#askAgain();
    queue.marks = [];
    queue.batches.push({ buffer, length, marks, fence, need, lapses, at: this.#engine.keyspace.now });
    client.output.heldBytes += length;
    return true;
  }

  /** Sends what is confirmed, and errors for what never will be. It runs last in a turn, and ten times a second. */
  release(): void {
    const { replication, config, outbox } = this.#engine;
    const { gate, lapses } = replication.confirmations;
    this.#wave.clients = this.#wave.writes = 0;
    const confirmed = replication.isOwnCopyBehind ? 0 : replication.confirmations.confirmed;
    const overdueAt = Date.now() - config.values["cluster-sync-timeout"];
    for (const [client, { batches, marks }] of this.#queues) {
      for (let batch = batches[0]; batch; batch = batches[0]) {
        const isLost = batch.marks.length > 0 && batch.lapses !== lapses;
        const isConfirmed = !isLost && batch.need <= confirmed;
        if (!isConfirmed && !isLost && batch.at > overdueAt && !client.closed) break;
        batches.shift();
        client.output.heldBytes -= batch.length;
        if (isConfirmed) client.output.send(batch.buffer, batch.length);
        else this.#fail(client, batch, isLost ? -1 : confirmed);
      }
      if (batches.length > 0 || marks.length > 0) continue;
      this.#queues.delete(client);
      client.output.finish();
    }
    if (this.#deferred.length > 0) this.#runDeferred(confirmed, lapses);
    if (gate !== "wait") {
      for (const client of this.#gated) outbox.resume(client);
      this.#gated.clear();
    }
    this.active = this.#queues.size + this.#gated.size + this.#deferred.length > 0;
  }

  #askAgain(): void {
    this.#engine.replication.confirmations.wantLease();
    this.#engine.outbox.request();
  }

  #mark(client: Client, start: number, kind: number, need: number): void {
    let queue = this.#queues.get(client);
    if (!queue) this.#queues.set(client, (queue = { marks: [], lapses: 0, batches: [] }));
    if (queue.marks.length === 0) queue.lapses = this.#engine.replication.confirmations.lapses;
    if (kind === Kind.write) {
      this.#wave.writes++;
      if (queue.marks.length === 0) this.#wave.clients++;
    }
    queue.marks.push(start, client.reply.length, kind, need);
    this.active = true;
  }

  /** Each reply that is not confirmed becomes an error, and each such message is left out. */
  #fail(client: Client, { buffer, length, marks, fence }: Batch, confirmed: number): void {
    const out = new RespWriter();
    let copied = 0;
    for (let at = 0; at < marks.length; at += MARK) {
      const kind = marks[at + 2];
      if (Math.max(marks[at + 3]!, kind === Kind.write ? 0 : fence) <= confirmed) continue;
      out.raw(buffer, copied, marks[at]!);
      if (kind !== Kind.message) out.error(kind === Kind.write ? UNCONFIRMED : UNCERTAIN);
      if (kind === Kind.write) this.#engine.stats.unconfirmedWrites++;
      copied = marks[at + 1]!;
    }
    out.raw(buffer, copied, length);
    returnBuffer(buffer);
    const { length: written } = out;
    client.output.send(out.take(), written);
  }

  #runDeferred(confirmed: number, lapses: number): void {
    const tasks = this.#deferred.filter((task) => task.lapses === lapses);
    this.#deferred = tasks.filter(({ need }) => need > confirmed);
    for (const { run, need } of tasks) if (need <= confirmed) run();
  }
}
