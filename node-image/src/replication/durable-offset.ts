const MOST_MARKS = 16;

/** How far a replica's AOF holds the stream on disk, which it tells its primary for WAITAOF. */
export class DurableOffset {
  private durable = -1;
  private readonly marks: { offset: number; isDurable: () => boolean }[] = [];

  /** Notes where the stream stands now, and returns the offset that is on disk: -1 while there is none. */
  advance(offset: number, mark: () => () => boolean): number {
    const { marks } = this;
    if (offset !== (marks.at(-1)?.offset ?? this.durable)) {
      if (marks.length === MOST_MARKS) marks.pop();
      marks.push({ offset, isDurable: mark() });
    }
    while (marks[0]?.isDurable()) this.durable = marks.shift()!.offset;
    return this.durable;
  }
}
