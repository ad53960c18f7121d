// Digests of the data that equal Redis's and Valkey's for the same content, so that copies can be compared across them.
import { hash } from "node:crypto";
import { formatDouble } from "../../protocol/numbers.ts";
import type { CollectionWriter, StreamImage } from "../../protocol/rdb/value.ts";
import type { Entry } from "../../store/entry.ts";
import type { Keyspace } from "../../store/keyspace.ts";
import { NEVER, TYPE_NAMES, ValueType } from "../../store/record.ts";
import { formatId } from "../../store/types/stream-id.ts";
import { exportValue } from "../../store/types/transfer.ts";

const TYPE_CODES: Readonly<Record<string, number>> = { string: 0, list: 1, set: 2, zset: 3, hash: 4, stream: 6 };

const latin1 = (text: string): Buffer => Buffer.from(text, "latin1");
const word = (value: number): Buffer => Buffer.of(value >> 24, value >> 16, value >> 8, value);

class Digest {
  bytes: Buffer = Buffer.alloc(20);

  /** For parts whose order does not matter. */
  add(part: Buffer): this {
    const sum = hash("sha1", part, "buffer");
    for (const [at, byte] of sum.entries()) this.bytes[at]! ^= byte;
    return this;
  }

  append(part: Buffer): this {
    this.bytes = hash("sha1", this.add(part).bytes, "buffer");
    return this;
  }
}

class CollectionDigest implements CollectionWriter {
  private type = "hash";
  /** The field or member whose value or score is still to come. */
  private pair: Digest | undefined = undefined;
  private isTimed = false;
  private readonly whole: Digest;

  constructor(whole: Digest) {
    this.whole = whole;
  }

  begin(type: string): void {
    this.type = type;
  }

  beginTimedHash(): void {}

  timedField(deadline: number, writeFieldAndValue: () => void): void {
    this.isTimed = deadline !== NEVER;
    writeFieldAndValue();
  }

  text(text: string): void {
    this.bytes(latin1(text), 0, text.length);
  }

  score(value: number): void {
    this.text(formatDouble(value));
  }

  bytes(source: Buffer, start: number, end: number): void {
    const part = source.subarray(start, end);
    if (this.type === "list") this.whole.append(part);
    else if (this.type === "set") this.whole.add(part);
    else if (!this.pair) this.pair = new Digest().append(part);
    else {
      this.pair.append(part);
      if (this.isTimed) this.pair.add(latin1("!!hexpire!!"));
      this.whole.add(this.pair.bytes);
      this.pair = undefined;
    }
  }

  *stream({ nodes }: StreamImage): Generator<void> {
    for (const entries of nodes) {
      for (const { id, fields } of entries) {
        for (const text of [formatId(id).replace("-", "."), ...fields]) this.whole.append(latin1(text));
      }
      yield;
    }
  }
}

function withValue(digest: Digest, entry: Entry): Digest {
  digest.append(word(TYPE_CODES[TYPE_NAMES[entry.type]!]!));
  if (entry.type === ValueType.string) digest.append(entry.bytes.subarray(entry.start, entry.end));
  else for (const steps = exportValue(entry, new CollectionDigest(digest)); steps && !steps.next().done;);
  return entry.deadline === NEVER ? digest : digest.add(latin1("!!expire!!"));
}

export function digestOfValue(entry: Entry): string {
  return (entry.exists ? withValue(new Digest(), entry) : new Digest()).bytes.toString("hex");
}

export function digestOfAll(keyspace: Keyspace): string {
  const digest = new Digest();
  const selected = keyspace.data.number;
  for (const data of keyspace.occupied.filter((one) => keyspace.sizeOf(one) > 0)) {
    keyspace.select(data.number);
    digest.append(word(data.number));
    const visit = (entry: Entry): void =>
      void digest.add(withValue(new Digest().append(latin1(entry.name)), entry).bytes);
    for (let cursor = keyspace.scan(0, 1000, visit); cursor !== 0;) cursor = keyspace.scan(cursor, 1000, visit);
  }
  keyspace.select(selected);
  return digest.bytes.toString("hex");
}
