import { reasonOf } from "../../../node-image/src/protocol/thrown.ts";
import { childrenOf, S3_ATTEMPTS, S3Client, S3Error, textOf, type S3Bucket, type S3Request } from "./s3-client.ts";
import { MissingFileError, type BackupStorage, type Content, type StoredFile } from "./storage.ts";

export interface S3Location extends S3Bucket {
  /** The folder in the bucket under which backups lie. */
  readonly prefix: string;
}

const FIRST_PART_BYTES = 8 * 1024 * 1024;
/** An object has at most 10,000 parts. Doubling their size this often makes room for nearly 500 GiB. */
const PARTS_PER_SIZE = 2000;
const ABORT_TIMEOUT_MS = 10_000;

interface Part {
  readonly bytes: Buffer<ArrayBuffer>;
  readonly last: boolean;
}

export class S3Storage implements BackupStorage {
  readonly #client: S3Client;
  readonly #bucket: string;
  readonly #prefix: string;

  constructor(location: S3Location) {
    this.#client = new S3Client(location);
    this.#bucket = location.bucket;
    const folders = location.prefix.split("/").filter((folder) => folder !== "");
    if (folders.some((folder) => folder === "." || folder === "..")) {
      throw new Error(
        `the prefix ${JSON.stringify(location.prefix)} has a . or .. in its path; name the folder itself`,
      );
    }
    this.#prefix = folders.map((folder) => `${folder}/`).join("");
  }

  locate(path: string): string {
    return `s3://${this.#bucket}/${this.#prefix}${path}`;
  }

  async write(path: string, content: Content, signal?: AbortSignal): Promise<void> {
    const key = this.#prefix + path;
    const etags: string[] = [];
    let uploadId: string | undefined;
    try {
      for await (const { bytes, last } of partsOf(content)) {
        if (last && uploadId === undefined) {
          await this.#exchange({ method: "PUT", key, body: bytes, signal });
          return;
        }
        uploadId ??= await this.#beginUpload(key, signal);
        const query = { partNumber: String(etags.length + 1), uploadId };
        etags.push((await this.#exchange({ method: "PUT", key, query, body: bytes, signal })).get("etag") ?? "");
        if (last) {
          await this.#client.sendForXml({ method: "POST", key, query: { uploadId }, body: completion(etags), signal });
        }
      }
    } catch (error) {
      if (uploadId !== undefined) await this.#abandonUpload(key, uploadId);
      throw error;
    }
  }

  /** A download that breaks goes on from the byte that it had reached. */
  async *read(path: string, signal?: AbortSignal): AsyncIterable<Uint8Array> {
    let offset = 0;
    for (let attempt = 1; ; attempt++) {
      const response = await this.#download(path, offset, signal);
      try {
        for await (const chunk of response.body ?? []) {
          offset += chunk.length;
          yield chunk;
        }
        return;
      } catch (error) {
        signal?.throwIfAborted();
        if (attempt === S3_ATTEMPTS) throw new Error(`reading ${this.locate(path)} keeps failing: ${reasonOf(error)}`);
      }
    }
  }

  async list(namePrefix: string, signal?: AbortSignal): Promise<StoredFile[]> {
    const files: StoredFile[] = [];
    const query: Record<string, string> = { "list-type": "2", prefix: this.#prefix + namePrefix };
    for (;;) {
      const page = await this.#client.sendForXml({ method: "GET", key: "", query, signal });
      for (const object of childrenOf(page, "Contents")) {
        const path = textOf(object, "Key").slice(this.#prefix.length);
        files.push({ path, modifiedAt: new Date(textOf(object, "LastModified")) });
      }
      if (textOf(page, "IsTruncated") !== "true") return files;
      query["continuation-token"] = textOf(page, "NextContinuationToken");
    }
  }

  async remove(path: string, signal?: AbortSignal): Promise<void> {
    try {
      await this.#exchange({ method: "DELETE", key: this.#prefix + path, signal });
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
  }

  async #download(path: string, offset: number, signal: AbortSignal | undefined): Promise<Response> {
    const headers = offset > 0 ? { range: `bytes=${offset}-` } : {};
    try {
      return await this.#client.send({ method: "GET", key: this.#prefix + path, headers, signal });
    } catch (error) {
      throw isMissing(error) ? new MissingFileError(this.locate(path)) : error;
    }
  }

  async #beginUpload(key: string, signal: AbortSignal | undefined): Promise<string> {
    return textOf(await this.#client.sendForXml({ method: "POST", key, query: { uploads: "" }, signal }), "UploadId");
  }

  /** Unfinished parts are billed until they are dropped. A failure here must not hide the one that led to it. */
  async #abandonUpload(key: string, uploadId: string): Promise<void> {
    const signal = AbortSignal.timeout(ABORT_TIMEOUT_MS);
    await this.#exchange({ method: "DELETE", key, query: { uploadId }, signal }).catch(() => undefined);
  }

  async #exchange(request: S3Request): Promise<Headers> {
    const response = await this.#client.send(request);
    await response.arrayBuffer();
    return response.headers;
  }
}

function isMissing(error: unknown): boolean {
  return error instanceof S3Error && error.code === "NoSuchKey";
}

/** Cuts a stream into parts. They share one buffer, so each is valid only until the next is asked for. */
async function* partsOf(content: Content): AsyncIterable<Part> {
  let buffer = Buffer.allocUnsafe(FIRST_PART_BYTES);
  let filled = 0;
  let parts = 0;
  for await (const chunk of content) {
    for (let taken = 0; taken < chunk.length;) {
      if (filled === buffer.length) {
        yield { bytes: buffer, last: false };
        filled = 0;
        if (++parts % PARTS_PER_SIZE === 0) buffer = Buffer.allocUnsafe(buffer.length * 2);
      }
      const piece = chunk.subarray(taken, taken + buffer.length - filled);
      buffer.set(piece, filled);
      filled += piece.length;
      taken += piece.length;
    }
  }
  yield { bytes: buffer.subarray(0, filled), last: true };
}

function completion(etags: string[]): Buffer<ArrayBuffer> {
  const parts = etags.map((etag, index) => {
    const escaped = etag.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
    return `<Part><PartNumber>${index + 1}</PartNumber><ETag>${escaped}</ETag></Part>`;
  });
  return Buffer.from(`<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>`);
}
