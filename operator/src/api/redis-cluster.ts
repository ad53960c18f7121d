import { z } from "zod";
import { API_VERSION, metadata, textLike } from "./fields.ts";
import { specSchema } from "./spec.ts";
import { statusSchema } from "./status.ts";

/** Leaves room in a 63-character label for the shard, the ordinal and a StatefulSet's revision hash. */
const LONGEST_CLUSTER_NAME = 40;
const CLUSTER_NAME = /^[a-z]([-a-z0-9]*[a-z0-9])?$/;

export const clusterName = () =>
  textLike(
    CLUSTER_NAME,
    LONGEST_CLUSTER_NAME,
    "a cluster name; use lower-case letters, digits and hyphens, a letter first",
  );

export const redisClusterSchema = z.strictObject({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal("RedisCluster"),
  metadata: metadata(clusterName()),
  spec: specSchema.prefault({}).describe("The cluster that is wanted. Every field is optional."),
  status: statusSchema.optional().describe("The cluster as the operator last saw it."),
});

export type RedisCluster = z.output<typeof redisClusterSchema>;
