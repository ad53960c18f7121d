import type { Readable } from "node:stream";
import { EMPTY } from "../protocol/bytes.ts";

const MAX_LINE_BYTES = 64 * 1024;

/** Pulls lines and chunks from a socket, which reads ahead only a little. Rejects once the socket has closed. */
export class Inbox {
  readonly #source: Readable;
  #unread = EMPTY;
  #wake = (): void => {};
  readonly #onChange = (): void => this.#wake();

  constructor(source: Readable) {
    this.#source = source.on("readable", this.#onChange).on("close", this.#onChange);
  }

  async chunk(): Promise<Buffer> {
    for (;;) {
      if (this.#source.destroyed) throw this.#source.errored ?? new Error("the connection was closed");
      const chunk: Buffer | null = this.#unread.length > 0 ? this.#unread : this.#source.read();
      this.#unread = EMPTY;
      if (chunk) return chunk;
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }

  /** Puts back the unused end of the last chunk. */
  unread(bytes: Buffer): void {
    this.#unread = bytes;
  }

  /** The next line that is not empty: a primary sends bare line feeds to show that it is alive. */
  async line(): Promise<string> {
    let line = "";
    while (line.length <= MAX_LINE_BYTES) {
      const chunk = await this.chunk();
      const end = chunk.indexOf(0x0a);
      line += chunk.toString("latin1", 0, end < 0 ? chunk.length : end);
      if (end < 0) continue;
      this.unread(chunk.subarray(end + 1));
      line = line.trimEnd();
      if (line !== "") return line;
    }
    throw new Error("the peer sent an overlong line");
  }

  /** Adds the next `count` lines to `lines`, which keeps those that came before a failure. */
  async lines(count: number, lines: string[]): Promise<void> {
    let partial = "";
    while (lines.length < count) {
      const parts = (partial + (await this.chunk()).toString("latin1")).split("\r\n");
      partial = parts.pop()!;
      if (lines.length + parts.length > count || partial.length > MAX_LINE_BYTES) throw new Error("too much came");
      for (const line of parts) lines.push(line);
    }
  }

  async text(length: number): Promise<string> {
    let text = "";
    while (text.length < length) {
      const chunk = await this.chunk();
      this.unread(chunk.subarray(length - text.length));
      text += chunk.toString("latin1", 0, length - text.length);
    }
    return text;
  }

  /** Stops pulling, and returns what was pulled but not used. */
  release(): Buffer {
    this.#source.off("readable", this.#onChange).off("close", this.#onChange);
    return this.#unread;
  }
}
