import { setTimeout as sleep } from "node:timers/promises";
import { crc32 } from "node:zlib";
import type { Session } from "../client/session.ts";
import { claimOf, type ClusterMap } from "../cluster/cluster-map.ts";
import { decode, itemsOf, textOf } from "../wire/replies.ts";
import { forward } from "./forward.ts";
import { alone, type Handlers, succeeded } from "./handler.ts";

// The primaries are scanned one after the other. A key that moves meanwhile could go from one that is yet to be scanned to
// one that has been, so the cursor carries a stamp of the layout, and the scan starts over when that has changed. Keys also
// move in slots that stay open, so the nodes that are importing at the end are scanned a second time.

/** What a cursor of 64 bits leaves beside the node's own, for the stamp and the position. */
const ROOM = 2 ** 18;
const RESTART_PAUSE_MS = 100;

interface Cursor {
  stamp: number;
  /** An index into the primaries; from their number on, for the second time. */
  position: number;
  own: bigint;
}

class Numbering {
  readonly stamp: number;
  readonly #positions: bigint;
  readonly #stamps: bigint;

  constructor({ primaries, layout }: ClusterMap) {
    const stamps = Math.floor(ROOM / (2 * primaries.length));
    // Never 0, so that only the end of the scan is cursor 0.
    this.stamp = 1 + (crc32(layout) % (stamps - 1));
    this.#positions = BigInt(2 * primaries.length);
    this.#stamps = BigInt(stamps);
  }

  write(position: number, own: bigint): bigint {
    return (own * this.#positions + BigInt(position)) * this.#stamps + BigInt(this.stamp);
  }

  read(cursor: bigint): Cursor {
    if (cursor === 0n) return { stamp: this.stamp, position: 0, own: 0n };
    const rest = cursor / this.#stamps;
    return {
      stamp: Number(cursor % this.#stamps),
      position: Number(rest % this.#positions),
      own: rest / this.#positions,
    };
  }
}

async function scan(session: Session, [, cursorText = "", ...options]: string[]): Promise<Buffer> {
  const { map, surveyor } = session.backend;
  if (!/^\d{1,20}$/.test(cursorText)) throw new Error("ERR invalid cursor");
  if (BigInt(cursorText) === 0n) await surveyor.refresh();
  const { primaries, layout } = map;
  const numbering = new Numbering(map);
  const { stamp, position, own } = numbering.read(BigInt(cursorText));
  const page = (cursor: bigint, keys: string[]) =>
    session.encode((out) => (out.array(2), out.text(String(cursor)), out.words(keys)));
  const startOver = async (keys: string[]) => {
    await sleep(RESTART_PAUSE_MS);
    await surveyor.refresh();
    return page(new Numbering(map).write(0, 0n), keys);
  };
  if (stamp !== numbering.stamp) return startOver([]);

  const node = primaries[position % primaries.length]!;
  const reply = await session.ask([["SCAN", own, ...options]], { node, followsLead: true });
  if (map.layout !== layout) return startOver([]);
  const [next, found] = itemsOf(decode(succeeded(reply)));
  const keys = itemsOf(found).map(textOf);
  if (textOf(next) !== "0") return page(numbering.write(position, BigInt(textOf(next))), keys);
  if (position + 1 < primaries.length) return page(numbering.write(position + 1, 0n), keys);

  // Gossip lags, so only the primaries' own word shows that nothing has moved.
  const lines = await Promise.all(primaries.map((primary) => surveyor.ownLineOf(primary).catch(() => undefined)));
  const isAsBefore = lines.every((line, at) => line && claimOf(line) === claimOf(primaries[at]!.line));
  const goesElsewhere = (line: (typeof lines)[number]) =>
    line?.marks.some(({ direction, peerId }) => direction === "migrating" && !layout.includes(peerId));
  if (!isAsBefore || lines.some(goesElsewhere) || map.layout !== layout) return startOver(keys);
  const again = lines.findIndex(
    (line, at) => primaries.length + at > position && line?.marks.some(({ direction }) => direction === "importing"),
  );
  return page(again < 0 ? 0n : numbering.write(primaries.length + again, 0n), keys);
}

export const scanCommands: Handlers = {
  scan: (session, frame, command) => (session.backend.map.isLone ? forward : alone(scan))(session, frame, command),
};
