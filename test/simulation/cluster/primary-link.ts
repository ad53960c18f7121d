import { ENTRY_BYTES } from "./files.ts";

const FIRST_RETRY_MS = 50;
const LAST_RETRY_MS = 1000;
const TIMEOUT_MS = 60_000;

/** A replica's connection to one primary, which dials again until it is closed. The production core decides each step. */
export class PrimaryLink {
  /** The process that answered. */
  upstream = undefined;
  isAcknowledgementDue = false;
  #wire = undefined;
  #isClosed = false;
  #retryMs = FIRST_RETRY_MS;
  #heardAt = 0;

  /** `source` is the `follow` action. */
  constructor(data, source) {
    Object.assign(this, { data, source, process: data.process, world: data.process.world });
    this.#dial();
  }

  close() {
    this.#isClosed = true;
    this.#hangUp();
  }

  /** Once a second. */
  tick() {
    if (this.#wire && this.world.now - this.#heardAt > TIMEOUT_MS) this.#retry();
    else this.isAcknowledgementDue = true;
  }

  #dial() {
    const wire = (this.#wire = {
      serve: (process) => process.data.replicas.accept(),
      onConnected: () => this.#ask(wire),
      onMessage: (message) => this.#receive(message, wire),
      onClosed: () => this.#wire === wire && this.#retry(),
    });
    this.#heardAt = this.world.now;
    this.world.network.dial(this.process, wire, this.source.ip);
  }

  #ask(wire) {
    if (this.#wire !== wire) return;
    this.upstream = wire.socket.other.process;
    // As the handshake does with CLUSTER MYID.
    if (this.upstream.cluster.state.myself.id !== this.source.id) return this.#retry();
    if (!this.data.core.maySync()) return this.process.later(FIRST_RETRY_MS / 2, () => this.#ask(wire));
    this.world.network.send(wire.socket, { type: "psync", wanted: this.data.core.position });
  }

  #receive(message, wire) {
    const { data, world } = this;
    this.#heardAt = data.core.heardAt = world.now;
    if (message.type === "refusal") this.#retry();
    if (message.type === "continue") {
      data.synced({ kind: "continue", id: message.id });
      this.#goOnline();
    }
    if (message.type === "snapshot begins" && world.random.chance(world.options.lacksRoomShare)) {
      if (!data.core.mayMakeRoom()) return this.#retry();
      this.#beforeOverwrite(message.snapshot);
      data.forgetData();
    }
    if (message.type === "snapshot ends") this.#install(message, wire);
    if (message.type === "stream") this.#apply(message.bytes);
  }

  #install({ snapshot, agreement, note }, wire) {
    const { data, process } = this;
    this.#beforeOverwrite(snapshot);
    data.replace(snapshot.keys.copy());
    data.synced(agreement);
    process.readNote(note);
    data.rewriteFiles(() => this.#wire === wire && this.#goOnline());
  }

  /** In synchronous mode a copy that is not in sync promises nothing, and the clients check what is promised. */
  #beforeOverwrite({ keys }) {
    const { node } = this.process;
    if (!node.state.standing.isBound) this.world.tell("beforeFullSync", node, this.upstream.node, keys, this.upstream);
  }

  #goOnline() {
    this.#retryMs = FIRST_RETRY_MS;
    this.data.core.linkChanged(true);
    this.isAcknowledgementDue = true;
  }

  #apply(bytes) {
    const { data, world } = this;
    this.isAcknowledgementDue ||= data.confirmsAll;
    for (let at = 0; at < bytes.length; at += ENTRY_BYTES) {
      const entry = world.entries[bytes.readUInt32LE(at)];
      if (entry.note !== undefined) this.process.readNote(entry.note);
      else if (entry.signal) this.isAcknowledgementDue ||= entry.signal === "getack";
      else data.apply(entry);
      if (entry.move) this.process.followMove(entry.move);
      this.isAcknowledgementDue ||= entry.move !== undefined;
      data.core.history.append(bytes, at, at + ENTRY_BYTES);
    }
  }

  /** At the end of a turn, once nodes.conf and the log are written. */
  flush() {
    const { core } = this.data;
    if (!this.isAcknowledgementDue || !core.isLinkUp) return;
    this.isAcknowledgementDue = false;
    const { offset } = core.history;
    this.world.network.send(this.#wire.socket, { type: "ack", offset, voucher: core.shard.vouch(offset) });
  }

  #retry() {
    this.#hangUp();
    this.#retryMs = Math.min(LAST_RETRY_MS, Math.round(this.#retryMs * 1.5));
    this.process.later(this.#retryMs, () => this.#isClosed || this.#dial());
  }

  #hangUp() {
    if (this.#wire) this.world.network.close(this.#wire.socket);
    this.#wire = undefined;
    if (this.data.core.isLinkUp) this.data.core.linkChanged(false);
  }
}
