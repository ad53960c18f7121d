import { Connection, itemsOf, type Reply, textOf } from "./connection.ts";
import { normalize, roughDeadline } from "./normalize.ts";
import type { Command } from "./template.ts";

const READERS: Record<string, (key: string) => Command> = {
  string: (key) => ["GET", key],
  list: (key) => ["LRANGE", key, "0", "-1"],
  set: (key) => ["SMEMBERS", key],
  hash: (key) => ["HGETALL", key],
  zset: (key) => ["ZRANGE", key, "0", "-1", "WITHSCORES"],
  stream: (key) => ["XINFO", "STREAM", key, "FULL", "COUNT", "0"],
};

export type Data = Record<string, { type: string; deadline: number; value: Reply; fieldDeadlines: string[] }>;

/**
 * Everything that a primary or replica holds, in a form that is equal exactly when the data is.
 * Deadlines are exact unless `roughDeadlines` is set, which two servers that each read their own clock need.
 */
export async function readData(port: number, { roughDeadlines = false } = {}): Promise<Data> {
  const connection = await Connection.open(port);
  try {
    await connection.call("READONLY");
    const keys = itemsOf(await connection.call("KEYS", "*"))
      .map(textOf)
      .sort();
    const types = (await connection.pipeline(keys.map((key) => ["TYPE", key]))).map(textOf);
    const deadlines = (await connection.pipeline(keys.map((key) => ["PEXPIRETIME", key]))).map(textOf).map(Number);
    const reads = keys.map((key, at) => READERS[types[at]!]?.(key) ?? ["TYPE", key]);
    const values = await connection.pipeline(reads);
    const fieldDeadlines = await readFieldDeadlines(connection, keys, types, values, roughDeadlines);
    return Object.fromEntries(
      keys.map((key, at) => {
        const type = types[at]!;
        const value = normalize(reads[at]!, values[at]!);
        const deadline = roughDeadlines ? roughDeadline(deadlines[at]!) : deadlines[at]!;
        return [key, { type, deadline, value, fieldDeadlines: fieldDeadlines[at]! }];
      }),
    );
  } finally {
    connection.close();
  }
}

/** For each key, those of its fields that have a deadline. A server from before such deadlines has none. */
async function readFieldDeadlines(
  connection: Connection,
  keys: string[],
  types: string[],
  values: Reply[],
  rough: boolean,
) {
  const fields = values.map((value, at) =>
    types[at] === "hash"
      ? itemsOf(value)
          .filter((_, index) => index % 2 === 0)
          .map(textOf)
          .sort()
      : [],
  );
  const replies = await connection.pipeline(
    fields.map((names, at) =>
      names.length > 0 ? ["HPEXPIRETIME", keys[at]!, "FIELDS", String(names.length), ...names] : ["PING"],
    ),
  );
  return replies.map((reply, at) =>
    itemsOf(reply).flatMap((item, index) => {
      const deadline = Number(textOf(item));
      return deadline < 0 ? [] : [`${fields[at]![index]} ${rough ? roughDeadline(deadline) : deadline}`];
    }),
  );
}
