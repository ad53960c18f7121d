/** A value too large to pack into its key's record. It owns its memory, which the garbage collector frees. */
export interface Collection {
  /** Every byte that it holds. It is read after each change, so keep it O(1). */
  readonly memory: number;
  /** The oldest RDB version that holds it, where the portable one may not. It is read with `memory`. */
  readonly version?: number;
  /** An independent copy, for COPY. */
  clone(): Collection;
  /** A copy that is only good for exporting. It is quick to make, as the two share pages until this one changes them. */
  pin?(): Collection;
}
