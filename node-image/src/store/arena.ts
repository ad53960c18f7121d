import { copyBytes } from "../protocol/bytes.ts";
import { capacityFor, CLASS_SIZES, LARGEST_PAGED_BLOCK, sizeClassOf } from "./size-classes.ts";

/** The C allocator always maps this much straight from the kernel: it is resident only once touched, and goes back whole. */
export const SEGMENT_BYTES = 32 * 1024 * 1024;
const PAGE_BYTES = 256 * 1024;
const PAGES_PER_SEGMENT = SEGMENT_BYTES / PAGE_BYTES;

// An address is a 32-bit integer that counts in units of 8 bytes: 10 bits of segment, 7 of page, 15 within the page.
// With the top byte all ones it is instead the complement of a huge block's index. Zero is no address.
const SEGMENT_SHIFT = 22;
const PAGE_SHIFT = 15;
const MAX_SEGMENTS = 1020;

export interface Pin {
  /** These bytes of the value are about to change. */
  beforeEdit(from: number, to: number): void;
}

/** The memory that a block lies in, under three views. */
export class Region {
  readonly bytes: Buffer;
  readonly words: Int32Array;
  readonly doubles: Float64Array;
  /** The exports that are reading the one huge block that lies here. */
  pins: Pin[] = [];

  constructor(size: number) {
    const { buffer } = Buffer.allocUnsafeSlow(size);
    this.bytes = Buffer.from(buffer);
    this.words = new Int32Array(buffer);
    this.doubles = new Float64Array(buffer);
  }
}

const NOWHERE = new Region(0);

/** Blocks of one size. A free block holds the address of the next free one. */
class Page {
  sizeClass = 0;
  blockBytes = 0;
  live = 0;
  /** How many blocks fit, and how many have ever been handed out. */
  room = 0;
  carved = 0;
  firstFree = 0;
  /** Its place among the pages of its class that have room, or -1. */
  openAt = -1;
  readonly address: number;
  readonly segment: Segment;

  constructor(address: number, segment: Segment) {
    this.address = address;
    this.segment = segment;
  }
}

class Segment {
  readonly pages: Page[] = [];
  readonly emptyPages: Page[] = [];
  liveBytes = 0;
  /** Nothing new is put here, so that it empties and can be given back. */
  retired = false;
  readonly index: number;

  constructor(index: number) {
    this.index = index;
  }

  get touchedBytes(): number {
    return this.pages.length * PAGE_BYTES;
  }

  takePage(): Page | undefined {
    if (this.emptyPages.length > 0 || this.pages.length === PAGES_PER_SEGMENT) return this.emptyPages.pop();
    const page = new Page((this.index << SEGMENT_SHIFT) | (this.pages.length << PAGE_SHIFT), this);
    this.pages.push(page);
    return page;
  }
}

export class ArenaFullError extends Error {
  constructor() {
    super("OOM this node holds the most it can address (31 GiB of small values); add shards");
  }
}

/** Where a block starts in the `bytes` of its region. */
export function offsetOf(address: number): number {
  return address >> 24 === -1 ? 0 : (address & ((1 << SEGMENT_SHIFT) - 1)) << 3;
}

/** An allocator of byte blocks outside the JavaScript heap. Blocks are 8-byte aligned and start with any content. */
export class Arena {
  /** The capacity of all live blocks. */
  used = 0;
  /** Bytes let go of so far; the system gets them back at the next garbage collection. */
  released = 0;
  /** Segments that are of no more use. They are held so that they can go back to the system a few at a time. */
  readonly parting: Region[] = [];
  private readonly regions: Region[] = [NOWHERE];
  private readonly segments: (Segment | undefined)[] = [undefined];
  private readonly openPages: Page[][] = CLASS_SIZES.map(() => []);
  private readonly huge: Region[] = [];
  private readonly freeHuge: number[] = [];

  alloc(size: number): number {
    if (size > LARGEST_PAGED_BLOCK) return this.allocHuge(capacityFor(size));
    const sizeClass = sizeClassOf(size);
    const open = this.openPages[sizeClass]!;
    const page = open.length > 0 ? open[open.length - 1]! : this.newPage(sizeClass);
    let address = page.firstFree;
    if (address === 0) address = page.address + ((page.carved++ * page.blockBytes) >> 3);
    else page.firstFree = this.region(address).words[offsetOf(address) >> 2]!;
    if (++page.live === page.room) this.close(page);
    page.segment.liveBytes += page.blockBytes;
    this.used += page.blockBytes;
    return address;
  }

  free(address: number): void {
    if (address >> 24 === -1) return this.releaseHuge(~address);
    const page = this.pageOf(address);
    const { segment } = page;
    this.region(address).words[offsetOf(address) >> 2] = page.firstFree;
    page.firstFree = address;
    segment.liveBytes -= page.blockBytes;
    this.used -= page.blockBytes;
    if (--page.live === 0) {
      this.close(page);
      segment.emptyPages.push(page);
      if (segment.retired && segment.liveBytes === 0) this.releaseSegment(segment);
    } else if (page.openAt < 0 && !segment.retired) this.open(page);
  }

