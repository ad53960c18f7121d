import { setTimeout as sleep } from "node:timers/promises";
import { slotOf } from "../../node-image/src/protocol/slots.ts";

const ANSWER_MS = 2000;
const WAIT_MS = 500;
/** Partitions spare it. */
export const CLIENT_ADDRESS = process.platform === "linux" ? { localAddress: "127.0.0.2" } : {};
const MOST_REDIRECTS = 5;
/** Refusals that are given before a command runs. After any other error, its fate is unknown. */
const NOT_RUN = /^(CLUSTERDOWN|TRYAGAIN|LOADING|READONLY|MASTERDOWN|NOREPLICAS|MISCONF|OOM)\b/;

/** A cluster client that does one thing at a time, follows redirects, and never sends a command twice otherwise. */
export class Client {
  #cluster;
  #random;
  #connections = new Map();
  #addressOfSlot = new Map();

  constructor(cluster, random) {
    this.#cluster = cluster;
    this.#random = random;
  }

  async read(key, words) {
    const { type, reply, error } = await this.#send(key, words);
    return type === "ok" ? { type, value: reply } : { type: "fail", error };
  }

  /** It is `confirmed` if it changed something, and every replica that the shard should have holds it. */
  async write(key, words) {
    const before = this.#cluster.replicasToConfirm;
    const { type, reply, error, connection } = await this.#send(key, words);
    if (type !== "ok") return { type, error };
    const copies = Math.max(1, before, this.#cluster.replicasToConfirm);
    const confirmed = reply !== 0 && (await ask(connection, ["WAIT", copies, WAIT_MS]).catch(() => 0)) >= copies;
    return { type, reply, confirmed };
  }

  /** With `copies`, a write that `WAIT` does not confirm on that many replicas counts as not answered. */
  async call(key, words, copies = 0) {
    const { connection, ...outcome } = await this.#send(key, words);
    if (outcome.type !== "ok" || copies === 0) return outcome;
    const count = await ask(connection, ["WAIT", copies, WAIT_MS]).catch(() => 0);
    return count >= copies ? outcome : { type: "info", error: "WAIT did not confirm it" };
  }

  close() {
    for (const connection of this.#connections.values()) connection.close();
  }

  async #send(key, words) {
    const slot = slotOf(Buffer.from(key));
    let [address, isAsked] = [this.#addressOfSlot.get(slot) ?? this.#random.pick(this.#cluster.addresses), false];
    this.#addressOfSlot.delete(slot);
    for (let hops = 0; hops < MOST_REDIRECTS; hops++) {
      const connection = await this.#connectionTo(address).catch(() => undefined);
      if (!connection) return { type: "fail", error: `${address} refuses` };
      if (isAsked) connection.attempt("ASKING").catch(() => undefined);
      const reply = await ask(connection, words).catch((error) => error);
      if (!(reply instanceof Error)) {
        if (!isAsked) this.#addressOfSlot.set(slot, address);
        return { type: "ok", reply, connection };
      }
      const [, redirect, next] = /^(MOVED|ASK) \d+ (.*)$/.exec(reply.message) ?? [];
      if (!redirect) return { type: NOT_RUN.test(reply.message) ? "fail" : "info", error: reply.message };
      [address, isAsked] = [next, redirect === "ASK"];
      if (hops > 1) await sleep(20);
    }
    return { type: "fail", error: "too many redirects" };
  }

  async #connectionTo(address) {
    const known = this.#connections.get(address);
    if (known && !known.socket.destroyed) return known;
    this.#connections.set(address, await this.#cluster.connect(address));
    return this.#connections.get(address);
  }
}

/** A connection that is too slow is closed, which rejects. */
export function ask(connection, words) {
  const timer = setTimeout(() => connection.close(), ANSWER_MS);
  return connection.attempt(...words).finally(() => clearTimeout(timer));
}
