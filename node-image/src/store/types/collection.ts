/** A value too large to pack into its key's record. It owns its memory, which the garbage collector frees. */
export interface Collection {
  /** Every byte that it holds. It is read after each change, so keep it O(1). */
  readonly memory: number;
  /** An independent copy, for COPY. */
  clone(): Collection;
}
