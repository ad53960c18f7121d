import { Asker } from "./asker.ts";
import { findSlot, type Message, type Move } from "./move.ts";
import { Line, type Party } from "./party.ts";
import type { Report } from "./report.ts";
import type { Channel, Receipt } from "./surroundings.ts";

/** The target's side of one move, from its beginning to the source's offer. */
export class Import {
  readonly report: Report;
  readonly move: Move;
  hasEnded = false;
  #hasBegun = false;
  #probe: Receipt | undefined;
  #line: Line;
  readonly #party: Party;

  /** `channel` is that of our request, or of the source's `begin`. */
  constructor(party: Party, move: Move, channel: Channel) {
    this.#party = party;
    this.move = move;
    this.report = party.openReport("target", move, "connecting");
    this.#line = new Line(party, channel, this.report);
  }

  uses(channel: Channel): boolean {
    return channel === this.#line.channel;
  }

  begin(channel: Channel, move: Move): void {
    const party = this.#party;
    if (this.#hasBegun) return channel.close();
    if (!this.uses(channel)) this.#line.channel.close();
    this.#line = new Line(party, channel, this.report);
    const obstacle = party.unfitness ?? this.#clash(move) ?? this.#obstacle();
    if (obstacle) return this.callOff("failed", `the target cannot take the slots: ${obstacle}`);
    this.#hasBegun = true;
    party.record("importing", move);
    party.surroundings.startIntake(move, channel);
    party.tell(channel, "ready", move);
    party.enter(this.report, "copying");
  }

  heard(): void {
    this.#line.heard();
  }

  probe(): void {
    this.#probe = this.#party.surroundings.requestReceipt();
    this.#party.enter(this.report, "catching-up");
  }

  /** Says whether the slots are taken. Only this, the offer that follows the keys on their channel, can take them. */
  take(move: Move): boolean {
    const party = this.#party;
    const obstacle = this.#hasBegun ? (party.unfitness ?? this.#obstacle()) : "it has none of their keys";
    if (obstacle) this.callOff("failed", `the target cannot take the slots: ${obstacle}`);
    else {
      party.record("taken", { ...move, targets: [...new Set([...party.ourShard, ...move.targets])] });
      party.enter(this.report, "handing-over");
      this.hasEnded = true;
    }
    return obstacle === undefined;
  }

  callOff(stage: "failed" | "cancelled", reason: string): void {
    const party = this.#party;
    this.hasEnded = true;
    party.tell(this.#line.channel, "abort", this.move, reason || "the target cancelled it");
    this.#line.channel.close();
    if (this.#hasBegun && party.mayWrite) party.record("refused", this.move);
    party.enter(this.report, stage, reason);
  }

  advance(): void {
    const party = this.#party;
    const obstacle = this.#line.keepAlive() ? this.#obstacle() : "the source has fallen silent";
    if (obstacle) return this.callOff("failed", obstacle);
    if (!this.#probe || !party.isConfirmed(this.#probe, [])) return;
    this.#probe = undefined;
    party.tell(this.#line.channel, "caught-up", this.move);
  }

  #clash(move: Move): string | undefined {
    const { ledger, state } = this.#party;
    if (move.targets[0] !== state.myself.id) return "another node answers at its address";
    const busy = findSlot(move, (slot) => ledger.covers(slot));
    if (busy !== undefined) return `slot ${busy} is part of another move`;
    const filled = findSlot(move, (slot) => state.data.keysInSlot(slot) > 0);
    return filled === undefined ? undefined : `it has keys of its own in slot ${filled}`;
  }

  #obstacle(): string | undefined {
    const { state, surroundings } = this.#party;
    const source = state.byId.get(this.move.sources[0]!);
    if (!source || !state.slots.ownsAll(source, this.move.slots)) {
      return "as far as the target knows, the slots are not the source's";
    }
    return surroundings.hasForeignReplica()
      ? "a replica of the target runs software without atomic slot moves"
      : undefined;
  }
}

/**
 * The target's side from `taken` on: it claims the slots, and claims them again whenever a successor of the source
 * outranks it, until the source's whole shard has let them go.
 */
export class Claim {
  readonly report: Report;
  readonly move: Move;
  hasEnded = false;
  /** We have the source's word that the offer stands, and have not since had reason to think that we were replaced. */
  #mayClaim = false;
  #isReleased = false;
  #isWithdrawn = false;
  #sourceEpoch = 0;
  #receipt: Receipt | undefined;
  readonly #asker: Asker;
  readonly #party: Party;

  /** Without `fresh`, it takes up what an earlier process or primary took. That may have been refused since. */
  constructor(party: Party, move: Move, fresh?: { offer: Message; channel: Channel; report: Report }) {
    this.#party = party;
    this.move = move;
    this.#asker = new Asker(party, "inquire");
    this.report = fresh?.report ?? party.openReport("target", move, "handing-over");
    if (!fresh) return;
    this.#asker.expect(fresh.offer.by, fresh.channel);
    this.#mayClaim = true;
    this.#sourceEpoch = fresh.offer.epoch;
  }

  /** The source's answer to `inquire`. */
  receive(channel: Channel, { kind, by, epoch, move }: Message): void {
    this.closed(channel);
    channel.close();
    const isSource = move.sources.includes(by);
    this.#sourceEpoch = Math.max(this.#sourceEpoch, epoch);
    // A source that knows nothing of the move was not among the copies that confirmed it, so its keys are the older.
    if (kind === "kept" || (kind === "unknown" && !isSource)) this.#isWithdrawn = true;
    else if (isSource || this.#party.leadersOf(move.sources).every(({ id }) => !move.sources.includes(id))) {
      // The latter means that the source's nodes have all joined other shards.
      this.#mayClaim = !this.#party.ownsAll(this.move);
      this.#isReleased ||= kind === "released";
    }
  }

  closed(channel: Channel): void {
    this.#asker.forget(channel);
  }

  end(stage: "done" | "failed", reason = ""): void {
    this.hasEnded = true;
    this.#asker.stop();
    this.#party.enter(this.report, stage, reason);
  }

  advance(): void {
    const party = this.#party;
    const { move } = this;
    if (!party.cluster.isSureOfRole()) this.#mayClaim = false;
    if (!party.mayDecide) return;
    if ((this.#isWithdrawn || this.#isSuperseded()) && !party.ownsAny(move)) {
      party.record("refused", move);
      return this.end("failed", this.#isWithdrawn ? "the source has kept the slots" : "another node has the slots");
    }
    const rivals = this.#rivals();
    const sources = party.leadersOf(move.sources);
    const isAlone = sources.length + rivals.length === 0;
    this.#receipt ??= party.surroundings.requestReceipt();
    if ((this.#mayClaim || isAlone) && !party.ownsAll(move)) {
      if (!party.isConfirmed(this.#receipt, move.targets)) return;
      party.cluster.takeSlots(move.slots, this.#sourceEpoch);
      this.#mayClaim = false;
    }
    const owns = party.ownsAll(move);
    if (owns) party.enter(this.report, "done");
    if (owns && (this.#isReleased || this.#isWithdrawn || isAlone)) {
      // A claim that the source's shard made before it let go may still be on its way here.
      if (!this.#isWithdrawn) party.cluster.outrank(this.#sourceEpoch);
      party.record("settled", move);
      this.end("done");
    } else this.#asker.ask(rivals.length > 0 ? rivals : sources, move);
  }

  /** A node that was in our shard has the slots, and leads a shard of its own with them. */
  #isSuperseded(): boolean {
    const { slots, myself } = this.#party.state;
    const owner = slots.owner(this.move.slots[0]![0]);
    return !!owner && this.move.targets.includes(owner.id) && !owner.isFailed && owner.configEpoch > myself.configEpoch;
  }

  /** The nodes outside our shard that have any of the slots, by our table. */
  #rivals() {
    const { slots, myself } = this.#party.state;
    const owners = new Set(this.move.slots.flatMap((range) => range.map((slot) => slots.owner(slot))));
    return [...owners]
      .filter((peer) => peer !== undefined)
      .filter((peer) => peer !== myself && !this.move.targets.includes(peer.id));
  }
}
