import { slotsIn } from "../../../node-image/src/cluster/slot-table.ts";
import { Ledger } from "../../../node-image/src/migration/core/ledger.ts";
import { covers } from "../../../node-image/src/migration/core/move.ts";
import { Mover } from "../../../node-image/src/migration/core/mover.ts";

const ASK_AGAIN_MS = 50;

/** One end of a connection between two primaries. It carries `{ message }` for the core, and `{ write }` for a key. */
class Channel {
  isClosed = false;
  hasIntake = false;

  constructor(moves) {
    this.moves = moves;
  }

  send(message) {
    this.put({ message });
  }

  put(item) {
    if (!this.isClosed) this.moves.outgoing.push(() => this.#transmit(item));
  }

  close() {
    this.isClosed = true;
    this.moves.outgoing.push(() => this.moves.world.network.close(this.socket));
  }

  serve = (process) => new Channel(process.moves);
  onConnected = () => {};

  onMessage = ({ message, write, to }) => {
    const { mover, data } = this.moves;
    if (this.isClosed) return;
    if (to !== undefined && to !== mover.party.state.myself.id) return this.#fail("another node answers there");
    if (message) return mover.receive(this, message);
    if (!this.hasIntake || !data.mayWrite) return this.#fail("the target has stopped taking writes");
    mover.heard(this);
    data.write({ ...write });
  };

  onClosed = () => this.isClosed || this.#fail("the connection was closed");

  #transmit(item) {
    const { world, process } = this.moves;
    world.network.send(this.socket, { ...item, to: this.peerId });
    if (item.message) world.tell("onMoveMessage", process.node, item.message);
  }

  #fail(reason) {
    this.close();
    this.moves.mover.closed(this, reason);
  }
}

/** The production core of atomic slot moves in one process: what `migration/slot-moves.ts` is to a real node. */
export class Moves {
  /** What leaves at the end of the turn. */
  outgoing = [];
  #copies = new Set();

  constructor(process) {
    Object.assign(this, { process, world: process.world, data: process.data });
    // The keys keep a ledger of their own, which does the hiding and dropping, and travels with them.
    this.ledger = new Ledger({ setAccess() {}, drop() {} });
    this.mover = new Mover(process.cluster, this.ledger, this);
    this.keysReplaced();
    this.world.options.plant?.onMoves?.(this);
  }

  keysReplaced() {
    this.mover.callOff("failed", "the keys were flushed");
    this.ledger.prepare(this.data.store.ledger.save())();
  }

  /** Says whether the cluster's state has changed. */
  decide() {
    const { state } = this.mover.party;
    const { revision } = state;
    this.mover.advance();
    return state.revision !== revision;
  }

  forward({ slot, key, isDeletion, deadline }) {
    for (const { sent, channel } of this.#copies) {
      if (sent.has(slot)) channel.put({ write: { slot, key, isDeletion, deadline } });
    }
  }

  endTurn() {
    if (this.outgoing.length > 0) for (const send of this.outgoing.splice(0)) if (this.process.isRunning) send();
  }

  // The core's surroundings.

  isPaused = () => this.data.isPaused || this.data.isStopping;
  hasForeignReplica = () => this.data.replicas.following.some((replica) => nodeOf(replica)?.knowsMoves === false);
  log = (_, text) => this.world.tell("onAction", this.process.node, { kind: "log", text });

  append(entry) {
    this.data.write({ move: entry });
    if (entry.kind === "offered")
      this.world.offers.push({ ...entry, at: this.world.now, applied: this.data.store.applied });
    this.world.tell("onMoveEntry", this.process.node, entry);
  }

  requestReceipt() {
    const { data, world, process } = this;
    const { offset } = data.core.history;
    let askedAt;
    const ask = () => {
      askedAt = world.now;
      data.askReplicas();
    };
    const hasIt = (replica, id) => nodeOf(replica)?.id === id && replica.online && replica.ackedOffset > offset;
    const orAskAgain = (isThere) => {
      if (!isThere && world.now - askedAt > ASK_AGAIN_MS) ask();
      return isThere;
    };
    const receipt = {
      isOnDisk: !data.persistence.keepsLog,
      isOn: (id) => orAskAgain(data.replicas.following.some((replica) => hasIt(replica, id))),
      isOnEveryMember: () => orAskAgain(data.confirmations.hasPassed(offset)),
    };
    const sync = () => (receipt.isOnDisk ||= data.persistence.reachDisk()) || process.later(10, sync);
    ask();
    process.later(world.random.int(1, world.options.fsyncTime), sync);
    return receipt;
  }

  dial(peer) {
    const channel = Object.assign(new Channel(this), { peerId: peer.id });
    this.world.network.dial(this.process, channel, peer.ip);
    return channel;
  }

  /** The slots that have keys go one after another, each after a while. */
  startCopy(move, channel) {
    const { data, world, process } = this;
    const copy = {
      isWhole: false,
      size: 0,
      memory: 0,
      sent: new Set(),
      channel,
      stop: () => this.#copies.delete(copy),
    };
    const step = () => {
      if (!this.#copies.has(copy)) return;
      const slot = data.keys.keys().find((one) => covers(move, one) && !copy.sent.has(one));
      if (slot === undefined) return Object.assign(copy, { isWhole: true, sent: new Set(slotsIn(move.slots)) });
      copy.sent.add(slot);
      for (const key of data.keys.get(slot)) this.forward({ slot, key, deadline: world.writes.get(key)?.deadline });
      process.later(world.random.int(1, world.options.migrateTime), step);
    };
    this.#copies.add(copy);
    process.later(1, step);
    return copy;
  }

  startIntake(_, channel) {
    channel.hasIntake = true;
  }
}

const nodeOf = (replica) => replica.socket.other?.process.node;
