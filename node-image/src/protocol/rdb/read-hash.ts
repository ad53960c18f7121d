/** Hashes whose fields expire. Redis and Valkey each have their own forms. */
import type { Cursor, Parse } from "./cursor.ts";
import { RdbError } from "./format.ts";
import { readListpack } from "./listpack.ts";
import type { CollectionPart } from "./value.ts";

type Emit = (part: CollectionPart) => void;
type Field = [name: string, value: string, deadline: number];

const PART_FIELDS = 512;

function* readFields(cursor: Cursor, emit: Emit, readField: () => Field): Parse<void> {
  yield* cursor.batches(PART_FIELDS, readField, (fields) => emit(partOf(fields)));
}

function partOf(fields: Field[]): CollectionPart {
  if (fields.some(([, , deadline]) => !(deadline >= 0))) throw new RdbError("a hash field has an impossible deadline");
  const items = fields.flatMap(([name, value]) => [name, value]);
  return { type: "hash", items, deadlines: fields.map(([, , deadline]) => deadline) };
}

/** Release candidates of Redis 7.4 wrote no earliest deadline, and counted from zero. */
export function* readRedisTable(cursor: Cursor, emit: Emit, hasEarliest: boolean): Parse<void> {
  const base = hasEarliest ? (yield* cursor.whole(() => cursor.time())) - 1 : 0;
  yield* readFields(cursor, emit, () => {
    const offset = cursor.length();
    return [cursor.text(), cursor.text(), offset === 0 ? Infinity : base + offset];
  });
}

export function* readRedisListpack(cursor: Cursor, emit: Emit, hasEarliest: boolean): Parse<void> {
  const items = yield* cursor.whole(() => {
    if (hasEarliest) cursor.time();
    const { bytes, start, end } = cursor.string();
    return readListpack(bytes, start, end);
  });
  if (items.length % 3 !== 0) throw new RdbError("a packed hash lacks a value or a deadline");
  const fields: Field[] = [];
  for (let at = 0; at < items.length; at += 3) {
    fields.push([items[at]!, items[at + 1]!, items[at + 2] === "0" ? Infinity : Number.parseInt(items[at + 2]!, 10)]);
  }
  emit(partOf(fields));
}

export function readValkeyTable(cursor: Cursor, emit: Emit): Parse<void> {
  return readFields(cursor, emit, () => {
    const [name, value, deadline] = [cursor.text(), cursor.text(), cursor.time()];
    return [name, value, deadline === -1 ? Infinity : deadline];
  });
}
