import type * as Sdk from "@aws-sdk/client-s3";
import { reasonOf } from "../../../node-image/src/protocol/thrown.ts";
import { NoCredentialsError } from "./errors.ts";

interface S3Credentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string | undefined;
}

export interface S3Bucket {
  readonly bucket: string;
  readonly region: string;
  /** An S3-compatible service. Without it, Amazon S3 in the region. */
  readonly endpoint?: string | undefined;
  /** Without them, the AWS SDK's chain finds the identity of this process. */
  readonly credentials?: S3Credentials | undefined;
}

export const S3_ATTEMPTS = 5;
const TIMEOUTS = { connectionTimeout: 10_000, socketTimeout: 300_000 };

const ADVICE = new Map([
  ["NoSuchBucket", "create the bucket first"],
  ["InvalidAccessKeyId", "check AWS_ACCESS_KEY_ID"],
  ["SignatureDoesNotMatch", "check AWS_SECRET_ACCESS_KEY"],
  ["AccessDenied", "the key or role needs to list the bucket and to put, get and delete its objects"],
  ["PermanentRedirect", "check the region"],
  ["AuthorizationHeaderMalformed", "check the region"],
]);

export class S3Error extends Error {
  readonly code: string;

  constructor(message: string, code: string) {
    super(message);
    this.code = code;
  }
}

/** The SDK is loaded on first use, so that a program that never reaches S3 does not pay for it in memory. */
async function connect({ region, endpoint, credentials }: S3Bucket) {
  const sdk = await import("@aws-sdk/client-s3");
  const s3 = new sdk.S3({
    region,
    ...(endpoint !== undefined && { endpoint }),
    forcePathStyle: (endpoint ?? configuredEndpoint()) !== undefined,
    ...(credentials && { credentials: { ...credentials, sessionToken: credentials.sessionToken ?? "" } }),
    maxAttempts: S3_ATTEMPTS,
    requestHandler: TIMEOUTS,
    // Many compatible services refuse the SDK's checksums. The manifest has sums of its own.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
  });
  return { sdk, s3 };
}

/** The service that this process's environment names in place of Amazon S3. */
export function configuredEndpoint(): string | undefined {
  return process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL || undefined;
}

/** Requests to one bucket, whose failures name the object and the way out. */
export class S3Client {
  readonly #bucket: S3Bucket;
  #connection: ReturnType<typeof connect> | undefined;

  constructor(bucket: S3Bucket) {
    this.#bucket = bucket;
  }

  async send<T>(
    subject: string,
    signal: AbortSignal | undefined,
    request: (s3: Sdk.S3, options: { abortSignal?: AbortSignal }) => Promise<T>,
  ): Promise<T> {
    const { sdk, s3 } = await (this.#connection ??= connect(this.#bucket));
    await s3.config.credentials().catch((error: unknown) => {
      const remedy = "give keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give this process an AWS role";
      throw new NoCredentialsError(`S3 needs credentials (${firstLine(error)}); ${remedy}`);
    });
    try {
      return await request(s3, signal ? { abortSignal: signal } : {});
    } catch (error) {
      signal?.throwIfAborted();
      throw error instanceof sdk.S3ServiceException ? refusal(subject, error) : this.#unusable(subject, error);
    }
  }

  #unusable(subject: string, error: unknown): Error {
    const { region, endpoint = configuredEndpoint() ?? `Amazon S3 in ${region}` } = this.#bucket;
    return new Error(`${subject}: no usable answer from ${endpoint} (${firstLine(error)}); check the endpoint`);
  }
}

const firstLine = (error: unknown) => reasonOf(error).split("\n")[0];

function refusal(subject: string, { name, $metadata }: Sdk.S3ServiceException): S3Error {
  const code = name.startsWith("Unknown") ? `HTTP ${$metadata.httpStatusCode}` : name;
  const advice = ADVICE.get(code);
  return new S3Error(`${subject}: ${code}${advice ? `; ${advice}` : ""}`, code);
}
