import { readFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";

const POLL_MS = 100;
/** An editor may write in several steps, and the first half of a manifest can be valid too. */
const SETTLE_MS = 50;

export interface FileFollower {
  changed(bytes: Buffer): Promise<void>;
  /** It stayed away for longer than a save by rename takes. */
  vanished(): void;
}

/**
 * Reports each new content of a file, one at a time, until `signal`. The path is polled, because that also sees
 * a file that is replaced by rename, reached through a link, or shared into a container.
 */
export async function followFile(
  path: string,
  known: Buffer,
  follower: FileFollower,
  signal: AbortSignal,
): Promise<void> {
  const read = () => readFile(path).catch(() => undefined);
  let last: Buffer | undefined = known;
  while (await sleep(POLL_MS, true, { signal }).catch(() => false)) {
    const bytes = await read();
    if (same(bytes, last)) continue;
    await sleep(SETTLE_MS);
    if (!same(bytes, await read()) || signal.aborted) continue;
    last = bytes;
    if (bytes) await follower.changed(bytes);
    else follower.vanished();
  }
}

function same(a: Buffer | undefined, b: Buffer | undefined): boolean {
  return a && b ? a.equals(b) : a === b;
}
