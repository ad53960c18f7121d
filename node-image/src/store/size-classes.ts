/** Blocks up to this size share pages; a larger one gets memory of its own. */
export const LARGEST_PAGED_BLOCK = 32 * 1024;

/** The space that a block of `size` bytes takes: a multiple of 8, and less than an eighth more than was asked for. */
export function capacityFor(size: number): number {
  if (size <= 128) return Math.max(8, (size + 7) & ~7);
  const step = 1 << (28 - Math.clz32(size - 1));
  return Math.ceil(size / step) * step;
}

export const CLASS_SIZES: readonly number[] = listClassSizes();

const CLASS_BY_EIGHTHS = Uint8Array.from({ length: LARGEST_PAGED_BLOCK / 8 + 1 }, (_, eighths) =>
  CLASS_SIZES.indexOf(capacityFor(eighths * 8)),
);

export function sizeClassOf(size: number): number {
  return CLASS_BY_EIGHTHS[(size + 7) >> 3]!;
}

function listClassSizes(): number[] {
  const sizes: number[] = [];
  for (let size = 8; size <= LARGEST_PAGED_BLOCK; size = capacityFor(size + 1)) sizes.push(size);
  return sizes;
}
