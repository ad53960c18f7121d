import type { ConnectionOptions } from "node:tls";
import type { Endpoint } from "../topology/platform.ts";

/** How to reach a running cluster. The other nodes are found through the first address that answers. */
export interface ClusterAccess {
  readonly addresses: readonly Endpoint[];
  readonly username?: string | undefined;
  readonly password?: string | undefined;
  readonly tls?: ConnectionOptions | undefined;
}
