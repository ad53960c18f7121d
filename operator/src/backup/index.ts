export type { ClusterAccess } from "./access.ts";
export { BadBackupError, ClusterBusyError } from "./errors.ts";
export { FolderStorage } from "./folder-storage.ts";
export { findBackup, totalBytes, type BackupManifest } from "./manifest.ts";
export { listBackups, pruneBackups, removeBackup } from "./retention.ts";
export { S3Storage } from "./s3-storage.ts";
export type { BackupStorage } from "./storage.ts";
export { takeBackup } from "./take-backup.ts";
