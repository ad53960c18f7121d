/** Virtual time. Events at the same millisecond run in the order in which they were added. */
export class Scheduler {
  now = 0;
  #buckets = new Map();

  after(delay, run) {
    this.at(this.now + delay, run);
  }

  at(time, run) {
    const due = Math.max(time, this.now);
    const bucket = this.#buckets.get(due);
    if (bucket) bucket.push(run);
    else this.#buckets.set(due, [run]);
  }

  /** Runs everything that is due up to and including `time`. */
  runTo(time) {
    for (;;) {
      const bucket = this.#buckets.get(this.now);
      for (let index = 0; bucket && index < bucket.length; index++) {
        const run = bucket[index];
        bucket[index] = undefined;
        run();
      }
      this.#buckets.delete(this.now);
      if (this.now >= time) return;
      this.now++;
    }
  }
}
