import { Pod } from "./pod.ts";

const DESIRED = {
  shards: 3,
  replicasPerShard: 1,
  engine: "slotkeeper",
  config: {},
  spread: { zones: true, hosts: true },
  takeover: "Fenced",
  onShardLoss: "Wait",
  paused: false,
};

const ACCESS = {
  operator: ["operator-1"],
  replication: ["replication-1"],
  users: [{ name: "default", passwords: ["client-1"], rules: "~* &* +@all" }],
  clusterSecret: "bus-1",
};

/** StatefulSets, volumes and the stored record of one cluster. */
export class SimulatedPlatform {
  sizes = [];
  /** By name. */
  pods = new Map();
  volumes = new Map();
  record = undefined;
  template = { revision: 0 };
  events = [];
  darkZones = new Set();
  /** How long a node takes to load its data. */
  loadMs = 0;
  holdSlotMoves = undefined;
  /** The names of the members that the operator has restarted, in order. */
  restarts = [];
  changed = () => {};
  /** Hears of each pod that the operator stops. */
  stopping = () => {};
  onEvent = () => {};

  constructor(simulation, { name = "c", persistent = false, access = {}, restore, ...desired }) {
    Object.assign(this, { simulation, name, persistent, restore });
    this.desired = { ...DESIRED, ...desired };
    this.access = { ...ACCESS, ...access };
  }

  edit(change) {
    this.desired = { ...this.desired, ...change };
    this.changed();
  }

  editAccess(change) {
    this.access = { ...this.access, ...change };
    this.changed();
  }

  /** A new pod template. With a `problem`, its pods never start. */
  revise(template = {}) {
    this.template = { software: this.template.software, ...template, revision: this.template.revision + 1 };
    this.changed();
  }

  /** The pod is killed and deleted at once, and with `wipe` so is its volume. `files` take the place of its data. */
  destroy(pod, { wipe = false, files } = {}) {
    pod.isTerminating = true;
    pod.crash();
    if (files) pod.volume.data = files;
    if (wipe) this.volumes.delete(pod.name);
    pod.delete();
  }

  darken(zone) {
    this.darkZones.add(zone);
    for (const pod of this.pods.values()) if (pod.zone === zone) pod.powerOff();
  }

  light(zone) {
    this.darkZones.delete(zone);
    for (const pod of this.pods.values()) if (pod.zone === zone) pod.powerOn();
  }

  podDeleted(pod) {
    this.pods.delete(pod.name);
    if (!this.persistent) this.volumes.delete(pod.name);
    this.#matchSizes();
    this.changed();
  }

  async snapshot() {
    const { desired, access, record, holdSlotMoves } = this;
    const members = [...this.pods.values()].map((pod) => pod.toMember());
    return { desired, access, record, holdSlotMoves, sizes: [...this.sizes], members };
  }

  async resize(shard, size) {
    for (let index = this.sizes.length; index < shard; index++) this.sizes[index] = 0;
    this.sizes[shard] = size;
    for (const pod of this.pods.values()) {
      if (pod.shard !== shard || pod.ordinal < size) continue;
      this.stopping(pod);
      this.volumes.delete(pod.name);
      pod.terminate();
    }
    this.#matchSizes();
  }

  async restart({ name, instance }) {
    const pod = this.pods.get(name);
    if (pod?.uid !== instance) return;
    this.restarts.push(name);
    this.stopping(pod);
    pod.terminate();
  }

  #rosters = { text: undefined, revision: undefined };
  #revisions = 0;
  /** Every text that the store has held. */
  earlierRosters = [undefined];
  rosters = {
    read: async () => this.#rosters,
    replace: async ({ revision }, text) => {
      if (revision !== this.#rosters.revision) throw new Error("the rosters have changed");
      this.putRosters(text);
    },
  };

  putRosters(text) {
    this.earlierRosters.push(text);
    this.#rosters = { text, revision: text && String(++this.#revisions) };
  }

  async remember(record) {
    this.record = record;
  }

  emit(event) {
    this.events.push(event);
    this.onEvent(event);
    // Epochs start over once every node that knew them is lost.
    if (event.reason === "ShardRecreated") this.simulation.world.stopCheckingEpochs();
  }

  #matchSizes() {
    this.sizes.forEach((size, shard) => {
      for (let ordinal = 0; ordinal < size; ordinal++) {
        const name = `${this.name}-${shard}-${ordinal}`;
        if (this.pods.has(name)) continue;
        if (!this.volumes.has(name)) this.volumes.set(name, {});
        this.pods.set(name, new Pod(this, { name, shard, ordinal, identity: name }, this.volumes.get(name)));
      }
    });
  }
}
