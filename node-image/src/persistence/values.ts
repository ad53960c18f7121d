import type { KeyAttributes } from "../protocol/rdb/reader.ts";
import type { ValueWriter } from "../protocol/rdb/writer.ts";
import type { AccessClock } from "../store/access-clock.ts";
import type { Entry } from "../store/entry.ts";
import { NEVER, ValueType } from "../store/record.ts";
import { exportValue } from "../store/types/transfer.ts";

/** Writes a key's value, or for a large one returns the steps that will. */
export function startValue(entry: Entry, writer: ValueWriter): Iterator<unknown> | undefined {
  if (entry.type !== ValueType.string) return exportValue(entry, writer);
  writer.bytes(entry.bytes, entry.start, entry.end);
  return undefined;
}

export function writeValue(entry: Entry, writer: ValueWriter): void {
  const steps = startValue(entry, writer);
  while (steps && !steps.next().done);
}

/** Gives a key that has just been stored its deadline and its standing for eviction. */
export function applyAttributes(entry: Entry, attributes: Readonly<KeyAttributes>, clock: AccessClock): void {
  const { deadline, idleSeconds, frequency } = attributes;
  entry.deadline = deadline < 0 ? NEVER : deadline;
  if (clock.countsUses && frequency >= 0) entry.accessStamp = clock.withFrequency(frequency);
  if (!clock.countsUses && idleSeconds >= 0) entry.accessStamp = clock.withIdleSeconds(idleSeconds);
}
