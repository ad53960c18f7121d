import { Confirmations } from "../../../node-image/src/replication/core/confirmations.ts";
import { hasAnyCopy, isAnyBehind } from "../../../node-image/src/replication/core/followers.ts";
import { localCopyOf } from "../../../node-image/src/replication/core/local-copy.ts";
import { Replicator } from "../../../node-image/src/replication/core/replicator.ts";
import { ENTRY_BYTES, Files } from "./files.ts";
import { HeldReplies } from "./held-replies.ts";
import { Keys } from "./keys.ts";
import { Persistence } from "./persistence.ts";
import { PrimaryLink } from "./primary-link.ts";
import { Replicas } from "./replicas.ts";

const SHUTDOWN_TIMEOUT_MS = 10_000;
const scratch = Buffer.alloc(ENTRY_BYTES);

/**
 * One process's keys, around the production replication core: what `replication/replication.ts` is to a real node. The
 * stream is real bytes in the real backlog, four for each entry: its number in `world.entries`.
 */
export class Data {
  link = undefined;
  isPaused = false;
  isStopping = false;
  confirmsAll = false;
  /** The keys that a MIGRATE has sent, and that its target has not answered for. */
  inFlight = new Set();
  /** Keys with a deadline, as their entries. */
  #expiring = [];
  /** What must wait until this node may write: notes, and the slots to drop. */
  #deferred = [];
  #seconds = 0;

  /** `files` is what an earlier process of this node left on disk. */
  constructor(process, files = new Files()) {
    const { world, node } = process;
    Object.assign(this, { process, world });
    const surroundings = { now: () => world.now, randomId: () => world.newNodeId(), boot: `boot${node.boots}` };
    this.core = new Replicator(surroundings, true);
    this.confirmations = new Confirmations(surroundings.now, () => HeldReplies.TIMEOUT_MS);
    this.held = new HeldReplies(this);
    Object.assign(this, localCopyOf(this.core, this.confirmations));
    world.options.plant?.onData?.(this);
    const { keys, found } = files.read();
    this.replace(keys);
    this.core.restore(found, keys.size > 0);
    this.wasRolledBack = files.isRolledBack;
    this.replicas = new Replicas(this);
    this.persistence = new Persistence(this, files.copy(), node.persistence);
  }

  hasOnlineReplica = () => hasAnyCopy(this.replicas.following);
  hasKeysInFlight = () => this.inFlight.size > 0;
  keyCount = () => this.store.size;
  keysInSlot = (slot) => (this.store.fences.get(slot) === "hidden" ? 0 : (this.store.bySlot.get(slot)?.size ?? 0));

  /** By slot, the set of its keys. */
  get keys() {
    return this.store.bySlot;
  }

  get files() {
    return this.persistence.files;
  }

  /** The `follow` action in force; undefined on a primary. */
  get source() {
    return this.link?.source;
  }

  get mayWrite() {
    return this.core.role === "primary" && !this.isPaused && !this.isStopping;
  }

  /** Files to start from: the "log" as it stands, or a "snapshot" of this moment. */
  save(kind) {
    return kind === "log" ? this.files.copy() : new Files().copy({ snapshot: this.persistence.snapshot() });
  }

  /** A primary's write, in a turn of its own. With `waits`, its client sends WAIT. */
  append(entry, { waits = false } = {}) {
    this.write(entry);
    if (waits) this.#feed({ signal: "getack" });
    this.endTurn();
  }

  write(entry) {
    entry.epoch = this.process.cluster.state.myself.configEpoch;
    entry.author = this.process.node;
    entry.at = this.world.now;
    this.apply(entry);
    this.#feed(entry);
    this.replicas.awaitConfirmation(entry);
    if (this.confirmations.isOn) this.confirmations.noteWrite(entry.slot ?? -1, this.offset());
    this.process.moves.forward(entry);
  }

  askReplicas() {
    if (this.mayWrite) this.#feed({ signal: "getack" });
  }

  apply(entry) {
    this.store.apply(entry);
    this.persistence.append(entry);
    if (entry.deadline !== undefined) this.#expiring.push(entry);
  }

  /** First to the log, then to the replicas, then to other shards. */
  endTurn() {
    const { confirmations, held } = this;
    if (confirmations.isOn && confirmations.wantsBytes(this.offset())) this.#feed({ signal: "ping" });
    if (confirmations.isOn) held.endTurn();
    this.persistence.endTurn();
    this.link?.flush();
    this.replicas.sendStream();
    this.process.moves.endTurn();
    held.release();
  }

