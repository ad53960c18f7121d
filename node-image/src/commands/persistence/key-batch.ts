import type { Call } from "../../engine/call.ts";
import { RespWriter } from "../../protocol/resp-writer.ts";
import type { Entry } from "../../store/entry.ts";
import { NEVER, ValueType } from "../../store/record.ts";
import type { Parts } from "../parts.ts";
import { writePayload } from "./dump.ts";
import type { Dialect } from "../../protocol/rdb/format.ts";
import type { Database } from "../../store/database.ts";

type Needs = Pick<Parts, "config" | "keyspace" | "propagation">;

const UNREADABLE = "-ERR DUMP payload version or checksum are wrong";

/** The keys that one MIGRATE sends, with a RESTORE for each. */
export class KeyBatch {
  /** By name, each key's slot, in the order of the commands. */
  readonly keys = new Map<string, number>();
  readonly commands = new RespWriter();
  /** Where each key's name ends in `commands`. */
  private readonly nameEnds: number[] = [];
  private readonly verb: string;
  private readonly replace: boolean;
  private readonly dialect: Dialect;
  private readonly data: Database;
  private readonly node: Needs;

  constructor(node: Needs, replace: boolean, dialect = node.config.values["rdb-dialect"], data = node.keyspace.data) {
    this.dialect = dialect;
    this.data = data;
    this.node = node;
    this.replace = replace;
    this.verb = node.config.values["cluster-enabled"] ? "RESTORE-ASKING" : "RESTORE";
  }

  /** A key that is added twice goes once. */
  add(entry: Entry): void {
    const { commands: out, keys } = this;
    if (keys.set(entry.name, entry.slot).size === this.nameEnds.length) return;
    out.array(this.replace ? 5 : 4);
    out.text(this.verb);
    out.bulk(entry.keyBytes, entry.keyStart, entry.keyEnd);
    this.nameEnds.push(out.length - 2);
    const ttl = entry.deadline === NEVER ? 0 : Math.max(1, entry.deadline - this.node.keyspace.now);
    if (Number.isSafeInteger(ttl)) out.integerText(ttl);
    else out.text(String(BigInt(ttl)));
    writePayload(entry, out, this.dialect);
    if (this.replace) out.text("REPLACE");
  }

  /**
   * Redis and Valkey each refuse the other's form of field deadlines. Gives the hashes that were refused, which cannot
   * have changed meanwhile, in the other form, and their positions here.
   */
  refusedHashes(replies: readonly string[]): { batch: KeyBatch; positions: number[] } {
    const batch = new KeyBatch(this.node, this.replace, this.dialect === "redis" ? "valkey" : "redis", this.data);
    const positions: number[] = [];
    for (const [position, name] of replies.includes(UNREADABLE) ? [...this.keys.keys()].entries() : []) {
      const entry = this.node.keyspace.find(Buffer.from(name, "latin1"), 0, name.length, -1, this.data);
      if (replies[position] !== UNREADABLE || entry.type !== ValueType.hash) continue;
      batch.add(entry);
      positions.push(position);
    }
    return { batch, positions };
  }

  /** Deletes the keys that the target has taken. Replicas get one DEL for each slot, as stock ones expect. */
  deleteTaken(call: Call, replies: readonly string[]): void {
    const { keyspace } = this.node;
    const { bytes } = this.commands;
    const deleted: number[] = [];
    let position = 0;
    let lastSlot = -1;
    this.keys.forEach((slot, name) => {
      const end = this.nameEnds[position]!;
      if (replies[position++] !== "+OK") return;
      if (slot !== lastSlot && call.settings["cluster-enabled"]) this.passOn(call, deleted);
      lastSlot = slot;
      keyspace.recycleEntries();
      const entry = keyspace.write(bytes, end - name.length, end, slot);
      if (!entry.exists) return;
      entry.delete();
      call.changed(entry, "generic", "del");
      deleted.push(end - name.length, end);
    });
    this.passOn(call, deleted);
  }

  /** Empties `bounds`, which holds the start and end of each name. */
  private passOn(call: Call, bounds: number[]): void {
    const out = bounds.length > 0 ? call.rewrite() : undefined;
    if (out) {
      out.array(1 + bounds.length / 2);
      out.text("DEL");
      for (let at = 0; at < bounds.length; at += 2) out.bulk(this.commands.bytes, bounds[at], bounds[at + 1]);
      // Each goes out alone, or they would make up one transaction across slots.
      this.node.propagation.commit();
    }
    bounds.length = 0;
  }
}
