import type { Cluster } from "../../cluster/cluster.ts";
import type { Peer } from "../../cluster/peer.ts";
import type { SlotRange } from "../../protocol/node-line.ts";
import { Answers } from "./answers.ts";
import { Export } from "./export.ts";
import { Claim, Import } from "./import.ts";
import type { Ledger } from "./ledger.ts";
import { covers, type Entry, findSlot, type Message, type Move } from "./move.ts";
import { Party } from "./party.ts";
import type { Report } from "./report.ts";
import type { Channel, Surroundings } from "./surroundings.ts";

/**
 * One node's side of atomic slot moves, without I/O. After any input, and whenever the cluster's state or a receipt
 * may have changed, call `advance`. Then flush the cluster, and only then let the stream and the channels' messages out.
 */
export class Mover {
  readonly party: Party;
  readonly #exports = new Map<string, Export>();
  readonly #imports = new Map<string, Import>();
  readonly #claims = new Map<string, Claim>();
  readonly #answers: Answers;

  /** Make it before the cluster starts, whose rules take the ledger into account. */
  constructor(cluster: Cluster, ledger: Ledger, surroundings: Surroundings) {
    this.party = new Party(cluster, ledger, surroundings);
    this.#answers = new Answers(this.party);
    cluster.heed(ledger);
  }

  get reports(): readonly Report[] {
    return this.party.reports;
  }

  get isIdle(): boolean {
    const jobs = this.#exports.size + this.#imports.size + this.#claims.size;
    return jobs === 0 && this.#answers.isIdle && !this.party.ledger.isEngaged;
  }

