import { isInForce } from "../../../../node-image/src/protocol/roster.ts";
import { Refusal } from "../link.ts";
import type { LiveNode } from "./node.ts";

/** No step uses this connection. */
const WATCH_LANE = -1;
/** A node answers after 30 s without news. */
const WATCH_TIMEOUT_MS = 40_000;

/** A synchronous shard waits for the operator when it loses a copy, so each node has a call open that it can end. */
export class RosterWatch {
  readonly #wake: () => void;
  /** By run of a node. */
  readonly #open = new Set<string>();

  constructor(wake: () => void) {
    this.#wake = wake;
  }

  /** After each pass. */
  renew(nodes: readonly LiveNode[]): void {
    for (const node of nodes) if (isInForce(node.roster?.roster)) this.#watch(node).catch(() => {});
  }

  async #watch({ roster: report, lane }: LiveNode): Promise<void> {
    // Asking for the connection keeps it from being closed as unused.
    const link = await lane?.(WATCH_LANE);
    if (!link || !report || this.#open.has(report.run)) return;
    this.#open.add(report.run);
    const [news] = await link.send([["CLUSTER", "ROSTER", "WATCH", report.news]], WATCH_TIMEOUT_MS).catch(() => []);
    this.#open.delete(report.run);
    if (news !== report.news && !(news instanceof Refusal)) this.#wake();
  }
}
