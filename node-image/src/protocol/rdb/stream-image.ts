import { RdbError } from "./format.ts";
import type {
  ConsumerHeader,
  GroupImage,
  PendingEntry,
  StreamEntry,
  StreamId,
  StreamImage,
  StreamPiece,
} from "./value.ts";

interface Group extends GroupImage {
  pending: PendingEntry[];
  consumers: (ConsumerHeader & { held: StreamId[] })[];
  released: StreamId[];
}

/** A stream that was read, gathered in plain arrays so that it can be written again. */
export class GatheredStream implements StreamImage {
  length = 0;
  firstId = 0n;
  lastId = 0n;
  maxDeletedId = 0n;
  entriesAdded = 0;
  readonly nodes: StreamEntry[][] = [];
  readonly groups: Group[] = [];
  producers: StreamImage["producers"] = undefined;

  add(piece: StreamPiece): void {
    const group = this.groups.at(-1)!;
    switch (piece.kind) {
      case "entries":
        if (piece.entries.length === 0) return;
        if (this.length === 0) this.firstId = piece.entries[0]!.id;
        this.length += piece.entries.length;
        return void this.nodes.push(piece.entries);
      case "counters":
        return void Object.assign(this, piece.counters);
      case "group":
        return void this.groups.push({ ...piece.group, pending: [], consumers: [], released: [] });
      case "pending":
        return void group.pending.push(...piece.entries);
      case "consumer":
        return void group.consumers.push({ ...piece.consumer, held: [] });
      case "held":
        return void group.consumers.at(-1)!.held.push(...piece.ids);
      case "released":
        return void group.released.push(...piece.ids);
      case "producers":
        this.producers = piece.records;
        return;
      case "activity":
        return applyActivity(
          this.groups.flatMap(({ consumers }) => consumers),
          piece.times,
        );
    }
  }
}

export function applyActivity(consumers: { activeTime: number }[], times: number[]): void {
  if (times.length !== consumers.length)
    throw new RdbError("damaged stream: its active times do not fit its consumers");
  for (const [at, consumer] of consumers.entries()) consumer.activeTime = times[at]!;
}
