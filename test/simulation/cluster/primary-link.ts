import { ENTRY_BYTES } from "./files.ts";

const FIRST_RETRY_MS = 50;
const LAST_RETRY_MS = 1000;
const TIMEOUT_MS = 60_000;

/** A replica's connection to one primary, which dials again until it is closed. The production core decides each step. */
export class PrimaryLink {
  /** The process that answered. */
  upstream = undefined;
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
    else if (this.data.core.isLinkUp) this.#acknowledge();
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
    if (!this.data.core.maySync()) return this.process.later(FIRST_RETRY_MS, () => this.#ask(wire));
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
      world.tell("beforeFullSync", this.process.node, this.upstream.node, message.snapshot.keys);
      data.forgetData();
    }
    if (message.type === "snapshot ends") this.#install(message, wire);
    if (message.type === "stream") this.#apply(message.bytes);
  }

  #install({ snapshot, agreement, note }, wire) {
    const { data, world, process } = this;
    world.tell("beforeFullSync", process.node, this.upstream.node, snapshot.keys);
    data.replace(snapshot.keys.copy());
    data.synced(agreement);
    process.readNote(note);
    data.rewriteFiles(() => this.#wire === wire && this.#goOnline());
  }

  #goOnline() {
    this.#retryMs = FIRST_RETRY_MS;
    this.data.core.linkChanged(true);
    this.#acknowledge();
  }

  #apply(bytes) {
    const { data, world } = this;
    let [isAsked, hasMove] = [false, false];
    for (let at = 0; at < bytes.length; at += ENTRY_BYTES) {
      const entry = world.entries[bytes.readUInt32LE(at)];
      if (entry.note !== undefined) this.process.readNote(entry.note);
      else if (entry.signal) isAsked ||= entry.signal === "getack";
      else data.apply(entry);
      if (entry.move) this.process.followMove(entry.move);
      hasMove ||= entry.move !== undefined;
      data.core.history.append(bytes, at, at + ENTRY_BYTES);
    }
    // What a move changes in nodes.conf is stored first.
    if (hasMove) return this.process.later(0, () => data.core.isLinkUp && this.#wire && this.#acknowledge());
    data.endTurn();
    if (isAsked) this.#acknowledge();
  }

  #acknowledge() {
    this.world.network.send(this.#wire.socket, { type: "ack", offset: this.data.core.history.offset });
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
