import { S3_CREDENTIALS, startS3Server } from "../../support/s3-server.ts";
import { setting } from "./kubernetes.ts";

/** An S3 server that the pods can reach, with its credentials in the Secret `s3`. */
export async function bucketFor(stage) {
  const server = await startS3Server({ host: setting("E2E_OWN_ADDRESS") });
  const { accessKeyId, secretAccessKey } = S3_CREDENTIALS;
  const variables = { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey };
  await stage.secret("s3", variables);
  const { endpoint, bucket } = server.location;
  return {
    s3: { endpoint, bucket, secretName: "s3" },
    variables,
    folder: server.folder,
    [Symbol.asyncDispose]: () => server.stop(),
  };
}
