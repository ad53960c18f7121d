import { LEASE_MS } from "../../cluster/environment.ts";
import type { Mandate, RosterRole } from "../../cluster/standing.ts";
import type { Progress } from "../../protocol/roster.ts";
import { SLOT_COUNT } from "../../protocol/slots.ts";

/** Commands stop running when something has waited this long for a confirmation: they can still be refused cleanly. */
const STALL_MS = 1000;
/** After this long the copy is reported, and the operator drops it if enough are left. */
const REPORT_MS = 2000;
/** A copy that is further behind would hold up every write as soon as it was awaited. */
const NEAR_BYTES = 4 * 1024 * 1024;

/** What the primary knows of one copy. */
interface Confirmer {
  offset: number;
  at: number;
  isConnected: boolean;
}

/**
 * When a primary in synchronous mode may answer, without I/O. An answer that depends on data has a need, an offset of
 * the stream, and leaves once `confirmed` has reached it. A turn goes: run commands, noting each; emit
 * something if `wantsBytes`; `endTurn`; write the log; send the stream; release what is confirmed.
 */
export class Confirmations {
  /** Whether this node is a primary under a roster, with or without a mandate. */
  isOn = false;
  /** Whether commands that touch data may run. */
  gate: "open" | "wait" | "refuse" = "open";
  /** Every awaited copy has the stream up to here. */
  confirmed = 0;
  /** Counts the times that this node stopped leading. What waited then is never confirmed. */
  lapses = 0;
  #mandate: Mandate | undefined = undefined;
  /** Where the stream tells the replicas of the present roster. A change counts once they have all saved it. */
  #marker = 0;
  #hasBegun = false;
  #leaseEnd = -Infinity;
  /** The ends of turns that are not confirmed yet, oldest first. */
  #asks: { readonly offset: number; readonly at: number }[] = [];
  #askedOffset = 0;
  #isLeaseWanted = false;
  #closedAt: number | undefined = undefined;
  /** The offset of the last write to each slot, to any slot, and of the last that may have touched them all. */
  #slotWrites = new Float64Array(0);
  #lastWrite = 0;
  #floor = 0;
  readonly #confirmers = new Map<string, Confirmer>();
  readonly #now: () => number;
  readonly #timeoutMs: () => number;

  constructor(now: () => number, timeoutMs: () => number) {
    this.#now = now;
    this.#timeoutMs = timeoutMs;
  }

  /** No other node can have taken a write: each awaited copy has lately confirmed, and would wait that out to lead. */
  get hasLease(): boolean {
    return this.#mandate !== undefined && (this.#mandate.awaited.length === 0 || this.#now() < this.#leaseEnd);
  }

