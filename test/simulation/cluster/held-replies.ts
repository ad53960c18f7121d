/** The answers that wait in one process in synchronous mode. When each may leave is the production core's to say. */
export class HeldReplies {
  static TIMEOUT_MS = 5000;
  #waiting = [];

  constructor(data) {
    this.data = data;
  }

  /** Call it right after a write, or a read of `slot`. `answer` hears whether the client got its result, or an error. */
  hold({ slot, hasWritten }, answer) {
    const { confirmations, world } = this.data;
    if (!confirmations.isOn) return answer(true);
    const need = hasWritten ? this.data.offset() : confirmations.noteRead(slot);
    this.#waiting.push({ need, isFenced: hasWritten, lapses: confirmations.lapses, at: world.now, answer });
  }

  endTurn() {
    const { confirmations } = this.data;
    const fence = confirmations.endTurn(this.data.offset());
    for (const reply of this.#waiting) {
      if (reply.isFenced) continue;
      Object.assign(reply, { isFenced: true, need: Math.max(reply.need, fence) });
      if (reply.need > this.data.offset()) confirmations.wantLease();
    }
  }

  release() {
    if (this.#waiting.length === 0) return;
    const { confirmations, world } = this.data;
    this.#waiting = this.#waiting.filter(({ need, lapses, at, answer }) => {
      const isLost = lapses !== confirmations.lapses;
      const isConfirmed = !isLost && need <= confirmations.confirmed;
      if (!isConfirmed && !isLost && world.now - at < HeldReplies.TIMEOUT_MS) return true;
      answer(isConfirmed);
      return false;
    });
  }
}
