import type { KeyAttributes } from "../protocol/rdb/reader.ts";
import type { AccessClock } from "../store/access-clock.ts";
import type { Entry } from "../store/entry.ts";
import { NEVER } from "../store/record.ts";

/** Gives a key that has just been stored its deadline and its standing for eviction. */
export function applyAttributes(entry: Entry, attributes: Readonly<KeyAttributes>, clock: AccessClock): void {
  const { deadline, idleSeconds, frequency } = attributes;
  entry.deadline = deadline < 0 ? NEVER : deadline;
  if (clock.countsUses && frequency >= 0) entry.accessStamp = clock.withFrequency(frequency);
  if (!clock.countsUses && idleSeconds >= 0) entry.accessStamp = clock.withIdleSeconds(idleSeconds);
}
