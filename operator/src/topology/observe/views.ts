import {
  countSlots,
  type NodeLine,
  parseNodeLine,
  type SlotMark,
} from "../../../../node-image/src/protocol/node-line.ts";
import { formatEndpoint } from "../link.ts";
import type { Address, SlotRange } from "../platform.ts";

/** What one node believes about another, or about itself. */
export interface Peer {
  id: string;
  address: Address;
  isPrimary: boolean;
  primaryId: string | undefined;
  epoch: number;
  slots: readonly SlotRange[];
  slotCount: number;
  /** Linked, and neither suspected nor failed. */
  healthy: boolean;
}

/** A node's table of peers, by ID. Nodes that agree share one object, so agreement costs the planner nothing. */
export type View = ReadonlyMap<string, Peer>;

export interface Table {
  self: Peer;
  view: View;
  marks: readonly SlotMark[];
  /** The endpoints that it is greeting. */
  handshakes: ReadonlySet<string>;
}

/** Everything in a line but the `myself` flag and the ping times, which differ between nodes that agree. */
const SHARED_PART = /^(\S+ \S+ )(myself,)?(\S+ \S+ )\d+ \d+ ([^[]*)/;

/** Reads the CLUSTER NODES replies of one pass, parsing each distinct line once. */
export class ViewReader {
  readonly #lines = new Map<string, { serial: number; peer: Peer }>();
  readonly #views = new Map<string, View>();

  read(text: string): Table {
    const entries: { serial: number; peer: Peer }[] = [];
    const handshakes = new Set<string>();
    let own: NodeLine | undefined;
    for (const line of text.split("\n")) {
      const [, head, myself, flags, tail] = SHARED_PART.exec(line) ?? [];
      if (!flags) continue;
      if (myself) own = parseNodeLine(line);
      if (flags.includes("handshake")) handshakes.add(formatEndpoint(peerOf(parseNodeLine(line)).address));
      else entries.push(this.#entry(`${head}${flags}${tail?.trimEnd()}`, line));
    }
    if (!own) throw new Error("its CLUSTER NODES reply does not name itself");
    return { self: peerOf(own), view: this.#view(entries), marks: own.marks, handshakes };
  }

  #entry(key: string, line: string): { serial: number; peer: Peer } {
    const entry = this.#lines.get(key) ?? { serial: this.#lines.size, peer: peerOf(parseNodeLine(line)) };
    this.#lines.set(key, entry);
    return entry;
  }

  #view(entries: readonly { serial: number; peer: Peer }[]): View {
    const key = Uint32Array.from(entries, (entry) => entry.serial)
      .sort()
      .join();
    const view = this.#views.get(key) ?? new Map(entries.map(({ peer }) => [peer.id, peer]));
    this.#views.set(key, view);
    return view;
  }
}

function peerOf(line: NodeLine): Peer {
  const ailing = line.flags.some((flag) => flag === "fail" || flag === "fail?" || flag === "noaddr");
  return {
    id: line.id,
    address: { host: line.ip, port: line.port, busPort: line.busPort },
    isPrimary: line.flags.includes("master"),
    primaryId: line.primaryId,
    epoch: line.configEpoch,
    slots: line.slots,
    slotCount: countSlots(line.slots),
    healthy: line.connected && !ailing,
  };
}
