import {
  countSlots,
  type NodeLine,
  parseNodeLine,
  type SlotMark,
} from "../../../../node-image/src/protocol/node-line.ts";
import { formatEndpoint } from "../link.ts";
import { memoized } from "../memo.ts";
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

/** Everything in a line but the `myself` flag, the ping times and the marks, which differ between nodes that agree. */
const SHARED_PART = /^(\S+ \S+ )(myself,)?(\S+ \S+ )\d+ \d+ ([^[]*)/;

const peerIn = memoized((line) => peerOf(parseNodeLine(line)));

interface Entry {
  serial: number;
  peer: Peer;
}

/** Reads the CLUSTER NODES replies of one pass, parsing each distinct line once. */
export class ViewReader {
  readonly #lines = new Map<string, Entry>();
  readonly #views = new Map<string, View>();

  read(text: string): Table {
    const entries: Entry[] = [];
    const handshakes = new Set<string>();
    let self: Peer | undefined;
    let marks: readonly SlotMark[] = [];
    for (const line of text.split("\n")) {
      const parts = SHARED_PART.exec(line);
      if (!parts) continue;
      const entry = this.#entry(`${parts[1]}${parts[3]}0 0 ${parts[4]?.trimEnd()}`);
      if (parts[2]) self = entry.peer;
      if (parts[2] && line.includes("[")) marks = parseNodeLine(line).marks;
      if (parts[3]?.includes("handshake")) handshakes.add(formatEndpoint(entry.peer.address));
      else entries.push(entry);
    }
    if (!self) throw new Error("its CLUSTER NODES reply does not name itself");
    return { self, view: this.#view(entries), marks, handshakes };
  }

  #entry(line: string): Entry {
    let entry = this.#lines.get(line);
    if (!entry) this.#lines.set(line, (entry = { serial: this.#lines.size, peer: peerIn(line) }));
    return entry;
  }

  #view(entries: readonly Entry[]): View {
    const key = entries
      .map((entry) => entry.serial)
      .sort((a, b) => a - b)
      .join();
    let view = this.#views.get(key);
    if (!view) this.#views.set(key, (view = new Map(entries.map(({ peer }) => [peer.id, peer]))));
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
