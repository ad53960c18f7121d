import { Process } from "./process.ts";

export const PORT = 6379;

const DEFAULT_SETTINGS = {
  port: PORT,
  secondaryPort: 0,
  busPort: 16379,
  isTls: false,
  announceIp: "",
  hostname: "",
  preferredEndpoint: "ip",
  nodeTimeout: 15_000,
  fastFailover: true,
  restartHold: false,
  replicaValidityFactor: 10,
  replicaPingPeriod: 10_000,
  noFailover: false,
  requireFullCoverage: true,
  allowReplicaMigration: true,
  migrationBarrier: 1,
};

/** A machine with an address, a clock and a disk, on which one process after another runs. */
export class SimulatedNode {
  isPowered = true;
  clockOffset = Date.UTC(2027, 0, 1);
  /** The nodes.conf that was last fsynced. */
  disk = undefined;
  /** "always" or "everysec" for an AOF, "snapshot" for save points, or "none". */
  persistence = "everysec";
  boots = 0;
  /** False for one that stands for stock software, or an older release. */
  knowsMoves = true;

  constructor(world, name, settings) {
    this.world = world;
    this.name = name;
    this.settings = { ...DEFAULT_SETTINGS, ...settings };
  }

  get isRunning() {
    return this.process?.isRunning === true;
  }

  get state() {
    return this.process.cluster.state;
  }

  get data() {
    return this.process.data;
  }

  get id() {
    return this.state.myself.id;
  }

  get isPrimary() {
    return this.state.myself.isPrimary;
  }

  /** Its row for another node, if it has one. */
  viewOf(other) {
    return this.state.byId.get(other.id);
  }

  follows(other) {
    return this.state.myself.primary?.id === other.id;
  }

  owns(slot) {
    return this.state.slots.owner(slot) === this.state.myself;
  }

  /** Whether it would take a client's write to this slot now. */
  serves(slot) {
    return this.#takesWrites() && this.owns(slot) && !this.data.store.fences.has(slot);
  }

  /** Whether it would run a command on this slot, given that it is running now. */
  admits(slot) {
    const { data } = this;
    const isOpen = data.mayWrite && data.confirmations.gate === "open" && !data.store.fences.has(slot);
    return isOpen && this.process.cluster.isOk() && this.owns(slot);
  }

  /** The same after ASKING. */
  imports(slot) {
    return this.#takesWrites() && (this.owns(slot) || this.state.marks.get(slot)?.direction === "importing");
  }

  /** `data` is its `Files`; without it the process starts empty. */
  start({ data, ip = this.ip ?? this.world.newIp() } = {}) {
    if (this.world.hosts.get(this.ip) === this) this.world.hosts.delete(this.ip);
    this.ip = ip;
    this.world.hosts.set(ip, this);
    this.isPowered = true;
    this.process = new Process(this, data);
    this.world.tell("onStart", this);
    this.process.start();
    return this;
  }

  /** As `kill -9`: its connections close, its port refuses, and what it had not fsynced is gone. */
  kill() {
    this.process.isRunning = false;
    for (const socket of this.process.sockets) this.world.network.close(socket);
  }

  /** The machine vanishes without a word. */
  powerOff() {
    this.process.isRunning = false;
    this.isPowered = false;
    this.boots++;
    this.data.files.cutPower(this.world.random);
  }

  /** As SIGTERM: it hands over, then exits. */
  terminate() {
    this.process.isTerminating = true;
    this.process.input((cluster) => cluster.handOver());
  }

  freeze() {
    this.process.isFrozen = true;
  }

  thaw() {
    this.process.isFrozen = false;
    this.process.resume();
  }

  configure(changes) {
    this.settings = { ...this.settings, ...changes };
    this.process.input((cluster) => cluster.configure(this.settings));
  }

  /** Runs `CLUSTER words...`, letting time pass until its reply would arrive. Throws the error reply. */
  command(...words) {
    this.#waitUntilFree();
    const reply = this.commandNow(...words);
    this.#waitUntilFree();
    return reply;
  }

  /** Like `command` for a node that is not busy, and lets no time pass. */
  commandNow(...words) {
    const reply = this.process.cluster.command(words.map(String));
    this.process.flush();
    return reply;
  }

  /** CLUSTER MIGRATESLOTS, on a node that is not busy. Gives the move's report, or undefined for an error reply. */
  moveSlots(slots, target) {
    const report = this.startMove(slots, target.id);
    this.process.flush();
    return report;
  }

  /** The same, leaving the flush to the caller. */
  startMove(slots, targetId) {
    const { mover } = this.process.moves;
    const peer = this.state.byId.get(targetId);
    const isFit = this.isPrimary && peer?.isPrimary && peer !== this.state.myself;
    if (!isFit || !mover.party.ownsAll({ slots }) || mover.findBusySlot(slots) !== undefined) return undefined;
    mover.export(slots, peer);
    return mover.reports[0];
  }

  meet(other) {
    return this.command("MEET", other.ip, PORT);
  }

  #takesWrites() {
    return this.isRunning && !this.process.isBusy && this.data.mayWrite && this.process.cluster.isOk();
  }

  #waitUntilFree() {
    this.world.runUntil(`${this.name} is free`, () => !this.process.isBusy || !this.isRunning, { step: 1 });
  }
}
