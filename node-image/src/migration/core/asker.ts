import type { Peer } from "../../cluster/peer.ts";
import type { Move } from "./move.ts";
import type { Party } from "./party.ts";
import type { Channel } from "./surroundings.ts";

const RETRY_MS = 100;

interface Attempt {
  /** Undefined once it has closed or been answered. */
  channel: Channel | undefined;
  readonly at: number;
}

/** Puts one question to the other shard for as long as it takes, to whichever nodes lead it by now. */
export class Asker {
  readonly #attempts = new Map<string, Attempt>();
  readonly #party: Party;
  readonly #kind: "query" | "inquire";

  constructor(party: Party, kind: "query" | "inquire") {
    this.#party = party;
    this.#kind = kind;
  }

  /** The answer is due on a channel that is open already. */
  expect(peerId: string, channel: Channel): void {
    this.#attempts.set(peerId, { channel, at: this.#party.now });
  }

  ask(peers: readonly Peer[], move: Move): void {
    const { now, patienceMs, surroundings } = this.#party;
    for (const peer of peers.filter(({ isFailed }) => !isFailed)) {
      const last = this.#attempts.get(peer.id);
      if (last && now - last.at < (last.channel ? patienceMs : RETRY_MS)) continue;
      last?.channel?.close();
      const channel = surroundings.dial(peer);
      this.#party.tell(channel, this.#kind, move);
      this.expect(peer.id, channel);
    }
  }

  forget(channel: Channel): void {
    for (const attempt of this.#attempts.values()) if (attempt.channel === channel) attempt.channel = undefined;
  }

  /** Hands over the channel to that node, if one is open. */
  detach(peerId: string): Channel | undefined {
    const channel = this.#attempts.get(peerId)?.channel;
    this.#attempts.delete(peerId);
    return channel;
  }

  stop(): void {
    for (const { channel } of this.#attempts.values()) channel?.close();
    this.#attempts.clear();
  }
}
