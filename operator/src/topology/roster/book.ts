import { formatRoster, parseRoster, type Roster } from "../../../../node-image/src/protocol/roster.ts";

/** By shard. An entry is never removed, so that terms never restart. */
export type Rosters = ReadonlyMap<number, Roster>;

/** One line a shard. A line that cannot be read counts as lost, and is restored from the nodes. */
export function parseRosters(text = ""): Rosters {
  const entries = text.split("\n").flatMap((line) => {
    const [shard = "", word] = line.trim().split(" ");
    const roster = parseRoster(word);
    return roster && /^\d{1,4}$/.test(shard) ? [[Number(shard), roster] as const] : [];
  });
  return new Map(entries);
}

export function formatRosters(rosters: Rosters): string {
  const entries = [...rosters].sort(([a], [b]) => a - b);
  return entries.map(([shard, roster]) => `${shard} ${formatRoster(roster)}\n`).join("");
}
