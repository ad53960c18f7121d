import { Linearizable } from "./checkers/linearizable.ts";

/** Clients of a synchronous cluster. They believe any node that thinks it serves a slot, a replaced one too. */
export class StrictClients {
  checker = new Linearizable();
  isStopped = false;
  #written = [];

  /** `nodes` gives the nodes that clients can find. */
  constructor(world, nodes) {
    Object.assign(this, { world, nodes });
  }

  /** What was promised so far no longer is, as after a person has accepted a stale copy. */
  startOver() {
    this.checker = Object.assign(new Linearizable(), { reads: this.checker.reads });
    this.#written = [];
  }

  act(slot) {
    if (this.isStopped) return undefined;
    const { random, options } = this.world;
    const choice = random.fraction();
    const earlier = random.pick(this.#written);
    if (choice < 0.4) return this.read(earlier?.slot ?? slot);
    if (choice < 0.55 && earlier) return this.#change({ slot: earlier.slot, key: earlier.key, isDeletion: true });
    const deadline = choice > 0.9 ? this.world.now + random.int(1, options.settings.nodeTimeout) : undefined;
    return this.#change({ slot, key: this.world.writes.size + 1, deadline });
  }

  /** `done` hears of an answer that is no error. */
  read(slot, done = () => {}) {
    const { world, checker } = this;
    const start = world.now;
    this.#send(slot, (server) => {
      const keys = new Set(server.data.keys.get(slot));
      server.data.held.hold({ slot, hasWritten: false }, (isAnswered) => {
        if (!isAnswered) return;
        if (checker === this.checker) checker.read(slot, keys, { start, end: world.now, server: server.name });
        done();
      });
    });
  }

  /** The slots that have been written to. */
  get slots() {
    return new Set(this.#written.map(({ slot }) => slot));
  }

  #change(entry) {
    const { world, checker } = this;
    if (!entry.isDeletion) world.writes.set(entry.key, entry);
    checker.tried(entry, world.now);
    this.#send(entry.slot, ({ data }) => {
      if (entry.isDeletion && !data.store.has(entry.slot, entry.key)) return;
      data.write(entry);
      data.held.hold({ slot: entry.slot, hasWritten: true }, (isAnswered) => {
        if (!isAnswered || checker !== this.checker) return;
        checker.acknowledged(entry, world.now);
        if (!entry.isDeletion) this.#written.push(entry);
      });
    });
  }

  /** A command waits in the socket of a node that is frozen, and is admitted when that runs again. */
  #send(slot, run) {
    const server = this.world.random.pick(this.nodes().filter((node) => node.isRunning && node.owns(slot)));
    server?.process.work(() => server.admits(slot) && run(server));
  }
}
