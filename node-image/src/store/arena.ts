import { copyBytes } from "../protocol/bytes.ts";
import {
  FRAME_BYTES,
  FRAME_SHIFT,
  FRAMES_PER_SEGMENT,
  framesFor,
  NOWHERE,
  offsetOf,
  type Page,
  Region,
  Segment,
  SEGMENT_BYTES,
  SEGMENT_SHIFT,
} from "./segment.ts";
import { capacityFor, CLASS_SIZES, LARGEST_PAGED_BLOCK, sizeClassOf } from "./size-classes.ts";

const MAX_SEGMENTS = 1020;
/** Addresses are scarce, so past this much data only small blocks take more of them. */
const ROOMY_BYTES = 4 * 1024 ** 3;
const ALWAYS_PAGED = 32 * 1024;

export interface Pin {
  /** These bytes of the value are about to change. */
  beforeEdit(from: number, to: number): void;
}

export class ArenaFullError extends Error {
  constructor() {
    super("OOM this node holds the most it can address (27 to 31 GiB of small values); add shards");
  }
}

/** An allocator of byte blocks outside the JavaScript heap. Blocks are 8-byte aligned and start with any content. */
export class Arena {
  /** The capacity of all live blocks. */
  used = 0;
  /** Bytes let go of so far; the system gets them back at the next garbage collection. */
  released = 0;
  /** Bytes of all the pages taken so far, and of those among them that were not resident. */
  taken = 0;
  grown = 0;
  /** By address, the exports that are reading a block. */
  readonly pins = new Map<number, Pin[]>();
  /** Segments that are of no more use. They are held so that they can go back to the system a few at a time. */
  readonly parting: Region[] = [];
  /** How many frames are resident, of those in `parting` that were this arena's and may serve it again. */
  private readonly residentFrames = new WeakMap<Region, number>();
  private readonly regions: Region[] = [NOWHERE];
  private readonly segments: (Segment | undefined)[] = [undefined];
  private readonly openPages: Page[][] = CLASS_SIZES.map(() => []);
  private readonly huge: Region[] = [];
  private readonly freeHuge: number[] = [];

  /** `reusesParting` lets it take back a segment that is on its way to the system. */
  alloc(size: number, reusesParting = true): number {
    if (size > ALWAYS_PAGED && (size > LARGEST_PAGED_BLOCK || this.used > ROOMY_BYTES))
      return this.allocHuge(capacityFor(size));
    const sizeClass = sizeClassOf(size);
    const open = this.openPages[sizeClass]!;
    const page = open.length > 0 ? open[open.length - 1]! : this.newPage(sizeClass, reusesParting);
    let address = page.firstFree;
    if (address === 0) address = page.address + ((page.carved++ * page.blockBytes) >> 3);
    else page.firstFree = this.region(address).words[offsetOf(address) >> 2]!;
    if (++page.live === page.room) this.close(page);
    page.segment.liveBytes += page.blockBytes;
    this.used += page.blockBytes;
    return address;
  }

  free(address: number): void {
    if (this.pins.size > 0) this.unpin(address);
    if (address >> 24 === -1) return this.releaseHuge(~address);
    const page = this.pageOf(address);
    const { segment } = page;
    this.region(address).words[offsetOf(address) >> 2] = page.firstFree;
    page.firstFree = address;
    segment.liveBytes -= page.blockBytes;
    this.used -= page.blockBytes;
    if (--page.live === 0) this.tendEmpty(page);
    else if (page.openAt < 0 && !segment.retired) this.open(page);
  }

  /** Whether a block may stay where it is at this size. A value that swings around the edge of a class has some slack. */
  suits(address: number, size: number): boolean {
    const capacity = this.capacity(address);
    return size <= capacity && size + 8 >= capacity - (capacity >> 2);
  }

  /** For compaction: copies a block to a new place, and frees the old one. */
  move(address: number, reusesParting: boolean): number {
    const size = this.capacity(address);
    const moved = this.alloc(size, reusesParting);
    const from = offsetOf(address);
    copyBytes(this.bytes(address), from, from + size, this.bytes(moved), offsetOf(moved));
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
    return this.segments.reduce((sum, segment) => sum + (segment?.wasted ?? 0), 0);
  }

