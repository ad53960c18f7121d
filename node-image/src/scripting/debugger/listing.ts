const MOST_BREAKPOINTS = 64;

/** A script's lines, with its breakpoints and the line that it has come to. */
export class Listing {
  current = 0;
  readonly breakpoints = new Set<number>();
  private readonly lines: string[];

  constructor(source: string) {
    this.lines = source.replace(/(?<![\r\n])[\r\n]+$/, "").split("\n");
  }

  line(number: number): string {
    const marks = (number === this.current ? "->" : "  ") + (this.breakpoints.has(number) ? "#" : " ");
    return `${marks}${String(number).padEnd(3)} ${this.lines[number - 1] ?? "<out of range source code line>"}`;
  }

  around(middle: number, context: number): string[] {
    const first = Math.max(1, middle - context);
    const last = Math.min(this.lines.length, middle + context);
    return Array.from({ length: last - first + 1 }, (_, at) => this.line(first + at));
  }

  describeBreakpoints(): string[] {
    const { size } = this.breakpoints;
    if (size === 0) return ["No breakpoints set. Use 'b <line>' to add one."];
    return [`${size} breakpoints set:`, ...Array.from(this.breakpoints, (number) => this.line(number))];
  }

  /** A line sets one, a negative line removes one, and 0 removes all. */
  changeBreakpoint(word: string): string[] {
    const { breakpoints } = this;
    if (!/^(?:0|-?[1-9]\d*)$/.test(word)) return [`Invalid argument:'${word}'`];
    const number = Number(word);
    if (number < 0)
      return [breakpoints.delete(-number) ? "Breakpoint removed." : "No breakpoint in the specified line."];
    if (number === 0) {
      breakpoints.clear();
      return ["All breakpoints removed."];
    }
    if (breakpoints.size === MOST_BREAKPOINTS) return ["Too many breakpoints set."];
    if (number > this.lines.length || breakpoints.has(number)) return ["Wrong line number."];
    breakpoints.add(number);
    return this.around(number, 1);
  }
}
