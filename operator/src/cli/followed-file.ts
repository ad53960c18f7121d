import { unwatchFile, watchFile } from "node:fs";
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
  let touched = true;
  let wake: () => void = () => undefined;
  const onTouch = () => {
    touched = true;
    wake();
  };
  watchFile(path, { interval: POLL_MS }, onTouch);
  signal.addEventListener("abort", onTouch);
  try {
    while (!signal.aborted) {
      if (!touched) await new Promise<void>((resolve) => (wake = resolve));
      touched = false;
      const bytes = await read();
      await sleep(SETTLE_MS);
      if (!same(bytes, await read())) touched = true;
      else if (!same(bytes, last) && !signal.aborted) {
        last = bytes;
        if (bytes) await follower.changed(bytes);
        else follower.vanished();
      }
    }
  } finally {
    unwatchFile(path, onTouch);
  }
}

function same(a: Buffer | undefined, b: Buffer | undefined): boolean {
  return a && b ? a.equals(b) : a === b;
}
