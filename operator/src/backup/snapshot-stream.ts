import { connect as connectPlain, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import { VALKEY_READER } from "../../../node-image/src/protocol/rdb/format.ts";
import { reasonOf } from "../../../node-image/src/protocol/thrown.ts";
import { formatEndpoint } from "../topology/link.ts";
import type { Endpoint } from "../topology/platform.ts";
import type { ClusterAccess } from "./access.ts";

/** A server that is preparing a snapshot sends a newline every second. */
const SILENCE_LIMIT_MS = 120_000;
const LONGEST_LINE = 4096;
const NEWLINE = 0x0a;

/** The node's data as an RDB file, asked for the way `redis-cli --rdb` does. The node waits for a slow reader. */
export async function* streamSnapshot(
  address: Endpoint,
  { username, password, tls }: Omit<ClusterAccess, "addresses">,
  signal?: AbortSignal,
): AsyncIterable<Uint8Array> {
  signal?.throwIfAborted();
  const { host, port } = address;
  const socket = tls ? connectTls({ ...tls, host, port }) : connectPlain({ host, port });
  const abort = () => socket.destroy(new Error("the backup was stopped"));
  signal?.addEventListener("abort", abort);
  const reader = new Reader(socket);
  const ask = (...command: string[]) => {
    socket.write(
      `*${command.length}\r\n${command.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join("")}`,
    );
    return reader.reply();
  };
  try {
    if (password !== undefined) await ask("AUTH", username ?? "default", password);
    // Without `capa eof`, stock servers first save the snapshot over their own dump file.
    await ask("REPLCONF", "capa", "eof");
    await ask("REPLCONF", "rdb-only", "1").catch(() => "servers before 6.2 go on to replicate, until we hang up");
    await ask("REPLCONF", "version", VALKEY_READER).catch(() => "only Valkey asks, before it sends field deadlines");
    const header = await ask("SYNC");
    if (/^\$EOF:.{40}$/.test(header)) yield* reader.bytesUntil(Buffer.from(header.slice("$EOF:".length), "latin1"));
    else if (/^\$\d+$/.test(header)) yield* reader.bytes(Number(header.slice(1)));
    else throw new Error(`it answered SYNC with ${JSON.stringify(header.slice(0, 40))}`);
  } catch (error) {
    signal?.throwIfAborted();
    throw new Error(`cannot read a snapshot from ${formatEndpoint(address)}: ${reasonOf(error)}`);
  } finally {
    signal?.removeEventListener("abort", abort);
    socket.destroy();
  }
}

class Reader {
  readonly #socket: Socket;
  readonly #chunks: AsyncIterator<Buffer>;
  #unread: Buffer = Buffer.alloc(0);

  constructor(socket: Socket) {
    this.#socket = socket;
    this.#chunks = socket[Symbol.asyncIterator]();
    socket.on("timeout", () => socket.destroy(new Error("it went silent")));
  }

  /** The next line that is not empty. An error reply is thrown. */
  async reply(): Promise<string> {
    for (;;) {
      const end = this.#unread.indexOf(NEWLINE);
      if (end < 0 && this.#unread.length > LONGEST_LINE) throw new Error("it does not speak the Redis protocol");
      const line = end < 0 ? await this.#fill() : this.#take(end + 1).toString("latin1");
      if (line?.startsWith("-")) throw new Error(line.slice(1).trimEnd());
      if (line?.trim()) return line.trimEnd();
    }
  }

  async *bytes(count: number): AsyncIterable<Buffer> {
    for (let left = count; left > 0;) {
      if (this.#unread.length === 0) await this.#fill();
      const chunk = this.#take(left);
      left -= chunk.length;
      yield chunk;
    }
  }

  async *bytesUntil(mark: Buffer): AsyncIterable<Buffer> {
    let end: number;
    while ((end = this.#unread.indexOf(mark)) < 0) {
      // The tail stays behind, as it may be the start of the mark.
      if (this.#unread.length > mark.length) yield this.#take(this.#unread.length - mark.length);
      await this.#fill();
    }
    yield this.#take(end);
  }

  #take(count: number): Buffer {
    const taken = this.#unread.subarray(0, count);
    this.#unread = this.#unread.subarray(taken.length);
    return taken;
  }

  /** Silence counts only while we are waiting for the node, not while it waits for the storage. */
  async #fill(): Promise<undefined> {
    this.#socket.setTimeout(SILENCE_LIMIT_MS);
    const next = await this.#chunks.next();
    this.#socket.setTimeout(0);
    if (next.done) throw new Error("it closed the connection early");
    this.#unread = this.#unread.length === 0 ? next.value : Buffer.concat([this.#unread, next.value]);
  }
}
