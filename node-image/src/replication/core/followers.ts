/**
 * "waiting" is for a snapshot to be ready, and "loading" lasts from the end of a delimited one until the first ACK:
 * a stock replica would miss the delimiter if the stream came right behind it.
 */
export type FollowerState = "handshake" | "waiting" | "transfer" | "loading" | "online";

/** What a primary knows of one node that replicates from it. */
export class Follower {
  state: FollowerState = "handshake";
  /** It came with PSYNC rather than SYNC, so it hears of IDs and acknowledges. */
  acknowledges = false;
  /** The stream position that is to go out next, once it has one. */
  position: number | undefined = undefined;
  ackedOffset = 0;
  /** In synchronous mode, the token of the copy that it last vouched for. */
  token: string | undefined = undefined;
  /** Its last ACK or, during a transfer, the last time that it took bytes. */
  progressAt: number;
  readonly #now: () => number;

  constructor(now: () => number) {
    this.#now = now;
    this.progressAt = now();
  }

  get online(): boolean {
    return this.state === "online";
  }

  get lagSeconds(): number {
    return this.online ? Math.floor((this.#now() - this.progressAt) / 1000) : 0;
  }

  enter(state: FollowerState): void {
    this.state = state;
    this.progressAt = this.#now();
  }

  /** Says whether the acknowledgement counts. One that comes before the snapshot has ended is about other data. */
  acknowledge(offset: number): boolean {
    if (this.state !== "online" && this.state !== "loading") return false;
    this.enter("online");
    this.ackedOffset = Math.max(this.ackedOffset, offset);
    return true;
  }
}

/** How many have confirmed the stream up to `offset`: the answer to WAIT. */
export function countConfirming(followers: readonly Follower[], offset: number): number {
  return followers.filter((follower) => follower.online && follower.ackedOffset >= offset).length;
}

/** Whether one that could still confirm `offset` has not. */
export function isAnyBehind(followers: readonly Follower[], offset: number): boolean {
  return followers.some((follower) => follower.online && follower.acknowledges && follower.ackedOffset < offset);
}

/** A replica counts its link as up a moment before its first acknowledgement arrives. */
export function hasAnyCopy(followers: readonly Follower[]): boolean {
  return followers.some(({ state }) => state === "online" || state === "loading");
}

export function countInTouch(followers: readonly Follower[], maxLagSeconds: number): number {
  return followers.filter((follower) => follower.online && follower.lagSeconds <= maxLagSeconds).length;
}
