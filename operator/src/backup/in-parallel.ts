/** Each shard in flight holds one buffer, so this bounds memory whatever the number of shards. */
const SHARDS_AT_ONCE = 4;

/** Does a job for each shard, a few at a time. The first failure stops the rest, and is thrown once they have ended. */
export async function forEachShard<Shard, Result>(
  shards: readonly Shard[],
  outer: AbortSignal | undefined,
  job: (shard: Shard, index: number, signal: AbortSignal) => Promise<Result>,
): Promise<Result[]> {
  const failure = new AbortController();
  const signal = outer ? AbortSignal.any([outer, failure.signal]) : failure.signal;
  const results: Result[] = [];
  const queue = shards.entries();
  const work = async () => {
    for (const [index, shard] of queue) {
      if (signal.aborted) return;
      results[index] = await job(shard, index, signal);
    }
  };
  await Promise.all(Array.from({ length: SHARDS_AT_ONCE }, () => work().catch((error) => failure.abort(error))));
  signal.throwIfAborted();
  return results;
}
