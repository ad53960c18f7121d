import type { Logger } from "pino";
import type { ClusterEvent } from "../../topology/platform.ts";
import type { KubeApi } from "../client/api.ts";
import { Kinds } from "../client/kinds.ts";
import { referenceTo, type Owner } from "./owned-objects.ts";

const REPEAT_AFTER_MS = 60_000;
const LONGEST_MESSAGE = 1000;

/** Writes one cluster's Events in the background: no repair waits for one, or fails with one. */
export class EventRecorder {
  readonly #api: KubeApi;
  readonly #owner: Owner;
  readonly #log: Logger;
  readonly #recent = new Map<string, number>();

  constructor(api: KubeApi, owner: Owner, log: Logger) {
    this.#api = api;
    this.#owner = owner;
    this.#log = log;
  }

  emit({ type, reason, message }: ClusterEvent): void {
    if (this.#isRepeat(`${reason} ${message}`)) return;
    const { name, namespace } = this.#owner;
    const now = new Date().toISOString();
    const event = {
      metadata: { name: "", generateName: `${name}.`, namespace },
      involvedObject: { ...referenceTo(this.#owner), namespace },
      source: { component: "slotkeeper" },
      type,
      reason,
      message: message.slice(0, LONGEST_MESSAGE),
      count: 1,
      firstTimestamp: now,
      lastTimestamp: now,
    };
    this.#api.create(Kinds.event, event).catch((error: Error) => {
      this.#log.warn({ reason, error: error.message }, "could not record an Event");
    });
  }

  #isRepeat(text: string): boolean {
    const now = performance.now();
    for (const [earlier, at] of this.#recent) if (now - at > REPEAT_AFTER_MS) this.#recent.delete(earlier);
    if (this.#recent.has(text)) return true;
    this.#recent.set(text, now);
    return false;
  }
}