  /**
   * If the waste is more than `tolerated` times the used size, retires the most wasteful segments, up to `liveLimit`
   * bytes that will have to move, and says whether any must. A segment is given back once its owner has moved or freed
   * every block for which `isRetired` holds.
   */
  retireSparseSegments(waste: "wasted" | "holes", tolerated: number, liveLimit: number): boolean {
    // Every size class keeps one page that is partly filled, which moving cannot mend.
    const unavoidable = this.openPages.reduce((frames, open) => frames + (open[0]?.frames ?? 0), 0) * FRAME_BYTES;
    const segments = this.segments.filter((segment) => segment !== undefined);
    const total = segments.reduce((sum, segment) => sum + segment[waste], 0);
    if (total < unavoidable + Math.max(this.used * tolerated, 4 * FRAME_BYTES)) return false;
    const sparse = segments
      .filter((segment) => segment[waste] > 0.7 * tolerated * segment.liveBytes)
      .sort((a, b) => b[waste] - a[waste]);
    let moving = 0;
    for (const segment of sparse) {
      if (moving + segment.liveBytes > liveLimit) break;
      moving += segment.liveBytes;
      segment.retired = true;
      for (const page of segment.pages) if (page) this.close(page);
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
    return this.segments[address >>> SEGMENT_SHIFT]!.pages[(address >>> FRAME_SHIFT) & (FRAMES_PER_SEGMENT - 1)]!;
  }

  /** A page is about to serve others, so its readers must save what they lack. A huge block just stays with them. */
  private unpin(address: number): void {
    if (address >> 24 !== -1) for (const pin of this.pins.get(address) ?? []) pin.beforeEdit(0, Infinity);
    this.pins.delete(address);
  }

  /** A class keeps its only small page, so that a key which comes and goes does not take a new one each time. */
  private tendEmpty(page: Page): void {
    const { segment } = page;
    if (page.frames <= 2 && page.openAt === 0 && this.openPages[page.sizeClass]!.length === 1) return;
    this.close(page);
    segment.dropPage(page);
    if (segment.retired && segment.liveBytes === 0) this.releaseSegment(segment);
  }

  private newPage(sizeClass: number, reusesParting: boolean): Page {
    const blockBytes = CLASS_SIZES[sizeClass]!;
    const page = this.takePage(framesFor(blockBytes), reusesParting);
    this.taken += page.frames * FRAME_BYTES;
    page.sizeClass = sizeClass;
    page.blockBytes = blockBytes;
    page.room = ((page.frames * FRAME_BYTES) / blockBytes) | 0;
    this.open(page);
    return page;
  }

  /** Memory that is resident already is used before any that is not. */
  private takePage(frames: number, reusesParting: boolean): Page {
    for (const segment of this.segments) {
      const page = segment?.takePage(frames, segment.touchedFrames);
      if (page) return page;
    }
    const spare = this.parting.findIndex((region) => this.residentFrames.has(region));
    if (spare >= 0 && reusesParting) {
      const region = this.parting.splice(spare, 1)[0]!;
      this.released -= this.addSegment(region, this.residentFrames.get(region)!).touchedBytes;
      return this.takePage(frames, true);
    }
    this.grown += frames * FRAME_BYTES;
    for (const segment of this.segments) {
      const page = segment?.takePage(frames, FRAMES_PER_SEGMENT);
      if (page) return page;
    }
    return this.addSegment(new Region(SEGMENT_BYTES), 0).takePage(frames, FRAMES_PER_SEGMENT)!;
  }

  private addSegment(region: Region, touchedFrames: number): Segment {
    const vacant = this.segments.indexOf(undefined, 1);
    const index = vacant < 0 ? this.segments.length : vacant;
    if (index >= MAX_SEGMENTS) throw new ArenaFullError();
    this.regions[index] = region;
    return (this.segments[index] = new Segment(index, touchedFrames));
  }

  private releaseSegment(segment: Segment): void {
    const region = this.regions[segment.index]!;
    this.released += segment.touchedBytes;
    this.segments[segment.index] = undefined;
    this.regions[segment.index] = NOWHERE;
    this.residentFrames.set(region, segment.touchedFrames);
    this.parting.push(region);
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