  /** Gives a block another size and keeps its first `keep` bytes. Returns its address, which may have changed. */
  resize(address: number, size: number, keep: number): number {
    const capacity = this.capacity(address);
    // Some slack, so that a value that swings around the edge of a class is not copied each time.
    if (size <= capacity && size + 8 >= capacity - (capacity >> 2)) return address;
    return this.move(address, size, Math.min(keep, size));
  }

  /** Like `resize`, but always to a new place. */
  move(address: number, size: number, keep: number): number {
    const moved = this.alloc(size);
    const from = offsetOf(address);
    copyBytes(this.bytes(address), from, from + keep, this.bytes(moved), offsetOf(moved));
    this.free(address);
    return moved;
  }

  region(address: number): Region {
    return address >> 24 === -1 ? this.huge[~address]! : this.regions[address >>> SEGMENT_SHIFT]!;
  }

  bytes(address: number): Buffer {
    return this.region(address).bytes;
  }

  capacity(address: number): number {
    return address >> 24 === -1 ? this.huge[~address]!.bytes.length : this.pageOf(address).blockBytes;
  }

  /** Bytes that are resident but hold nothing. */
  get wasted(): number {
    return this.segments.reduce((sum, segment) => sum + (segment ? segment.touchedBytes - segment.liveBytes : 0), 0);
  }

  /**
   * Retires the emptiest segments, up to `liveLimit` bytes that will have to move, and says whether any must.
   * A segment is given back once its owner has moved or freed every block for which `isRetired` holds.
   */
  retireSparseSegments(liveLimit: number): boolean {
    // Every size class keeps one page that is partly filled, which moving cannot mend.
    const unavoidable = this.openPages.filter((open) => open.length > 0).length * PAGE_BYTES;
    if (this.wasted < unavoidable + Math.max(this.used / 4, 4 * PAGE_BYTES)) return false;
    const sparse = this.segments
      .filter((segment) => segment !== undefined)
      .filter((segment) => segment.liveBytes < 0.85 * segment.touchedBytes)
      .sort((a, b) => a.liveBytes - b.liveBytes);
    let moving = 0;
    for (const segment of sparse) {
      if (moving + segment.liveBytes > liveLimit) break;
      moving += segment.liveBytes;
      segment.retired = true;
      for (const page of segment.pages) this.close(page);
      if (segment.liveBytes === 0) this.releaseSegment(segment);
    }
    return moving > 0;
  }

  /** Takes on the giving back of all segments of an arena that has been dropped. */
  inherit(dropped: Arena): void {
    this.parting.push(...dropped.parting.splice(0), ...dropped.regions.filter((region) => region !== NOWHERE));
  }

  isRetired(address: number): boolean {
    return address >> 24 !== -1 && this.segments[address >>> SEGMENT_SHIFT]!.retired;
  }

  private pageOf(address: number): Page {
    return this.segments[address >>> SEGMENT_SHIFT]!.pages[(address >>> PAGE_SHIFT) & (PAGES_PER_SEGMENT - 1)]!;
  }

  private newPage(sizeClass: number): Page {
    const page = this.segmentWithRoom().takePage()!;
    page.sizeClass = sizeClass;
    page.blockBytes = CLASS_SIZES[sizeClass]!;
    page.room = Math.floor(PAGE_BYTES / page.blockBytes);
    page.carved = page.firstFree = 0;
    this.open(page);
    return page;
  }

  /** Memory that is resident already is used before any that is not. */
  private segmentWithRoom(): Segment {
    const found =
      this.segments.find((segment) => segment && !segment.retired && segment.emptyPages.length > 0) ??
      this.segments.find((segment) => segment && !segment.retired && segment.pages.length < PAGES_PER_SEGMENT);
    if (found) return found;
    const vacant = this.segments.indexOf(undefined, 1);
    const index = vacant < 0 ? this.segments.length : vacant;
    if (index >= MAX_SEGMENTS) throw new ArenaFullError();
    this.regions[index] = new Region(SEGMENT_BYTES);
    return (this.segments[index] = new Segment(index));
  }

  private releaseSegment(segment: Segment): void {
    this.released += segment.touchedBytes;
    this.segments[segment.index] = undefined;
    this.parting.push(this.regions[segment.index]!);
    this.regions[segment.index] = NOWHERE;
  }

  private open(page: Page): void {
    page.openAt = this.openPages[page.sizeClass]!.push(page) - 1;
  }

  private close(page: Page): void {
    if (page.openAt < 0) return;
    const open = this.openPages[page.sizeClass]!;
    const last = open.pop()!;
    if (last !== page) open[(last.openAt = page.openAt)] = last;
    page.openAt = -1;
  }

  private allocHuge(capacity: number): number {
    const region = new Region(capacity);
    const index = this.freeHuge.pop() ?? this.huge.length;
    this.huge[index] = region;
    this.used += capacity;
    return ~index;
  }

  private releaseHuge(index: number): void {
    const capacity = this.huge[index]!.bytes.length;
    this.used -= capacity;
    this.released += capacity;
    this.huge[index] = NOWHERE;
    this.freeHuge.push(index);
  }
}
