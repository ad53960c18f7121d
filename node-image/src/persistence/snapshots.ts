import { RdbWriter } from "../protocol/rdb/writer.ts";
import { formatStamp, STAMP_FIELD } from "../protocol/stamps.ts";
import { Fence, UNSEEN } from "../store/fences.ts";
import { CHUNK_BYTES, RdbExport } from "../store/rdb-export.ts";
import type { PersistenceHost } from "./host.ts";
import { Pacer } from "./pacer.ts";
import { REDIS_VERSION } from "../runtime/identity.ts";
import { LEDGER_FIELD, type SnapshotRequest, type SnapshotSource } from "./snapshot-source.ts";

/** Streams the data as an RDB file, for a save, an AOF rewrite, a full sync or a backup. They take turns. */
export class Snapshots implements SnapshotSource {
  /** Of the one that is running. */
  progress: { readonly written: number; readonly total: number; readonly memory: number } | undefined = undefined;
  private last: Promise<unknown> = Promise.resolve();
  private readonly node: PersistenceHost;

  constructor(node: PersistenceHost) {
    this.node = node;
  }

  take(request: SnapshotRequest): Promise<void> {
    const { signal } = request;
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    // One that is cancelled before its turn does not wait for it.
    const giveUp = (): void => reject(signal.reason);
    if (signal.aborted) giveUp();
    signal.addEventListener("abort", giveUp);
    this.last = this.last.then(() => {
      signal.removeEventListener("abort", giveUp);
      return this.run(request).then(resolve, reject);
    });
    return promise;
  }

  private async run(request: SnapshotRequest): Promise<void> {
    // A snapshot must not hold half of a script's writes.
    while (this.node.busy.client) await this.node.busy.idle();
    request.signal.throwIfAborted();
    const { keyspace, scripting, migration, config } = this.node;
    const out = new RdbWriter(
      request.keys === false ? undefined : keyspace.version,
      request.dialect ?? config.values["rdb-dialect"],
    );
    const fields = { ...this.standardFields(), ...request.begin(), ...this.positionFields() };
    for (const [name, value] of Object.entries(fields)) out.auxiliary(name, value);
    const ledger = request.isBackup ? "" : migration.ledger.save();
    if (ledger !== "") out.auxiliary(LEDGER_FIELD, ledger);
    for (const source of scripting.libraries()) out.library(source);
    if (request.keys === false) return request.write(out.finish());

    const data = new RdbExport(
      keyspace,
      out,
      /lru|lrm|lfu/.test(config.values["maxmemory-policy"]),
      request.isBackup ? UNSEEN : Fence.dropped,
    );
    this.progress = data;
    try {
      await pump(data, request);
    } finally {
      data.abort();
      this.progress = undefined;
    }
  }

  private standardFields(): Record<string, string | number> {
    const ctime = Math.floor(Date.now() / 1000);
    return { "redis-ver": REDIS_VERSION, "redis-bits": 64, ctime, "used-mem": this.node.memory.used, "aof-base": 0 };
  }

  private positionFields(): Record<string, string | number> {
    const { core } = this.node.replication;
    const [{ position }, stamp] = [core, core.stamp("neither")];
    return {
      ...(position && {
        "repl-stream-db": this.node.propagation.streamDatabase,
        "repl-id": position.id,
        "repl-offset": position.offset,
      }),
      ...(stamp && { [STAMP_FIELD]: formatStamp(stamp) }),
    };
  }
}

/** One chunk is on its way while the next is made, and the walk waits when the reader is slower than that. */
async function pump(data: RdbExport, request: SnapshotRequest): Promise<void> {
  const pacer = new Pacer();
  const spare = Buffer.allocUnsafeSlow(2 * CHUNK_BYTES);
  let writing = Promise.resolve();
  for (let walked = false; !walked || data.hasChunk;) {
    if (!data.hasChunk) walked = data.step();
    else {
      await writing;
      writing = request.write(data.takeChunk(spare));
      // A failure is met at the next await of it, and must not count as unhandled until then.
      writing.catch(() => {});
    }
    if (pacer.due) await pacer.rest();
    request.signal.throwIfAborted();
  }
  await writing;
  await request.write(data.out.finish());
}
