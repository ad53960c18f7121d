import type { StreamId } from "../../protocol/rdb/value.ts";

export type { StreamId };

export const LARGEST_PART = (1n << 64n) - 1n;
export const LARGEST_ID: StreamId = (1n << 128n) - 1n;

export const makeId = (milliseconds: bigint, sequence: bigint): StreamId => (milliseconds << 64n) | sequence;
export const millisecondsOf = (id: StreamId): bigint => id >> 64n;
export const sequenceOf = (id: StreamId): bigint => id & LARGEST_PART;

/** The largest sequence number that `IdParts` gives as a number. */
const SMALL = 2 ** 30 - 1;

/** An ID in plain numbers. Arithmetic on a BigInt allocates, and neighbouring IDs mostly share their milliseconds. */
class IdParts {
  /** Either is NaN when it is too large. */
  milliseconds = 0;
  sequence = 0;
  private id: StreamId = 0n;
  private base: StreamId = 0n;

  of(id: StreamId): this {
    if (id === this.id) return this;
    this.id = id;
    this.sequence = Number(id - this.base);
    if (this.sequence >= 0 && this.sequence <= SMALL) return this;
    const milliseconds = millisecondsOf(id);
    const sequence = Number(sequenceOf(id));
    this.base = makeId(milliseconds, 0n);
    this.milliseconds = Number.isSafeInteger(Number(milliseconds)) ? Number(milliseconds) : NaN;
    this.sequence = sequence <= SMALL ? sequence : NaN;
    return this;
  }
}

const parts = new IdParts();

/** Valid until the next call. */
export const partsOf = (id: StreamId): IdParts => parts.of(id);

export function formatId(id: StreamId): string {
  const { milliseconds, sequence } = partsOf(id);
  return Number.isNaN(milliseconds + sequence)
    ? `${millisecondsOf(id)}-${sequenceOf(id)}`
    : `${milliseconds}-${sequence}`;
}