  perform(action) {
    if (action.kind === "follow") this.#follow(action);
    if (action.kind === "promote") this.#promote();
    if (action.kind === "pause-writes") this.isPaused = action.paused;
    if (action.kind === "note") this.#deferred.push({ note: action.text });
    if (action.kind === "drop-keys") this.#deferred.push(...action.slots.map((dropSlot) => ({ dropSlot })));
    if (action.kind === "await-replica") {
      this.core.awaitReplica(action.awaiting);
      if (action.awaiting) this.replicas.disconnectAll();
    }
    if (action.kind === "drop-all-keys") {
      this.forgetData({ keepsFiles: false });
      this.persistence.leftShard();
      this.rewriteFiles();
    }
    if (action.kind === "renew-lease") this.confirmations.wantLease();
    if (action.kind === "mandate") this.#setMandate(action);
    if (this.#deferred.length > 0) this.#writeDeferred();
  }

  /** Every TICK_MS. */
  tick(count) {
    if (this.mayWrite) this.#expire();
    if (this.#deferred.length > 0) this.#writeDeferred();
    if (this.confirmations.isOn) this.confirmations.update();
    if (count % 10 !== 0) return;
    const { following } = this.replicas;
    this.link?.tick();
    this.replicas.tick();
    this.core.tick(following.length > 0, this.world.options.backlogSeconds);
    const isPingDue = ++this.#seconds % (this.process.node.settings.replicaPingPeriod / 1000) === 0;
    if (isPingDue && following.length > 0 && this.mayWrite) this.#feed({ signal: "ping" });
    this.endTurn();
    this.persistence.tick(this.world.random);
  }

  /** What follows the handover in a shutdown: the end of any MIGRATE, the replicas catching up, and the last save. */
  stop(exit) {
    const deadline = this.world.now + SHUTDOWN_TIMEOUT_MS;
    let goal;
    const look = () => {
      const { following } = this.replicas;
      if (goal === undefined && !this.hasKeysInFlight()) {
        goal = this.core.history.offset;
        if (isAnyBehind(following, goal)) this.#feed({ signal: "getack" });
      }
      if (goal === undefined || (isAnyBehind(following, goal) && this.world.now < deadline)) {
        return this.process.later(5, look);
      }
      this.process.later(this.world.options.fsyncTime, end);
    };
    // A real node's last files take turns of their own, so nodes.conf has whatever came before them.
    const end = () => {
      if (this.process.hasInput) return this.process.later(1, end);
      this.endTurn();
      this.persistence.close();
      exit();
    };
    this.isStopping = true;
    look();
  }

  synced(agreement) {
    if (this.core.synced(agreement)) this.replicas.disconnectAll();
  }

  replace(keys) {
    this.store = keys;
    const written = [...keys.bySlot.values()].flatMap((names) => [...names].map((key) => this.world.writes.get(key)));
    this.#expiring = written.filter((entry) => entry?.deadline !== undefined);
    this.process.moves?.keysReplaced();
  }

  forgetData({ keepsFiles = true } = {}) {
    this.replace(new Keys());
    this.replicas.disconnectAll();
    this.core.forgetData(keepsFiles);
  }

  /** Brings the files in line with data that was replaced whole, which takes a while. */
  rewriteFiles(then = () => {}) {
    this.persistence.markStale();
    this.process.later(this.world.random.int(1, this.world.options.fsyncTime), () => {
      this.persistence.rewrite();
      then();
    });
  }

  #setMandate({ role, mandate, notes }) {
    if (mandate?.awaited.length) this.core.keepHistory();
    for (const note of notes) this.#feed({ note });
    this.confirmations.setMandate(role, mandate, notes.length > 0 ? this.offset() : undefined);
    this.confirmsAll = role === "replica";
    if (this.link) this.link.isAcknowledgementDue = true;
  }

  #follow(action) {
    const { source } = this;
    if (source?.ip === action.ip && source.id === action.id && !action.newShard) return;
    this.link?.close();
    this.replicas.disconnectAll();
    this.core.follow(action.newShard);
    if (action.newShard) this.persistence.leftShard();
    this.#deferred = [];
    this.link = new PrimaryLink(this, action);
  }

  #promote() {
    if (!this.link) return;
    this.link.close();
    this.link = undefined;
    this.replicas.disconnectAll();
    const areFilesAhead = this.core.dataForgotten;
    this.core.promote();
    if (areFilesAhead) this.rewriteFiles();
  }

  #writeDeferred() {
    if (this.core.role !== "primary") return;
    const { slots, marks, myself } = this.process.cluster.state;
    for (const entry of this.#deferred.splice(0)) {
      const slot = entry.dropSlot;
      if (entry.note !== undefined) this.#feed(entry);
      else if (!this.mayWrite) this.#deferred.push(entry);
      else if (slots.owner(slot) !== myself && marks.get(slot)?.direction !== "importing") this.write(entry);
    }
  }

  #expire() {
    const { now } = this.world;
    const isDue = ({ slot, deadline }) => deadline < now && !this.store.fences.has(slot);
    if (!this.#expiring.some(isDue)) return;
    const due = this.#expiring.filter(isDue);
    this.#expiring = this.#expiring.filter((entry) => !isDue(entry));
    for (const { slot, key } of due) if (this.store.has(slot, key)) this.write({ slot, key, isDeletion: true });
  }

  #feed(entry) {
    if (!this.core.wantsWrites) return;
    scratch.writeUInt32LE(this.world.entries.push(entry) - 1);
    this.core.feed(scratch, 0, ENTRY_BYTES);
  }
}
