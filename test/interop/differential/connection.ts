import { once } from "node:events";
import { connect, type Socket } from "node:net";
import type { Command } from "./template.ts";

/** A reply with its wire type kept: `"+OK"`, `":1"`, `"$text"`, `"nil$"`, `"_"`, or `["*", ...items]`. */
export type Reply = string | Reply[];

export const itemsOf = (reply: Reply): Reply[] => (typeof reply === "string" ? [] : reply.slice(1));
export const textOf = (reply: Reply | undefined): string => String(reply).slice(1);

/** Turns a hang into an error. */
const LONGEST_SILENCE_MS = 60_000;

function encode(command: Command): string {
  return `*${command.length}\r\n${command.map((argument) => `$${argument.length}\r\n${argument}\r\n`).join("")}`;
}

/** A connection that tells apart what client libraries merge, such as a status from a string or a set from an array. */
export class Connection {
  readonly #socket: Socket;
  #input = "";
  #position = 0;
  #closed = false;
  #wake = () => {};

  private constructor(socket: Socket) {
    this.#socket = socket.setEncoding("latin1").setNoDelay();
    socket.on("data", (text: string) => {
      this.#input = this.#input.slice(this.#position) + text;
      this.#position = 0;
      this.#wake();
    });
    socket.on("error", () => socket.destroy());
    socket.on("close", () => {
      this.#closed = true;
      this.#wake();
    });
  }

  static async open(port: number, protocol: 2 | 3 = 2): Promise<Connection> {
    const socket = connect(port, "127.0.0.1");
    await once(socket, "connect");
    const connection = new Connection(socket);
    if (protocol === 3) await connection.call("HELLO", "3");
    return connection;
  }

  send(commands: Command[]): void {
    this.#socket.write(commands.map(encode).join(""), "latin1");
  }

  async pipeline(commands: Command[]): Promise<Reply[]> {
    this.send(commands);
    const replies: Reply[] = [];
    while (replies.length < commands.length) replies.push(await this.read());
    return replies;
  }

  async call(...command: Command): Promise<Reply> {
    this.send([command]);
    return this.read();
  }

  read(): Promise<Reply> {
    return this.#whenComplete(() => this.#parse());
  }

  /** Skips the snapshot that answers SYNC: a bulk string without a line end. */
  async skipSnapshot(): Promise<void> {
    await this.#whenComplete(() => {
      const header = this.#line();
      return header === undefined ? undefined : this.#take(Number(header.trim().slice(1)), 0);
    });
  }

  close(): void {
    this.#socket.destroy();
  }

  async #whenComplete<T>(parse: () => T | undefined): Promise<T> {
    for (;;) {
      const start = this.#position;
      const result = parse();
      if (result !== undefined) return result;
      this.#position = start;
      if (this.#closed) throw new Error("the server closed the connection, or stayed silent");
      const giveUp = setTimeout(() => this.close(), LONGEST_SILENCE_MS);
      await new Promise<void>((resolve) => (this.#wake = resolve));
      clearTimeout(giveUp);
    }
  }

  #take(length: number, skip: number): string | undefined {
    const start = this.#position;
    if (length < 0 || start + length + skip > this.#input.length) return undefined;
    this.#position += length + skip;
    return this.#input.slice(start, start + length);
  }

  #line(): string | undefined {
    return this.#take(this.#input.indexOf("\r\n", this.#position) - this.#position, 2);
  }

  #parse(): Reply | undefined {
    const line = this.#line();
    if (line === undefined) return undefined;
    const type = line.charAt(0);
    if (!"$=*~%>".includes(type)) return line;
    const length = Number(line.slice(1));
    if (length < 0) return `nil${type}`;
    if (type === "$" || type === "=") {
      const text = this.#take(length, 2);
      return text === undefined ? undefined : type + text;
    }
    const aggregate: Reply = [type];
    for (let left = type === "%" ? length * 2 : length; left > 0; left--) {
      const item = this.#parse();
      if (item === undefined) return undefined;
      aggregate.push(item);
    }
    return aggregate;
  }
}
