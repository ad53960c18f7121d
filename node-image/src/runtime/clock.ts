/** The wall clock as Unix seconds and microseconds. */
export function preciseTime(): { seconds: number; microseconds: number } {
  const precise = performance.timeOrigin + performance.now();
  // The precise clock does not follow when the system's is set.
  const now = Math.abs(precise - Date.now()) < 2 ? precise : Date.now();
  return { seconds: Math.floor(now / 1000), microseconds: Math.floor((now % 1000) * 1000) };
}
