/** A password or CA. All but the current one have the time at which they were replaced. */
export interface Version {
  value: string;
  retiredAt?: number | undefined;
}

/** The versions that are in force, the current one first. */
export function rotated(versions: readonly Version[], current: string, now: number): Version[] {
  const earlier = versions.filter(({ value }) => value !== current);
  return [{ value: current }, ...earlier.map(({ value, retiredAt = now }) => ({ value, retiredAt }))];
}

export function withoutExpired(versions: readonly Version[], now: number, overlapMs: number): Version[] {
  return versions.filter(({ retiredAt }) => retiredAt === undefined || now - retiredAt < overlapMs);
}
