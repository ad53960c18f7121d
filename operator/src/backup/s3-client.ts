import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { parseXml, XmlElement } from "@rgrove/parse-xml";
import { AwsV4Signer } from "aws4fetch";
import { reasonOf } from "../../../node-image/src/protocol/thrown.ts";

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
  readonly credentials: S3Credentials;
}

export interface S3Request {
  readonly method: "GET" | "PUT" | "POST" | "DELETE";
  readonly key: string;
  readonly query?: Record<string, string>;
  readonly headers?: Record<string, string>;
  readonly body?: Uint8Array<ArrayBuffer>;
  readonly signal?: AbortSignal | undefined;
}

export const S3_ATTEMPTS = 5;
const FIRST_RETRY_MS = 100;

const ADVICE = new Map([
  ["NoSuchBucket", "create the bucket first"],
  ["InvalidAccessKeyId", "check AWS_ACCESS_KEY_ID"],
  ["SignatureDoesNotMatch", "check AWS_SECRET_ACCESS_KEY"],
  ["AccessDenied", "the key needs to list the bucket and to put, get and delete its objects"],
  ["PermanentRedirect", "check the region"],
  ["AuthorizationHeaderMalformed", "check the region"],
]);

export class S3Error extends Error {
  readonly code: string;
  readonly transient: boolean;

  constructor(subject: string, code: string, transient: boolean) {
    const advice = ADVICE.get(code);
    super(`${subject}: ${code}${advice ? `; ${advice}` : ""}`);
    this.code = code;
    this.transient = transient;
  }
}

/** Signed requests to one bucket, repeated when the network or the service fails for a moment. */
export class S3Client {
  readonly #bucket: S3Bucket;

  constructor(bucket: S3Bucket) {
    this.#bucket = bucket;
  }

  /** Resolves with the successful response, whose body the caller must read. */
  send(request: S3Request): Promise<Response> {
    return this.#retry(request, () => this.#sendOnce(request));
  }

  /** S3 can report a failure in the body of a 200 reply, so the document is checked as well. */
  sendForXml(request: S3Request): Promise<XmlElement> {
    return this.#retry(request, async () => {
      const root = rootOf(await (await this.#sendOnce(request)).text());
      if (!root) throw new S3Error(this.#subject(request), "the reply is not S3's XML; check the endpoint", false);
      if (root.name === "Error") throw new S3Error(this.#subject(request), textOf(root, "Code"), true);
      return root;
    });
  }

  async #retry<T>(request: S3Request, attempt: () => Promise<T>): Promise<T> {
    for (let attempts = 1; ; attempts++) {
      try {
        return await attempt();
      } catch (error) {
        request.signal?.throwIfAborted();
        const failure = error instanceof S3Error ? error : this.#networkError(request, error);
        if (!failure.transient || attempts === S3_ATTEMPTS) throw failure;
      }
      await sleep(FIRST_RETRY_MS * 2 ** (attempts - 1), undefined, { signal: request.signal });
    }
  }

  async #sendOnce(request: S3Request): Promise<Response> {
    const { method, body = null, signal = null } = request;
    const { credentials, region } = this.#bucket;
    const bodyHash = createHash("sha256").update(body ?? "");
    const { url, headers } = await new AwsV4Signer({
      accessKeyId: credentials.accessKeyId,
      secretAccessKey: credentials.secretAccessKey,
      sessionToken: credentials.sessionToken ?? "",
      service: "s3",
      region,
      method,
      url: urlOf(this.#bucket, request),
      headers: { ...request.headers, "x-amz-content-sha256": bodyHash.digest("hex") },
    }).sign();
    const response = await fetch(url, { method, headers, body, signal, redirect: "manual" });
    if (response.ok) return response;
    const root = rootOf(await response.text());
    const code = (root && textOf(root, "Code")) || `HTTP ${response.status}`;
    const transient = response.status >= 500 || response.status === 429 || code === "RequestTimeout";
    throw new S3Error(this.#subject(request), code, transient);
  }

  #networkError(request: S3Request, error: unknown): S3Error {
    const cause = typeof error === "object" && error !== null && "cause" in error ? error.cause : error;
    const { host } = new URL(urlOf(this.#bucket, request));
    return new S3Error(this.#subject(request), `cannot reach ${host} (${reasonOf(cause)})`, true);
  }

  #subject({ method, key }: S3Request): string {
    return `${method} s3://${this.#bucket.bucket}/${key}`;
  }
}

/** Other services take the bucket in the path. Amazon takes it in the host name, unless a dot would break TLS. */
export function urlOf(
  { bucket, region, endpoint }: Omit<S3Bucket, "credentials">,
  { key, query = {} }: Pick<S3Request, "key" | "query">,
): string {
  const amazon = `s3.${region}.amazonaws.com${region.startsWith("cn-") ? ".cn" : ""}`;
  const base =
    endpoint === undefined && /^[-a-z0-9]+$/.test(bucket)
      ? `https://${bucket}.${amazon}`
      : `${(endpoint ?? `https://${amazon}`).replace(/\/+$/, "")}/${bucket}`;
  const search = Object.entries(query).map(([name, value]) => `${name}=${escapeForUrl(value)}`);
  return `${base}/${key.split("/").map(escapeForUrl).join("/")}${search.length > 0 ? "?" : ""}${search.join("&")}`;
}

function escapeForUrl(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);
}

function rootOf(xml: string): XmlElement | undefined {
  try {
    return parseXml(xml.trim()).root ?? undefined;
  } catch {
    return undefined;
  }
}

export function childrenOf(parent: XmlElement, name: string): XmlElement[] {
  return parent.children.filter((child): child is XmlElement => child instanceof XmlElement && child.name === name);
}

export function textOf(parent: XmlElement, name: string): string {
  return childrenOf(parent, name)[0]?.text ?? "";
}
