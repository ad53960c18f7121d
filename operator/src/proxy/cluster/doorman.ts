import { setTimeout as sleep } from "node:timers/promises";
import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import { type Link, NodeRefusal, type Words } from "../wire/link.ts";
import type { ClusterMap, ClusterNode } from "./cluster-map.ts";
import type { Links } from "./links.ts";

/** After this long another node is asked too, so that a slow one keeps no client out. */
const SECOND_OPINION_MS = 100;
const RETRY_MS = 20;
const REFUSAL_LIFETIME_MS = 1000;

/**
 * Asks a node whether a client may log in. A shared link is logged in for good, so this is done for every client: a
 * password that has been withdrawn must not get anyone onto it.
 */
export class Doorman {
  readonly #map: ClusterMap;
  readonly #links: Links;
  readonly #timeoutMs: number;
  readonly #pool = new Map<ClusterNode, Link>();
  #strangersRefusedAt = -Infinity;

  constructor(map: ClusterMap, links: Links, timeoutMs: number) {
    this.#map = map;
    this.#links = links;
    this.#timeoutMs = timeoutMs;
  }

  /** Whether a client needs no password. Rejects if no node can be asked. */
  async admitsStrangers(): Promise<boolean> {
    if (performance.now() - this.#strangersRefusedAt < REFUSAL_LIFETIME_MS) return false;
    const isAdmitted = !((await this.ask(["HELLO", 2])) instanceof NodeRefusal);
    if (!isAdmitted) this.#strangersRefusedAt = performance.now();
    return isAdmitted;
  }

  /** Sends AUTH or HELLO as the first command of a connection. Rejects if no node can be asked. */
  async ask(words: Words): Promise<Buffer | NodeRefusal> {
    const answered = Promise.withResolvers<Buffer | NodeRefusal>();
    const deadline = performance.now() + this.#timeoutMs;
    let cause = "it is silent";
    for (let turn = 0; performance.now() < deadline; turn++) {
      const candidates = this.#map.candidates();
      const failed = this.#askNode(candidates[turn % candidates.length]!, words).then(
        answered.resolve,
        (error: unknown) => {
          cause = reasonOf(error);
          return sleep(RETRY_MS);
        },
      );
      const answer = await Promise.race([answered.promise, failed, sleep(SECOND_OPINION_MS)]);
      if (answer) return answer;
    }
    throw new Error(`CLUSTERDOWN no node answers: ${cause}`);
  }

  async #askNode(node: ClusterNode, words: Words): Promise<Buffer | NodeRefusal> {
    const link = this.#links.in(this.#pool, node, { greeting: () => [["RESET"]] });
    return link.call(["RESET"], words).catch((error: unknown) => {
      if (error instanceof NodeRefusal) return error;
      this.#map.noteTrouble(node);
      throw error;
    });
  }
}
