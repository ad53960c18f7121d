import { quoteArgument } from "../../protocol/text.ts";
import { preciseTime } from "../../runtime/clock.ts";
import type { ClientCall } from "../client-call.ts";
import type { Client } from "../client.ts";
import type { Seams } from "../seams.ts";
import { redactedWords } from "./redaction.ts";
import { shorten } from "./slow-log.ts";

/** Quoting all of a huge command would stall the node, or exhaust its heap. */
const MAX_SHOWN_BYTES = 1024 * 1024;

function quotedWords(call: ClientCall): string[] {
  const wordAt = redactedWords(call);
  const words: string[] = [];
  for (let room = MAX_SHOWN_BYTES; room > 0 && words.length < call.count;) {
    const word = wordAt(words.length);
    words.push(quoteArgument(shorten(word, room)));
    room -= word.length + '"" '.length;
  }
  return words.length < call.count ? [...words, `"... (${call.count - words.length} more arguments)"`] : words;
}

function sourceOf(client: Client): string {
  if (client.kind === "internal") return "lua";
  return client.overUnixSocket ? `unix:${client.host.config.values.unixsocket}` : client.address;
}

/** The clients under MONITOR. */
export class Monitors {
  active = false;
  readonly #clients = new Set<Client>();
  readonly #engine: Pick<Seams, "persistence">;

  constructor(engine: Pick<Seams, "persistence">) {
    this.#engine = engine;
  }

  add(client: Client): void {
    this.#clients.add(client);
    this.active = client.monitoring = true;
  }

  remove(client: Client): void {
    this.#clients.delete(client);
    client.monitoring = false;
    this.active = this.#clients.size > 0;
  }

  /** A script's command calls this itself, before the commands that the script runs. */
  show(call: ClientCall): void {
    if (!this.active || this.#engine.persistence.loading) return;
    const { seconds, microseconds } = preciseTime();
    const words = quotedWords(call);
    const line = `${seconds}.${String(microseconds).padStart(6, "0")} [${call.client.database} ${sourceOf(call.client)}] ${words.join(" ")}`;
    for (const client of this.#clients) client.pushes.status(line);
  }
}
