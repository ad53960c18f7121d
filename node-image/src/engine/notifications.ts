import type { Config } from "../config/config.ts";
import type { Entry } from "../store/entry.ts";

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

interface Audience {
  readonly hasListeners: boolean;
  deliver(channel: string, message: string, sharded: boolean): void;
}

/** Keyspace notifications. They reach this node's subscribers only, as in Redis. */
export class Notifications {
  enabled = false;
  #letters = "";
  readonly #audience: Audience;

  constructor(config: Config, audience: Audience) {
    this.#audience = audience;
    const configure = (): void => {
      this.#letters = config.values["notify-keyspace-events"].replace("A", () => "g$lshztxe");
      this.enabled = /[KE]/.test(this.#letters);
    };
    config.onChange("notify-keyspace-events", configure);
    configure();
  }

  send(eventClass: EventClass, event: string, key: Entry): void {
    const pubsub = this.#audience;
    if (!pubsub.hasListeners || !this.#letters.includes(LETTERS[eventClass])) return;
    const { name } = key;
    if (this.#letters.includes("K")) pubsub.deliver(`__keyspace@0__:${name}`, event, false);
    if (this.#letters.includes("E")) pubsub.deliver(`__keyevent@0__:${event}`, name, false);
  }
}
