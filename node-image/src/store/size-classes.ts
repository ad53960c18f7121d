/** Blocks up to this size lie in pages; a larger one gets memory of its own. */
export const LARGEST_PAGED_BLOCK = 4 * 1024 * 1024;

/** The space that a block of `size` bytes takes: a multiple of 8, and less than an eighth more than was asked for. */
export function capacityFor(size: number): number {
  if (size <= 128) return Math.max(8, (size + 7) & ~7);
  const step = 1 << (28 - Math.clz32(size - 1));
  return Math.ceil(size / step) * step;
}

export const CLASS_SIZES: readonly number[] = listClassSizes();

/** The place in `CLASS_SIZES` of the capacity for a size above zero. */
export function sizeClassOf(size: number): number {
  const stepBits = 28 - Math.clz32((size - 1) | 64);
  return 8 * (stepBits - 3) + ((size - 1) >> stepBits);
}

function listClassSizes(): number[] {
  const sizes: number[] = [];
  for (let size = 8; size <= LARGEST_PAGED_BLOCK; size = capacityFor(size + 1)) sizes.push(size | 0);
  return sizes;
}
