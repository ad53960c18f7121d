import { OPERATOR_USER, type S3Spec } from "../../api/index.ts";
import { configuredEndpoint, S3Storage, type BackupStorage, type ClusterAccess } from "../../backup/index.ts";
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
  if (s3.secretName === undefined) {
    // A request carries the role's session token, and the spec's author may not choose who gets that.
    if (s3.endpoint === undefined || s3.endpoint === configuredEndpoint()) return new S3Storage(s3);
    const fix = "name a Secret in s3.secretName, or set AWS_ENDPOINT_URL_S3 on the operator";
    throw new Blocked(`s3.endpoint: the operator's own AWS role is not used at other endpoints; ${fix}`);
  }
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
  // Some services resolve "." and "..", which could lead out of the namespace's folder.
  const isOwn = name.split("/").at(-3) === namespace && !/\/\.*(\/|$)/.test(name);
  if (s3 && s3.secretName === undefined && !isOwn) {
    const rule = `the operator's own AWS role reads only this namespace's backups, in ${namespace}/CLUSTER/NAME`;
    throw new Blocked(`spec.bootstrap.fromBackup.name: ${rule}; for any other, name a Secret in s3.secretName`);
  }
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
