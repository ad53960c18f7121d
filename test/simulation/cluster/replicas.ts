import { countConfirming, Follower } from "../../../node-image/src/replication/core/followers.ts";

const TIMEOUT_MS = 60_000;

/** The connections of those who replicate from one process. The production core decides each step. */
export class Replicas {
  following = [];
  /** Entries made here that no replica has confirmed, with the offset that each ends at. */
  #unconfirmed = [];

  constructor(data) {
    Object.assign(this, { data, process: data.process, world: data.process.world });
  }

  accept() {
    const replica = Object.assign(new Follower(() => this.world.now), {
      onMessage: ({ type, wanted, ...ack }) =>
        type === "psync" ? this.#sync(replica, wanted) : this.#ack(replica, ack),
      onClosed: () => this.#drop(replica),
    });
    return replica;
  }

  awaitConfirmation(entry) {
    const { history } = this.data.core;
    if (history.isKept) this.#unconfirmed.push({ entry, offset: history.offset });
  }

  sendStream() {
    const { backlog } = this.data.core.history;
    for (const replica of this.following) {
      while (replica.online && replica.position < backlog.end) {
        const bytes = backlog.read(replica.position);
        replica.position += bytes.length;
        this.#send(replica, { type: "stream", bytes });
      }
    }
  }

  disconnectAll() {
    for (const replica of this.following) this.#drop(replica);
    this.#unconfirmed = [];
  }

  /** Once a second. */
  tick() {
    for (const replica of this.following) if (this.world.now - replica.progressAt > TIMEOUT_MS) this.#drop(replica);
  }

  #sync(replica, wanted) {
    const { core } = this.data;
    if (core.syncRefusal(wanted) !== undefined) return this.#send(replica, { type: "refusal" });
    replica.acknowledges = true;
    replica.position = core.admit(wanted);
    this.following = [...this.following, replica];
    replica.enter(replica.position === undefined ? "waiting" : "online");
    if (replica.online) this.#send(replica, { type: "continue", id: core.history.id });
    else this.#step(replica, () => this.#sendSnapshot(replica));
  }

  #sendSnapshot(replica) {
    const { core, persistence } = this.data;
    if (core.syncRefusal() !== undefined) return this.#drop(replica);
    const agreement = core.beginSnapshot(true);
    const [snapshot, note] = [persistence.snapshot(), this.process.cluster.snapshotNote()];
    replica.position = agreement.offset;
    replica.enter("transfer");
    this.#send(replica, { type: "snapshot begins", snapshot });
    this.#step(replica, () => {
      replica.enter("loading");
      this.#send(replica, { type: "snapshot ends", snapshot, agreement, note });
    });
  }

  /** A part of a full sync, which takes its time. */
  #step(replica, run) {
    const { random, options } = this.world;
    const delay = random.int(1, random.pick([1, options.syncTime]));
    this.process.later(delay, () => this.following.includes(replica) && run());
  }

  #ack(replica, { offset, voucher }) {
    if (!replica.acknowledge(offset)) return;
    if (voucher) replica.token = this.data.confirmations.acknowledge(voucher, offset) ?? replica.token;
    const waiting = this.#unconfirmed;
    while (waiting.length > 0 && countConfirming(this.following, waiting[0].offset) > 0) {
      waiting.shift().entry.isConfirmed = true;
    }
  }

  #send(replica, message) {
    this.world.network.send(replica.socket, message);
  }

  #drop(replica) {
    this.world.network.close(replica.socket);
    this.following = this.following.filter((other) => other !== replica);
    const { token } = replica;
    if (token && !this.following.some((other) => other.token === token)) this.data.confirmations.disconnected(token);
  }
}
