export { API_GROUP, API_VERSION } from "./fields.ts";
export { bytesOf } from "./quantity.ts";
export { redisClusterSchema, type RedisCluster } from "./redis-cluster.ts";
export { redisClusterBackupSchema, type BackupStatus } from "./redis-cluster-backup.ts";
export type { S3Spec } from "./s3.ts";
export { OPERATOR_USER, REPLICATION_USER, specSchema } from "./spec.ts";
export type { Engine, RedisClusterSpec } from "./spec.ts";
export { statusSchema } from "./status.ts";
export type { Condition, MemberStatus, RedisClusterStatus, ShardStatus } from "./status.ts";