  /** `marker` is the offset behind the notes that announce a new version of the roster, if this is one. */
  setMandate(role: RosterRole, mandate: Mandate | undefined, marker?: number): void {
    this.isOn = role === "primary";
    if (role === "unbound") this.confirmed = Infinity;
    else if (!mandate || !this.#mandate) this.#reset(mandate !== undefined);
    this.#mandate = mandate;
    if (marker !== undefined) {
      this.#marker = marker;
      this.#leaseEnd = -Infinity;
      if (!this.#hasBegun) this.#floor = this.#lastWrite = marker;
    }
    this.update();
  }

  /** After a unit that wrote. `slot` is below 0 if it may have touched several. Gives the need of its answer. */
  noteWrite(slot: number, offset: number): number {
    if (slot < 0) this.#floor = offset;
    else this.#slotWrites[slot] = offset;
    return (this.#lastWrite = offset);
  }

  /** After a unit that only read. Its answer also needs what `endTurn` gives. */
  noteRead(slot: number): number {
    this.#isLeaseWanted = true;
    return slot < 0 ? this.#lastWrite : Math.max(this.#floor, this.#slotWrites[slot] ?? 0);
  }

  /** Whether enough copies have the stream up to `offset`, and still followed this primary after it. */
  hasPassed(offset: number): boolean {
    return this.gate === "open" && this.confirmed >= offset + Math.min(1, this.#mandate?.awaited.length ?? 1);
  }

  wantLease(): void {
    this.#isLeaseWanted = true;
  }

  /** Whether the stream needs something, anything, that the replicas can confirm. */
  wantsBytes(offset: number): boolean {
    if (!this.#isLeaseWanted || offset !== this.#askedOffset || !this.#mandate?.awaited.length) return false;
    const left = this.#leaseEnd - this.#now();
    return left <= LEASE_MS / 10 || (left < LEASE_MS / 2 && this.#asks.length === 0);
  }

  /**
   * Gives what this turn's reads need besides. Without a lease that is a confirmation of bytes that leave after them,
   * which shows that no copy had promised a later term when they ran. If this turn has none, `wantLease` for the next.
   */
  endTurn(offset: number): number {
    const isFresh = offset > this.#askedOffset;
    this.#isLeaseWanted = false;
    this.#askedOffset = offset;
    if (isFresh && this.#mandate) this.#asks.push({ offset, at: this.#now() });
    if (this.#mandate?.awaited.length === 0) this.#advance();
    return this.hasLease ? 0 : isFresh ? offset : offset + 1;
  }

  /** `voucher` is the `term.token` that came with an acknowledgement. Gives the token, if it counts. */
  acknowledge(voucher: string, offset: number): string | undefined {
    const dot = voucher.indexOf(".");
    if (Number(voucher.slice(0, dot)) !== this.#mandate?.term) return undefined;
    const token = voucher.slice(dot + 1);
    const known = this.#confirmers.get(token);
    if (known) [known.offset, known.at, known.isConnected] = [offset, this.#now(), true];
    else this.#confirmers.set(token, { offset, at: this.#now(), isConnected: true });
    this.#advance();
    if (this.gate !== "open") this.update();
    return token;
  }

  disconnected(token: string): void {
    const known = this.#confirmers.get(token);
    if (known && this.#mandate?.awaited.includes(token)) known.isConnected = false;
    else this.#confirmers.delete(token);
    this.update();
  }

  /** Call it ten times a second. */
  update(): void {
    const now = this.#now();
    const isCut = this.#mandate?.awaited.some((token) => this.#confirmers.get(token)?.isConnected === false);
    const isStalled = now - (this.#asks[0]?.at ?? now) > STALL_MS;
    const isOpen = !this.isOn || (this.#mandate?.admitsCommands && this.#hasBegun && !isCut && !isStalled);
    this.#closedAt = isOpen ? undefined : (this.#closedAt ?? now);
    this.gate = this.#closedAt === undefined ? "open" : now - this.#closedAt < this.#timeoutMs() ? "wait" : "refuse";
  }

  progress(): Progress {
    const now = this.#now();
    const waitOf = (token: string): number => {
      const { offset = 0, isConnected = true } = this.#confirmers.get(token) ?? {};
      return isConnected ? now - (this.#asks.find((ask) => ask.offset > offset)?.at ?? now) : Infinity;
    };
    const awaited = this.#mandate?.awaited ?? [];
    const isNear = ([token, { offset, at }]: [string, Confirmer]): boolean =>
      now - at < REPORT_MS && waitOf(token) < STALL_MS / 2 && this.#askedOffset - offset < NEAR_BYTES;
    return {
      isDrained: this.#asks.length === 0,
      caughtUp: awaited.filter((token) => (this.#confirmers.get(token)?.offset ?? -1) >= this.#marker),
      stalled: awaited.filter((token) => waitOf(token) > REPORT_MS),
      near: [...this.#confirmers].filter(isNear).map(([token]) => token),
    };
  }

  #advance(): void {
    let least = this.#askedOffset;
    for (const token of this.#mandate?.awaited ?? [])
      least = Math.min(least, this.#confirmers.get(token)?.offset ?? -1);
    if (least < this.#marker) return;
    this.confirmed = Math.max(this.confirmed, least);
    const asks = this.#asks;
    while (asks.length > 0 && asks[0]!.offset <= least) this.#leaseEnd = asks.shift()!.at + LEASE_MS;
    if (this.#hasBegun) return;
    this.#hasBegun = true;
    this.update();
  }

  #reset(leads: boolean): void {
    if (this.#mandate) this.lapses++;
    this.confirmed = this.#askedOffset = this.#marker = 0;
    this.#hasBegun = false;
    this.#closedAt = undefined;
    this.#asks = [];
    this.#confirmers.clear();
    this.#slotWrites = new Float64Array(leads ? SLOT_COUNT : 0);
  }
}
