import { OPERATOR_USER, type S3Spec } from "../../api/index.ts";
import { S3Storage, type BackupStorage, type ClusterAccess } from "../../backup/index.ts";
import type { Access, Endpoint } from "../../topology/platform.ts";
import { Kinds } from "../client/kinds.ts";
import type { Cluster } from "../manifests/names.ts";
import { Blocked, requireSecret } from "../secrets.ts";
import type { Store } from "../store.ts";

/** Pods are reached by IP, so a node's certificate is checked against the cluster's CA and not by name. */
export function operatorAccess(
  { operator, tls }: Pick<Access, "operator" | "tls">,
  addresses: readonly Endpoint[],
): ClusterAccess {
  return {
    addresses,
    username: OPERATOR_USER,
    password: operator[0],
    tls: tls && { ...tls, checkServerIdentity: () => undefined },
  };
}

export async function openStorage(store: Store, namespace: string, s3: S3Spec): Promise<BackupStorage> {
  const ref = { namespace, name: s3.secretName, field: "s3.secretName" };
  const data = await requireSecret(store, ref, ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"]);
  const credentials = {
    accessKeyId: data.AWS_ACCESS_KEY_ID.trim(),
    secretAccessKey: data.AWS_SECRET_ACCESS_KEY.trim(),
    sessionToken: data.AWS_SESSION_TOKEN?.trim(),
  };
  return new S3Storage({ ...s3, credentials });
}

/** The backup that `spec.bootstrap.fromBackup` names. */
export async function backupToRestore(store: Store, { namespace, spec }: Cluster) {
  const { name = "", s3 } = spec.bootstrap?.fromBackup ?? {};
  if (s3) return { storage: await openStorage(store, namespace, s3), name };
  const backup = store.get(Kinds.backup, { namespace, name });
  const field = "spec.bootstrap.fromBackup.name";
  if (!backup) throw new Blocked(`${field}: there is no RedisClusterBackup ${name}; name one, or give s3 and a folder`);
  const { phase = "Pending", s3: location, folder } = backup.status ?? {};
  if (phase !== "Completed" || !location || !folder) {
    throw new Blocked(`${field}: the backup ${name} is ${phase}; only a Completed one can be restored`);
  }
  return { storage: await openStorage(store, namespace, location), name: folder };
}
