import { once } from "node:events";
import { connect } from "node:net";
import { decodeReply } from "../../node-image/src/protocol/resp-reply.ts";
import { encodeCommand } from "../../node-image/src/protocol/resp-writer.ts";

/** A reply as plain values: latin1 strings, numbers (bigint past 2^53), null, arrays, objects for maps, Errors. */
function plain(reply) {
  switch (reply.type) {
    case "null":
      return null;
    case "error":
      return new Error(reply.text);
    case "integer":
      return Number.isSafeInteger(Number(reply.value)) ? Number(reply.value) : reply.value;
    case "map": {
      const items = reply.items.map(plain);
      return Object.fromEntries(items.flatMap((key, at) => (at % 2 === 0 ? [[key, items[at + 1]]] : [])));
    }
    default:
      return reply.items?.map(plain) ?? reply.text ?? reply.value;
  }
}

/** A client that adds nothing of its own: no handshake, no retry, no redirect. Calls may be pipelined. */
export class RespClient {
  socket;
  closed;
  #input = Buffer.alloc(0);
  #waiting = [];
  #unclaimed = [];

  static async connect(port, host = "127.0.0.1", options = {}) {
    const socket = connect({ host, port, noDelay: true, ...options });
    await once(socket, "connect");
    return new RespClient(socket);
  }

  constructor(socket) {
    this.socket = socket;
    socket.on("data", (chunk) => this.#receive(chunk)).on("error", () => {});
    this.closed = new Promise((resolve) => socket.once("close", resolve)).then(() => {
      for (const { reject } of this.#waiting.splice(0)) reject(new Error("Connection closed"));
    });
  }

  /** Rejects on an error reply. */
  async call(...words) {
    const value = await this.attempt(...words);
    if (value instanceof Error) throw value;
    return value;
  }

  /** Gives an error reply as an Error. */
  attempt(...words) {
    this.send(...words);
    return this.next();
  }

  send(...words) {
    this.socket.write(encodeCommand(words));
  }

  /** The next reply or pushed message that no call is waiting for. */
  async next() {
    return plain((await this.nextFrame()).reply);
  }

  /** Like `next`, as `{ reply, raw }`: the typed reply and its exact bytes. */
  nextFrame() {
    if (this.#unclaimed.length > 0) return Promise.resolve(this.#unclaimed.shift());
    if (this.socket.closed) return Promise.reject(new Error("Connection closed"));
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }

  /** INFO, or another command that answers in `name:value` lines, as an object. */
  async info(...words) {
    const text = await this.call(...(words[0] === "CLUSTER" ? words : ["INFO", ...words]));
    return Object.fromEntries([...text.matchAll(/^([^#:\r\n]+):(.*?)\r?$/gm)].map(([, name, value]) => [name, value]));
  }

  close() {
    this.socket.destroy();
  }

  #receive(chunk) {
    const input = this.#input.length > 0 ? Buffer.concat([this.#input, chunk]) : chunk;
    let at = 0;
    for (let decoded; (decoded = decodeReply(input, at)); at = decoded.end) {
      const frame = { reply: decoded.reply, raw: input.toString("latin1", at, decoded.end) };
      if (this.#waiting.length > 0) this.#waiting.shift().resolve(frame);
      else this.#unclaimed.push(frame);
    }
    this.#input = input.subarray(at);
  }
}
