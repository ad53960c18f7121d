import type { z } from "zod";
import { OWNED_DIRECTIVES } from "./config.ts";
import { API_GROUP, cel } from "./fields.ts";
import { childOf, openApiOf, type OpenApiSchema } from "./openapi.ts";
import { redisClusterBackupSchema } from "./redis-cluster-backup.ts";
import { redisClusterSchema } from "./redis-cluster.ts";

interface Resource {
  kind: string;
  shortName: string;
  description: string;
  schema: z.ZodType;
  columns: object[];
  subresources: object;
}

const column = (name: string, type: string, jsonPath: string) => ({ name, type, jsonPath });
const wide = (name: string, type: string, jsonPath: string) => ({ ...column(name, type, jsonPath), priority: 1 });
const conditionColumn = (type: string) => column(type, "string", `.status.conditions[?(@.type=="${type}")].status`);
const age = column("Age", "date", ".metadata.creationTimestamp");

export const RESOURCES: Resource[] = [
  {
    kind: "RedisCluster",
    shortName: "rdc",
    description: "A Redis Cluster that the operator creates, scales, upgrades and heals.",
    schema: redisClusterSchema,
    columns: [
      column("Shards", "integer", ".spec.shards"),
      column("Replicas", "integer", ".spec.replicasPerShard"),
      conditionColumn("Available"),
      conditionColumn("Ready"),
      column("Phase", "string", ".status.phase"),
      age,
      wide("Engine", "string", ".spec.engine"),
      wide("Message", "string", ".status.message"),
    ],
    subresources: {
      status: {},
      scale: {
        specReplicasPath: ".spec.shards",
        statusReplicasPath: ".status.shardCount",
        labelSelectorPath: ".status.selector",
      },
    },
  },
  {
    kind: "RedisClusterBackup",
    shortName: "rdcb",
    description: "One backup of a RedisCluster: an RDB file per shard and a manifest, in S3-compatible storage.",
    schema: redisClusterBackupSchema,
    columns: [
      column("Cluster", "string", ".spec.clusterName"),
      column("Phase", "string", ".status.phase"),
      column("Bytes", "integer", ".status.bytes"),
      column("Check", "string", ".status.check.phase"),
      age,
      wide("Folder", "string", ".status.folder"),
      wide("Message", "string", ".status.message"),
    ],
    subresources: { status: {} },
  },
];

/**
 * CEL cannot list the keys of a map whose values may be text, numbers or booleans. So each directive that the
 * operator owns is declared as a field that no value satisfies.
 */
function refuseOwnedDirectives(config: OpenApiSchema): void {
  config.properties = {};
  for (const [name, fix] of OWNED_DIRECTIVES) {
    config.properties[name] = {
      description: `Refused: the operator sets this directive; ${fix}.`,
      "x-kubernetes-int-or-string": true,
      ...cel({ rule: "false", message: `the operator sets this directive; ${fix}` }),
    };
  }
}

function rootSchema({ schema, description }: Resource): OpenApiSchema {
  const root = openApiOf(schema);
  const config = childOf(childOf(root, "spec"), "config");
  if (config) refuseOwnedDirectives(config);
  return {
    ...root,
    description,
    properties: {
      ...root.properties,
      apiVersion: { type: "string", description: "The API group and version." },
      kind: { type: "string", description: "The kind of resource." },
      // Of metadata, Kubernetes lets a CRD restrict the name alone.
      metadata: { type: "object", properties: { name: childOf(childOf(root, "metadata"), "name") ?? {} } },
    },
  };
}

export function customResourceDefinition(resource: Resource) {
  const singular = resource.kind.toLowerCase();
  const plural = `${singular}s`;
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: `${plural}.${API_GROUP}` },
    spec: {
      group: API_GROUP,
      scope: "Namespaced",
      names: { kind: resource.kind, singular, plural, shortNames: [resource.shortName], categories: ["slotkeeper"] },
      versions: [
        {
          name: "v1",
          served: true,
          storage: true,
          subresources: resource.subresources,
          additionalPrinterColumns: resource.columns,
          schema: { openAPIV3Schema: rootSchema(resource) },
        },
      ],
    },
  };
}
