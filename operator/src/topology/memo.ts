const MOST_REMEMBERED = 10_000;

/** Most of what nodes say is the same in every pass, so it is worked out once. Callers must not change a result. */
export function memoized<Result>(compute: (text: string) => Result): (text: string) => Result {
  const results = new Map<string, Result>();
  return (text) => {
    let result = results.get(text);
    if (result !== undefined) return result;
    if (results.size >= MOST_REMEMBERED) results.clear();
    // A copy, as a piece of a long reply would keep all of that alive.
    const own = Buffer.from(text, "utf16le").toString("utf16le");
    results.set(own, (result = compute(own)));
    return result;
  };
}
