import { Connection, itemsOf, type Reply, textOf } from "./connection.ts";
import { type Data, readData } from "./data.ts";
import { normalizeAll, normalizeEvents, normalizePropagated } from "./normalize.ts";
import type { Command } from "./template.ts";

/** All that a sequence of commands lets anyone see. */
export interface Observation {
  replies: Reply[];
  events: string[];
  propagated: Command[];
  data: Data;
}

const LAST_KEY = "{t}end-of-run";

/** Watches one server as a client, as a subscriber to keyspace events and as a replica. */
export class Observer {
  readonly #port: number;
  readonly #subscriber: Connection;
  readonly #replica: Connection;
  #database = "0";

  private constructor(port: number, subscriber: Connection, replica: Connection) {
    this.#port = port;
    this.#subscriber = subscriber;
    this.#replica = replica;
  }

  static async attach(port: number): Promise<Observer> {
    const subscriber = await Connection.open(port);
    await subscriber.call("CONFIG", "SET", "notify-keyspace-events", "EAnm");
    // Valkey refuses the further letters.
    await subscriber.call("CONFIG", "SET", "notify-keyspace-events", "EAnmocSTIV");
    await subscriber.call("PSUBSCRIBE", "__*");
    const replica = await Connection.open(port);
    replica.send([["SYNC"]]);
    await replica.skipSnapshot();
    return new Observer(port, subscriber, replica);
  }

  /** Empties the server, applies `settings` and runs the commands. */
  async run(commands: Command[], protocol: 2 | 3, settings: string[]): Promise<Observation> {
    const client = await Connection.open(this.#port, protocol);
    try {
      await client.pipeline([["FLUSHALL"], ["CONFIG", "SET", ...settings]]);
      await this.#collectEffects(client);
      const replies = normalizeAll(commands, await client.pipeline(commands));
      await client.call("DISCARD");
      const effects = await this.#collectEffects(client);
      return { replies, ...effects, data: await readData(this.#port, { roughDeadlines: true }) };
    } finally {
      client.close();
    }
  }

  close(): void {
    this.#subscriber.close();
    this.#replica.close();
  }

  /** When SELECT is sent is a server's own business, so each write is marked with its database instead. */
  #inItsDatabase(command: Command): Command[] {
    if (/^select$/i.test(command[0]!)) this.#database = command[1]!;
    if (/^(ping|select)$/i.test(command[0]!)) return [];
    const isMarked = this.#database !== "0" && !/^(MULTI|EXEC|FLUSHALL)$/.test(command[0]!);
    return [[...normalizePropagated(command), ...(isMarked ? [`in ${this.#database}`] : [])]];
  }

  /** Writes a marker, and reads events and the replication stream up to it. */
  async #collectEffects(client: Connection): Promise<{ events: string[]; propagated: Command[] }> {
    await client.pipeline([
      ["SELECT", "0"],
      ["SET", LAST_KEY, ""],
      ["DEL", LAST_KEY],
    ]);
    const events = await readUntil(this.#subscriber, ([, , channel]) => channel!.endsWith(":del"));
    const propagated = await readUntil(this.#replica, ([name]) => name === "DEL");
    return {
      events: normalizeEvents(events.map(([, , channel, key]) => `${channel!.replace("__keyevent@0__:", "")} ${key}`)),
      propagated: propagated.flatMap((command) => this.#inItsDatabase(command)),
    };
  }
}

async function readUntil(connection: Connection, isLast: (message: string[]) => boolean): Promise<string[][]> {
  const messages: string[][] = [];
  for (;;) {
    const message = itemsOf(await connection.read()).map(textOf);
    if (!message.includes(LAST_KEY)) messages.push(message);
    else if (isLast(message)) return messages;
  }
}
