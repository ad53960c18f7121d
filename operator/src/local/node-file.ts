import { quoteArgument, toByteString } from "../../../node-image/src/protocol/text.ts";
import { IDENTITY_DIRECTIVE, nodeConfigFile } from "../topology/node-config.ts";
import type { Snapshot } from "../topology/platform.ts";
import { LOOPBACK } from "./ports.ts";

export interface TlsFiles {
  readonly ca: string;
  readonly cert: string;
  readonly key: string;
}

export interface Placement {
  readonly identity: string;
  readonly port: number;
  readonly dataFolder: string;
  readonly persistent: boolean;
  readonly tlsFiles: TlsFiles | undefined;
}

/** A local member's redis.conf. The reconciler's lines come last, so that `spec.config` wins over our defaults. */
export function localNodeFile(cluster: Pick<Snapshot, "desired" | "access" | "record">, placement: Placement): string {
  const { identity, port, dataFolder, persistent, tlsFiles } = placement;
  const directives = {
    bind: LOOPBACK,
    // A node that has never met another would not know its address, and would give clients an empty one.
    "cluster-announce-ip": LOOPBACK,
    dir: dataFolder,
    [IDENTITY_DIRECTIVE]: identity,
    save: "",
    appendonly: persistent ? "yes" : "no",
    ...(tlsFiles ? tlsDirectives(port, tlsFiles) : { port: String(port) }),
  };
  const lines = Object.entries(directives).map(([name, value]) => `${name} ${quoteArgument(toByteString(value))}\n`);
  return lines.join("") + nodeConfigFile(cluster);
}

function tlsDirectives(port: number, files: TlsFiles): Record<string, string> {
  return {
    port: "0",
    "tls-port": String(port),
    "tls-cluster": "yes",
    "tls-replication": "yes",
    "tls-auth-clients": "optional",
    "tls-ca-cert-file": files.ca,
    "tls-cert-file": files.cert,
    "tls-key-file": files.key,
  };
}
