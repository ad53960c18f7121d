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
  overwritten: "o",
  typeChanged: "c",
} as const;

export type EventClass = keyof typeof LETTERS;

interface Audience {
  readonly hasListeners: boolean;
  deliver(channel: string, message: string, sharded: boolean, dependsOnData: boolean): void;
}

/** Keyspace notifications. They reach this node's subscribers only, as in Redis. */
export class Notifications {
  enabled = false;
  announcesFields = false;
  #letters = "";
  readonly #audience: Audience;

  constructor(config: Config, audience: Audience) {
    this.#audience = audience;
    const configure = (): void => {
      this.#letters = config.values["notify-keyspace-events"].replace("A", () => "g$lshztxe");
      this.enabled = /[KE]/.test(this.#letters);
      this.announcesFields = /[STIV]/.test(this.#letters) && this.#letters.includes(LETTERS.hash);
    };
    config.onChange("notify-keyspace-events", configure);
    configure();
  }

  send(eventClass: EventClass, event: string, key: Entry): void {
    const pubsub = this.#audience;
    if (!pubsub.hasListeners || !this.#letters.includes(LETTERS[eventClass])) return;
    const { name, database } = key;
    if (this.#letters.includes("K")) pubsub.deliver(`__keyspace@${database}__:${name}`, event, false, true);
    if (this.#letters.includes("E")) pubsub.deliver(`__keyevent@${database}__:${event}`, name, false, true);
  }

  /** Follows a hash's event with the fields that it concerned. */
  sendFields(event: string, key: Entry, fields: readonly string[]): void {
    if (!this.announcesFields || !this.#audience.hasListeners) return;
    const { name, database } = key;
    const counted = (text: string): string => `${text.length}:${text}`;
    const list = fields.map(counted).join(",");
    const send = (letter: string, kind: string, subject: string, message: string): void => {
      if (this.#letters.includes(letter))
        this.#audience.deliver(`__${kind}@${database}__:${subject}`, message, false, true);
    };
    send("S", "subkeyspace", name, `${event}|${list}`);
    send("T", "subkeyevent", event, `${counted(name)}|${list}`);
    // A line break parts the key from the field, so a key that holds one could pass for another.
    if (!name.includes("\n")) for (const field of fields) send("I", "subkeyspaceitem", `${name}\n${field}`, event);
    send("V", "subkeyspaceevent", `${event}|${name}`, list);
  }
}
