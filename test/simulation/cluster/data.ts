/**
 * A node's keys and replication, reduced to what the cluster protocol depends on. The stream is a list of
 * entries, and a replica is in step with its primary while its list is a prefix of the primary's.
 */
export class Data {
  /** By slot, the set of its keys. */
  keys = new Map();
  stream = [];
  hasHistory = false;
  /** The `follow` action in force; undefined on a primary. */
  source = undefined;
  isPaused = false;
  diverged = false;
  /** The processes that copy from this one. */
  replicas = new Set();
  #upstream = undefined;
  #heardAt = -Infinity;
  #restored;
  #process;

  /** `saved` is what an earlier process of this node left on disk. */
  constructor(process, saved) {
    this.#process = process;
    this.#restored = saved?.kind ?? "nothing";
    if (saved) this.keys = copyKeys(saved.keys);
    if (saved?.kind === "snapshot") [this.stream, this.hasHistory] = [[...saved.stream], saved.hasHistory];
  }

  offset = () => (this.hasHistory ? this.stream.length + 1 : 0);
  age = () => this.#process.world.now - this.#heardAt;
  isLinkUp = () => this.#upstream?.isRunning === true;
  hasDiverged = () => this.diverged;
  hasOnlineReplica = () => [...this.replicas].some((replica) => replica.isRunning);
  restored = () => this.#restored;
  keyCount = () => [...this.keys.values()].reduce((sum, keys) => sum + keys.size, 0);
  keysInSlot = (slot) => this.keys.get(slot)?.size ?? 0;

  /** `kind` is "snapshot" or "log". */
  save(kind) {
    return { kind, keys: copyKeys(this.keys), stream: [...this.stream], hasHistory: this.hasHistory };
  }

  /** An entry is `{ slot, key }`, `{ dropSlot }` or `{ note }`. */
  append(entry) {
    const { world } = this.#process;
    this.#apply(entry);
    for (const replica of this.replicas) {
      world.scheduler.after(world.network.latency(), () => replica.input(() => replica.data.pull()));
    }
  }

  perform(action) {
    if (action.kind === "follow" || action.kind === "promote") {
      this.#disconnect();
      this.source = action.kind === "follow" ? action : undefined;
      if (action.newShard) [this.stream, this.hasHistory, this.#heardAt] = [[], false, -Infinity];
    }
    if (action.kind === "pause-writes") this.isPaused = action.paused;
    if (action.kind === "note") this.append({ note: action.text });
    if (action.kind === "drop-keys") for (const slot of action.slots) this.append({ dropSlot: slot });
    if (action.kind === "drop-all-keys") [this.keys, this.stream, this.hasHistory] = [new Map(), [], false];
  }

  /** Catches up with the primary, if it can be reached and both sides allow it. */
  pull() {
    const { world, node, cluster } = this.#process;
    const host = world.hosts.get(this.source?.ip);
    if (!host?.isRunning || host.process.isFrozen || !world.network.connects(node, host)) return;
    const upstream = host.process;
    const theirs = upstream.data;
    if (upstream !== this.#upstream || !this.#continues(theirs)) {
      this.#disconnect();
      // As the handshake does with CLUSTER MYID.
      if (host.id !== this.source.id) return;
      if (!cluster.maySync() || !upstream.cluster.mayServeSync() || (theirs.source && !theirs.isLinkUp())) return;
      if (!this.#continues(theirs)) this.#copy(upstream);
      this.#upstream = upstream;
      theirs.replicas.add(this.#process);
    }
    for (const entry of theirs.stream.slice(this.stream.length)) {
      this.append(entry);
      if (entry.note !== undefined) cluster.readNote(entry.note);
    }
    this.#heardAt = world.now;
  }

  #continues(theirs) {
    const last = this.stream.length - 1;
    return this.hasHistory && theirs.hasHistory && last >= 0 && theirs.stream[last] === this.stream[last];
  }

  #copy(upstream) {
    const theirs = upstream.data;
    this.#process.world.tell("beforeFullSync", this.#process.node, upstream.node);
    if (!theirs.hasHistory) [theirs.stream, theirs.hasHistory] = [[{}], true];
    [this.keys, this.stream, this.hasHistory] = [copyKeys(theirs.keys), [...theirs.stream], true];
    this.diverged = false;
    this.#process.cluster.readNote(upstream.cluster.snapshotNote());
  }

  #disconnect() {
    this.#upstream?.data.replicas.delete(this.#process);
    this.#upstream = undefined;
  }

  #apply(entry) {
    this.stream.push(entry);
    if (entry.dropSlot !== undefined) this.keys.delete(entry.dropSlot);
    if (entry.key !== undefined) this.keys.set(entry.slot, (this.keys.get(entry.slot) ?? new Set()).add(entry.key));
  }
}

function copyKeys(keys) {
  return new Map([...keys].map(([slot, names]) => [slot, new Set(names)]));
}
