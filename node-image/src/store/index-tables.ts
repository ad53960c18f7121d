import { copyBytes } from "../protocol/bytes.ts";
import { SLOT_COUNT } from "../protocol/slots.ts";
import type { Arena } from "./arena.ts";
import { offsetOf } from "./segment.ts";
import { CLASS_SIZES, sizeClassOf } from "./size-classes.ts";

/** The fields of a table, which is known by where they start in `fields`. */
export const ADDRESS = 0;
export const CELLS = 1;
/** How many top bits of the hash all its keys share. */
export const DEPTH = 2;
export const COUNT = 3;
/** Its place among the tables of its size. */
const PLACE = 4;
export const FIELDS = 5;

export const CELL_BYTES = 8;

/**
 * The memory of the key index's tables. All slots grow at about the same pace, so tables leave one size for the next
 * together, and would leave its pages full of holes. Here the newest table of a size moves into each hole instead.
 */
export class IndexTables {
  /** The first SLOT_COUNT are each slot's first; the rest come from splits. */
  fields = new Int32Array(SLOT_COUNT * FIELDS);
  private end = SLOT_COUNT * FIELDS;
  private readonly unused: number[] = [];
  private readonly bySize = CLASS_SIZES.map((): number[] => []);
  private readonly arena: Arena;

  constructor(arena: Arena) {
    this.arena = arena;
  }

  /** A table without cells. */
  add(): number {
    if (this.unused.length === 0 && this.end === this.fields.length) {
      const grown = new Int32Array(this.fields.length * 2);
      grown.set(this.fields);
      this.fields = grown;
    }
    return this.unused.pop() ?? (this.end += FIELDS) - FIELDS;
  }

  /** Gives a table empty cells, in place of any that it had. */
  reset(table: number, cells: number, depth: number): void {
    const { fields, arena } = this;
    const address = arena.alloc(cells * CELL_BYTES);
    const base = offsetOf(address) >> 2;
    arena.region(address).words.fill(0, base, base + 2 * cells);
    if (fields[table + CELLS] !== 0) this.freeCells(table);
    fields[table + ADDRESS] = address;
    fields[table + CELLS] = cells;
    fields[table + DEPTH] = depth;
    fields[table + COUNT] = 0;
    fields[table + PLACE] = this.bySize[sizeClassOf(cells * CELL_BYTES)]!.push(table) - 1;
  }

  drop(table: number): void {
    this.freeCells(table);
    for (let field = 0; field < FIELDS; field++) this.fields[table + field] = 0;
    if (table >= SLOT_COUNT * FIELDS) this.unused.push(table);
  }

  /** Moves a table out of a retired segment. */
  evacuate(table: number, reusesParting: boolean): void {
    const address = this.fields[table + ADDRESS]!;
    if (address !== 0 && this.arena.isRetired(address))
      this.fields[table + ADDRESS] = this.arena.move(address, reusesParting);
  }

  private freeCells(table: number): void {
    const { fields, arena } = this;
    const size = fields[table + CELLS]! * CELL_BYTES;
    const hole = fields[table + ADDRESS]!;
    const peers = this.bySize[sizeClassOf(size)]!;
    const newest = peers.pop()!;
    if (newest !== table) peers[(fields[newest + PLACE] = fields[table + PLACE]!)] = newest;
    if (newest === table || arena.isRetired(hole)) return arena.free(hole);
    const vacated = fields[newest + ADDRESS]!;
    copyBytes(arena.bytes(vacated), offsetOf(vacated), offsetOf(vacated) + size, arena.bytes(hole), offsetOf(hole));
    fields[newest + ADDRESS] = hole;
    arena.free(vacated);
  }
}
