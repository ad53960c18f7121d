import { decodeMessage } from "../../../node-image/src/protocol/bus-decoder.ts";
import { encodeMessage } from "../../../node-image/src/protocol/bus-encoder.ts";

const CLOSE = Symbol("close");
const SYN_RETRY_MS = 1000;

/** One end of a TCP connection. What it sends arrives in order; other connections may overtake it. */
class Socket {
  constructor(process, link) {
    this.process = process;
    this.link = link;
    this.other = undefined;
    this.lastArrival = 0;
    /** What waits for the dial to finish or for a partition to end. */
    this.held = undefined;
    this.isClosed = false;
  }
}

/**
 * The connections of the bus, and those of replication, whose links bring their own `onMessage` and the like.
 * A cut direction holds its traffic back, as TCP does, and delivers it on healing. */
export class Network {
  /** Returns true for a message that is to vanish, as if its connection had been replaced at that moment. */
  loses = undefined;
  /** Returns extra milliseconds for a message, and so for all that follow it on its connection. */
  delays = undefined;
  #world;
  #cuts = new Map();
  #stalled = new Set();

  constructor(world) {
    this.#world = world;
  }

  cut(from, to) {
    if (!this.#cuts.has(from)) this.#cuts.set(from, new Set());
    this.#cuts.get(from).add(to);
  }

  partition(side, otherSide) {
    for (const a of side) {
      for (const b of otherSide) {
        this.cut(a, b);
        this.cut(b, a);
      }
    }
  }

  heal() {
    this.#cuts.clear();
    const stalled = this.#stalled;
    this.#stalled = new Set();
    for (const socket of stalled) this.#release(socket);
  }

  isCut(from, to) {
    return this.#cuts.size > 0 && this.#cuts.get(from)?.has(to) === true;
  }

  connects(a, b) {
    return !this.isCut(a, b) && !this.isCut(b, a);
  }

  latency() {
    const { random, options } = this.#world;
    return random.int(
      1,
      options.slowShare > 0 && random.chance(options.slowShare) ? options.slowLatency : options.latency,
    );
  }

  dial(process, link, ip) {
    const socket = (link.socket = new Socket(process, link));
    this.#world.scheduler.after(this.latency(), () => this.#knock(socket, ip));
  }

  send(socket, item) {
    if (socket.other && !socket.held && !this.isCut(socket.process.node, socket.other.process.node)) {
      return this.#transmit(socket, item);
    }
    (socket.held ??= []).push(item);
    if (socket.other) this.#stalled.add(socket);
  }

  close(socket) {
    if (socket.isClosed) return;
    socket.isClosed = true;
    socket.process.sockets.delete(socket);
    if (socket.other) this.send(socket, CLOSE);
  }

  #knock(socket, ip) {
    const { scheduler } = this.#world;
    const { process, link } = socket;
    if (socket.isClosed || !process.isRunning) return;
    const host = this.#world.hosts.get(ip);
    if (!host?.isPowered || !this.connects(process.node, host)) {
      return scheduler.after(SYN_RETRY_MS, () => this.#knock(socket, ip));
    }
    if (!host.isRunning) {
      const refuse = () =>
        link.onClosed ? process.work(link.onClosed) : process.input((cluster) => cluster.closed(link, "refused"));
      return scheduler.after(this.latency(), refuse);
    }
    const accepted = new Socket(host.process, undefined);
    [socket.other, accepted.other] = [accepted, socket];
    process.sockets.add(socket);
    host.process.sockets.add(accepted);
    const bind = (theirs) => (accepted.link = Object.assign(theirs, { socket: accepted }));
    if (link.serve) bind(link.serve(host.process));
    else host.process.input((cluster) => bind(cluster.accept({ localIp: ip, remoteIp: process.node.ip })));
    socket.lastArrival = accepted.lastArrival = scheduler.now + this.latency();
    scheduler.at(socket.lastArrival, () =>
      link.onConnected ? process.work(link.onConnected) : process.input((cluster) => cluster.connected(link)),
    );
    this.#release(socket);
  }

  #release(socket) {
    const { held = [] } = socket;
    socket.held = undefined;
    for (const item of held) this.send(socket, item);
  }

  #transmit(socket, item) {
    const { scheduler } = this.#world;
    const [from, to] = [socket.process.node, socket.other.process.node];
    const isOnBus = item !== CLOSE && !socket.link?.onMessage;
    if (isOnBus && this.loses?.(item, from, to)) return;
    const extra = isOnBus ? (this.delays?.(item, from, to) ?? 0) : 0;
    socket.lastArrival = Math.max(socket.lastArrival, scheduler.now + this.latency() + extra);
    scheduler.at(socket.lastArrival, () => this.#arrive(socket.other, item));
  }

  #deliver(socket, item) {
    if (socket.isClosed) return;
    if (item === CLOSE) socket.link.onClosed();
    else socket.link.onMessage(item);
  }

  #arrive(socket, item) {
    const { process } = socket;
    // A host that has come back resets the connections of its former life.
    if (!process.isRunning) return process.node.isPowered ? this.close(socket) : undefined;
    if (socket.link?.onMessage) return process.work(() => this.#deliver(socket, item));
    process.input((cluster) => {
      if (socket.isClosed) return;
      if (item !== CLOSE) {
        return cluster.receive(socket.link, this.#world.options.encodes ? decodeMessage(encodeMessage(item)) : item);
      }
      socket.isClosed = true;
      process.sockets.delete(socket);
      cluster.closed(socket.link, "other");
    });
  }
}
