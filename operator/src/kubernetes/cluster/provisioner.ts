import type { RedisClusterSpec, RedisClusterStatus } from "../../api/index.ts";
import { ManifestError, parseSpec } from "../../api/validate.ts";
import { withProxyUser } from "../../topology/proxy-user.ts";
import { parseRecord } from "../../topology/record.ts";
import { Kinds, type StoredCluster } from "../client/kinds.ts";
import type { Context } from "../context.ts";
import { names, type Cluster } from "../manifests/names.ts";
import { busPolicy, clientService, nodesService } from "../manifests/network.ts";
import { nodeFiles, tlsModeOf } from "../manifests/node-settings.ts";
import { chosenImage } from "../manifests/shard.ts";
import { encodeData } from "../secrets.ts";
import { applyRetention, grow } from "./claims.ts";
import { Credentials } from "./credentials.ts";
import { desiredOf } from "./desired.ts";
import { Exposure } from "./exposure.ts";
import { engineOf } from "./members.ts";
import type { Obstacles } from "./obstacles.ts";
import { OwnedObjects, type Owner } from "./owned-objects.ts";
import type { Prepared } from "./platform.ts";
import { applyProxy, areProxiesRolling, proxyStatus } from "./proxy.ts";
import { RosterConfigMap } from "./roster-store.ts";
import { SavedState } from "./saved-state.ts";
import { Shards } from "./shards.ts";

/** The half of a pass that talks to Kubernetes: it reads the spec and its Secrets, and keeps the objects in line. */
export class Provisioner {
  readonly state: SavedState;
  readonly rosters: RosterConfigMap;
  readonly #context: Context;
  readonly #owner: Owner;
  readonly #objects: OwnedObjects;
  readonly #credentials: Credentials;

  constructor(context: Context, owner: Owner) {
    this.#context = context;
    this.#owner = owner;
    this.#objects = new OwnedObjects(context.store, owner);
    this.#credentials = new Credentials(context.store, this.#objects);
    this.state = new SavedState(this.#objects, owner);
    this.rosters = new RosterConfigMap(context.store.api, this.#objects, owner);
  }

  /** Throws only when there is not enough to reach the nodes with. What else fails is noted, and repair goes on. */
  async prepare(stored: StoredCluster, accessApplied: boolean, obstacles: Obstacles): Promise<Prepared> {
    const { store, defaultImages, domain, assignedIds } = this.#context;
    const spec = await this.#validSpec(stored, obstacles);
    const image = chosenImage(spec, this.#objects.list(Kinds.statefulSet), defaultImages);
    const cluster: Cluster = { ...this.#owner, spec, image, domain, assignedIds };
    const { record: text } = this.state.read();
    const record = parseRecord(text);
    const { access: own, tlsMode, problems } = await this.#credentials.read(cluster, record, accessApplied);
    const access = spec.proxy ? withProxyUser(own) : own;
    for (const message of problems) obstacles.add("SecretUnusable", message);
    const shards = new Shards(store, this.#objects, this.state, cluster);
    const exposure = new Exposure(store, this.#objects, cluster, shards.sizes(), shards.pods());
    if (!spec.paused) await obstacles.attempt("ApplyFailed", () => exposure.apply());
    shards.outside = await exposure.addresses();
    const desired = await desiredOf(store, cluster, record.stage === "formed", shards.outside, tlsMode);
    const prepared = { cluster, desired, access, shards };
    // Someone who pauses a cluster and asks for Retain before deleting it must get to keep the volumes.
    if (!spec.paused || spec.storage?.whenDeleted === "Retain") {
      await obstacles.attempt("ApplyFailed", async () => {
        for (const claim of prepared.shards.claims()) await applyRetention(store, cluster, claim);
      });
    }
    if (!spec.paused) {
      await obstacles.attempt("ApplyFailed", () => this.#applyNodeFiles(prepared));
      await this.#applyNetwork(prepared, obstacles);
      await this.#applyShards(prepared, obstacles);
      await obstacles.attempt("ApplyFailed", () =>
        applyProxy(this.#objects, cluster, desired, this.#context.proxyImage, tlsModeOf({ desired, record: text })),
      );
      if (desired.tls && areProxiesRolling(this.#objects, cluster)) desired.tls.hold = "the proxies are being replaced";
    }
    return prepared;
  }

  proxyStatus(cluster: Cluster): RedisClusterStatus["proxy"] {
    return proxyStatus(this.#objects, cluster);
  }

  /** The API server cannot check everything. What slips past it leaves the cluster as it was, and still cared for. */
  async #validSpec(stored: StoredCluster, obstacles: Obstacles): Promise<RedisClusterSpec> {
    try {
      const spec = parseSpec(stored.spec);
      await obstacles.attempt("ApplyFailed", () => this.state.update({ spec: JSON.stringify(spec) }));
      return spec;
    } catch (error) {
      const { spec: lastValid } = this.state.read();
      if (!(error instanceof ManifestError) || !lastValid) throw error;
      obstacles.note("InvalidSpec", error);
      const paused = (stored.spec as { paused?: unknown } | undefined)?.paused === true;
      return { ...parseSpec(JSON.parse(lastValid)), paused };
    }
  }

  async #applyNodeFiles({ cluster, desired, access, shards }: Prepared): Promise<void> {
    const engines = new Set([cluster.spec.engine, ...shards.pods().flatMap((pod) => engineOf(pod) ?? [])]);
    const files = nodeFiles(cluster, engines, { desired, access, record: this.state.read().record });
    await this.#objects.apply(Kinds.secret, {
      metadata: { name: names.configSecret(cluster) },
      data: encodeData(files),
    });
  }

  async #applyNetwork({ cluster, desired }: Prepared, obstacles: Obstacles): Promise<void> {
    const objects = this.#objects;
    // The nodes of a cluster that is being adopted need the bus too.
    const closeBus = cluster.spec.networkPolicy.enabled && desired.bootstrap?.kind !== "adopt";
    await obstacles.attempt("ApplyFailed", () =>
      closeBus
        ? objects.apply(Kinds.networkPolicy, busPolicy(cluster))
        : objects.remove(Kinds.networkPolicy, names.busPolicy(cluster)),
    );
    await obstacles.attempt("ApplyFailed", () => objects.apply(Kinds.service, nodesService(cluster)));
    // A client that wrote during a restore would have its keys replaced.
    if (desired.bootstrap?.kind === "restore") return;
    await obstacles.attempt("ApplyFailed", () => objects.apply(Kinds.service, clientService(cluster)));
  }

  async #applyShards({ cluster, shards }: Prepared, obstacles: Obstacles): Promise<void> {
    const { store } = this.#context;
    await obstacles.attempt("ApplyFailed", async () => {
      for (const [shard, size] of shards.sizes().entries()) if (size > 0) await shards.apply(shard, size);
    });
    const { storage } = cluster.spec;
    if (!storage) return;
    await obstacles.attempt("VolumeNotResized", async () => {
      for (const claim of shards.claimsToGrow()) await grow(store, claim, storage.size);
    });
  }
}
