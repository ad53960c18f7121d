import { quoteArgument, toByteString } from "../../../node-image/src/protocol/text.ts";
import { IDENTITY_DIRECTIVE, nodeConfigFile } from "../topology/node-config.ts";
import type { Snapshot } from "../topology/platform.ts";
import { parseRecord } from "../topology/record.ts";
import { listenerDirectives, tlsStateOf } from "../topology/tls-mode.ts";
import { LOOPBACK } from "./ports.ts";

export interface Placement {
  readonly identity: string;
  readonly port: number;
  readonly dataFolder: string;
  readonly persistent: boolean;
}

/** A local member's redis.conf. The reconciler's lines come last, so that `spec.config` wins over our defaults. */
export function localNodeFile(cluster: Pick<Snapshot, "desired" | "access" | "record">, placement: Placement): string {
  const { identity, port, dataFolder, persistent } = placement;
  const { mode } = tlsStateOf(cluster.desired, parseRecord(cluster.record));
  const directives = {
    bind: LOOPBACK,
    // A node that has never met another would not know its address, and would give clients an empty one.
    "cluster-announce-ip": LOOPBACK,
    dir: dataFolder,
    [IDENTITY_DIRECTIVE]: identity,
    save: "",
    appendonly: persistent ? "yes" : "no",
    ...listenerDirectives(cluster.desired, mode, port),
  };
  const lines = Object.entries(directives).map(([name, value]) => `${name} ${quoteArgument(toByteString(value))}\n`);
  return lines.join("") + nodeConfigFile(cluster);
}
