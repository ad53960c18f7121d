import { writeFileSync } from "node:fs";
import { readFile, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { NO_HISTORY } from "../protocol/history-id.ts";
import { formatStamp, parseStamp, type Stamp } from "../protocol/stamps.ts";
import { syncDirectory } from "./durable-file.ts";

const DISOWNED: Stamp = { id: NO_HISTORY, offset: 0, isBlank: false, wholeIn: "" };

/**
 * A small file beside a cluster node's RDB file, for what that file cannot say of itself since it does not change: that
 * no write came after it, or that the node has left the shard whose data it holds.
 */
export class RdbSeal {
  readonly #path: string;

  constructor(rdbPath: string) {
    this.#path = `${rdbPath}.stamp`;
  }

  write(stamp = DISOWNED): void {
    writeFileSync(this.#path, formatStamp(stamp), { flush: true });
  }

  /** The stamp that counts for a file which carries `own`. A claim that no write followed is good for one start. */
  async open(own: Stamp | undefined): Promise<Stamp | undefined> {
    const seal = parseStamp(await readFile(this.#path, "latin1").catch(() => ""));
    if (!seal?.wholeIn) return seal?.id === NO_HISTORY ? seal : own;
    await this.remove();
    await syncDirectory(dirname(this.#path));
    return seal.id === own?.id && seal.offset === own.offset ? seal : own;
  }

  remove(): Promise<void> {
    return rm(this.#path, { force: true });
  }
}
