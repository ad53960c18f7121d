import { reasonOf } from "../../../node-image/src/protocol/thrown.ts";
import { S3_ATTEMPTS, S3Client, S3Error, type S3Bucket } from "./s3-client.ts";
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
    const object = this.#objectAt(path);
    const subject = `writing ${this.locate(path)}`;
    const client = this.#client;
    const Parts: { PartNumber: number; ETag: string | undefined }[] = [];
    let UploadId: string | undefined;
    try {
      for await (const { bytes: Body, last } of partsOf(content)) {
        if (last && UploadId === undefined) {
          await client.send(subject, signal, (s3, options) => s3.putObject({ ...object, Body }, options));
          return;
        }
        UploadId ??= (await client.send(subject, signal, (s3, options) => s3.createMultipartUpload(object, options)))
          .UploadId;
        const part = { ...object, UploadId, PartNumber: Parts.length + 1, Body };
        const { ETag } = await client.send(subject, signal, (s3, options) => s3.uploadPart(part, options));
        Parts.push({ PartNumber: part.PartNumber, ETag });
      }
      const whole = { ...object, UploadId, MultipartUpload: { Parts } };
      await client.send(subject, signal, (s3, options) => s3.completeMultipartUpload(whole, options));
    } catch (error) {
      if (UploadId !== undefined) await this.#abandonUpload(path, UploadId);
      throw error;
    }
  }

  /** A download that breaks goes on from the byte that it had reached. */
  async *read(path: string, signal?: AbortSignal): AsyncIterable<Uint8Array> {
    let offset = 0;
    for (let attempt = 1; ; attempt++) {
      const body = await this.#download(path, offset, signal);
      try {
        for await (const chunk of body) {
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
    let ContinuationToken: string | undefined;
    do {
      const query = { Bucket: this.#bucket, Prefix: this.#prefix + namePrefix, ContinuationToken };
      const page = await this.#client.send(`listing ${this.locate(namePrefix)}`, signal, (s3, options) =>
        s3.listObjectsV2(query, options),
      );
      for (const { Key = "", LastModified = new Date() } of page.Contents ?? []) {
        files.push({ path: Key.slice(this.#prefix.length), modifiedAt: LastModified });
      }
      ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (ContinuationToken);
    return files;
  }

  async remove(path: string, signal?: AbortSignal): Promise<void> {
    try {
      await this.#client.send(`removing ${this.locate(path)}`, signal, (s3, options) =>
        s3.deleteObject(this.#objectAt(path), options),
      );
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
  }

  #objectAt(path: string) {
    return { Bucket: this.#bucket, Key: this.#prefix + path };
  }

  async #download(path: string, offset: number, signal: AbortSignal | undefined): Promise<AsyncIterable<Uint8Array>> {
    const wanted = { ...this.#objectAt(path), Range: offset > 0 ? `bytes=${offset}-` : undefined };
    try {
      const { Body } = await this.#client.send(`reading ${this.locate(path)}`, signal, (s3, options) =>
        s3.getObject(wanted, options),
      );
      // The SDK's type also covers browsers. On Node the body is a stream.
      return Body as AsyncIterable<Uint8Array>;
    } catch (error) {
      throw isMissing(error) ? new MissingFileError(this.locate(path)) : error;
    }
  }

  /** Unfinished parts are billed until they are dropped. A failure here must not hide the one that led to it. */
  async #abandonUpload(path: string, UploadId: string): Promise<void> {
    const upload = { ...this.#objectAt(path), UploadId };
    await this.#client
      .send(path, AbortSignal.timeout(ABORT_TIMEOUT_MS), (s3, options) => s3.abortMultipartUpload(upload, options))
      .catch(() => undefined);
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
