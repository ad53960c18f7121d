import { randomBytes } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const RESERVE_BYTES = 1024 * 1024;

/**
 * Space that is held back for the moment when the disk fills. The writes of that turn are in memory already, and
 * giving this up lets them reach the AOF and be acknowledged, before the next ones are refused.
 */
export class DiskReserve {
  private readonly path: string;

  constructor(directory: string) {
    this.path = join(directory, "appendonly.reserve");
  }

  /** Says whether there was room. */
  claim(): boolean {
    try {
      // Random, so that a compressing file system has to find the space too.
      writeFileSync(this.path, randomBytes(RESERVE_BYTES));
      return true;
    } catch {
      this.release();
      return false;
    }
  }

  release(): void {
    try {
      rmSync(this.path, { force: true });
    } catch {
      // A disk that cannot delete cannot be written either, which is reported where it matters.
    }
  }
}
