import { Asker } from "./asker.ts";
import { findSlot, type Message, type Move } from "./move.ts";
import { Line, type Party } from "./party.ts";
import type { Report } from "./report.ts";
import type { Channel, Copy, Receipt } from "./surroundings.ts";

/** Commands are held once a round trip to both shards' replicas is this quick, and leaves this little behind. */
const SHORT_ROUND = { ms: 20, bytes: 256 * 1024 };
/** A source that is written as fast as it can send holds its writers after this many rounds anyway. */
const MOST_ROUNDS = 8;
/** For how long commands are held for a replica that does not confirm the offer. */
const CONFIRM_MS = 1000;

type Phase =
  | { readonly name: "connecting" | "copying" }
  | {
      readonly name: "probing";
      readonly receipt: Receipt;
      readonly at: number;
      readonly size: number;
      isAnswered: boolean;
    }
  /** `offered` is in our stream, but the target has not been told. */
  | { readonly name: "confirming"; readonly receipt: Receipt }
  /** From here on only the target's shard can end the move. */
  | { readonly name: "asking"; answer?: { readonly message: Message; readonly channel: Channel } }
  | { readonly name: "ended" };

/** Hears that the slots are the owner's, whom the channel leads to. */
type OnGiven = (move: Move, channel: Channel, ownerId: string) => void;

/** The source's side of one move. */
export class Export {
  readonly report: Report;
  move: Move;
  #phase: Phase;
  #line: Line | undefined;
  #copy: Copy | undefined;
  #rounds = 0;
  /** Why the target turned the offer down. That counts only once its shard has confirmed it. */
  #refusal = "the target did not take the slots";
  #heldAt: number;
  readonly #asker: Asker;
  readonly #party: Party;
  readonly #onGiven: OnGiven;

  /** Without a channel, it takes up an offer that an earlier process or primary made. */
  constructor(party: Party, move: Move, channel: Channel | undefined, onGiven: OnGiven) {
    this.#party = party;
    this.move = move;
    this.#onGiven = onGiven;
    this.#asker = new Asker(party, "query");
    this.#heldAt = party.now;
    this.#phase = { name: channel ? "connecting" : "asking" };
    this.report = party.openReport("source", move, channel ? "connecting" : "handing-over");
    this.#line = channel && new Line(party, channel, this.report);
    if (channel) party.tell(channel, "begin", move);
  }

  get hasEnded(): boolean {
    return this.#phase.name === "ended";
  }

  /** No node of the target's shard could answer now. */
  get isStranded(): boolean {
    return this.#phase.name === "asking" && this.#party.leadersOf(this.move.targets).every((peer) => peer.isFailed);
  }

