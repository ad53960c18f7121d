import { createHash } from "node:crypto";
import type { RedisClusterSpec } from "../api/index.ts";
import { configOf, minCopiesOf, reshardingOf } from "../api/index.ts";
import type { BackupStorage } from "../backup/index.ts";
import { restartDirectives } from "../topology/node-config.ts";
import type { Access, Desired, Login, Tls, TlsFiles, User } from "../topology/platform.ts";
import { withProxyUser } from "../topology/proxy-user.ts";
import { certificateDirectives, wantedTlsMode } from "../topology/tls-mode.ts";
import type { ServerProgram } from "./server-program.ts";
import type { LocalState } from "./workspace.ts";

/** A spec, with everything that it refers to looked up. */
export interface LocalSettings {
  readonly spec: RedisClusterSpec;
  readonly program: ServerProgram;
  /** Without it, clients need no password. Without `password`, one is generated. */
  readonly auth?: { readonly password?: string | undefined; readonly users?: readonly User[] } | undefined;
  readonly tls?: Tls | undefined;
  /** For `spec.bootstrap.adopt`. */
  readonly adoptLogin?: Login | undefined;
  /** The backup that a new cluster starts from. */
  readonly backup?: { readonly storage: BackupStorage; readonly name: string } | undefined;
}

export function isPersistent({ storage, config }: RedisClusterSpec): boolean {
  return storage !== undefined || config["appendonly"] === "yes";
}

/** Includes what only a pod has, so that a change which would roll the pods rolls the processes too. */
export function revisionOf({ spec, program }: LocalSettings): string {
  const parts = [
    program,
    restartDirectives(configOf(spec)),
    isPersistent(spec),
    spec.image,
    spec.resources,
    spec.podTemplate,
  ];
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex");
}

export function desiredOf(settings: LocalSettings, tlsFiles: TlsFiles): Desired {
  const { shards, replicasPerShard, recovery, paused } = settings.spec;
  const { engine, version: engineVersion } = settings.program;
  const spread = { zones: false, hosts: false };
  const bootstrap = bootstrapOf(settings);
  return {
    shards,
    replicasPerShard,
    engine,
    engineVersion,
    config: configOf(settings.spec),
    spread,
    ...recovery,
    minCopies: minCopiesOf(settings.spec),
    ...reshardingOf(settings.spec),
    tls: {
      mode: wantedTlsMode(settings.tls && { ...settings.spec.tls }),
      directives: certificateDirectives(tlsFiles, "optional"),
    },
    bootstrap,
    paused,
  };
}

function bootstrapOf({ spec, backup, adoptLogin }: LocalSettings): Desired["bootstrap"] {
  if (backup) return { kind: "restore" };
  const [, host, port] = /^\[?(.*?)\]?:(\d+)$/.exec(spec.bootstrap?.adopt?.address ?? "") ?? [];
  return host === undefined ? undefined : { kind: "adopt", seeds: [{ host, port: Number(port) }], login: adoptLogin };
}

export function accessOf({ spec, auth, tls }: LocalSettings, secrets: LocalState["secrets"]): Access {
  const passwords = auth ? [auth.password ?? secrets.password] : [];
  const access: Access = {
    operator: [secrets.operator],
    replication: [secrets.replication],
    users: [{ name: "default", passwords, rules: "~* &* +@all" }, ...(auth?.users ?? [])],
    clusterSecret: secrets.cluster,
    tls,
  };
  return spec.proxy ? withProxyUser(access) : access;
}
