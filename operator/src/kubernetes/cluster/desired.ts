import { formatOutsideAddresses } from "../../../../node-image/src/protocol/outside-addresses.ts";
import { configOf, minCopiesOf, reshardingOf } from "../../api/index.ts";
import type { Desired } from "../../topology/platform.ts";
import { certificateDirectives, type TlsMode } from "../../topology/tls-mode.ts";
import { TLS_FILES, type Cluster } from "../manifests/names.ts";
import { memoryOf, TLS_AUTH_CLIENTS } from "../manifests/node-settings.ts";
import { requireSecret } from "../secrets.ts";
import type { Store } from "../store.ts";
import type { OutsideAddresses } from "./exposure.ts";

/** The release in a tag such as redis:7.2.4-alpine. */
function releaseOf(image: string): string | undefined {
  return /:v?(\d+\.\d+(\.\d+)?)[^/]*$/.exec(image.replace(/@.*/, ""))?.[1];
}

async function bootstrapOf(store: Store, { spec, namespace }: Cluster): Promise<Desired["bootstrap"]> {
  if (spec.bootstrap?.fromBackup) return { kind: "restore" };
  if (!spec.bootstrap?.adopt) return undefined;
  const { address, secretName: name } = spec.bootstrap.adopt;
  const colon = address.lastIndexOf(":");
  const seed = { host: address.slice(0, colon).replace(/^\[|\]$/g, ""), port: Number(address.slice(colon + 1)) };
  if (!name) return { kind: "adopt", seeds: [seed] };
  const field = "spec.bootstrap.adopt.secretName";
  const { username, password } = await requireSecret(store, { namespace, name, field }, ["password"]);
  return { kind: "adopt", seeds: [seed], login: { username, password } };
}

/** The spec in the reconciler's terms. Once the cluster is `formed`, the source of its first data may be gone. */
export async function desiredOf(
  store: Store,
  cluster: Cluster,
  formed: boolean,
  outside: OutsideAddresses,
  tlsMode: TlsMode,
): Promise<Desired> {
  const { shards, replicasPerShard, engine, expose, placement, recovery, paused } = cluster.spec;
  return {
    shards,
    replicasPerShard,
    engine,
    engineVersion: engine === "slotkeeper" ? undefined : releaseOf(cluster.image),
    config: {
      ...configOf(cluster.spec),
      ...(expose && engine === "slotkeeper" && { "cluster-outside-addresses": formatOutsideAddresses(outside) }),
    },
    spread: { zones: placement.zones !== "Off", hosts: placement.hosts !== "Off" },
    ...recovery,
    minCopies: minCopiesOf(cluster.spec),
    ...reshardingOf(cluster.spec),
    memory: memoryOf(cluster.spec),
    tls: { mode: tlsMode, directives: certificateDirectives(TLS_FILES, TLS_AUTH_CLIENTS) },
    bootstrap: formed ? undefined : await bootstrapOf(store, cluster),
    paused,
  };
}
