import { paint, widthOf, type Look } from "./terminal.ts";

const BAR_CELLS = 24;
const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];

export function formatNumber(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

/** Such as "1 shard" and "4,096 slots". */
export function counted(count: number, noun: string): string {
  return `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), BYTE_UNITS.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${BYTE_UNITS[power]}`;
}

/** The time since a reading of `performance.now()`. */
export function formatElapsed(since: number): string {
  return `${((performance.now() - since) / 1000).toFixed(1)} s`;
}

export function progressBar(look: Look, done: number, total: number): string {
  const share = total > 0 ? Math.min(Math.max(done / total, 0), 1) : 0;
  const filled = Math.floor(share * BAR_CELLS);
  const bar = look.colour
    ? paint(look, "cyan", "█".repeat(filled)) + paint(look, "gray", "█".repeat(BAR_CELLS - filled))
    : `[${"#".repeat(filled).padEnd(BAR_CELLS, "-")}]`;
  return `${bar} ${Math.floor(share * 100)}%`;
}

export interface Column<Row> {
  readonly title: string;
  readonly alignRight?: boolean;
  readonly cell: (row: Row) => string;
}

/** A column that is empty in every row is left out. */
export function table<Row>(look: Look, columns: readonly Column<Row>[], rows: readonly Row[]): string[] {
  const filled = columns.flatMap(({ title, alignRight, cell }) => {
    const cells = rows.map(cell);
    if (cells.every((text) => text === "")) return [];
    const texts = [paint(look, "dim", title), ...cells];
    const width = Math.max(...texts.map(widthOf));
    const gap = (text: string) => " ".repeat(width - widthOf(text));
    return [texts.map((text) => (alignRight ? gap(text) + text : text + gap(text)))];
  });
  return (filled[0] ?? []).map((_, line) =>
    filled
      .map((cells) => cells[line])
      .join("  ")
      .trimEnd(),
  );
}
