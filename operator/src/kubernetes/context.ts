import type { Logger } from "pino";
import type { Engine } from "../api/index.ts";
import type { Dial } from "../topology/link.ts";
import type { OperatorMetrics } from "./metrics.ts";
import type { Store } from "./store.ts";

/** What the controllers of one operator share. */
export interface Context {
  store: Store;
  log: Logger;
  metrics: OperatorMetrics;
  defaultImages: Record<Engine, string>;
  proxyImage: string;
  assignedIds?: boolean | undefined;
  /** The DNS suffix of Services, such as cluster.local. */
  domain: string;
  /** How nodes are reached. Without it, over the network. */
  dial?: Dial | undefined;
}
