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

const edge = (place: number, level: number, max: number): number => -max + (place / (1 << level)) * (2 * max);

const middle = (place: number, max: number): number =>
  Math.min((edge(place, FINEST_LEVEL, max) + edge(place + 1, FINEST_LEVEL, max)) / 2, max);

export function edgesOf({ column, row, level }: Cell): Record<"west" | "east" | "south" | "north", number> {
  return {
    west: edge(column, level, MAX_LONGITUDE),
    east: edge(column + 1, level, MAX_LONGITUDE),
    south: edge(row, level, MAX_LATITUDE),
    north: edge(row + 1, level, MAX_LATITUDE),
  };
}

/** The lowest score in a cell, and how many it spans. A score interleaves the bits of column and row. */
export function scoresOf({ column, row, level }: Cell): { first: number; count: number } {
  const mask = (2 << level) - 1;
  const interleaved = (shift: number): number => 2 * spread((column & mask) >> shift) + spread((row & mask) >> shift);
  const code = interleaved(15) * 2 ** 30 + interleaved(0);
  const count = (1 << (FINEST_LEVEL - level)) * (1 << (FINEST_LEVEL - level));
  return { first: code * count, count };
}

export function scoreOf(point: Point, maxLatitude = MAX_LATITUDE): number {
  return scoresOf(cellAt(point, FINEST_LEVEL, maxLatitude)).first;
}

/** The low 15 bits, with a zero between each two. */
function spread(word: number): number {
  let bits = word & 0x7fff;
  bits = (bits | (bits << 8)) & 0x00ff00ff;
  bits = (bits | (bits << 4)) & 0x0f0f0f0f;
  bits = (bits | (bits << 2)) & 0x33333333;
  return (bits | (bits << 1)) & 0x55555555;
}

/** Every second bit of 32, closed up. */
function evenBits(word: number): number {
  let bits = word & 0x55555555;
  bits = (bits | (bits >> 1)) & 0x33333333;
  bits = (bits | (bits >> 2)) & 0x0f0f0f0f;
  bits = (bits | (bits >> 4)) & 0x00ff00ff;
  return (bits | (bits >> 8)) & 0xffff;
}

/** The middle of the cell that a score names. */
export function pointOf(score: number): Point {
  const code = Number.isFinite(score) ? Math.trunc(score < 0 ? 2 ** 64 + score : score) : 0;
  const low = code | 0;
  const high = (code / 2 ** 32) | 0;
  const row = evenBits(high) * 0x10000 + evenBits(low);
  const column = evenBits(high >>> 1) * 0x10000 + evenBits(low >>> 1);
  return { longitude: middle(column, MAX_LONGITUDE), latitude: middle(row, MAX_LATITUDE) };
}

/** The standard geohash, whose latitudes run to 90. A score has bits for only ten of its eleven characters. */
export function geohashOf(point: Point): string {
  const code = scoreOf(point, 90);
  return `${Array.from({ length: 10 }, (_, at) => BASE32[Math.floor(code / 2 ** (47 - 5 * at)) % 32]).join("")}0`;
}
