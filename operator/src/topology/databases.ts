import type { Command } from "./link.ts";

/** How many databases a node has in cluster mode. Redis has no such directive, and one database. */
export const DATABASES_DIRECTIVE = "cluster-databases";

/** By database, its number of keys, from the fields of INFO. Empty databases are left out. */
export function keysByDatabase(info: ReadonlyMap<string, string>): Map<number, number> {
  const counts = new Map<number, number>();
  for (const [name, value] of info) {
    const keys = name.startsWith("db") && /^db\d+$/.test(name) ? Number(/^keys=(\d+)/.exec(value)?.[1] ?? 0) : 0;
    if (keys > 0) counts.set(Number(name.slice(2)), keys);
  }
  return counts;
}

export function countKeys(info: ReadonlyMap<string, string>): number {
  return [...keysByDatabase(info).values()].reduce((sum, keys) => sum + keys, 0);
}

/** Sends a pipeline to one database, and gives its replies. The connection is back in database 0 after it. */
export async function inDatabase<Reply>(
  database: number,
  commands: readonly Command[],
  send: (pipeline: readonly Command[]) => Promise<Reply[]>,
): Promise<Reply[]> {
  if (database === 0) return send(commands);
  return (await send([["SELECT", database], ...commands, ["SELECT", 0]])).slice(1, -1);
}
