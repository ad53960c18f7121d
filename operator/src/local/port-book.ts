import { HIGHEST_PORT, PortError, reserveFreePort, reservePort, type PortReservation } from "./ports.ts";

/** Which port each member has. A member keeps its port for as long as it exists. */
export class PortBook {
  readonly #first: number | undefined;
  readonly #offsets: Record<string, number>;
  readonly #held = new Map<string, PortReservation>();

  /** Ports follow `first`, and are noted in `offsets`; without it, they are any free ones. */
  constructor(first: number | undefined, offsets: Record<string, number>) {
    this.#first = first;
    this.#offsets = offsets;
  }

  portOf(member: string): number | undefined {
    return this.#held.get(member)?.port;
  }

  /** A new member gets the next port. If that is taken, `whenTaken` decides. One call at a time. */
  async assign(member: string, whenTaken: "refuse" | "skip"): Promise<void> {
    if (this.#held.has(member)) return;
    const first = this.#first;
    if (first === undefined) return void this.#held.set(member, await reserveFreePort());
    for (let offset = this.#offsets[member] ?? this.#unusedOffset(0); ; offset = this.#unusedOffset(offset + 1)) {
      try {
        this.#held.set(member, await reservePort(first + offset));
        this.#offsets[member] = offset;
        return;
      } catch (error) {
        if (whenTaken === "refuse" || !(error instanceof PortError) || first + offset > HIGHEST_PORT) throw error;
      }
    }
  }

  release(member: string): void {
    this.#held.get(member)?.release();
    this.#held.delete(member);
    delete this.#offsets[member];
  }

  /** Frees the ports, but remembers whose they were. */
  close(): void {
    for (const reservation of this.#held.values()) reservation.release();
    this.#held.clear();
  }

  #unusedOffset(from: number): number {
    const used = new Set(Object.values(this.#offsets));
    let offset = from;
    while (used.has(offset)) offset++;
    return offset;
  }
}
