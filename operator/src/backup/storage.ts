export type Content = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export interface StoredFile {
  /** Relative to the root of the storage, with `/` between its parts. */
  readonly path: string;
  readonly modifiedAt: Date;
}

/** Where backups are kept: a folder or a bucket. Each backup is one folder of files, whose path is its name. */
export interface BackupStorage {
  /** Where a path is, as a person would name it in a message. Holds no credentials. */
  locate(path: string): string;
  /** The file appears whole and durable, or not at all. */
  write(path: string, content: Content, signal?: AbortSignal): Promise<void>;
  /** Throws {@link MissingFileError} if there is no such file. */
  read(path: string, signal?: AbortSignal): AsyncIterable<Uint8Array>;
  /** The files of the backups whose names start with `namePrefix`. */
  list(namePrefix: string, signal?: AbortSignal): Promise<StoredFile[]>;
  /** Removing what is not there succeeds. */
  remove(path: string, signal?: AbortSignal): Promise<void>;
}

export class MissingFileError extends Error {
  constructor(location: string) {
    super(`${location} does not exist`);
  }
}
