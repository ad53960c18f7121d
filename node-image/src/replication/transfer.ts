import { DraftFile } from "../persistence/durable-file.ts";
import { reasonOf } from "../protocol/thrown.ts";
import { NOTE_FIELD } from "./full-sync.ts";
import type { ReplicationHost } from "./host.ts";
import type { Replica } from "./replica.ts";
import { randomId } from "./surroundings.ts";

/** The primary's side of a full sync: one snapshot, for all the replicas that ask before it begins. */
export class Transfer {
  private begun = false;
  private readonly replicas = new Set<Replica>();
  private readonly first: Replica;
  private readonly abandoned = new AbortController();
  private readonly node: ReplicationHost;

  constructor(node: ReplicationHost, first: Replica) {
    this.node = node;
    this.first = first;
    this.add(first);
  }

  /** A backup goes alone, since it may read far more slowly than a replica. */
  admits(replica: Replica): boolean {
    const shares = ({ snapshotOnly, capabilities }: Replica) => !snapshotOnly && capabilities.has("eof");
    return (
      !this.begun &&
      this.replicas.size > 0 &&
      shares(this.first) &&
      shares(replica) &&
      replica.dialect === this.first.dialect
    );
  }

  add(replica: Replica): void {
    replica.enter("waiting");
    this.replicas.add(replica);
    replica.client.onClose(() => {
      this.replicas.delete(replica);
      if (this.replicas.size === 0) this.abandoned.abort();
    });
  }

  async run(): Promise<void> {
    try {
      await (this.first.capabilities.has("eof") ? this.sendDelimited() : this.sendSized());
      for (const replica of this.replicas) this.finish(replica);
    } catch (error) {
      for (const replica of this.replicas) replica.drop(`its snapshot failed: ${reasonOf(error)}`);
    }
  }

  private async sendDelimited(): Promise<void> {
    const mark = randomId();
    await this.takeSnapshot(
      () => this.startTransfer(`$EOF:${mark}\r\n`),
      (chunk) => this.write(chunk),
    );
    // Before the write is done: a fast replica's ACK can overtake the news of that.
    for (const replica of this.replicas) replica.enter("loading");
    await this.write(mark);
  }

  /** The size comes first, so the snapshot has to go through a file. */
  private async sendSized(): Promise<void> {
    const spool = await DraftFile.create(this.node.config.values.dir);
    try {
      await this.takeSnapshot(
        () => {},
        (chunk) => spool.write(chunk),
      );
      this.startTransfer(`$${spool.size}\r\n`);
      for await (const chunk of spool.read()) {
        this.abandoned.signal.throwIfAborted();
        await this.write(chunk);
      }
    } finally {
      await spool.discard();
    }
  }

  private takeSnapshot(onBegin: () => void, write: (chunk: Buffer) => Promise<void>): Promise<void> {
    const { persistence, replication } = this.node;
    const begin = (): Record<string, string> => {
      this.begun = true;
      const { id, offset } = replication.core.beginSnapshot(!this.first.snapshotOnly);
      replication.update();
      for (const replica of this.replicas) {
        if (!replica.snapshotOnly) replica.position = offset;
        if (replica.acknowledges) void replica.write(`+FULLRESYNC ${id} ${offset}\r\n`);
      }
      onBegin();
      return this.first.snapshotOnly ? {} : { [NOTE_FIELD]: replication.notes.snapshotNote() };
    };
    const dialect = this.first.snapshotOnly ? undefined : this.first.dialect;
    return persistence.snapshots.take({
      begin,
      dialect,
      write,
      signal: this.abandoned.signal,
      keys: !this.first.functionsOnly,
      isBackup: this.first.snapshotOnly,
    });
  }

  private startTransfer(header: string): void {
    for (const replica of this.replicas) replica.enter("transfer");
    void this.write(header);
  }

  private async write(bytes: Buffer | string): Promise<void> {
    await Promise.all([...this.replicas].map((replica) => replica.write(bytes)));
  }

  private finish(replica: Replica): void {
    this.node.log.info({ replica: `${replica.ip}:${replica.port}` }, "Sent a snapshot");
    if (replica.snapshotOnly) replica.client.closeAfterReply();
    else if (replica.state === "transfer") replica.enter("online");
    this.node.outbox.request();
  }
}
