import { X509Certificate } from "node:crypto";
import { IDENTITY_DIRECTIVE, nodeConfigFile } from "../../../operator/src/topology/node-config.ts";
import { PORT, SimulatedNode } from "../cluster/node.ts";
import { Server } from "./server.ts";

const ZONES = ["a", "b", "c"];
const GRACE_MS = 30_000;

/** One incarnation of a member, as a kubelet runs it: containers come and go, on one address and one volume. */
export class Pod {
  /** What the platform last heard, which lags behind the facts. */
  reported = { state: "gone", problem: undefined, ip: undefined };
  server = undefined;
  isTerminating = false;
  isDeleted = false;
  /** While set, no container starts. */
  isHeldDown = false;
  #ip = undefined;
  #reportedAt = 0;

  constructor(platform, place, volume) {
    const { simulation, template } = platform;
    Object.assign(this, place, { platform, simulation, template, volume, uid: simulation.world.newNodeId() });
    this.zone = ZONES[(place.shard + place.ordinal) % ZONES.length];
    this.node = new SimulatedNode(simulation.world, place.name, simulation.world.options.settings);
    this.node.persistence = platform.persistent ? simulation.options.persistence : "none";
    this.#startSoon();
  }

  get isRunning() {
    return this.server?.isRunning === true;
  }

  get isDark() {
    return this.platform.darkZones.has(this.zone);
  }

  /** The container exits with no warning, and the kubelet starts another. */
  crash() {
    if (!this.isRunning) return;
    if (this.node.isRunning) this.node.kill();
    this.exited();
  }

  /** Its host stops without a word, so the platform goes on reporting what it last heard. */
  powerOff() {
    if (this.node.isRunning) this.node.powerOff();
    this.node.isPowered = false;
    this.#stopServer();
  }

  powerOn() {
    this.simulation.releaseIp(this.node, this.#ip);
    this.#ip = undefined;
    this.exited();
  }

  /** SIGTERM, then SIGKILL after the grace period. */
  terminate() {
    if (this.isTerminating) return;
    this.isTerminating = true;
    if (this.reported.state === "running") this.reported = { ...this.reported, state: "stopping" };
    if (this.isDark) return;
    if (!this.node.isRunning) return this.exited();
    this.node.terminate();
    this.simulation.world.scheduler.after(GRACE_MS, () => this.crash());
  }

  exited() {
    if (this.isDeleted) return;
    this.#stopServer();
    this.#report({ state: "gone", problem: "exited", ip: this.#ip }, () => {
      if (this.isTerminating) this.delete();
    });
    this.#startSoon();
  }

  delete() {
    if (this.isDeleted) return;
    this.isDeleted = true;
    this.simulation.releaseIp(this.node, this.#ip);
    this.platform.podDeleted(this);
  }

  #stopServer() {
    if (!this.isRunning) return;
    this.server.isRunning = false;
    this.volume.disk = this.node.disk;
    if (this.server.process && this.platform.persistent) this.volume.data = this.node.data.files;
  }

  #startSoon() {
    const { random, scheduler } = this.simulation.world;
    scheduler.after(random.int(10, this.simulation.options.startMs), () => {
      if (this.isTerminating || this.isDeleted || this.isRunning) return;
      if (this.isDark || this.isHeldDown) this.#startSoon();
      else if (this.template.problem) this.#report({ state: "gone", problem: this.template.problem });
      else this.#start();
    });
  }

  #start() {
    const { simulation, platform, node } = this;
    const file = `${nodeConfigFile(platform)}${IDENTITY_DIRECTIVE} ${this.identity}\ntls-cert-file tls.crt\n`;
    const server = (this.server = new Server(simulation, node, file, this.template.software));
    server.readCertificate = () => platform.access.tls && new X509Certificate(platform.access.tls.cert).fingerprint256;
    server.certificate = server.readCertificate();
    this.#ip ??= simulation.takeIp();
    simulation.attach(this, this.#ip);
    this.#report({ state: "running", ip: this.#ip });
    simulation.world.scheduler.after(platform.loadMs, () => {
      if (!server.isRunning) return;
      node.disk = this.volume.disk;
      node.settings.restartHold = server.config.get("cluster-restart-hold") === "yes";
      node.start({ data: this.volume.data, ip: this.#ip });
      server.process = node.process;
    });
  }

  #report(status, then = () => {}) {
    const { random, scheduler } = this.simulation.world;
    this.#reportedAt = Math.max(this.#reportedAt, scheduler.now + random.int(1, this.simulation.options.lagMs));
    scheduler.at(this.#reportedAt, () => {
      const state = status.state === "running" && this.isTerminating ? "stopping" : status.state;
      this.reported = { ...status, state };
      then();
      this.platform.changed();
    });
  }

  toMember() {
    const { name, shard, ordinal, identity, zone, uid, platform } = this;
    const { state, problem, ip } = this.reported;
    return {
      ...{ name, shard, ordinal, identity, zone, host: `host-${zone}`, state, problem },
      instance: this.isTerminating && state === "gone" ? undefined : uid,
      address: ip && { host: ip, port: PORT, busPort: PORT + 10_000 },
      upToDate: this.template.revision === platform.template.revision,
      persistent: platform.persistent,
    };
  }
}
