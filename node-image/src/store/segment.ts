import { allocateBytes } from "../protocol/bytes.ts";

/** The C allocator always maps this much straight from the kernel: it is resident only once touched, and goes back whole. */
export const SEGMENT_BYTES = 32 * 1024 * 1024;
/** A page takes one or more of these in a row. */
export const FRAME_BYTES = 256 * 1024;
export const FRAMES_PER_SEGMENT = SEGMENT_BYTES / FRAME_BYTES;

// An address is a 32-bit integer that counts in units of 8 bytes: 10 bits of segment, 7 of frame, 15 within the frame.
// With the top byte all ones it is instead the complement of a huge block's index. Zero is no address.
export const SEGMENT_SHIFT = 22;
export const FRAME_SHIFT = 15;

/** Where a block starts in the `bytes` of its region. */
export function offsetOf(address: number): number {
  return address >> 24 === -1 ? 0 : (address & ((1 << SEGMENT_SHIFT) - 1)) << 3;
}

/** The memory that a block lies in, under three views. */
export class Region {
  readonly bytes: Buffer;
  readonly words: Int32Array;
  readonly doubles: Float64Array;

  constructor(size: number) {
    this.bytes = allocateBytes(size);
    this.words = new Int32Array(this.bytes.buffer);
    this.doubles = new Float64Array(this.bytes.buffer);
  }
}

export const NOWHERE = new Region(0);

/** The fewest frames that blocks of this size fill to all but a thirty-second. */
export function framesFor(blockBytes: number): number {
  let frames = 1;
  while ((frames * FRAME_BYTES) % blockBytes > (frames * FRAME_BYTES) / 32) frames++;
  return frames;
}

/** Blocks of one size. A free block holds the address of the next free one. */
export class Page {
  sizeClass = 0;
  blockBytes = 0;
  live = 0;
  /** How many blocks fit, and how many have ever been handed out. */
  room = 0;
  carved = 0;
  firstFree = 0;
  /** Its place among the pages of its class that have room, or -1. */
  openAt = -1;
  readonly segment: Segment;
  readonly firstFrame: number;
  readonly frames: number;
  readonly address: number;

  constructor(segment: Segment, firstFrame: number, frames: number) {
    this.segment = segment;
    this.firstFrame = firstFrame;
    this.frames = frames;
    this.address = (segment.index << SEGMENT_SHIFT) | (firstFrame << FRAME_SHIFT);
  }
}

export class Segment {
  /** By frame. */
  readonly pages = Array.from({ length: FRAMES_PER_SEGMENT }, (): Page | undefined => undefined);
  takenFrames = 0;
  /** The frames below this one have been in use, and so are resident. */
  touchedFrames: number;
  liveBytes = 0;
  /** Nothing new is put here, so that it empties and can be given back. */
  retired = false;
  readonly index: number;

  constructor(index: number, touchedFrames: number) {
    this.index = index;
    this.touchedFrames = touchedFrames;
  }

  get touchedBytes(): number {
    return this.touchedFrames * FRAME_BYTES;
  }

  get wasted(): number {
    return this.touchedBytes - this.liveBytes;
  }

  /** The waste within pages, which only blocks of their own size can use. */
  get holes(): number {
    return this.takenFrames * FRAME_BYTES - this.liveBytes;
  }

  /** A new page, if there is room for it below the frame `limit`. */
  takePage(frames: number, limit: number): Page | undefined {
    if (this.retired || this.takenFrames + frames > limit) return undefined;
    for (let first = 0, end = 1; end <= limit; end++) {
      if (this.pages[end - 1]) first = end;
      if (end - first < frames) continue;
      const page = new Page(this, first, frames);
      this.pages.fill(page, first, end);
      this.takenFrames += frames;
      this.touchedFrames = Math.max(this.touchedFrames, end);
      return page;
    }
    return undefined;
  }

  dropPage({ firstFrame, frames }: Page): void {
    this.pages.fill(undefined, firstFrame, firstFrame + frames);
    this.takenFrames -= frames;
  }
}
