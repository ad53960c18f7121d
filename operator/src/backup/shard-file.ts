import { createHash } from "node:crypto";
import { posix } from "node:path";
import { RdbError, UnsupportedRdbError } from "../../../node-image/src/protocol/rdb/format.ts";
import { createRestorableReader, type RestorableKey } from "../../../node-image/src/protocol/rdb/restorable.ts";
import { slotOf } from "../../../node-image/src/protocol/slots.ts";
import { BadBackupError } from "./errors.ts";
import { ownersBySlot } from "./layout.ts";
import type { ShardBackup } from "./manifest.ts";
import { MissingFileError, type BackupStorage } from "./storage.ts";

export interface SlottedKey extends RestorableKey {
  readonly slot: number;
}

/** What a stretch of an RDB file held. */
export interface Stretch {
  readonly bytes: number;
  readonly keys: readonly SlottedKey[];
  readonly libraries: readonly Buffer[];
}

/** Reads a shard's file a stretch at a time. It ends without a `BadBackupError` only if the whole file is sound. */
export async function* readShardFile(
  storage: BackupStorage,
  name: string,
  shard: ShardBackup,
  signal: AbortSignal,
): AsyncIterable<Stretch> {
  const path = posix.join(name, shard.file);
  const damaged = (cause: string) => new BadBackupError(`${storage.locate(path)} is damaged: ${cause}`);
  const owners = ownersBySlot([shard]);
  const keys: SlottedKey[] = [];
  const libraries: Buffer[] = [];
  const reader = createRestorableReader({
    key(found) {
      const slot = slotOf(found.key);
      if (owners[slot] === 0) keys.push({ ...found, slot });
    },
    library: (source) => libraries.push(source),
  });
  const hash = createHash("sha256");
  let bytes = 0;
  try {
    for await (const chunk of storage.read(path, signal)) {
      hash.update(chunk);
      bytes += chunk.length;
      reader.push(chunk);
      yield { bytes: chunk.length, keys: keys.splice(0), libraries: libraries.splice(0) };
    }
    if (bytes !== shard.bytes) throw damaged(`it has ${bytes} bytes, and the manifest says ${shard.bytes}`);
    if (hash.digest("hex") !== shard.sha256) throw damaged("its SHA-256 is not the one in the manifest");
    reader.end();
  } catch (error) {
    if (error instanceof MissingFileError) throw new BadBackupError(`the backup is incomplete: ${error.message}`);
    if (error instanceof UnsupportedRdbError) {
      throw new BadBackupError(`${storage.locate(path)} cannot be restored: ${error.message}`);
    }
    throw error instanceof RdbError ? damaged(error.message) : error;
  }
}
