export interface DenialRecord {
  readonly reason: "auth" | "command" | "key" | "channel" | "database" | "tls-cert";
  readonly context: "toplevel" | "multi" | "lua";
  readonly object: string;
  readonly username: string;
  readonly clientInfo: string;
  readonly time: number;
}

type Entry = DenialRecord & { readonly count: number; readonly id: number; readonly firstTime: number };

const GROUPING_MS = 60_000;
const GROUPING_DEPTH = 10;
/** Anyone who can connect can add an entry, so what an entry keeps is bounded. */
const MAX_TEXT = 1024;

const bounded = (text: string): string => Buffer.from(text.slice(0, MAX_TEXT), "latin1").toString("latin1");

/** ACL LOG: the latest denials, newest first, with repeats counted in one entry. */
export class DenialLog {
  entries: Entry[] = [];
  private nextId = 0;
  readonly totals = { auth: 0, command: 0, key: 0, channel: 0, database: 0, "tls-cert": 0 };

  add(record: DenialRecord, capacity: number): void {
    this.totals[record.reason]++;
    const entry = { ...record, object: bounded(record.object), username: bounded(record.username) };
    const repeated = this.entries
      .slice(0, GROUPING_DEPTH)
      .findIndex(
        (other) =>
          entry.time - other.time <= GROUPING_MS &&
          (["reason", "context", "object", "username"] as const).every((field) => other[field] === entry[field]),
      );
    const [earlier] = repeated < 0 ? [] : this.entries.splice(repeated, 1);
    this.entries.unshift({
      ...entry,
      count: (earlier?.count ?? 0) + 1,
      id: earlier?.id ?? this.nextId++,
      firstTime: earlier?.firstTime ?? entry.time,
    });
    this.entries.splice(capacity);
  }
}