  /** The moves that this shard is part of. */
  get moves(): Move[] {
    const all = [...this.party.ledger.open.values(), ...this.#exports.values(), ...this.#imports.values()];
    return [...new Map(all.map(({ move }) => [move.id, move])).values()];
  }

  /** The offers that no node of the target's shard is left to answer. */
  get stranded(): Move[] {
    return [...this.#exports.values()].filter((job) => job.isStranded).map(({ move }) => move);
  }

  findBusySlot(slots: readonly SlotRange[]): number | undefined {
    const { moves } = this;
    return findSlot({ slots }, (slot) => moves.some((move) => covers(move, slot)));
  }

  /** Starts to move our slots. The outcome shows in `reports`. */
  export(slots: readonly SlotRange[], target: Peer, id = this.party.state.environment.newNodeId()): string {
    const { party } = this;
    const move = { id, slots, sources: party.ourShard, targets: shardOf(target) };
    const obstacle = party.unfitness;
    if (obstacle) party.enter(party.openReport("source", move, "connecting"), "failed", obstacle);
    else this.#startExport(move, party.surroundings.dial(target));
    return id;
  }

  /** Asks the slots' owner to move them here. */
  import(slots: readonly SlotRange[], source: Peer): string {
    const { party } = this;
    const move = { id: party.state.environment.newNodeId(), slots, sources: shardOf(source), targets: party.ourShard };
    const channel = party.surroundings.dial(source);
    this.#imports.set(move.id, new Import(party, move, channel));
    party.tell(channel, "request", move);
    return move.id;
  }

  /** Calls off the chosen moves that have not been offered yet, and says how many they were. */
  callOff(stage: "failed" | "cancelled", reason: string, isChosen: (report: Report) => boolean = () => true): number {
    const exports = [...this.#exports.values()].filter((job) => isChosen(job.report) && job.callOff(stage, reason));
    const imports = [...this.#imports.values()].filter((job) => !job.hasEnded && isChosen(job.report));
    for (const job of imports) job.callOff(stage, reason);
    return exports.length + imports.length;
  }

  /** A person's word that the targets of the stranded offers are gone for good. Their slots are served here again. */
  reclaim(): Move[] {
    const { stranded, party } = this;
    for (const move of stranded) {
      party.cluster.takeSlots(move.slots, party.state.currentEpoch);
      party.record("kept", move);
      this.#exports.get(move.id)!.end("failed", "the slots were reclaimed");
    }
    return stranded;
  }

  /** An entry that came from our primary. Those of a log that is being loaded go to the ledger alone. */
  follow(entry: Entry): void {
    const { cluster, ledger } = this.party;
    ledger.apply(entry);
    if (entry.kind === "given") cluster.giveSlots(entry.move.slots, entry.by);
    if (entry.kind === "settled") cluster.creditPrimary(entry.move.slots, entry.by, entry.epoch);
  }

  receive(channel: Channel, message: Message): void {
    const { party } = this;
    const { kind, move } = message;
    const importing = this.#imports.get(move.id);
    const own = importing?.uses(channel) && !importing.hasEnded ? importing : undefined;
    own?.heard();
    this.#exports.get(move.id)?.receive(channel, message);
    if (!party.state.myself.isPrimary) return this.#turnAway(channel, move, "it was sent to a replica");
    switch (kind) {
      case "request":
        return this.#grant(channel, move);
      case "begin": {
        const job = importing ?? new Import(party, move, channel);
        this.#imports.set(move.id, job);
        return job.hasEnded ? channel.close() : job.begin(channel, move);
      }
      case "probe":
        return own?.probe();
      case "abort":
        return own?.callOff("failed", message.reason ?? "");
      case "offer":
        if (!own?.take(move)) return;
        this.#claims.set(
          move.id,
          new Claim(party, party.ledger.open.get(move.id)!.move, { offer: message, channel, report: own.report }),
        );
        return this.#answers.add("query", move, channel, message.by);
      case "query":
        if (importing && !importing.hasEnded) importing.callOff("failed", "the source's offer did not arrive");
        return this.#answers.add(kind, move, channel, message.by);
      case "inquire":
        return this.#answers.add(kind, move, channel, message.by);
      case "offered":
      case "kept":
      case "unknown":
      case "released":
        return this.#claims.get(move.id)?.receive(channel, message);
      case "ready":
      case "alive":
      case "caught-up":
      case "taken":
      case "refused":
        return;
    }
  }

  /** Keys came on the channel, which is a sign of life too. */
  heard(channel: Channel): void {
    for (const job of this.#imports.values()) if (job.uses(channel)) job.heard();
  }

  closed(channel: Channel, reason: string): void {
    for (const job of this.#exports.values()) job.closed(channel, reason);
    for (const job of this.#imports.values()) if (!job.hasEnded && job.uses(channel)) job.callOff("failed", reason);
    for (const job of this.#claims.values()) job.closed(channel);
    this.#answers.closed(channel);
  }

  advance(): void {
    if (this.isIdle) return;
    if (!this.party.state.myself.isPrimary) this.#stepDown();
    this.#forgetEnded();
    if (!this.party.state.myself.isPrimary) return;
    this.#takeUpLedger();
    for (const job of [...this.#exports.values(), ...this.#imports.values(), ...this.#claims.values()]) job.advance();
    this.#answers.advance();
    this.#forgetEnded();
  }

  #startExport(move: Move, channel: Channel | undefined): void {
    const release = (given: Move, to: Channel, owner: string): void => this.#answers.add("inquire", given, to, owner);
    this.#exports.set(move.id, new Export(this.party, move, channel, release));
  }

  #grant(channel: Channel, move: Move): void {
    const { party } = this;
    const target = party.state.byId.get(move.targets[0]!);
    const isFree = party.ownsAll(move) && this.findBusySlot(move.slots) === undefined;
    const obstacle = party.unfitness ?? (isFree ? undefined : "they are not its own, or are part of another move");
    if (obstacle || !target) {
      this.#turnAway(channel, move, `the source cannot give the slots: ${obstacle ?? "it does not know the target"}`);
    } else this.export(move.slots, target, move.id);
  }

  #turnAway(channel: Channel, move: Move, reason: string): void {
    this.party.tell(channel, "abort", move, reason);
    channel.close();
  }

  /** What an earlier process or primary left open, or we did while the stream had to stand still. */
  #takeUpLedger(): void {
    const { party } = this;
    for (const { move } of party.ledger.entries("importing")) {
      if (this.#imports.has(move.id) || !party.mayDecide) continue;
      // If our primary claimed the slots, we missed the end of the move, and what we have is all that is left.
      party.record(party.ownsAny(move) ? "taken" : "refused", move);
    }
    for (const { move } of party.ledger.entries("taken")) {
      if (!this.#claims.has(move.id)) this.#claims.set(move.id, new Claim(party, move));
    }
    for (const { move } of party.ledger.entries("offered")) {
      if (!this.#exports.has(move.id)) this.#startExport(move, undefined);
    }
  }

  #stepDown(): void {
    const reason = "this node is no longer a primary";
    this.callOff("failed", reason);
    for (const job of this.#exports.values()) if (!job.hasEnded) job.end("failed", reason);
    for (const job of this.#claims.values())
      job.end(job.report.stage === "done" ? "done" : "failed", job.report.stage === "done" ? "" : reason);
    this.#answers.dropAll();
  }

  #forgetEnded(): void {
    for (const jobs of [this.#exports, this.#imports, this.#claims]) {
      for (const [id, job] of jobs) if (job.hasEnded) jobs.delete(id);
    }
  }
}

function shardOf(primary: Peer): string[] {
  return [primary, ...primary.replicas].map(({ id }) => id);
}
