export interface Point {
  readonly longitude: number;
  readonly latitude: number;
}

/** A cell of a grid with 2^level columns and rows. */
export interface Cell {
  readonly column: number;
  readonly row: number;
  readonly level: number;
}

export const FINEST_LEVEL = 26;
export const MAX_LONGITUDE = 180;
/** Where the Web Mercator projection ends. */
export const MAX_LATITUDE = 85.05112878;

const BASE32 = "0123456789bcdefghjkmnpqrstuvwxyz";

export function cellAt({ longitude, latitude }: Point, level: number, maxLatitude = MAX_LATITUDE): Cell {
  const place = (value: number, max: number): number => Math.floor(((value + max) / (2 * max)) * (1 << level));
  return { column: place(longitude, MAX_LONGITUDE), row: place(latitude, maxLatitude), level };
}

export function neighbour({ column, row, level }: Cell, east: number, north: number): Cell {
  const mask = (1 << level) - 1;
  return { column: (column + east) & mask, row: (row + north) & mask, level };
}

export function edgesOf({ column, row, level }: Cell): Record<"west" | "east" | "south" | "north", number> {
  const edge = (place: number, max: number): number => -max + (place / (1 << level)) * (2 * max);
  return {
    west: edge(column, MAX_LONGITUDE),
    east: edge(column + 1, MAX_LONGITUDE),
    south: edge(row, MAX_LATITUDE),
    north: edge(row + 1, MAX_LATITUDE),
  };
}

/** The lowest score in a cell, and how many it spans. A score interleaves the bits of column and row. */
export function scoresOf({ column, row, level }: Cell): { first: number; count: number } {
  let code = 0;
  for (let bit = level; bit >= 0; bit--) code = code * 4 + ((column >> bit) & 1) * 2 + ((row >> bit) & 1);
  const count = (1 << (FINEST_LEVEL - level)) * (1 << (FINEST_LEVEL - level));
  return { first: code * count, count };
}

export function scoreOf(point: Point, maxLatitude = MAX_LATITUDE): number {
  return scoresOf(cellAt(point, FINEST_LEVEL, maxLatitude)).first;
}

/** Every second bit of 32, closed up. */
function evenBits(word: number): number {
  let bits = 0;
  for (let at = 0; at < 16; at++) bits |= (word >>> at) & (1 << at);
  return bits;
}

/** The middle of the cell that a score names. */
export function pointOf(score: number): Point {
  const code = Number.isFinite(score) ? Math.trunc(score < 0 ? 2 ** 64 + score : score) : 0;
  const [low, high] = [code >>> 0, (code / 2 ** 32) >>> 0];
  const row = evenBits(high) * 0x10000 + evenBits(low);
  const column = evenBits(high >>> 1) * 0x10000 + evenBits(low >>> 1);
  const { west, east, south, north } = edgesOf({ column, row, level: FINEST_LEVEL });
  return {
    longitude: Math.min((west + east) / 2, MAX_LONGITUDE),
    latitude: Math.min((south + north) / 2, MAX_LATITUDE),
  };
}

/** The standard geohash, whose latitudes run to 90. A score has bits for only ten of its eleven characters. */
export function geohashOf(point: Point): string {
  const code = scoreOf(point, 90);
  return `${Array.from({ length: 10 }, (_, at) => BASE32[Math.floor(code / 2 ** (47 - 5 * at)) % 32]).join("")}0`;
}