  receive(channel: Channel, message: Message): void {
    const phase = this.#phase;
    const { kind, reason = "" } = message;
    if (phase.name === "asking" && (kind === "taken" || kind === "refused")) phase.answer = { message, channel };
    if (phase.name === "asking" && kind === "abort") this.#refusal = reason;
    if (channel !== this.#line?.channel) return;
    this.#line.heard();
    if (kind === "abort") this.callOff("failed", reason);
    else if (kind === "caught-up" && phase.name === "probing") phase.isAnswered = true;
    else if (kind === "ready" && phase.name === "connecting") {
      this.#copy = this.#party.surroundings.startCopy(this.move, channel);
      this.report.backlog = () => this.#copy?.memory ?? 0;
      this.#phase = { name: "copying" };
      this.#party.enter(this.report, "copying");
    }
  }

  closed(channel: Channel, reason: string): void {
    this.#asker.forget(channel);
    if (channel === this.#line?.channel) this.callOff("failed", reason);
  }

  /** Says whether it was still possible. */
  callOff(stage: "failed" | "cancelled", reason: string): boolean {
    if (this.#phase.name === "asking" || this.hasEnded) return false;
    const party = this.#party;
    party.tell(this.#line!.channel, "abort", this.move, reason || "the source cancelled it");
    // If the stream must stand still, the offer stays open, and the target is asked and refuses it.
    if (this.#phase.name === "confirming" && party.mayWrite) party.record("kept", this.move);
    this.end(stage, reason);
    return true;
  }

  /** Ends this process's part. An open offer stays in the ledger. */
  end(stage: "done" | "failed" | "cancelled", reason = ""): void {
    if (this.report.stage === "handing-over") this.report.heldMs = this.#party.now - this.#heldAt;
    this.#phase = { name: "ended" };
    this.#copy?.stop();
    this.#copy = undefined;
    this.#line?.channel.close();
    this.#asker.stop();
    this.#party.enter(this.report, stage, reason);
  }

  advance(): void {
    const party = this.#party;
    const phase = this.#phase;
    if (phase.name === "asking") return this.#awaitAnswer(phase.answer);
    if (phase.name === "ended") return;
    const obstacle = this.#obstacle();
    if (obstacle) return void this.callOff("failed", obstacle);
    if (phase.name === "copying" && this.#copy!.isWhole) this.#probe();
    else if (phase.name === "probing" && phase.isAnswered && party.isConfirmed(phase.receipt, [])) {
      const isShort = party.now - phase.at <= SHORT_ROUND.ms && this.#copy!.size - phase.size <= SHORT_ROUND.bytes;
      if (!isShort && this.#rounds < MOST_ROUNDS) this.#probe();
      else if (party.mayDecide) this.#hold();
    } else if (phase.name === "confirming") this.#offerIfConfirmed(phase.receipt);
  }

  #obstacle(): string | undefined {
    const party = this.#party;
    if (!party.ownsAll(this.move)) return "the slots are no longer the source's";
    if (party.state.marks.size > 0) return "slots have been opened by CLUSTER SETSLOT";
    if (party.surroundings.hasForeignReplica())
      return "a replica of the source runs software without atomic slot moves";
    return this.#line!.keepAlive() ? undefined : "the target has fallen silent";
  }

  /** Both shards catch up while clients are still served, so that they will be held only for a moment. */
  #probe(): void {
    const party = this.#party;
    const receipt = party.surroundings.requestReceipt();
    this.#rounds++;
    this.#phase = { name: "probing", receipt, at: party.now, size: this.#copy!.size, isAnswered: false };
    party.tell(this.#line!.channel, "probe", this.move);
    party.enter(this.report, "catching-up");
  }

  #hold(): void {
    const party = this.#party;
    this.move = { ...this.move, sources: party.ourShard };
    this.#heldAt = party.now;
    party.record("offered", this.move);
    const receipt = party.surroundings.requestReceipt();
    this.#phase = { name: "confirming", receipt };
    party.enter(this.report, "handing-over");
    this.#offerIfConfirmed(receipt);
  }

  #offerIfConfirmed(receipt: Receipt): void {
    const party = this.#party;
    if (!party.mayDecide || !party.isConfirmed(receipt, this.move.sources)) {
      if (party.now - this.#heldAt > CONFIRM_MS) this.callOff("failed", "the source's shard did not confirm the offer");
      return;
    }
    const { channel } = this.#line!;
    party.tell(channel, "offer", this.move);
    this.#copy!.stop();
    this.#asker.expect(this.move.targets[0]!, channel);
    this.#line = undefined;
    this.#phase = { name: "asking" };
  }

  #awaitAnswer(answer: { readonly message: Message; readonly channel: Channel } | undefined): void {
    const party = this.#party;
    const { move } = this;
    if (!party.mayWrite) return;
    // A target claims slots only once its shard has confirmed that it took them, so a claim is an answer too.
    const { slots, myself, byId } = party.state;
    const lost = party.ownsAll(move) ? undefined : findSlot(move, (slot) => (slots.owner(slot) ?? myself) !== myself);
    const taker = answer?.message.kind === "taken" ? byId.get(answer.message.by) : undefined;
    const owner = lost === undefined ? taker : slots.owner(lost);
    if (owner?.isPrimary) {
      party.cluster.giveSlots(move.slots, owner.id);
      party.record("given", move, owner.id);
      const channel = answer?.channel ?? this.#asker.detach(owner.id);
      if (channel) {
        this.#asker.forget(channel);
        this.#onGiven(move, channel, owner.id);
      }
      this.end("done");
    } else if (answer?.message.kind === "refused" || party.leadsAll(move.targets)) {
      party.record("kept", move);
      this.end("failed", this.#refusal);
    } else {
      this.#asker.ask(party.leadersOf(move.targets), move);
      party.enter(this.report, "handing-over", this.isStranded ? "the target's shard has no primary to answer" : "");
    }
  }
}
