import type { Entry } from "../store/entry.ts";
import type { Server } from "../server/server.ts";

/** Each class of event with its letter in `notify-keyspace-events`. */
const LETTERS = {
  generic: "g",
  string: "$",
  list: "l",
  set: "s",
  hash: "h",
  zset: "z",
  stream: "t",
  expired: "x",
  evicted: "e",
  miss: "m",
  new: "n",
} as const;

export type EventClass = keyof typeof LETTERS;

/** Keyspace notifications. They reach this node's subscribers only, as in Redis. */
export class Notifications {
  enabled = false;
  #letters = "";
  readonly #server: Server;

  constructor(server: Server) {
    this.#server = server;
    const configure = (): void => {
      this.#letters = server.config.values["notify-keyspace-events"].replace("A", () => "g$lshztxe");
      this.enabled = /[KE]/.test(this.#letters);
    };
    server.config.onChange("notify-keyspace-events", configure);
    configure();
  }

  send(eventClass: EventClass, event: string, key: Entry): void {
    const { pubsub } = this.#server;
    if (!pubsub.hasListeners || !this.#letters.includes(LETTERS[eventClass])) return;
    const { name } = key;
    if (this.#letters.includes("K")) pubsub.deliver(`__keyspace@0__:${name}`, event, false);
    if (this.#letters.includes("E")) pubsub.deliver(`__keyevent@0__:${event}`, name, false);
  }
}
