import { z } from "zod";
import { API_VERSION, cel, metadata, objectName, timestamp } from "./fields.ts";
import { clusterName } from "./redis-cluster.ts";
import { s3Schema } from "./s3.ts";

const spec = z
  .strictObject({
    clusterName: clusterName().describe("The RedisCluster to back up, in this namespace."),
    s3: s3Schema.optional().describe("Where the backup goes. Without it, the cluster's spec.backup.s3."),
  })
  .meta(cel({ rule: "self == oldSelf", message: "a backup cannot be changed; create another" }));

const check = z.object({
  phase: z.enum(["Running", "Passed", "Failed"]).describe("Whether the backup restored."),
  message: z.string().optional().describe("Why it did not."),
  keys: z.int().optional().describe("The keys that the temporary cluster held."),
  startedAt: timestamp().describe("When the check started."),
  completedAt: timestamp().optional().describe("When it ended."),
});

const status = z.object({
  phase: z.enum(["Pending", "Running", "Completed", "Failed"]).describe("How far the backup has come."),
  message: z.string().optional().describe("What it waits for, or why it failed."),
  failures: z.int().optional().describe("Attempts that failed. The third fails the backup."),
  s3: s3Schema.optional().describe("The storage that holds it."),
  folder: z.string().optional().describe("Its folder under the prefix."),
  startedAt: timestamp().optional().describe("When it started."),
  completedAt: timestamp().optional().describe("When its manifest was written."),
  shards: z.int().optional().describe("The number of RDB files."),
  bytes: z.int().optional().describe("Their total size."),
  check: check.optional().describe("The last trial restore, under the cluster's spec.backup.check."),
});

export const redisClusterBackupSchema = z.strictObject({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal("RedisClusterBackup"),
  metadata: metadata(objectName()),
  spec: spec.describe("The backup that is wanted."),
  status: status.optional().describe("The outcome."),
});

export type BackupStatus = z.output<typeof status>;
