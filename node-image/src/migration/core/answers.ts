import type { Message, Move } from "./move.ts";
import type { Party } from "./party.ts";
import type { Channel, Receipt } from "./surroundings.ts";

interface Question {
  readonly kind: "query" | "inquire";
  readonly move: Move;
  readonly channel: Channel;
  readonly asker: string;
  readonly at: number;
  receipt?: Receipt | undefined;
}

/** The other shard's questions about a move. Each is answered from the ledger, by a primary that may decide. */
export class Answers {
  readonly #open = new Set<Question>();
  readonly #party: Party;

  constructor(party: Party) {
    this.#party = party;
  }

  get isIdle(): boolean {
    return this.#open.size === 0;
  }

  add(kind: Question["kind"], move: Move, channel: Channel, asker: string): void {
    this.#open.add({ kind, move, channel, asker, at: this.#party.now });
  }

  closed(channel: Channel): void {
    for (const question of this.#open) if (question.channel === channel) this.#open.delete(question);
  }

  dropAll(): void {
    for (const { channel } of this.#open) channel.close();
    this.#open.clear();
  }

  advance(): void {
    const party = this.#party;
    for (const question of this.#open) {
      const { move, channel } = question;
      const answer = party.mayDecide ? this.#answer(question) : undefined;
      // Whoever still wants to know asks again.
      const isStale = answer === undefined && party.now - question.at > party.patienceMs;
      if (isStale) channel.close();
      if (isStale || answer !== undefined) this.#open.delete(question);
      if (answer === undefined) continue;
      // A source that has the move in its ledger is of the source's shard, even if it joined later.
      const isParty = party.ledger.open.has(move.id) || party.ledger.outcomeOf(move) !== undefined;
      const sources = question.kind === "inquire" && isParty ? [...move.sources, party.state.myself.id] : move.sources;
      party.tell(channel, answer, { ...move, sources });
      // After `taken`, the source's release comes back on it.
      if (answer !== "taken") channel.close();
      if (answer === "released" && isParty) party.cluster.leaveIfEmpty(question.asker);
    }
  }

  #answer(question: Question): Message["kind"] | undefined {
    return question.kind === "query" ? this.#asTarget(question) : this.#asSource(question);
  }

  #asTarget(question: Question): Message["kind"] | undefined {
    const party = this.#party;
    const { move } = question;
    if (party.ledger.open.has(move.id)) {
      question.receipt = undefined;
      return party.ledger.open.get(move.id)!.kind === "taken" && party.ownsAll(move) ? "taken" : undefined;
    }
    if (party.ownsAny(move)) return "taken";
    // One of the target's nodes may have joined another shard, whose primary cannot speak for it.
    const isOurs = move.targets.includes(party.state.myself.id) || party.leadersOf(move.targets).length === 0;
    return isOurs && this.#isConfirmed(question, move.targets) ? "refused" : undefined;
  }

  #asSource(question: Question): Message["kind"] | undefined {
    const party = this.#party;
    const { move } = question;
    if (party.ledger.open.has(move.id)) return "offered";
    const outcome = party.ledger.outcomeOf(move);
    if (outcome === "kept") return "kept";
    if (!party.ownsAny(move)) return this.#isConfirmed(question, move.sources) ? "released" : undefined;
    // Slots that we gave, and in which we have keys again, have come back to us since.
    return outcome === "given" && party.hasKeys(move) ? "kept" : "unknown";
  }

  #isConfirmed(question: Question, members: readonly string[]): boolean {
    return this.#party.isConfirmed((question.receipt ??= this.#party.surroundings.requestReceipt()), members);
  }
}
