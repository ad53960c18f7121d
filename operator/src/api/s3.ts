import { z } from "zod";
import { discreetTextLike, objectName, textLike } from "./fields.ts";

export const s3Schema = z.strictObject({
  bucket: textLike(/^[A-Za-z0-9][-A-Za-z0-9._]*$/, 255, "a bucket name; give it without s3:// or slashes").describe(
    "The bucket, which must exist.",
  ),
  prefix: textLike(/^[-A-Za-z0-9._/]*$/, 512, "a key prefix; use letters, digits, dots, hyphens and slashes")
    .default("")
    .describe("The folder in the bucket under which backups lie."),
  endpoint: discreetTextLike(/^https?:\/\/[^\s@?#]+$/, 512, "an endpoint; use a URL such as https://s3.example.com")
    .optional()
    .describe("The URL of an S3-compatible service. Without it, Amazon S3 in the region."),
  region: textLike(/^[-a-z0-9]+$/, 64, "a region; use a name such as eu-west-1")
    .default("us-east-1")
    .describe("The region that requests are signed for."),
  secretName: objectName()
    .optional()
    .describe(
      "A Secret with the keys AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, if needed, AWS_SESSION_TOKEN. Without it, the operator's own AWS role.",
    ),
});

export type S3Spec = z.output<typeof s3Schema>;
