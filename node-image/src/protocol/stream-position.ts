/** A point in a stream of writes. */
export interface Position {
  readonly id: string;
  readonly offset: number;
}

export function parsePosition(id = "", offset = ""): Position | undefined {
  return /^[0-9a-f]{40}$/.test(id) && /^\d{1,15}$/.test(offset) ? { id, offset: Number(offset) } : undefined;
}
