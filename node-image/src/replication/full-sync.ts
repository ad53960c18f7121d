import type { DraftFile } from "../persistence/durable-file.ts";
import { DataLoader } from "../persistence/loader.ts";
import { RdbError } from "../protocol/rdb/format.ts";
import { reasonOf } from "../protocol/thrown.ts";
import type { FullSync } from "./core/replicator.ts";
import { receiveSnapshot } from "./handshake.ts";
import type { ReplicationHost } from "./host.ts";
import type { Inbox } from "./inbox.ts";

/** An RDB field of our own, which stock servers skip. */
export const NOTE_FIELD = "slotkeeper-cluster";

/**
 * The replica's side of a full sync. The snapshot loads beside the old data, which serves reads meanwhile and is
 * still there if the transfer fails. With the AOF on, the same bytes go to disk as its next base.
 */
export async function loadFromPrimary(node: ReplicationHost, inbox: Inbox, position: FullSync, signal: AbortSignal) {
  const { replication, persistence, log } = node;
  const loader = new DataLoader(node);
  const copy = new DiskCopy(node, await persistence.draftAofBase());
  try {
    await receiveSnapshot(inbox, async (chunk) => {
      const used = await loader.push(chunk);
      signal.throwIfAborted();
      replication.counters.inputBytes += used;
      if (isShortOfMemory(node, loader) && !node.busy.client) dropOldData(node);
      await copy.write(chunk.subarray(0, used));
      return { used, done: loader.done };
    });
    const base = await copy.finish();
    while (node.busy.client) await node.busy.idle();
    signal.throwIfAborted();
    loader.install();
    node.propagation.streamDatabase = loader.streamDatabase;
    replication.synced(position);
    replication.notes.onSnapshotNote(loader.fields.get(NOTE_FIELD) ?? "");
    log.info({ keys: node.keyspace.size, offset: position.offset }, "Loaded the primary's data");
    await persistence.dataReplaced(loader.isPortable ? base : undefined);
    signal.throwIfAborted();
  } finally {
    await copy.discard();
  }
}

function isShortOfMemory({ config, keyspace }: ReplicationHost, loader: DataLoader): boolean {
  const { maxmemory } = config.values;
  return maxmemory > 0 && keyspace.size > 0 && keyspace.usedMemory + loader.usedMemory > maxmemory;
}

/** Being killed for lack of memory would lose the old data too, and the sync with it. */
function dropOldData(node: ReplicationHost): void {
  if (!node.replication.core.mayMakeRoom()) {
    throw new RdbError("it does not fit in maxmemory beside the old data, which synchronous mode still counts on");
  }
  node.log.warn("Dropping the old data now, as it does not fit in maxmemory beside the primary's");
  node.replication.forgetData({ keepsFiles: true });
}

/** A copy that is given up on when the disk fails: the sync is worth having without it. */
class DiskCopy {
  private failed = false;
  private writing = Promise.resolve();
  private readonly draft: DraftFile | undefined;
  private readonly node: ReplicationHost;

  constructor(node: ReplicationHost, draft: DraftFile | undefined) {
    this.node = node;
    this.draft = draft;
  }

  /** Waits only for the write before, so that the disk works while the next chunk loads. */
  async write(bytes: Buffer): Promise<void> {
    if (!this.draft) return;
    await this.writing;
    if (this.failed) return;
    this.writing = this.draft.write(bytes).catch(async (error: unknown) => {
      this.failed = true;
      this.node.log.warn({ reason: reasonOf(error) }, "Cannot keep the primary's snapshot on disk");
      await this.draft?.discard();
    });
  }

  async finish(): Promise<DraftFile | undefined> {
    await this.writing;
    return this.failed ? undefined : this.draft;
  }

  async discard(): Promise<void> {
    await this.writing;
    await this.draft?.discard();
  }
}
