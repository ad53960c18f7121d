import { applyActivity } from "../../protocol/rdb/stream-image.ts";
import type { StreamPiece } from "../../protocol/rdb/value.ts";
import type { Consumer, ConsumerGroup } from "./consumer-group.ts";
import type { PackingLimits } from "./limits.ts";
import { ProducerLog } from "./producer-log.ts";
import { Slice } from "./slice.ts";
import { Stream } from "./stream.ts";

/** Makes a stream from the pieces that a file or a payload gives. */
export class StreamBuilder {
  readonly stream: Stream;
  private group: ConsumerGroup | undefined = undefined;
  private readonly consumers: Consumer[] = [];
  private readonly limits: PackingLimits;

  constructor(limits: PackingLimits, stream = new Stream()) {
    this.stream = stream;
    this.limits = limits;
  }

  add(piece: StreamPiece): void {
    const { stream } = this;
    switch (piece.kind) {
      case "entries":
        for (const { id, fields } of piece.entries) {
          const slices = fields.map((field) => new Slice().hold(field));
          stream.append(id, { count: slices.length, at: (index) => slices[index]! }, this.limits);
        }
        return;
      case "counters":
        return void Object.assign(stream, piece.counters);
      case "group":
        this.group = stream.addGroup(piece.group);
        return;
      case "pending":
        for (const entry of piece.entries) this.group!.load(entry);
        return;
      case "consumer": {
        const { name, seenTime, activeTime } = piece.consumer;
        return void this.consumers.push(this.group!.addConsumer(name, seenTime, activeTime));
      }
      case "held":
      case "released":
        for (const id of piece.ids) {
          if (this.group!.settle(id, piece.kind === "held" ? this.consumers.at(-1) : undefined)) continue;
          throw new Error("a consumer holds an entry that is not pending, or is another's");
        }
        return;
      case "producers":
        stream.producers = ProducerLog.from(piece.records);
        return;
      case "activity":
        return applyActivity(this.consumers, piece.times);
    }
  }
}
