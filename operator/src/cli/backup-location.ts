import { FolderStorage, S3Storage, type BackupStorage } from "../backup/index.ts";
import { UsageError } from "./errors.ts";
import type { StorageOptions } from "./options.ts";

/** A folder's path, or `s3://BUCKET/PREFIX`. */
export function storageAt(location: string, { s3Endpoint, s3Region = "us-east-1" }: StorageOptions): BackupStorage {
  const [, scheme, bucket = "", prefix = ""] = /^([a-z0-9]+):\/\/([^/]*)(.*)$/i.exec(location) ?? [];
  if (location !== "" && scheme === undefined) return new FolderStorage(location);
  if (scheme?.toLowerCase() !== "s3" || !/^[a-z0-9][-\w.]*$/i.test(bucket)) {
    throw new UsageError(`${JSON.stringify(location)} is not a place for backups; use a folder or s3://BUCKET/PREFIX`);
  }
  if (s3Endpoint !== undefined && !(/^https?:\/\/[^@?#]+$/.test(s3Endpoint) && URL.canParse(s3Endpoint))) {
    throw new UsageError("--s3-endpoint is not an endpoint; use a URL such as https://s3.example.com");
  }
  if (!/^[-a-z0-9]+$/.test(s3Region)) throw new UsageError("--s3-region is not a region; use a name such as eu-west-1");
  return new S3Storage({ bucket, prefix, endpoint: s3Endpoint, region: s3Region });
}
