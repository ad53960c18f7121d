import { once } from "node:events";
import { connect, createServer } from "node:net";
import { slotOf } from "../../node-image/src/protocol/slots.ts";
import { waitFor } from "./wait.ts";

export const CAP = "cluster-slot-migration-max-bytes-per-second";

export const slotOfTag = (tag) => slotOf(Buffer.from(tag));

export const fieldsOf = (row) =>
  Object.fromEntries(row.flatMap((name, at) => (at % 2 === 0 ? [[name, row[at + 1]]] : [])));

/** The node's newest row of CLUSTER GETSLOTMIGRATIONS. */
export async function lastMove(node) {
  return fieldsOf((await node.call("CLUSTER", "GETSLOTMIGRATIONS"))[0] ?? []);
}

export function startMove(source, target, first, last = first) {
  return source.call("CLUSTER", "MIGRATESLOTS", "SLOTSRANGE", first, last, "NODE", target.id);
}

export function endOfMove(node) {
  return waitFor("the move to end", async () => {
    const move = await lastMove(node);
    return ["success", "failed", "cancelled"].includes(move.state) && move;
  });
}

/** Until none of these nodes knows of an open move. */
export function atRest(nodes) {
  const isOpen = async (node) => (await node.client.info("CLUSTER", "INFO")).cluster_slots_in_moves !== "";
  return waitFor("every move to be settled", async () => !(await Promise.all(nodes.map(isOpen))).includes(true));
}

/** `count` strings of 100 bytes under one hash tag. */
export async function fill(node, tag, count) {
  const pairs = Array.from({ length: count }, (_, index) => [`{${tag}}${index}`, `${index}`.padEnd(100, ".")]);
  for (let at = 0; at < count; at += 5000) await node.call("MSET", ...pairs.slice(at, at + 5000).flat());
}

/** Stands before a node's client port, and can stop a move's channel dead at one of its messages. */
export class Interceptor {
  #trap = undefined;
  #sockets = new Set();
  #listener;

  static async before(node) {
    const interceptor = new Interceptor();
    interceptor.#listener = createServer((outer) => interceptor.#relay(outer, connect(node.port, node.host)));
    await once(interceptor.#listener.listen(0, "127.0.0.1"), "listening");
    await node.call(
      "CONFIG",
      "SET",
      "cluster-announce-port",
      interceptor.#listener.address().port,
      "cluster-announce-bus-port",
      node.port + 10_000,
    );
    node.announcedPort = interceptor.#listener.address().port;
    return interceptor;
  }

  /** Resolves when such a message has been stopped, with a function that lets it and the rest through. */
  stopAt(kind) {
    return new Promise((resolve) => (this.#trap = { pattern: new RegExp(`\0${kind} [0-9a-f]{40} `), resolve }));
  }

  [Symbol.dispose]() {
    this.#listener.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  #relay(outer, inner) {
    for (const [from, to] of [
      [outer, inner],
      [inner, outer],
    ]) {
      this.#sockets.add(from.setNoDelay(true));
      from.on("error", () => {}).on("close", () => to.end());
      from.on("data", (chunk) => {
        const trap = this.#trap;
        if (!trap?.pattern.test(chunk.toString("latin1"))) return void to.write(chunk);
        this.#trap = undefined;
        from.pause();
        trap.resolve(() => to.write(chunk, () => from.resume()));
      });
    }
  }
}
