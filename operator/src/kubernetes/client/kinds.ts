import type * as k8s from "@kubernetes/client-node";
import { API_VERSION, type BackupStatus, type RedisClusterStatus } from "../../api/index.ts";

/** A model of the client library as it is in JSON, where times are text. */
export type Json<T> = T extends Date ? string : T extends object ? { [K in keyof T]: Json<T[K]> } : T;

export interface ObjectRef {
  name: string;
  namespace?: string;
}

export interface KubeObject {
  apiVersion?: string;
  kind?: string;
  metadata: Json<k8s.V1ObjectMeta> & ObjectRef;
}

type Stored<Model> = Json<Omit<Model, "metadata">> & KubeObject;

export type Pod = Stored<k8s.V1Pod>;
export type Claim = Stored<k8s.V1PersistentVolumeClaim>;
export type Secret = Stored<k8s.V1Secret>;
export type StatefulSet = Stored<k8s.V1StatefulSet>;
export type Deployment = Stored<k8s.V1Deployment>;
export type Service = Stored<k8s.V1Service>;
export type Lease = Stored<k8s.V1Lease>;
export type PodTemplate = Json<k8s.V1PodTemplateSpec>;
export type PodSpec = Json<k8s.V1PodSpec>;
export type Container = Json<k8s.V1Container>;

/** A custom resource as stored: its spec has not been through the schema yet. */
export type StoredCluster = KubeObject & { spec?: unknown; status?: RedisClusterStatus };
export type StoredBackup = KubeObject & { spec?: { clusterName?: string }; status?: BackupStatus };

export interface Kind<T extends KubeObject = KubeObject> {
  apiVersion: string;
  kind: string;
  plural: string;
  /** Never set: it ties the kind to the type of its objects. */
  readonly type?: T;
}

const kind = <T extends KubeObject>(apiVersion: string, name: string, plural = `${name.toLowerCase()}s`): Kind<T> => ({
  apiVersion,
  kind: name,
  plural,
});

export const Kinds = {
  cluster: kind<StoredCluster>(API_VERSION, "RedisCluster"),
  backup: kind<StoredBackup>(API_VERSION, "RedisClusterBackup"),
  pod: kind<Pod>("v1", "Pod"),
  claim: kind<Claim>("v1", "PersistentVolumeClaim"),
  secret: kind<Secret>("v1", "Secret"),
  configMap: kind<Stored<k8s.V1ConfigMap>>("v1", "ConfigMap"),
  service: kind<Service>("v1", "Service"),
  node: kind<Stored<k8s.V1Node>>("v1", "Node"),
  event: kind<Stored<k8s.CoreV1Event>>("v1", "Event"),
  statefulSet: kind<StatefulSet>("apps/v1", "StatefulSet"),
  deployment: kind<Deployment>("apps/v1", "Deployment"),
  disruptionBudget: kind("policy/v1", "PodDisruptionBudget"),
  networkPolicy: kind("networking.k8s.io/v1", "NetworkPolicy", "networkpolicies"),
  lease: kind<Lease>("coordination.k8s.io/v1", "Lease"),
};

/** The URL path of a collection or, with a name, of one object. */
export function pathOf({ apiVersion, plural }: Kind, { namespace, name }: Partial<ObjectRef>): string {
  return [
    apiVersion === "v1" ? "/api/v1" : `/apis/${apiVersion}`,
    ...(namespace ? ["namespaces", encodeURIComponent(namespace)] : []),
    plural,
    ...(name ? [encodeURIComponent(name)] : []),
  ].join("/");
}

/** `namespace/name`, the key of an object in caches and queues. */
export const keyOf = ({ namespace, name }: ObjectRef) => `${namespace ?? ""}/${name}`;

export function refOf(key: string): Required<ObjectRef> {
  const [namespace = "", name = ""] = key.split("/");
  return { namespace, name };
}
